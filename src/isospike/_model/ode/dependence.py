"""The names on which a formula of an .ode file depends."""

from collections.abc import Callable, Iterable

from isospike._model.evaluation import Body
from isospike._model.syntax import Apply, Name, Node, walk


class Dependence:
    def __init__(self, body: Callable[[str], Body | None]) -> None:
        self._body = body
        self._uses: dict[str, frozenset[str]] = {}
        self._reads: dict[str, frozenset[str]] = {}

    def uses(self, node: Node, hidden: Iterable[str] = ()) -> frozenset[str]:
        """Every name on which a tree depends, through definitions too."""
        names = {part.name for part in walk(node) if isinstance(part, Name)}.difference(hidden)
        names |= {part.head for part in walk(node) if isinstance(part, Apply) and self._body(part.head)}
        return frozenset(names).union(*map(self._uses_of, names))

    def _uses_of(self, name: str) -> frozenset[str]:
        if name not in self._uses and (body := self._body(name)):
            self._uses[name] = frozenset()  # a circle is reported later, with its path
            self._uses[name] = self.uses(body[1], body[0])
        return self._uses.get(name, frozenset())

    def reads(self, node: Node, hidden: Iterable[str] = ()) -> frozenset[str]:
        """The names whose values a tree takes, itself or in the functions that it calls."""
        names = frozenset(part.name for part in walk(node) if isinstance(part, Name)).difference(hidden)
        for head in {part.head for part in walk(node) if isinstance(part, Apply)}:
            if head not in self._reads and (body := self._body(head)) and body[0]:
                self._reads[head] = frozenset()
                self._reads[head] = self.reads(body[1], body[0])
            names |= self._reads.get(head, frozenset())
        return names
