"""Unpack an FMU, which is a zip file from someone else, so that nothing in it reaches outside its folder."""

from __future__ import annotations

import re
import shutil
import stat
import zipfile
import zlib
from pathlib import Path
from xml.parsers import expat

from acausal.errors import DataError

DESCRIPTION = "modelDescription.xml"
_MOST_ENTRIES = 100_000
_MOST_BYTES = 2 * 2**30  # unpacked. `zipfile` reads no more of an entry than its stated size
_MOST_DESCRIPTION_BYTES = 256 * 2**20
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # which Windows opens in any folder


def unpack(path: Path, folder: Path) -> None:
    """Check all entries, and then write them under `folder`."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            _check_sizes(path, entries)
            targets = [folder.joinpath(*_parts(path, entry)) for entry in entries]
            for entry, target in zip(entries, targets, strict=True):
                if not entry.filename.endswith(("/", "\\")):
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(entry) as packed, target.open("xb") as file:
                        shutil.copyfileobj(packed, file)
                    target.chmod(0o700 if entry.external_attr >> 16 & stat.S_IXUSR else 0o600)
    except FileNotFoundError:
        raise DataError(f"There is no file {path}. Check the path.") from None
    except (OSError, EOFError, UnicodeError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise DataError(f"{path} cannot be unpacked as an FMU: {error}. Export or copy it again.") from None
    _check_description(path, folder / DESCRIPTION)


def _check_sizes(path: Path, entries: list[zipfile.ZipInfo]) -> None:
    size = sum(entry.file_size for entry in entries)
    if len(entries) > _MOST_ENTRIES or size > _MOST_BYTES:
        raise DataError(
            f"{path} would unpack to {len(entries):,} files of {size:,} bytes, and the limits are {_MOST_ENTRIES:,} "
            f"and {_MOST_BYTES:,}. It was left packed."
        )


def _parts(path: Path, entry: zipfile.ZipInfo) -> list[str]:
    """The folders and the name of an entry. Some tools on Windows write backslashes between them."""
    name = entry.filename.replace("\\", "/")
    parts = [part for part in name.split("/") if part not in ("", ".")]
    leaves = name.startswith("/") or any(
        not part.strip(". ") or ":" in part or _DEVICE.fullmatch(part) for part in parts
    )
    if leaves or stat.S_ISLNK(entry.external_attr >> 16):
        cause = "would be written outside the FMU's folder" if leaves else "is a symbolic link"
        raise DataError(f"{path} is not safe to unpack: its entry {entry.filename!r:.200} {cause}.")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack with no limit on memory
        raise DataError(f"{path} is not an FMU: its entry {entry.filename!r:.200} is not compressed by deflate.")
    return parts


def _check_description(path: Path, description: Path) -> None:
    """A document type could define entities, which can read other files or swell without end."""
    if not description.is_file():
        raise DataError(f"{path} is not an FMU: it has no {DESCRIPTION}.")
    if description.stat().st_size > _MOST_DESCRIPTION_BYTES:
        raise DataError(f"The {DESCRIPTION} of {path} is over the limit of {_MOST_DESCRIPTION_BYTES:,} bytes.")

    def refuse(*_: object) -> None:
        raise DataError(f"{path} is not safe to read: its {DESCRIPTION} declares a document type.")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    try:
        with description.open("rb") as file:
            parser.ParseFile(file)
    except (expat.ExpatError, LookupError) as error:
        raise DataError(f"The {DESCRIPTION} of {path} is not XML: {error}.") from None
