"""The report: a page for each paper and an index, which need nothing from the network."""

import json
import re
from importlib.resources import files
from pathlib import Path

import jinja2
from latex2mathml.converter import convert
from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from isospike._model.latex import to_latex
from isospike._model.loading import load
from isospike._model.model import Model
from isospike._output.strict_json import dumps
from isospike._papers.formatting import shown
from isospike._papers.study import PAPERS, Record, Study, write_text
from isospike._papers.verdicts import RULES, VERDICTS

_RECORD = "claims.json"
_LISTED = ("counts", "failures", "quick", "date", "figures")


def write_report(study: Study, paper: Record, folder: Path) -> None:
    """Write this paper's page, and an index of every paper that the folder holds by now."""
    pages, home = _environment(), folder / study.name
    models = {name: load(name) for name in study.about["models"]}
    write_text(home / _RECORD, dumps(paper, indent=1))
    for name, model in models.items():
        write_text(home / f"{name}.toml", model.to_toml())
    page = pages.get_template("paper.html").render(paper=paper, about=study.about, models=models)
    write_text(home / "index.html", page)
    held = [(Study(name), record) for name in PAPERS if (record := _record_in(folder / name))]
    write_text(folder / "index.html", pages.get_template("index.html").render(papers=held))


def _record_in(folder: Path) -> Record | None:
    try:
        record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
        return {key: record[key] for key in _LISTED}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _environment() -> jinja2.Environment:
    templates = files(__package__) / "templates"
    pages = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (templates / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(shown=shown, python=_coloured, equations=_equations)
    pages.globals.update(rules=RULES, verdicts=VERDICTS, code_style=Markup(HtmlFormatter().get_style_defs()))
    return pages


def _coloured(code: str) -> Markup:
    return Markup(highlight(code, PythonLexer(), HtmlFormatter()))


def _equations(model: Model) -> list[list[list[Markup]]]:
    """The two sides of each equation as MathML, which browsers set by themselves."""
    rows = (row.removesuffix(r"\\").split("&") for row in to_latex(model).splitlines()[1:-1])
    return [[[Markup(convert(rf"\displaystyle {{}}{term}")) for term in _terms(side)] for side in row] for row in rows]


def _terms(latex: str) -> list[str]:
    """Browsers never break a formula, so a sum is handed to them term by term."""
    terms: list[str] = []
    for piece in re.split(r"(?= [+-] )", latex):
        last = terms[-1] if terms else ""
        is_open = last.count("{") > last.count("}") or last.count(r"\left") > last.count(r"\right")
        terms.append(terms.pop() + piece if is_open else piece)
    return terms
