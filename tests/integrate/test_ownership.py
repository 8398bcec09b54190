"""Each group of a lane's state is written by one module."""

import ast
from pathlib import Path

from isospike import _integrate
from isospike._integrate.state.fields import Part
from isospike._integrate.state.lanes import Lanes

ROOT = Path(_integrate.__file__).parent
GROUPS = {name: part._group for name, part in vars(Lanes).items() if isinstance(part, Part)}


def written(tree):
    """The part and the member in each assignment such as lane.anchor.time = t, or anchor.point[i] += 1."""
    for node in ast.walk(tree):
        if isinstance(getattr(node, "ctx", None), ast.Store):
            target = node.value if isinstance(node, ast.Subscript) else node
            if isinstance(target, ast.Attribute):
                yield ast.unparse(target.value).rpartition(".")[2], target.attr


def test_only_its_owner_writes_a_group():
    writers = {name: set() for name in GROUPS}
    for path in ROOT.rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for part, member in written(ast.parse(path.read_text(encoding="utf-8"))):
            if part in GROUPS and member in vars(GROUPS[part]):
                writers[part].add(module)
    assert sum(map(bool, writers.values())) > 10
    assert not [(name, module) for name in GROUPS for module in writers[name] - {GROUPS[name].owner}]
