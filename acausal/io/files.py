"""Write a file whole or not at all, and never over one that was read."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from acausal.errors import DataError, UsageError


def same_file(one: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    """Whether two paths lead to one regular file, by any spelling or link. A device may be read and written."""
    one = os.path.realpath(one)  # as `replacing` does, which also passes through folders that do not exist
    try:
        return os.path.isfile(one) and os.path.samefile(one, other)
    except (OSError, ValueError):
        return False


def check_not_read(path: str | os.PathLike[str] | None, read: Iterable[str]) -> None:
    """Refuse an output that is one of the files that were `read`."""
    if path is None:
        return
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise UsageError(f"Expected the path of a file to write, not {path!r:.60}.")
    if not os.path.isfile(os.path.realpath(path)):
        return
    for source in read:
        if same_file(path, source):
            alias = "" if os.path.abspath(path) == source else f", as {source}"
            raise DataError(f"{path} is also read in this run{alias}, so it was left as it is. Choose another name.")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives a temporary path, which takes the place of `path` once the block has ended well."""
    target = Path(path)
    is_device = target.exists() and not target.is_file()  # such as /dev/stdout, which must not be replaced
    target = target if is_device else target.resolve()
    temporary = target if is_device else target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        yield temporary
        if not is_device:
            temporary.replace(target)
    except OSError as error:
        raise DataError(f"{path} cannot be written: {error.strerror or error}. Choose another path.") from error
    finally:
        if not is_device:
            with suppress(OSError):
                temporary.unlink()
