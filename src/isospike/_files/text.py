"""Text as people save and type it: any common encoding and line end, and characters pasted from elsewhere."""

import codecs
import re
import stat
import unicodedata
from os import PathLike
from pathlib import Path

from isospike._errors import InputError, located, warn

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["gb18030", "big5", "cp932", "cp949", "cp1251", "cp1252"]

_LOOKALIKES = {
    "-": "\u2212\u2010\u2011\u2012\u2013\u2014\u2015\ufe58\ufe63",
    "*": "\u00d7\u00b7\u2217\u2219\u22c5\u2022\u2715\u2a2f\u2062",
    "/": "\u00f7\u2044\u2215",
    "^": "\u02c6",
    "'": "\u2018\u2019\u2032\u00b4\u02b9",
    '"': "\u201c\u201d\u201e",
    ".": "\u3002",
    ",": "\u3001",
    "[": "\u3010",
    "]": "\u3011",
    "<": "\u300a",
    ">": "\u300b",
    "<=": "\u2264\u2a7d",
    ">=": "\u2265\u2a7e",
    "!=": "\u2260",
    " ": "\u00a0\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))),
    "": "\u00ad\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u2060\u2061\ufeff",
}
_PLAIN = {ord(character): plain for plain, characters in _LOOKALIKES.items() for character in characters}
# Full-width forms, and the italic letters of an equation editor.
_STYLED = re.compile("[\uff01-\uff5e\u210e\U0001d400-\U0001d7ff]+")
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")


def plain_characters(text: str) -> str:
    """Replace characters pasted from a paper, or typed on a Chinese keyboard, by those they stand for."""
    if text.isascii():
        return text
    text = _RAISED.sub(lambda raised: f"^({unicodedata.normalize('NFKC', raised[0])})", text)
    text = _STYLED.sub(lambda styled: unicodedata.normalize("NFKC", styled[0]), text)
    return text.replace("……", "^").translate(_PLAIN)


def read_text(path: str | PathLike[str], encoding: str | None = None, *, limit: int | None = None) -> str:
    """A file's text, with every line ending in a line feed. `limit` is the largest size allowed, in bytes."""
    return decoded(path, encoding, limit=limit)[0]


def decoded(
    path: str | PathLike[str], encoding: str | None = None, *, limit: int | None = None
) -> tuple[str, str | None]:
    """As read_text, and with it the code page, if that had to be guessed."""
    try:
        data = _read_bytes(Path(path), limit)
        known = encoding or _detect(data)
        chosen = known or _code_page(data)
        text = _decode(data, chosen)
    except InputError as error:
        raise InputError(error.cause, str(path), error.line) from None
    return re.sub("\r*\n|[\r\u2028\u2029]", "\n", text).lstrip("\ufeff").rstrip("\x1a"), None if known else chosen


def warn_of_guess(file: str, guess: str | None, used: str, option: str) -> None:
    """A guess matters only if what is `used` of the file, and not a mere comment, has letters outside ASCII."""
    if guess and (word := re.search(r"\w*[^\x00-\x7f]+[\w ]*", plain_characters(used))):
        message = (
            f"the file is not UTF-8, and was guessed to be {guess}, in which it says '{word[0].strip():.30}'. "
            f"If that is garbled, give {option}, or save it as UTF-8."
        )
        warn(located(message, file, None))


def _read_bytes(path: Path, limit: int | None) -> bytes:
    try:
        if "\0" in str(path):
            raise FileNotFoundError
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError("this is a folder, not a file.")
        with path.open("rb") as file:
            data = file.read(-1 if limit is None else limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror or error}.") from None
    if limit is not None and len(data) > limit:
        raise InputError(f"the file is larger than {limit / 1e6:g} MB.")
    return data


def _decode(data: bytes, chosen: str) -> str:
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"unknown encoding '{chosen}'. Try utf-8, utf-16, gbk or latin-1.") from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(f"this is not {chosen} text. Save the file as UTF-8.", line=line) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError("this holds a NUL character, so it is not plain text. Save it as text.", line=line)
    return text


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _detect(data: bytes) -> str | None:
    """The encoding, if it is one of Unicode's."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 20:
        for encoding in ("utf-32-le", "utf-32-be"):
            if _fits(data, encoding):
                return encoding
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "utf-8" if _fits(data, "utf-8") else None


def _code_page(data: bytes) -> str:
    """Statistics fail on a file that is nearly all ASCII, so three common cases are known by their shape."""
    runs = re.findall(rb"[\x80-\xff]+", data)
    # In "Größe" two accented letters happen to make one Chinese character, but inside a Latin word.
    in_words = re.findall(rb"(?<=[a-z])[\xc0-\xff]{2}(?=[a-z])", data)
    # Russian in cp1251 often decodes as Chinese, but into the rare characters, which start from 0xD8.
    high = b"".join(runs)
    is_russian = (
        min(high.translate(None, b"\xa0\xa8\xb8\x96\x97\xab\xbb"), default=0) >= 0xC0 and max(map(len, runs)) > 2
    )
    if is_russian and 4 * sum(byte >= 0xE0 for byte in high) >= 3 * len(high):
        return "cp1251"
    if len(in_words) < len(runs) and _fits(data, "gb2312"):
        return "gb18030"
    western = "cp1252" if _fits(data, "cp1252") else "latin-1"
    if all(len(run.replace(b"\xa0", b"")) <= 2 for run in runs):
        return western
    from charset_normalizer import from_bytes

    foreign = b"\n".join(line for line in data.splitlines() if not line.isascii())
    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    if best and _fits(data, best.encoding):
        return best.encoding
    return "gb18030" if _fits(data, "gb18030") else western
