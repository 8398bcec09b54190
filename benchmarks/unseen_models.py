"""Default sweeps of published models that nothing was tuned on, against much longer and tighter runs."""

import argparse
import json
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy
import xarray as xr
from scipy.integrate import solve_ivp

import isospike as iso

LONGER, TIGHT, SAME_CYCLE = 20, 1e-11, 1e-3


@dataclass(frozen=True)
class Line:
    model: iso.Model
    parameter: str
    first: float
    last: float
    #: A smooth flow without delays or angles.
    suits_scipy: bool = True


def gate(name: str, opening: str, closing: str) -> str:
    return f"({opening})*(1 - {name}) - ({closing})*{name}"


LINES = {
    "wang-buzsaki": Line(  # J Neurosci 16:6402, 1996
        iso.Model(
            {
                "V": "I - 35*(am/(am + bm))^3*h*(V - 55) - 9*n^4*(V + 90) - 0.1*(V + 65)",
                "h": gate("h", "0.35*exp(-(V + 58)/20)", "5/(1 + exp(-(V + 28)/10))"),
                "n": gate("n", "0.05*(V + 34)/(1 - exp(-(V + 34)/10))", "0.625*exp(-(V + 44)/80)"),
            },
            {"I": 1},
            {"V": -64, "h": 0.78, "n": 0.09},
            definitions={"am": "0.1*(V + 35)/(1 - exp(-(V + 35)/10))", "bm": "4*exp(-(V + 60)/18)"},
        ),
        "I",
        0,
        30,
    ),
    "connor-stevens": Line(  # As in Dayan and Abbott, 2001, section 6.2
        iso.Model(
            {
                "m": gate("m", "0.38*(V + 29.7)/(1 - exp(-0.1*(V + 29.7)))", "15.2*exp(-0.0556*(V + 54.7))"),
                "h": gate("h", "0.266*exp(-0.05*(V + 48))", "3.8/(1 + exp(-0.1*(V + 18)))"),
                "n": gate("n", "0.02*(V + 45.7)/(1 - exp(-0.1*(V + 45.7)))", "0.25*exp(-0.0125*(V + 55.7))"),
                "a": "((0.0761*exp(0.0314*(V + 94.22))/(1 + exp(0.0346*(V + 1.17))))^(1/3) - a)"
                "/(0.3632 + 1.158/(1 + exp(0.0497*(V + 55.96))))",
                "b": "((1 + exp(0.0688*(V + 53.3)))^(-4) - b)/(1.24 + 2.678/(1 + exp(0.0624*(V + 50))))",
                "V": "I - 0.3*(V + 17) - 120*m^3*h*(V - 55) - 20*n^4*(V + 72) - 47.7*a^3*b*(V + 75)",
            },
            {"I": 10},
            {"V": -68, "h": 1},
        ),
        "I",
        6,
        17,
    ),
    "sherman-rinzel-keizer": Line(  # Biophys J 54:411, 1988
        iso.Model(
            {
                "V": "-(2500*n*(V + 75) + ICa + 30000*Ca/(Ca + 100)*(V + 75))/5310",
                "n": "1.7*(1/(1 + exp((-15 - V)/5.6)) - n)*(exp((V + 75)/65) + exp(-(V + 75)/20))/60",
                "Ca": "0.001*(-4.5e-6*ICa - kCa*Ca)",
            },
            {"kCa": 0.03},
            {"V": -60, "Ca": 0.4},
            definitions={"ICa": "1400*(V - 110)/(1 + exp((4 - V)/14))/(1 + exp((V + 10)/10))"},
        ),
        "kCa",
        0.005,
        0.06,
    ),
    "plant": Line(  # J Math Biol 11:15, 1981
        iso.Model(
            {
                "V": "(4*(am/(am + bm))^3*h + 0.01*x)*(30 - V) + (0.3*n^4 + 0.03*Ca/(0.5 + Ca))*(-75 - V)"
                " + 0.003*(-40 - V) + I",
                "h": gate("h", "0.07*exp((25 - Vs)/20)/12.5", "1/(exp((55 - Vs)/10) + 1)/12.5"),
                "n": gate("n", "0.01*(55 - Vs)/(exp((55 - Vs)/10) - 1)/12.5", "0.01*exp((45 - Vs)/80)"),
                "x": "(1/(exp(0.15*(-50 - V)) + 1) - x)/235",
                "Ca": "0.0003*(0.0085*x*(140 - V) - Ca)",
            },
            {"I": 0},
            {"V": -55, "h": 0.9, "x": 0.5, "Ca": 0.5},
            definitions={
                "Vs": "(127*V + 8265)/105",
                "am": "0.1*(50 - Vs)/(exp((50 - Vs)/10) - 1)",
                "bm": "4*exp((25 - Vs)/18)",
            },
        ),
        "I",
        -0.2,
        0.2,
    ),
    "leech": Line(  # Shilnikov and Cymbalyuk, Phys Rev Lett 94:048101, 2005; in volts and seconds
        iso.Model(
            {
                "V": "-2*(30*m^2*(V + 0.07) + 8*(V + 0.046) + 200*h*(V - 0.045)/(1 + exp(-150*(V + 0.0305)))^3)",
                "h": "24.69*(1/(1 + exp(500*(V + 0.0333))) - h)",
                "m": "4*(1/(1 + exp(-83*(V + 0.018 + shift))) - m)",
            },
            {"shift": -0.022},
            {"V": -0.045, "h": 0.9, "m": 0.2},
        ),
        "shift",
        -0.026,
        -0.012,
    ),
    "butera": Line(  # Model 1 of J Neurophysiol 82:382, 1999
        iso.Model(
            {
                "V": "-((2.8*h/(1 + exp(-(V + 40)/6)) + 28*(1 - n)/(1 + exp(-(V + 34)/5))^3)*(V - 50)"
                " + 11.2*n^4*(V + 85) + 2.8*(V - EL))/21",
                "n": "(1/(1 + exp(-(V + 29)/4)) - n)*cosh((V + 29)/8)/10",
                "h": "(1/(1 + exp((V + 48)/6)) - h)*cosh((V + 48)/12)/10000",
            },
            {"EL": -59},
            {"V": -60, "h": 0.6},
        ),
        "EL",
        -62,
        -54,
    ),
    "wilson-cowan": Line(  # Biophys J 12:1, 1972, figure 11
        iso.Model(
            {"E": "(-E + (1 - E)*S(16*E - 12*J + P, 1.3, 4))/8", "J": "(-J + (1 - J)*S(15*E - 3*J, 2, 3.7))/8"},
            {"P": 1.25},
            definitions={"S(u, a, b)": "1/(1 + exp(-a*(u - b))) - 1/(1 + exp(a*b))"},
        ),
        "P",
        0.8,
        2.4,
    ),
    "jansen-rit": Line(  # Biol Cybern 73:357, 1995
        iso.Model(
            {
                "y0": "y3",
                "y1": "y4",
                "y2": "y5",
                "y3": "325*S(y1 - y2) - 200*y3 - 10000*y0",
                "y4": "325*(p + 108*S(135*y0)) - 200*y4 - 10000*y1",
                "y5": "1100*33.75*S(33.75*y0) - 100*y5 - 2500*y2",
            },
            {"p": 200},
            definitions={"S(u)": "5/(1 + exp(0.56*(6 - u)))"},
        ),
        "p",
        50,
        380,
    ),
    "adex": Line(  # Naud et al., Biol Cybern 99:335, 2008, figure 4d; in SI units
        iso.Model(
            {
                "V": "(10e-9*(-0.058 - V + 0.002*exp((V + 0.05)/0.002)) - w + 210e-12)/200e-12",
                "w": "(2e-9*(V + 0.058) - w)/0.12",
            },
            {"Vr": -0.046},
            {"V": -0.058},
            events=[{"when": "V > 0", "assign": {"V": "Vr", "w": "w + 100e-12"}}],
        ),
        "Vr",
        -0.055,
        -0.042,
        suits_scipy=False,
    ),
    "theta": Line(  # Ermentrout and Kopell, SIAM J Appl Math 46:233, 1986, with a slow wave
        iso.Model({"q": "1 - cos(q) + (1 + cos(q))*(I + 0.3*sin(0.05*t))"}, {"I": 0}), "I", -0.4, 0.2, suits_scipy=False
    ),
    "goldbeter": Line(  # Proc R Soc B 261:319, 1995; in hours
        iso.Model(
            {
                "M": "0.76/(1 + PN^4) - 0.65*M/(0.5 + M)",
                "P0": "0.38*M - 3.2*P0/(2 + P0) + 1.58*P1/(2 + P1)",
                "P1": "3.2*P0/(2 + P0) - 6.58*P1/(2 + P1) + 2.5*P2/(2 + P2)",
                "P2": "5*P1/(2 + P1) - 2.5*P2/(2 + P2) - 1.9*P2 + 1.3*PN - vd*P2/(0.2 + P2)",
                "PN": "1.9*P2 - 1.3*PN",
            },
            {"vd": 0.95},
            {"M": 0.1, "P0": 0.25, "P1": 0.25, "P2": 0.25, "PN": 0.25},
        ),
        "vd",
        0.2,
        3,
    ),
    "huber-braun": Line(  # Braun et al., Int J Bifurcat Chaos 8:881, 1998
        iso.Model(
            {
                "V": "-0.1*(V + 60) - rho*((1.5*ainf + 0.25*sd)*(V - 50) + (2*r + 0.4*sr)*(V + 90))",
                "r": "phi*(ainf - r)/2",
                "sd": "phi*(1/(1 + exp(-0.09*(V + 40))) - sd)/10",
                "sr": "phi*(-0.012*rho*0.25*sd*(V - 50) - 0.17*sr)/20",
            },
            {"T": 20},
            {"V": -60},
            definitions={"rho": "1.3^((T - 25)/10)", "phi": "3^((T - 25)/10)", "ainf": "1/(1 + exp(-0.25*(V + 25)))"},
        ),
        "T",
        3,
        36,
    ),
    "oregonator": Line(  # Field and Noyes, J Chem Phys 60:1877, 1974
        iso.Model(
            {"a": "77.27*(b - a*b + a - 8.375e-6*a^2)", "b": "(-b - a*b + f*c)/77.27", "c": "0.161*(a - c)"},
            {"f": 1},
            {"a": 1, "b": 2, "c": 3},
        ),
        "f",
        0.3,
        2.5,
    ),
    "hastings-powell": Line(  # Ecology 72:896, 1991
        iso.Model(
            {
                "x": "x*(1 - x) - 5*x*y/(1 + b*x)",
                "y": "5*x*y/(1 + b*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
                "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
            },
            {"b": 3},
            {"x": 0.8, "y": 0.2, "z": 8},
        ),
        "b",
        2,
        3.1,
    ),
    "memristive-map": Line(  # Bao et al., IEEE Trans Circuits Syst II 68:2992, 2021
        iso.Model({"x": "k*(q^2 - 1)*x", "q": "q + x"}, {"k": 1.7}, {"x": -0.5, "q": 0.5}, time="discrete"),
        "k",
        1.4,
        1.8,
        suits_scipy=False,
    ),
    "mackey-glass": Line(  # Science 197:287, 1977
        iso.Model({"P": "0.2*delay(P, tau)/(1 + delay(P, tau)^10) - 0.1*P"}, {"tau": 17}, {"P": 0.1}),
        "tau",
        3,
        19.5,
        suits_scipy=False,
    ),
}


