import csv
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from recordings import LORENZ, lorenz, noisy

import isospike as iso
from isospike._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::isospike.IsospikeWarning")

PAPER = "identify hindmarsh-rose --set r=0.027 --unknown a=1.2,b=4,c=1.5,d=6.2 --unknown r=0.003"
TIMES = np.arange(0, 8, 0.02)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def printed(line, status=0):
        assert main(line.split()) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return printed


def test_a_divergence_in_json(run):
    found = json.loads(run(f"{PAPER} --controller hindmarsh-rose-printed --json -o printed.png"))
    assert (found["converged"], found["unidentifiable"], found["remainder"]) == (False, [], "0")
    assert found["diverged_at"] == pytest.approx(38.46, abs=0.01)
    assert found["estimates"] == dict.fromkeys("abcdr")


def test_the_text_shows_the_laws_and_the_table_their_course(run, tmp_path):
    text = run(f"{PAPER} --controller hindmarsh-rose-repaired -o course.csv")
    assert "da_estimate/dt = x_drive^3*x_error" in text
    assert "0.99953" in text
    with (tmp_path / "course.csv").open(encoding="utf-8") as file:
        first = next(csv.DictReader(file))
    assert (float(first["t"]), float(first["d_estimate"]), float(first["E_error"])) == (0, 6.2, 1)
    assert r"\frac{d\hat{a}}{dt}" in run(f"{PAPER} --controller hindmarsh-rose-repaired --latex")


def test_a_spreadsheets_file_gives_the_clean_files_result(run, tmp_path):
    rows = "".join(f"{t:.2f},{x:.5f}\n" for t, x in zip(TIMES, noisy(lorenz()(TIMES)[0], 0.01), strict=True))
    (tmp_path / "clean.csv").write_text("t,x\n" + rows, encoding="utf-8")
    messy = "Versuch 3\n\nZEIT (s);Kanal 1\n" + rows.replace(",", ";").replace(".", ",")
    (tmp_path / "messy.txt").write_text(messy, encoding="utf-16")
    line = "identify lorenz --unknown sigma=13,rho=20,beta=3.5 --json --data"
    clean, other = (json.loads(run(f"{line} {name}")) for name in ("clean.csv -o fit.pdf", "messy.txt --columns t,x"))
    assert clean["estimates"] == other["estimates"] == pytest.approx(LORENZ, rel=0.03)
    assert clean["standard_errors"].keys() == LORENZ.keys()
    assert clean["converged"]
    assert "will not be overwritten" in run(f"{line} clean.csv -o clean.csv", 2)
    assert "no such file" in run(f"{line} absent.csv", 2)


def test_the_pictures_hold_the_results_numbers():
    x = noisy(lorenz()(TIMES)[0], 0.01)
    fitted = iso.identify("lorenz", {"sigma": 13, "rho": 20, "beta": 3.5}, data={"t": TIMES, "x": x})
    fit, errors, _ = iso.plot(fitted, ax=Figure())
    assert np.array_equal(fit.lines[0].get_ydata(), x)
    assert np.array_equal(errors.lines[0].get_ydata(), fit.lines[1].get_ydata() - x)
    twin = iso.identify("lorenz", {"rho": 20}, time=20)
    course = iso.plot(twin, "estimates", ax=Figure()).lines[0].get_ydata()
    assert (course[0], course[-1]) == pytest.approx((20, 28), rel=1e-3)
    with pytest.raises(iso.InputError, match="no picture 'fit'"):
        iso.plot(twin, "fit", ax=Figure())
