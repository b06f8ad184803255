import pytest
from helpers import reference

from stochpop.data.reading import read


@pytest.fixture(scope="session")
def sample():
    """The path of the one reference file whose name matches a pattern."""
    folder = reference("formats").parent

    def find(pattern):
        (path,) = folder.rglob(pattern)
        return path

    return find


@pytest.fixture
def rows_of(saved):
    """The rows that `read` finds in some lines, each as 'measure region year sex age value'."""

    def rows(*lines, **options):
        frame = read(saved(*lines), **options)
        cells = frame.assign(value=frame["value"].map("{:.10g}".format)).astype(str).to_numpy()
        return {" ".join(filter(None, row)) for row in cells}

    return rows