def describe(cell: xr.Dataset) -> str:
    return f"{cell.regime.item()} {cell.period.item()} {cell.cycle_time.item():.6g}"


def rerun(line: Line, cell: xr.Dataset) -> xr.Dataset:
    """With the sweep's own spike, since one cell alone might choose another."""
    half = math.ceil(LONGER * cell.run_time / 2) if line.model.discrete else LONGER * cell.run_time.item() / 2
    spike = json.loads(cell.attrs["settings"])["spike"]
    return iso.sweep(
        line.model,
        {line.parameter: [cell[line.parameter].item()]},
        transient=half,
        time=half,
        tolerance=TIGHT,
        spike={spike["variable"]: spike["threshold"]},
        early_stop=False,
        threads=1,
    ).squeeze(line.parameter)


def compare(cell: xr.Dataset, longer: xr.Dataset) -> str:
    is_same = cell.regime == longer.regime and cell.period == longer.period
    if is_same and not abs(cell.cycle_time / longer.cycle_time - 1) > SAME_CYCLE:
        return "agree"
    return "chaotic transient" if cell.regime == "irregular" else "disagree"


def rates_for_scipy(model: iso.Model) -> Callable[[float, np.ndarray], list[float]]:
    """SymPy reads the text, so that nothing of isospike takes part."""
    names = {name: sympy.Symbol(name) for name in model.states} | dict(model.parameters)
    for head, body in model.definitions.items():
        name, *arguments = re.findall(r"\w+", head)
        formula = sympy.sympify(body, names | {each: sympy.Symbol(each) for each in arguments})
        names[name] = sympy.Lambda(tuple(map(sympy.Symbol, arguments)), formula) if arguments else formula
    rates = [sympy.sympify(rate, names) for rate in model.equations.values()]
    return sympy.lambdify([sympy.Symbol("t"), [names[state] for state in model.states]], rates, "math")


