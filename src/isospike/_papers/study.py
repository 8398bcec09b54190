"""One paper's study as a list of steps, each of which may fail without the others."""

import ast
import inspect
import os
import tomllib
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from types import ModuleType
from typing import Any

from isospike._errors import IsospikeWarning
from isospike._files.atomic import replacing
from isospike._output.saving import save

PAPERS = ("chay", "morris-lecar", "rulkov", "hair-bundle", "hindmarsh-rose")

_DPI = 200
_MOST_CSV_BYTES = 1_000_000
_SCRIPT_END = """
if __name__ == "__main__":
    from matplotlib import pyplot

    {name}(pyplot.figure(layout="constrained"){keywords})
    pyplot.show()
"""

Record = dict[str, Any]


@dataclass(frozen=True)
class Study:
    name: str

    @cached_property
    def about(self) -> Record:
        """Its paper.toml: the title, models, captions and errata."""
        return tomllib.loads((files(self._package) / "paper.toml").read_text(encoding="utf-8"))

    @property
    def _package(self) -> str:
        return f"{__package__}.{self.name.replace('-', '_')}"

    def checks(self) -> list[Callable[..., Any]]:
        """The functions of claims.py, each of which yields the claims on one topic."""
        module = import_module(f"{self._package}.claims")
        return [check for name, check in vars(module).items() if name.startswith("check_")]

    def check(self, check: Callable[..., Any], options: Mapping[str, Any]) -> Record:
        record: Record = {"topic": inspect.getdoc(check), "code": inspect.getsource(check), "claims": []}
        with _guarded(record):
            for claim in check(**_accepted(check, options)):
                record["claims"].append({"paper": self.name, **claim.record()})
        return record

    def draw(self, number: str, folder: Path, quick: bool, options: Mapping[str, Any]) -> Record:
        """Write a figure, its data and the script that makes it."""
        from matplotlib.figure import Figure

        from isospike._plot.style import journal_style

        about, stem = self.about["figures"][number], f"figure-{number}"
        record: Record = {"number": number, "caption": about["caption"], "stem": stem, "data": []}
        with _guarded(record), journal_style():
            # What an earlier run left must not pass for this one's.
            for old in [*folder.glob(f"{stem}.*"), *folder.glob(f"{stem}-*")]:
                if old.name.endswith((".png", ".nc", ".csv", ".csv.json")):
                    old.unlink()
            module, name = import_module(f"{self._package}.figures"), f"figure_{number}"
            coarse = {"points": about["quick"]} if quick and "quick" in about else {}
            record["code"] = script(module, name, coarse)
            write_text(folder / f"{stem}.py", record["code"])
            function, figure = getattr(module, name), Figure(layout="constrained")
            for part, result in function(figure, **coarse, **_accepted(function, options)).items():
                for extension in (".nc", ".csv")[: 1 + (result.nbytes <= _MOST_CSV_BYTES)]:
                    record["data"].append(f"{stem}-{part}{extension}")
                    save(result, folder / record["data"][-1])
            with replacing(folder / f"{stem}.png") as temporary:
                figure.savefig(temporary, dpi=_DPI)
            record["inches"] = float(figure.get_figwidth())
        return record


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def script(module: ModuleType, name: str, arguments: Mapping[str, int]) -> str:
    """A program that draws one figure: the imports, the function, and whatever of its module it uses."""
    source = inspect.getsource(module)
    statements = ast.parse(source).body
    defined = {
        node.name if isinstance(node, ast.FunctionDef) else ast.unparse(node.targets[0]): node
        for node in statements
        if isinstance(node, ast.FunctionDef | ast.Assign)
    }
    used = [name]
    for each in used:
        mentioned = {node.id for node in ast.walk(defined[each]) if isinstance(node, ast.Name)}
        used += sorted(mentioned & defined.keys() - set(used))
    imports = [node for node in statements if isinstance(node, ast.Import | ast.ImportFrom)]
    parts = ["\n".join(source.splitlines()[imports[0].lineno - 1 : imports[-1].end_lineno])]
    parts += [ast.get_source_segment(source, node) or "" for key, node in defined.items() if key in used]
    keywords = "".join(f", {key}={value}" for key, value in arguments.items())
    return "\n\n\n".join(parts) + "\n\n" + _SCRIPT_END.format(name=name, keywords=keywords)


def _accepted(function: Callable[..., Any], options: Mapping[str, Any]) -> Mapping[str, Any]:
    """Only a step that sweeps takes `threads` and `progress`."""
    return options if "options" in inspect.signature(function).parameters else {}


class Stopped(BaseException):
    """Carries an exception of the caller's progress function past the guard round a step."""


@contextmanager
def _guarded(record: Record) -> Iterator[None]:
    """Keep a step's failure and its doubts in its record."""
    record["failure"] = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IsospikeWarning)
        try:
            yield
        except Exception as error:
            if os.environ.get("ISOSPIKE_TRACEBACK"):
                raise
            record["failure"] = f"{type(error).__name__}: {error}"
    doubts = (str(each.message) for each in caught if each.category is IsospikeWarning)
    record["notes"] = list(dict.fromkeys(doubts))
