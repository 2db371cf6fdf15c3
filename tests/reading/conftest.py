import numpy as np
import pytest

from vpp_env.file_options import FileOptions
from vpp_env.reading import read_table


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    """Read a column from text, bytes, a path or a DataFrame."""

    def read(source, column=None, **options):
        source = write(source) if isinstance(source, str | bytes) else source
        return read_table(source, FileOptions(**options)).series(column)

    return read


@pytest.fixture
def by_start():
    """A series' values by their start in UTC, written like 2024-01-15T00:00."""

    def by_start(series):
        known = ~np.isnan(series.values)
        starts = np.datetime_as_string(series.starts[known], unit="m").tolist()
        return dict(zip(starts, series.values[known].tolist(), strict=True))

    return by_start
