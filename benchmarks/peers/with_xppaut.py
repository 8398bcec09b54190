"""XPPAUT in batch mode with DoPri8(3): the transient in a few long strides, then a Poincare section."""

import re
import subprocess

import numpy as np

# XPPAUT interpolates a section linearly between its outputs, so the record needs many.
STRIDES, OUTPUTS = 100, 40_000


def prepare(job, folder):
    equations = re.sub(r"^(@|done).*\n?", "", job["ode"], flags=re.MULTILINE)
    common = f"meth=83dp,toler={job['tolerance']},atoler={job['tolerance']},bound=1e30,maxstor={OUTPUTS}"
    section = f"poimap=section,poivar={job['states'][0]},poipln={job['level']},poisgn=1"

    def rows(cell, start, options):
        text = equations
        for name, value in zip(job["varied"] + job["states"], [*cell, *start], strict=True):
            text, count = re.subn(rf"(?<= {name}=)[^,\n]+", f"{value:.12g}", text)
            assert count == 1, f"{name} was renamed in the .ode file"
        (folder / "run.ode").write_text(f"{text}@ {common}\n@ {options}\ndone\n", encoding="utf-8")
        command, output = ["xppaut", "run.ode", "-silent"], folder / "output.dat"
        output.write_bytes(b"")
        subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=True)
        return np.array(output.read_bytes().split(), float).reshape(-1, 1 + len(start))

    def spikes(cell):
        settled = rows(cell, job["start"], f"total={job['transient']},dt={job['transient'] / STRIDES}")
        return rows(cell, settled[-1, 1:], f"total={job['time']},dt={job['time'] / OUTPUTS},{section}")[:, 0]

    return lambda cells: list(map(spikes, cells))
