"""Files that appear whole or not at all."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from isospike._errors import InputError

#: Seconds between attempts. On Windows a virus scanner or a preview holds a file for a moment; Excel, for good.
_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8)
_IN_USE = "another program has it open"


class KeptAside(PermissionError):
    """The old file could not be replaced, so the new one is at `kept`."""

    kept: Path


def check_writable(path: str | os.PathLike[str], *, even_in_use: bool = False) -> None:
    """Raise an InputError now if `replacing(path)` would fail later. Nothing is left behind.

    With `even_in_use`, a file that another program holds open passes: what is finished can still be kept aside.
    """
    name = os.fspath(path)
    try:
        target = _target(path)
        if not target.parent.is_dir():
            raise InputError(f"cannot be written: there is no folder '{Path(path).parent}'.", name)
        if target.exists() and not target.is_file():
            what = "a folder" if target.is_dir() else "not an ordinary file"
            raise InputError(f"cannot be written: it is {what}.", name)
        if target.exists() and _is_in_use(target) and not even_in_use:
            raise InputError(f"cannot be written: {_IN_USE}. Close it, or choose another name.", name)
        _try_the_name(target)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot be written: {cause.lower()}.", name) from None


def _is_in_use(target: Path) -> bool:
    try:
        target.open("ab").close()
    except PermissionError:
        if os.access(target, os.W_OK):
            return True
        raise
    return False


def _try_the_name(target: Path) -> None:
    """Only making a file shows whether this disk takes its name. That is done in a folder of its own."""
    folder = _beside(target)
    folder.mkdir()
    try:
        (folder / target.name).touch()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def replacing(path: str | os.PathLike[str], *, keep: bool = True) -> Iterator[Path]:
    """Give a temporary path with the same extension, which becomes `path` if the block ends well.

    If the old file will not give way, the new one is kept under another name, unless it is not worth a `keep`.
    """
    target = _target(path)
    temporary = _beside(target)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        try:
            _move(temporary, target)
        except PermissionError as error:
            if not keep:
                raise
            raise _kept_aside(temporary, target, error, os.fspath(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def _move(source: Path, target: Path) -> None:
    for wait in _WAITS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait)
    source.replace(target)


def _kept_aside(temporary: Path, target: Path, error: PermissionError, name: str) -> KeptAside:
    names = (target.with_stem(f"{target.stem}-{number}") for number in count(2))
    kept = next(other for other in names if not os.path.lexists(other))
    _move(temporary, kept)
    aside = KeptAside(error.errno, f"cannot be replaced, most likely as {_IN_USE}. The new file is '{kept.name}'", name)
    aside.kept = kept
    return aside


def _target(path: str | os.PathLike[str]) -> Path:
    # Resolved, so that a link keeps pointing at the new file.
    return Path(path).expanduser().resolve()


def _beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
