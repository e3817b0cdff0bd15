"""A Parquet file as a sheet, whose first row has the names of its columns."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from acausal.errors import AcausalError, DataError, optional_import
from acausal.io.formats.sheet import HEAD, MOST_LINES, DataSource, Row, RowBlock, Sheet

_BATCH = 1 << 16  # rows
_FIRST_LINE = 2
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def parquet_sheet(source: DataSource) -> Sheet:
    with _opened(source) as file:
        if file.metadata.num_rows > MOST_LINES:
            raise DataError(f"{source.path} is over the limit of {MOST_LINES:,} rows. Split it, or thin it out.")
    return Sheet("Parquet", None, partial(_rows, source), partial(_blocks, source), decimal=".")


@contextmanager
def _opened(source: DataSource) -> Iterator[Any]:
    optional_import("pyarrow", "parquet")
    parquet = optional_import("pyarrow.parquet", "parquet")
    try:
        with source.open() as file:
            yield parquet.ParquetFile(file)
    except AcausalError:
        raise
    except Exception as error:  # Arrow and Thrift each have errors of their own
        raise DataError(f"{source.path} is a damaged Parquet file ({error}). Export it again.") from error


def _rows(source: DataSource) -> Iterator[Row]:
    with _opened(source) as file:
        yield 1, _headings(file.schema_arrow)
        line = _FIRST_LINE
        for batch in file.iter_batches(HEAD, use_threads=False):
            columns = [_as_text(column).to_pylist() for column in batch.columns]
            yield from enumerate(map(list, zip(*columns, strict=True)), line)
            line += len(batch)


def _blocks(source: DataSource, _: int, wanted: list[int]) -> Iterator[RowBlock]:
    with _opened(source) as file:
        names = [file.schema_arrow.names[k] for k in wanted]
        line = _FIRST_LINE
        for batch in file.iter_batches(_BATCH, columns=names, use_threads=False):
            data = b""
            spans = []
            for texts in (_as_text(batch.column(name)) for name in names):
                _, offsets, letters = texts.buffers()
                edges = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1] + len(data)
                spans.append((edges[:-1], edges[1:]))
                data += letters.to_pybytes()
            yield RowBlock([], data, line + np.arange(len(batch)), spans)
            line += len(batch)


def _headings(schema: Any) -> list[str]:
    """With the unit that a column's metadata or pandas' `attrs` give it."""
    import pyarrow as pa

    units = json.loads((schema.metadata or {}).get(b"PANDAS_ATTRS", b"{}")).get("units")
    headings = []
    for field in schema:
        stated = {key.decode().lower(): value.decode() for key, value in (field.metadata or {}).items()}
        unit = stated.get("unit") or stated.get("units") or (isinstance(units, dict) and units.get(field.name))
        name = field.name
        if name.startswith("__index_level_"):
            name = "time" if pa.types.is_temporal(field.type) or pa.types.is_floating(field.type) else "index"
        unit = "s" if pa.types.is_duration(field.type) else unit
        headings.append(f"{name} [{unit}]" if unit and unit not in name.replace("(", " ").strip(" )").split() else name)
    return headings


def _as_text(column: Any) -> Any:
    import pyarrow as pa
    import pyarrow.compute as compute

    kind = column.type
    if pa.types.is_duration(kind):
        column = compute.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), _PER_SECOND[kind.unit])
    elif pa.types.is_nested(kind) or pa.types.is_binary(kind):
        column = pa.nulls(len(column))
    return column.cast(pa.large_string()).fill_null("")
