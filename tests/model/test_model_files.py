"""Model files of other programs, in other code pages, and with other alphabets."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import isospike as iso
from isospike._model.latex import to_latex

INPUTS = Path(__file__).with_name("inputs")


@pytest.mark.parametrize("suffix", [".txt", ".toml", ".ode"])
@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ((INPUTS / "m.cellml").read_bytes(), "a CellML model.*model file"),
        ((INPUTS / "m.xml").read_bytes(), "an SBML model.*model file"),
        ((INPUTS / "sys.m").read_bytes(), "a MatCont system.*model file"),
        ("<!-- a -->\n<s:sbml xmlns:s='x'/>".encode("utf-16"), "an SBML model"),
        (b"function dy = f(t, y)\ndy = -y';\nend\n", "MATLAB"),
        (b"import numpy as np\n", "Python"),
        (b"NEURON {\n}\nDERIVATIVE s {\n m' = -m\n}\n", "a NEURON mechanism"),
        (b"<!DOCTYPE html>\n<html lang='en'>", "a web page"),
        (b"\x89HDF\r\n\x1a\n\0\0", "an HDF5 file"),
    ],
    ids=lambda value: value[:8] if isinstance(value, str) else "",
)
def test_another_programs_file_is_named_whatever_it_is_called(tmp_path, content, kind, suffix):
    (tmp_path / f"model{suffix}").write_bytes(content)
    with pytest.raises(iso.InputError, match=f"this is {kind}"):
        iso.load(tmp_path / f"model{suffix}")


def test_a_guessed_code_page_is_said_and_can_be_named():
    name = (INPUTS / "cp1251.toml").read_bytes().decode("cp1251").split('"')[1]
    with pytest.warns(iso.IsospikeWarning, match=f"guessed to be cp1251, in which it says '{name}'"):
        assert iso.load(INPUTS / "cp1251.toml").name == name
    with warnings.catch_warnings(action="error"):
        assert iso.load(INPUTS / "cp1251.toml", encoding="cp1251").name == name


def test_a_guess_that_touches_only_comments_is_not_worth_a_warning(tmp_path):
    (tmp_path / "cell.ode").write_bytes("# in µM\nx'=-x\n".encode("latin-1"))
    with warnings.catch_warnings(action="error"):
        assert iso.load(tmp_path / "cell.ode").states == ("x",)


def test_a_code_fence_is_passed_over(tmp_path):
    (tmp_path / "cell.toml").write_text('```toml\n[equations]\nx = "-x"\n```\n', encoding="utf-8")
    assert iso.load(tmp_path / "cell.toml").states == ("x",)


def test_greek_letters_are_latex_commands():
    assert r"-\alpha\, x" in to_latex(iso.load(INPUTS / "greek.toml")).replace(r"\left(", "").replace(r"\right)", "")
    text = to_latex(iso.Model({"ϕ": "τ_α*µ₁*ΔV*Κ"}, dict.fromkeys(["τ_α", "µ₁", "ΔV", "Κ"], 1)))
    assert r"\frac{d\phi}{dt} &= \tau_{\alpha}\, \mu_{1}\, \Delta V\, K" in text


def test_a_redirected_model_is_utf_8_under_any_code_page(tmp_path):
    model = iso.Model({"x": "-α*x"}, {"α": {"value": 1, "unit": "µA/cm²"}})
    iso.show(model, tmp_path / "cell.toml")
    with (tmp_path / "copy.toml").open("wb") as copy:
        command = [sys.executable, "-m", "isospike", "show", str(tmp_path / "cell.toml")]
        subprocess.run(command, stdout=copy, env=os.environ | {"PYTHONIOENCODING": "cp936"}, check=True, timeout=60)
    assert iso.load(tmp_path / "copy.toml", encoding="utf-8") == model
