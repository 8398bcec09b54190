"""Installed fonts for the letters that Matplotlib's own lacks, such as a unit in Chinese."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import FigureBase
from matplotlib.text import Text

from isospike._errors import warn

#: The systems' own sans-serif faces, which suit the rest of a picture best. Any other font comes after them.
_PREFERRED = ("Microsoft YaHei", "SimHei", "PingFang SC", "Hiragino Sans GB", "Noto Sans CJK SC", "Noto Sans CJK JP")
_REGULAR = 400
_MATHEMATICS = re.compile(r"(?<!\\)\$.*?(?<!\\)\$")


def mend_missing_letters(figure: FigureBase) -> None:
    """Give each text that would be drawn with boxes a font that has its letters."""
    for text in figure.findobj(Text):
        words, formulas = _MATHEMATICS.subn("", text.get_text())
        letters = frozenset(letter for letter in words if not letter.isascii() and letter.isprintable())
        if not letters or not (missing := letters - _letters_of(font_manager.findfont(text.get_fontproperties()))):
            continue
        # Beside mathematics, Matplotlib takes all other letters from the first font alone.
        family = _family_with(letters | frozenset("(a1)")) if formulas else _family_with(missing)
        if family is None:
            warn(
                f"no installed font has the letters of '{words.strip()}', so some are drawn as boxes. "
                "Install one that has, such as Noto Sans CJK."
            )
        else:
            others = [name for name in text.get_fontfamily() if name != family]
            text.set_fontfamily([family, *others] if formulas else [*others, family])


@cache
def _letters_of(file: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(file).get_charmap()))
    except (OSError, RuntimeError):
        return frozenset()


def _family_with(letters: frozenset[str]) -> str | None:
    for font in _fonts():
        # A font of last resort has every letter, each as a box.
        if "lastresort" not in font.name.lower().replace(" ", "") and _has(font.fname, letters):
            listed = font_manager.fontManager.ttflist
            # Matplotlib complains of a family with no regular weight, as WenQuanYi's is.
            if not any(other.name == font.name and other.weight == _REGULAR for other in listed):
                listed.append(replace(font, weight=_REGULAR))
            return font.name
    return None


@cache
def _has(file: str, letters: frozenset[str]) -> bool:
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(file)
        return all(font.get_char_index(ord(letter)) for letter in letters)
    return False


def _fonts() -> Iterator[font_manager.FontEntry]:
    manager = font_manager.fontManager
    yield from sorted(manager.ttflist, key=_rank)
    # Matplotlib lists the fonts once, and never sees one that is installed later.
    listed = len(manager.ttflist)
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(file)
    yield from sorted(manager.ttflist[listed:], key=_rank)


def _rank(font: font_manager.FontEntry) -> tuple[int, bool, bool, str]:
    place = _PREFERRED.index(font.name) if font.name in _PREFERRED else len(_PREFERRED)
    return place, font.style != "normal", not re.search("Sans|Hei|Gothic", font.name), font.name
