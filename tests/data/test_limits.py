"""The limits on files, at their real size. Reading up to them takes minutes and 14 GB."""

import gzip

import openpyxl
import pytest
from helpers import stochpop_command

import stochpop
from stochpop.support import limits

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.study
VALUES = limits.MAX_TABLE_VALUES


def long_table(values):
    """About 50 bytes and 7 cells a value, which comes near all three limits at once."""
    yield b"measure,region,year,sex,age,value,series\n"
    cells = [
        (y, x, age) for y in range(1970, 2020) for x in ("male", "female") for age in range(100)
    ]
    block = "".join(f"population,#,{y},{x},{age},1234,last\n" for y, x, age in cells).encode()
    for region in range(values // len(cells)):
        yield block.replace(b"#", b"District %04d" % region)


def pc_axis():
    labels = ",".join(f'"{x}"' for x in range(300))
    axes = "".join(f'VALUES("{x}")={labels};\n' for x in "abc")
    yield f'CHARSET="ANSI";\nSTUB="a","b";\nHEADING="c";\n{axes}DATA=\n'.encode()
    yield (b"1 " * 300 + b"\n") * 300**2


def wide_table():
    header = "region," + ",".join(map(str, range(1950, 2050)))
    yield gzip.compress(f"{header}\n".encode() + (b"A" + b",5" * 100 + b"\n") * (VALUES // 99), 1)


PAST = {
    "long": lambda: long_table(VALUES + 10_000),
    "wide": wide_table,
    "PC-Axis": pc_axis,
    "JSON": lambda: [b'{"value":[', b"12," * int(1.2 * VALUES), b"1]}"],
    "compressed": lambda: [gzip.compress(b"x" * (limits.MAX_TABLE_BYTES // 10), 1)] * 11,
}


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (500_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (5, 5))


@pytest.fixture
def path(tmp_path):
    yield tmp_path / "table"
    (tmp_path / "table").unlink()


@pytest.mark.parametrize("kind", PAST)
def test_a_file_past_them_is_refused_under_caps_on_time_and_memory(path, kind):
    with path.open("wb") as file:
        file.writelines(PAST[kind]())
    done = stochpop_command("convert", path, "--measure", "population", preexec_fn=capped)
    assert "passes the limit" in done.stderr


def test_a_table_at_the_limits_is_read(path):
    with path.open("wb") as file:
        file.writelines(long_table(VALUES))
    assert path.stat().st_size > 0.95 * limits.MAX_TABLE_BYTES
    assert len(stochpop.read(path)) == VALUES


def test_a_sheet_at_the_limit_is_read(path):
    book = openpyxl.Workbook()
    for row in (["year", "births"], [2020, 5]):
        book.active.append(row)
    book.active.cell(VALUES // 100, 100, "Source: made up")
    book.save(path)
    assert stochpop.read(path)["value"].tolist() == [5]
