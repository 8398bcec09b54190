"""Functions, branches and loops in generated code."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, ParamSpec, Protocol, Self, TypeVar, cast, runtime_checkable

from llvmlite import ir

from isospike._compile.memory import Array, Variable
from isospike._compile.values import BUILDER, INTEGER, POINTER, Operand, Value, constant, maximum

P = ParamSpec("P")
R = TypeVar("R", Value, None)

_MOST_WRITTEN_OUT = 64


class Module:
    """The functions that are compiled together."""

    def __init__(self, *, quick: bool = False) -> None:
        self.ir = ir.Module()
        #: Favour compile time over run time, for very large models.
        self.quick = quick

    @contextmanager
    def function(self, name: str, pointers: int) -> Iterator[list[Value]]:
        """Define a function that Python, or another module, calls with this many pointers."""
        function = ir.Function(self.ir, ir.FunctionType(ir.VoidType(), [POINTER] * pointers), name)
        with _body(function) as builder:
            yield [Value(arg) for arg in function.args]
            builder.ret_void()

    def inlined(self, name: str) -> Value:
        """The address of a function of this module, which is then written in wherever it is called."""
        function = self.ir.globals[name]
        function.linkage = "internal"
        function.attributes.add("alwaysinline")
        return Value(function)


@contextmanager
def _body(function: Any) -> Iterator[Any]:
    # The entry block holds only locals, where the optimiser can turn them into registers.
    builder = ir.IRBuilder(function.append_basic_block())
    start = function.append_basic_block()
    builder.branch(start)
    builder.position_at_end(start)
    function.attributes.add("nounwind")
    # Otherwise the vectors that are spilled straddle two cache lines.
    function.attributes.alignstack = 64
    token = BUILDER.set(builder)
    try:
        yield builder
    finally:
        BUILDER.reset(token)


@dataclass
class Outlined:
    """A function that takes its `context` and then further pointers, which its body sees as `arguments`."""

    function: Value
    arguments: list[Value]
    context: Value = field(init=False)


@contextmanager
def outlined(pointers: int) -> Iterator[Outlined]:
    """Move the enclosed code into a function. The values that it uses from outside reach it through a context."""
    module = BUILDER.get().module
    shape = ir.FunctionType(ir.VoidType(), [POINTER] * (1 + pointers))
    function = ir.Function(module, shape, module.get_unique_name("outlined"))
    function.linkage = "internal"
    body = Outlined(Value(function), [Value(arg) for arg in function.args[1:]])
    captured: dict[int, tuple[Value, Any]] = {}

    def capture(instruction: Any) -> Any:
        owner = (
            instruction.function if isinstance(instruction, ir.Instruction) else getattr(instruction, "parent", None)
        )
        if not isinstance(owner, ir.Function) or owner is function:
            return instruction
        if id(instruction) not in captured:
            outer = Value(instruction)
            with builder.goto_entry_block():
                copied = replace(Array(Value(function.args[0])).after(len(captured)), kind=outer.kind)[0].ir
            captured[id(instruction)] = outer, copied
        return captured[id(instruction)][1]

    with _body(function) as builder:
        builder.capture = capture
        yield body
        builder.ret_void()
    body.context = Array.blank(max(1, len(captured))).address
    for place, (outer, _) in enumerate(captured.values()):
        assert outer.width == 1, "a vector cannot be captured"
        replace(Array(body.context).after(place), kind=outer.kind)[0] = outer


def call(function: Value, *arrays: Array) -> None:
    """Call a function of another module through its address."""
    shape = ir.FunctionType(ir.VoidType(), [POINTER] * len(arrays))
    # llvmlite reads the signature from the pointer's type, which an opaque pointer lacks.
    target = copy(function.ir)
    target.type = shape.as_pointer()
    BUILDER.get().call(target, [array.address.ir for array in arrays])


@runtime_checkable
class Bundle(Protocol):
    """An object that can be passed to a routine, as the few values it is made from."""

    def parts(self) -> Sequence[Value]: ...

    def rebuilt(self, parts: Sequence[Value]) -> Self: ...


def _parts(arg: Any) -> Sequence[Value]:
    if isinstance(arg, Array):
        return [arg.address]
    return [arg] if isinstance(arg, Value) else arg.parts() if isinstance(arg, Bundle) else []


def _rebuilt(arg: Any, parts: Sequence[Value]) -> Any:
    if isinstance(arg, Array):
        return replace(arg, address=parts[0])
    return parts[0] if isinstance(arg, Value) else arg.rebuilt(parts) if isinstance(arg, Bundle) else arg


def _variant(arg: Any) -> str:
    """What, besides its values, decides the code that is generated for an argument."""
    return "" if isinstance(arg, Value) else repr(arg)


def routine(generate: Callable[P, R]) -> Callable[P, R]:
    """Emit this code once, as a function, however often it is used. A result has its first argument's type."""

    @wraps(generate)
    def invoke(*args: P.args, **_: P.kwargs) -> R:
        module = BUILDER.get().module
        groups = [_parts(arg) for arg in args]
        passed = [part.ir for group in groups for part in group]
        shapes = [(arg.width, arg.stride) if isinstance(arg, Array) else _variant(arg) for arg in args]
        name = f"{generate.__module__}.{generate.__qualname__}{shapes}{[str(part.type) for part in passed]}"
        if name not in module.globals:
            returns = generate.__annotations__["return"] is not None
            shape = ir.FunctionType(passed[0].type if returns else ir.VoidType(), [part.type for part in passed])
            function = ir.Function(module, shape, name)
            function.linkage = "internal"
            function.attributes.add("noinline")
            received = iter(function.args)
            with _body(function) as builder:
                inner = [_rebuilt(a, [Value(next(received)) for _ in g]) for a, g in zip(args, groups, strict=True)]
                result = cast(Callable[..., Any], generate)(*inner)
                builder.ret(result.ir) if returns else builder.ret_void()
        outcome: Any = Value(BUILDER.get().call(module.globals[name], passed))
        return outcome  # type: ignore[no-any-return]

    return invoke


