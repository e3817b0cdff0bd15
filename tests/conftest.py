"""Write a file and read it as a series."""

import warnings

import pytest

import acausal as ac


@pytest.fixture
def read(tmp_path):
    def written_and_read(content, *arguments, saved_as="utf-8", **options):
        path = tmp_path / "inflow.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(saved_as))
        return ac.read_series(path, *arguments, **options)

    return written_and_read


@pytest.fixture
def read_mended(read):
    """Gives the series and its warnings, of which there must be some."""

    def with_warnings(*arguments, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            series = read(*arguments, **options)
        texts = [str(warning.message) for warning in caught]
        assert texts
        assert set(texts) <= set(series.notes)
        return series, "\n".join(texts)

    return with_warnings
