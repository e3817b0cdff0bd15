"""Write a file whole or not at all."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from acausal.errors import DataError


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
