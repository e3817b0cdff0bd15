"""A text file in any encoding, as blocks of whole lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from acausal.errors import DataError
from acausal.io.context import option_text
from acausal.io.formats.sheet import HEAD, MOST_COLUMNS, MOST_LINES, DataSource

BLOCK = 1 << 19  # bytes; small enough for the processor's cache
_LONGEST_LINE = 200 * MOST_COLUMNS
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ESCAPED = re.compile("[\udc80-\udcff]")


class Text:
    """`head` has the first lines, and `encoding` is what they were found to be in."""

    def __init__(self, source: DataSource, encoding: str | None) -> None:
        self.path = source.path
        self._source = source
        self._codec = encoding or _marked_encoding(source.start)
        self.encoding = self._codec or "utf-8"
        may_be_too_long = source.size * _line_ends(source.start) > len(source.start) * MOST_LINES / 2
        if may_be_too_long and sum(map(_line_ends, source.chunks(BLOCK))) > MOST_LINES:
            raise self._too_long()
        self.head: list[str] = []
        for _, block in self.blocks():
            self.head += block[:-1].split("\n", HEAD)[: HEAD - len(self.head)]
            if len(self.head) == HEAD:
                break

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Each with the number of its first line. Every line ends in a line feed."""
        line = 1
        for block in self._whole_lines():
            if "\r" in block:
                block = re.sub(r"\r+\n", "\n", block) if "\r\r\n" in block else block.replace("\r\n", "\n")
                block = block.replace("\r", "\n")
            if "\0" in block:  # loggers pad the block that a power cut hit
                if line == 1 and (block.count("\n") < 2 or len(re.findall(r"[\0-\x08]+", block[:4000])) > 3):
                    raise DataError(f"{self.path} is not plain text. Unpack it, or save it as CSV or xlsx.")
                block = re.sub(r"(?m)^\0+", "", block).replace("\0", "\ufffd")
            yield line, block.replace("\ufeff", "")
            line += _line_ends(block.encode())
            if line > MOST_LINES + 1:
                raise self._too_long()

    def _whole_lines(self) -> Iterator[str]:
        rest = ""
        for text in self._decoded():
            text = rest + text
            end = text.rfind("\n") + 1 or text.rstrip("\r").rfind("\r") + 1
            rest = text[end:]
            if len(rest) > _LONGEST_LINE:
                raise too_wide(self.path)
            if end:
                yield text[:end]
        if rest := rest.rstrip("\0\x1a"):
            yield rest + "\n"

    def _decoded(self) -> Iterator[str]:
        try:
            "a".encode(self.encoding)  # refuses codecs that are not for text
            decoder = codecs.getincrementaldecoder(self._codec or "utf-8")(
                "strict" if self._codec else "surrogateescape"
            )
            for chunk in chain(self._source.chunks(BLOCK), [b""]):
                text = decoder.decode(chunk, final=not chunk)
                # Digits are the same in every code page. Valid UTF-8 stays so, for files that two programs wrote to.
                while not text.isascii() and (escaped := _ESCAPED.search(text)):
                    text = text.replace(escaped[0], bytes([ord(escaped[0]) - 0xDC00]).decode("cp1252", "replace"))
                    self.encoding = "cp1252"
                yield text
        except LookupError:
            raise DataError(f"'{self._codec}' is no encoding. Name one like cp1250, cp850 or shift_jis.") from None
        except UnicodeError:
            raise DataError(
                f"{self.path} is not all in {self._codec}. Save it again, or give {option_text('encoding', 'NAME')}."
            ) from None

    def _too_long(self) -> DataError:
        return DataError(f"{self.path} is over the limit of {MOST_LINES:,} lines. Split it, or thin it out.")


def _line_ends(data: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def too_wide(path: str) -> DataError:
    return DataError(f"{path} is over the limit of {MOST_COLUMNS:,} columns. Check that its lines have their ends.")


def _marked_encoding(start: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    start = start.rstrip(b"\0")
    # Without a mark, every other byte of UTF-16 is zero.
    unmarked = (name for k, name in enumerate(("utf-16-be", "utf-16-le")) if start[k::2].count(0) > 0.4 * len(start))
    return marked or next(unmarked, None)