@contextmanager
def when(condition: Value) -> Iterator[None]:
    with BUILDER.get().if_then(condition.ir):
        yield


@contextmanager
def either(condition: Value) -> Iterator[tuple[Any, Any]]:
    """`with either(c) as (then, otherwise):`, followed by `with then:` and `with otherwise:`."""
    with BUILDER.get().if_else(condition.ir) as branches:
        yield branches


@contextmanager
def loop() -> Iterator[Callable[[Value], None]]:
    """Repeat the body for ever. Yields a function that leaves the loop if its argument is true."""
    builder = BUILDER.get()
    top, end = builder.append_basic_block(), builder.append_basic_block()

    def leave_if(condition: Value) -> None:
        onward = builder.append_basic_block()
        builder.cbranch(condition.ir, end, onward)
        builder.position_at_end(onward)

    builder.branch(top)
    builder.position_at_end(top)
    yield leave_if
    builder.branch(top)
    builder.position_at_end(end)


def count(stop: Operand, start: Operand = 0) -> Iterator[Value]:
    """`for i in count(n):` emits a loop; its body is generated once.

    If n is a short constant `Value` the rounds are written out instead, so that small arrays can live in registers.
    """
    first = start if isinstance(start, Value) else constant(start, INTEGER)
    end = stop.known if isinstance(stop, Value) else None
    if end is not None and first.known is not None and end - first.known <= _MOST_WRITTEN_OUT:
        yield from (constant(number, INTEGER) for number in range(first.known, end))
        return
    index = Variable(first)
    with loop() as leave_if:
        current = index.value
        leave_if(current >= stop)
        yield current
        index.value = current + 1


def in_vectors(first: Value, end: Value, width: int) -> Iterator[tuple[Value, int]]:
    """Loops over (start, width) from `first` to `end`: whole vectors, and then the single numbers that are left."""
    if width > 1:
        vectors = (end - first) // width
        for vector in count(vectors):
            yield first + vector * width, width
        first += vectors * width
    for i in count(end, first):
        yield i, 1


class Total:
    """A sum, or with `is_largest` a maximum. `widths` is that of all its terms, or 1 and then that of a vector."""

    def __init__(self, widths: Iterable[int], *, is_largest: bool = False) -> None:
        self._is_largest = is_largest
        self._parts = {width: Variable(-math.inf if is_largest else 0.0, width) for width in widths}

    def add(self, value: Value) -> None:
        part = self._parts[value.width]
        part.value = maximum(part.value, value) if self._is_largest else part.value + value

    @property
    def value(self) -> Value:
        first, *others = (part.value for part in self._parts.values())
        if not others:
            return first
        return maximum(first, others[0].largest_lane()) if self._is_largest else others[0].added_to(first)


def true_lanes(condition: Value) -> Iterable[Value]:
    """A loop over the numbers of the lanes in which `condition` holds."""
    remaining = Variable(condition.mask())
    with loop() as leave_if:
        bits = remaining.value
        leave_if(bits.equals(0))
        remaining.value = bits & (bits - 1)
        yield bits.lowest_bit()
