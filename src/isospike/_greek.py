"""Greek letters and their names."""

_ALPHABET = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon phi "
    "chi psi omega"
)
_SMALL = dict(zip(_ALPHABET.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
_LETTERS = _SMALL | {name.capitalize(): letter.upper() for name, letter in _SMALL.items()}

#: The name of each letter: α is alpha, and Γ is Gamma.
GREEK_NAMES = {letter: name for name, letter in _LETTERS.items()} | {"ς": "sigma"}
#: The letter of each name that TeX knows. It has none for the letters that look Latin.
TEX_LETTERS = {name: letter for name, letter in _LETTERS.items() if letter not in "οΑΒΕΖΗΙΚΜΝΟΡΤΥΧ"}
