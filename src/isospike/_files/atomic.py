"""Files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from isospike._errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise an InputError now if `replacing(path)` would fail later. Nothing is left behind."""
    name = os.fspath(path)
    try:
        target = _target(path)
        if not target.parent.is_dir():
            raise InputError(f"cannot be written: there is no folder '{Path(path).parent}'.", name)
        if target.exists():
            if not target.is_file():
                what = "a folder" if target.is_dir() else "not an ordinary file"
                raise InputError(f"cannot be written: it is {what}.", name)
            # On Windows this also finds a file that a spreadsheet holds open.
            target.open("ab").close()
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot be written: {cause.lower()}.", name) from None


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path with the same extension, which becomes `path` if the block ends well."""
    target = _target(path)
    temporary = _beside(target)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _target(path: str | os.PathLike[str]) -> Path:
    # Resolved, so that a link keeps pointing at the new file.
    return Path(path).expanduser().resolve()


def _beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
