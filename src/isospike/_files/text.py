"""Text as people save and type it."""

_PLAIN = str.maketrans({"\u2212": "-", "\u00d7": "*", "\u00a0": " "})


def plain_characters(text: str) -> str:
    """Replace characters pasted from a paper by the ASCII ones that they stand for."""
    return text.translate(_PLAIN)