def repeats_in_scipy(line: Line, cell: xr.Dataset) -> bool:
    """Whether LSODA, after as long a run, goes round twice alike in twice the cycle's time."""
    model = line.model.with_values({line.parameter: cell[line.parameter].item()})
    times = cell.run_time.item() + cell.cycle_time.item() * np.arange(4000) / 2000
    start = [model.initial[state] for state in model.states]
    path = solve_ivp(rates_for_scipy(model), (0, times[-1]), start, "LSODA", times, rtol=1e-10, atol=1e-13).y
    gaps = np.median(abs(np.subtract(*np.split(path, 2, axis=1))), axis=1)
    return bool((gaps < SAME_CYCLE * np.ptp(path, axis=1)).all())


def check(line: Line, cells: int) -> Counter[str]:
    result = iso.sweep(line.model, {line.parameter: np.linspace(line.first, line.last, cells)}, threads=1)
    each = [result.isel({line.parameter: index}) for index in range(cells)]
    counts = Counter("unsettled" for cell in each if not cell.settled)
    for cell in (cell for cell in each if cell.settled):
        longer = rerun(line, cell)
        counts[outcome := compare(cell, longer)] += 1
        if outcome != "agree":
            print(f"  {line.parameter} = {cell[line.parameter].item():.6g}: {describe(cell)}, then {describe(longer)}")
    cycles = [cell for cell in each if cell.regime == "periodic"]
    for cell in cycles[1 :: max(1, len(cycles) - 2)] if line.suits_scipy else ():
        counts["repeat in SciPy" if repeats_in_scipy(line, cell) else "do not repeat in SciPy"] += 1
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(LINES))
    parser.add_argument("--cells", type=int, default=12)
    options = parser.parse_args()
    warnings.simplefilter("ignore", iso.IsospikeWarning)
    total: Counter[str] = Counter()
    for name in options.names or LINES:
        counts = check(LINES[name], options.cells)
        print(f"{name}: {dict(counts)}", flush=True)
        total += counts
    print(f"In all: {dict(total)}")


if __name__ == "__main__":
    main()
