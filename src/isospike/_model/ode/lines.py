"""The statements of an .ode file, with comments gone, continuations joined and arrays written out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from isospike._errors import InputError, located
from isospike._files.text import plain_characters, read_text

MAX_LINES = 50_000
MAX_CHARACTERS = 10_000_000

_RANGE = re.compile(r"\[ *(-?\d{1,9}) *\.{2,3} *(-?\d{1,9}) *\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_COMMENT = re.compile(r"#|//|/\*.*\*/$|\"(?! *\{[^{}]*\} *[\w-]+$)")
_INTEGRAL = re.compile(r"\bint *(\[[^\]]{0,40}\] *)?\{", re.IGNORECASE)
_PERCENT_STATE = re.compile(r"%[\w\[\].]+' *=")


@dataclass
class Report:
    """The warnings about one file, at most one of each kind for a line."""

    file: str | None
    warnings: dict[tuple[int, str], str] = field(default_factory=dict)


@dataclass(frozen=True)
class Line:
    text: str
    number: int
    report: Report = field(repr=False)
    from_array: bool = False

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.report.file, self.number)

    def unsupported(self, what: str, cure: str = "") -> InputError:
        return self.error(f"not supported: {what}. {cure}".strip())

    def warn(self, kind: str, message: str) -> None:
        self.report.warnings.setdefault((self.number, kind), located(message, self.report.file, self.number))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this line to any InputError that is raised inside and has no place."""
        try:
            yield
        except InputError as error:
            raise error if error.file or error.line else self.error(error.cause) from None
        except RecursionError:
            raise self.error("with its definitions written out, this is nested too deeply.") from None

    def beside(self, name: str) -> Path:
        return Path(self.report.file or "").parent / name


def statements(text: str, report: Report) -> Iterator[Line]:
    """Lazy, so that whatever follows `done` is never looked at."""
    characters = 0
    for count, line in enumerate(_unrolled(_included(_joined(text, report)))):
        characters += len(line.text)
        if count >= MAX_LINES or characters > MAX_CHARACTERS:
            raise line.error(
                f"with its arrays written out, the file exceeds {MAX_LINES:,} lines or {MAX_CHARACTERS:,} characters."
            )
        yield line


def _joined(text: str, report: Report) -> Iterator[Line]:
    rows = enumerate(plain_characters(text).split("\n"), 1)
    for number, row in rows:
        line, parts = Line(row.strip(), number, report), [row]
        is_comment = line.text.startswith(("#", '"', "%"))
        while "\\" in parts[-1] and not (is_comment and number == 1):
            kept = parts[-1].partition("\\")[0]
            # XPPAUT refuses a comment after a formula, so there the backslash can be read as prose.
            if "#" in kept and not is_comment and not re.match(r"@|[pn]\w* +\w", line.text, re.IGNORECASE):
                break
            _, following = next(rows, (0, ""))
            if (is_comment or "#" in kept) and following.strip()[:1] not in ("", "#"):
                line.warn("swallowed", "the \\ in this comment joins the next line to it, as in XPPAUT.")
            parts[-1:] = kept, following
        yield replace(line, text="".join(parts).strip())


def _included(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if not (found := re.fullmatch(r"#include +(\S+)", line.text)):
            yield line
            continue
        try:
            text = read_text(line.beside(found[1]), limit=MAX_CHARACTERS)
        except InputError as error:
            raise line.error(f"cannot include '{found[1]}': {error.cause}") from None
        for inner in _joined(text, line.report):
            if inner.text.startswith("#include "):
                raise line.unsupported("an #include inside an included file")
            if re.match("#?done$", inner.text, re.IGNORECASE):
                break
            yield replace(inner, number=line.number)


def _unrolled(lines: Iterator[Line]) -> Iterator[Line]:
    for line in filter(_is_statement, lines):
        if line.text.startswith("%") and (span := _RANGE.match(line.text[1:].lstrip())):
            body = _block(line, lines)
            yield from (_indexed(inner, j) for j in _indices(span, line) for inner in body)
        elif line.text.startswith("%") and not _PERCENT_STATE.match(line.text):
            continue
        elif _INTEGRAL.search(_code(line)):
            raise line.unsupported("integral equations (int{...})")
        elif spans := list(_RANGE.finditer(_code(line))):
            text = f"{line.text[: spans[-1].start()]}[j]{line.text[spans[-1].end() :]}"
            array = replace(line, text=text, from_array=True)
            yield from (_indexed(array, j) for j in _indices(spans[-1], line))
        else:
            yield _indexed(line, None)


def _is_statement(line: Line) -> bool:
    return bool(line.text) and not _COMMENT.match(line.text)


def _code(line: Line) -> str:
    return line.text.partition("#")[0]


def _block(opening: Line, lines: Iterator[Line]) -> list[Line]:
    body: list[Line] = []
    for line in filter(_is_statement, lines):
        if line.text.startswith("%"):
            return body
        body.append(line)
    raise opening.error("this block has no closing line. End it with a line that holds only %.")


def _indices(span: re.Match[str], line: Line) -> range:
    first, last = sorted(map(int, span.groups()))
    if last - first >= MAX_LINES:
        raise line.error(f"an array may have at most {MAX_LINES:,} members.")
    return range(first, last + 1)


def _indexed(line: Line, j: int | None) -> Line:
    def number(bracket: re.Match[str]) -> str:
        index = bracket[1].replace(" ", "").lower()
        if re.fullmatch(r"-?\d+", index):
            return index
        if j is None:
            return bracket[0]
        if found := re.fullmatch(r"j(?:([-+*])(\d{1,9}))?", index):
            step = int(found[2] or 0)
            return str(j * step if found[1] == "*" else j - step if found[1] == "-" else j + step)
        if not (found := re.match(r"\d+|j(?=/\d+$)", index)):
            raise line.error(f"cannot read the index {bracket[0][:40]}. Write [j], [j+1], [j-1] or [j*2].")
        line.warn("index", f"XPPAUT reads {bracket[0]} as [{found[0]}], and so it is read here.")
        return str(j) if found[0] == "j" else found[0]

    code = _code(line)
    if j is not None and code.count("[") > code.count("]"):
        raise line.error("a [ on this line is never closed.")
    return replace(line, text=_INDEX.sub(number, code) + line.text[len(code) :])
