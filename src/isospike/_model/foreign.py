"""Models of other programs, which are named, with the way from each to a model file."""

import re

from isospike._files.kinds import xml_root

_WAY = "copy its equations and values into a model file, which `isospike show lorenz -o mine.toml` starts"
_PASTED = "Formulas can be pasted as they are, with a name in place of each element of a vector"

_XML = (
    (r"sbml\b", f"an SBML model. Export it from COPASI as an XPPAUT .ode file, or {_WAY}"),
    (r".*cellml", f"a CellML model. Export its equations as MATLAB or Python code, as OpenCOR can, and {_WAY}"),
    (r"neuroml\b|lems\b", f"a NeuroML or LEMS model. To use it, {_WAY}"),
    (r"graphml\b|gexf\b", "a graph. Give it as the topology of a [network]"),
    (r"html\b", "a web page. Download the raw model file that it shows"),
    (r"", f"an XML document. If it describes a model, {_WAY}"),
)
_CODE = (
    (r"@fun_eval\b", f"a MatCont system. Its rates are dydt in fun_eval: {_WAY}. {_PASTED}"),
    (r"^\s*(NEURON|BREAKPOINT)\s*\{", f"a NEURON mechanism. To use it, {_WAY}"),
    (r"^\s*(import \w|from [\w.]+ import |def \w+\(.*:\s*$)", f"Python code. To use it, {_WAY}. {_PASTED}"),
    (r"^\s*function\b.*\w\s*\(|\bode(45|23|15s|113)\s*\(", f"MATLAB or Julia code. To use it, {_WAY}. {_PASTED}"),
    (r"^\s*def model \w+ as\b", f"a CellML model as text. To use it, {_WAY}"),
    (r'\A\s*\{\s*"', f"JSON. If it describes a model, {_WAY}"),
)


def foreign_model(text: str) -> str | None:
    """The message for a file that could not be read, if it is of a kind that we know."""
    if root := xml_root(text):
        kinds = (kind for pattern, kind in _XML if re.match(pattern, root, re.IGNORECASE | re.DOTALL))
    else:
        kinds = (kind for pattern, kind in _CODE if re.search(pattern, text[:100_000], re.MULTILINE))
    return next((f"this is {kind}." for kind in kinds), None)
