"""A damaged file loads, or gets a message: never a traceback."""

import random
import re

import pytest

import isospike as iso
from isospike import InputError
from isospike._model.symbolic import equations

pytestmark = pytest.mark.filterwarnings("ignore::isospike.IsospikeWarning")

ODE = """# every kind of statement
par a=1,b=.5 n=2 # c=3
!k=a*2
table w % 5 -2 2 exp(-t^2)
special s=conv(even,3,1,w,u0)
f(p,q)=if(p>q)then(mod(p,b))else(q/a)
z=sum(0,n)of(shift(u0,i'))+\\
  delay(x,b)
u[0..2]'=-u[j]+s([j])
u[0..2](0)=[j]/k
%[1..2]
dy[j]/dt=z-y[j]
%
wiener e
x'=-x+k*e
x(0)=1
init y1=2
global 1 {x-2} {x=0;y1=f(x,z)}
global 0 t {y2=b}
aux zz=z
set one {a=2}
@ total=5,dt=.01,delay=1,meth=euler
done
"""
SAMPLES = {
    "all.ode": ODE,
    "cell.toml": iso.load("izhikevich").to_toml(),
    "pair.toml": iso.load("rulkov-pair").to_toml(),
}
PIECES = [
    *"()[]{}=,.;'\"#%@!\\/^*-+ \t\n\0",
    "..",
    "t",
    "0",
    "-1",
    "1e308",
    "1e999",
    "nan",
    "true",
    "[]",
    "{}",
    "α",
    "²",
]


def mutated(text, rng):
    words = re.findall(r"\w+|.", text, re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(words))
        words[at : at + rng.choice([0, 1, 1, 3])] = rng.choice([[], [rng.choice(PIECES)], [rng.choice(words)]])
    return "".join(words)


def outcome(path, text):
    path.write_text(text, encoding="utf-8")
    try:
        model = iso.load(path)
    except InputError as error:
        assert error.file == str(path), text
        return "refused"
    assert equations(model, as_typed=True).rates
    return "loaded"


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_loads_or_is_refused(tmp_path, name):
    rng, path = random.Random(0), tmp_path / name
    assert outcome(path, SAMPLES[name]) == "loaded"
    assert {outcome(path, mutated(SAMPLES[name], rng)) for _ in range(300)} == {"loaded", "refused"}
