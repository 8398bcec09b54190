"""XPPAUT's arithmetic, for what must be known as a file is read: indices and starts."""

import math
from collections.abc import Callable, Mapping

from isospike._model.evaluation import Body, Evaluator
from isospike._model.syntax import Apply

#: What XPPAUT divides by in place of zero.
NEAR_ZERO = 2.23e-15


class XppEvaluator(Evaluator):
    def __init__(self, known: Mapping[str, float], body: Callable[[str], Body | None]) -> None:
        super().__init__(known, body)
        #: The operations met so far on which XPPAUT's arithmetic differs from ours.
        self.irregular: set[Apply] = set()

    def _applied(self, node: Apply, args: tuple[float, ...]) -> float:
        if node.head != "mod":
            return super()._applied(node, args)
        if args[1] < 0:
            self.irregular.add(node)
        rest = math.fmod(*args)
        return rest + args[1] if rest < 0 else rest

    def _zero_divisor(self, division: Apply) -> float:
        self.irregular.add(division)
        return NEAR_ZERO
