"""What kind of file this is, told from its content, so that one that cannot be read is named."""

import re
from pathlib import Path

_SIGNATURES = {
    b"\x89HDF": "an HDF5 file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"MATLAB": "a MATLAB .mat file",
    b"\x93NUMPY": "a NumPy .npy file",
    b"PK\x03\x04": "a ZIP archive or an Office document",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office document",
    b"\x1f\x8b": "compressed with gzip",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF": "a PDF document",
    b"{\\rtf": "a rich-text document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"PAR1": "a Parquet table",
    b"ARROW1": "an Arrow table",
    b"SQLite format": "an SQLite database",
    **{bytes([0x80, protocol]): "a Python pickle" for protocol in range(2, 6)},
}


def opening(path: Path) -> bytes:
    """The first bytes, which say what a file is better than its name does. read_text explains a failure."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(32)
    except (OSError, ValueError):
        return b""


def binary_kind(opening: bytes) -> str | None:
    """Words to follow "this is", for a file that starts with these bytes and is not plain text."""
    return next((kind for signature, kind in _SIGNATURES.items() if opening.startswith(signature)), None)


def xml_root(text: str) -> str | None:
    """The first element of an XML document, with its attributes."""
    found = re.match(
        r"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)*+<(?:\w+:)?([A-Za-z][^<>]*)>", text, re.DOTALL | re.IGNORECASE
    )
    return found[1] if found else None
