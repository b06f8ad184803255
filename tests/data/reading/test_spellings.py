"""One table, written in many ways that are drawn at random, always reads back the same."""

import csv
import gzip
import io
import itertools
import random

import openpyxl
import pytest

from stochpop.data.reading import read

# Each spelling is a list with the label of every part, and last that of their total.
SPELLINGS = {
    "region": [
        ["P01", "P15", "P28", "ES"],
        ["01 Araba/Álava", "15 Coruña, A", "28 Madrid", "Total Nacional"],
        ["Álava", "La Coruña", "Madrid", "España"],
    ],
    "sex": [
        ["male", "female", "total"],
        ["Hombres", "Mujeres", "Ambos sexos"],
        ["Varones", "Mujeres", "Total"],
        ["M", "F", "T"],
    ],
    "age": [
        ["0", "1-14", "15-84", "85+", "total"],
        ["0 años", "De 1 a 14 años", "De 15 a 84 años", "85 y más años", "Todas las edades"],
        ["Y_LT1", "Y1-14", "Y15-84", "Y_GE85", "TOTAL"],
        ["Under 1", "1 to 14", "15 to 84", "85 and over", "All ages"],
    ],
    "year": [
        [pattern.format(year) for year in (2019, 2020)]
        for pattern in ("{}", "1 de enero de {}", "{}-01-01", "01/01/{}", "January 1, {}")
    ],
}
NAMES = {
    "region": ["region", "Provincias"],
    "sex": ["sex", "Sexo"],
    "age": ["age", "Grupo de edad", "age_group"],
    "year": ["year", "Periodo", "Año", "date"],
}
NUMBERS = [
    "{}".format,
    "{:,}".format,
    "{:.12E}".format,
    lambda value: f"{value}".replace(".", ","),
    lambda value: f"{value:,}".translate(str.maketrans(",.", ".,")),
    lambda value: f"{value:,}".translate(str.maketrans(",.", "\u00a0,")),
]


def draw_counts(draw):
    """A count for each cell, by the position of its label in each dimension, totals included."""
    sizes = [len(spellings[0]) for spellings in SPELLINGS.values()]
    fraction = draw.choice([0, 0.25])
    counts = {}
    for cell in itertools.product(*map(range, sizes)):
        axis = next((n for n in range(3) if cell[n] == sizes[n] - 1), None)
        if axis is None:
            counts[cell] = draw.randrange(10 ** draw.choice([2, 5, 7])) + fraction
        else:
            parts = ((*cell[:axis], part, *cell[axis + 1 :]) for part in range(cell[axis]))
            counts[cell] = sum(counts[part] for part in parts)
    return counts


def draw_rows(draw, counts, number):
    """The counts as a long, wide or nested table."""
    case = draw.choice([str, str.upper, str.lower])
    labels = [[case(x) for x in draw.choice(spellings)] for spellings in SPELLINGS.values()]
    names = [case(draw.choice(NAMES[name])) for name in SPELLINGS]
    order = draw.sample(range(4), 4)
    across_count = draw.choice([0, 1, 1, 2])
    across, down = order[:across_count], order[across_count:]
    columns = list(itertools.product(*(range(len(labels[axis])) for axis in across)))
    indent = draw.choice([None, None, "    "]) if across else None
    stub = [""] if indent else [names[axis] for axis in down]
    rows = [
        [""] * len(stub) + [labels[axis][column[level]] for column in columns]
        for level, axis in enumerate(across)
    ] or [[*stub, draw.choice(["Total", "value", "Población"])]]
    rows[-1][: len(stub)] = stub
    for row in itertools.product(*(range(len(labels[axis])) for axis in down)):
        cells = [dict(zip(order, column + row, strict=True)) for column in columns]
        values = [number(counts[tuple(cell[axis] for axis in range(4))]) for cell in cells]
        texts = [labels[axis][position] for axis, position in zip(down, row, strict=True)]
        if indent:
            opening = [level for level in range(len(row) - 1) if not any(row[level + 1 :])]
            rows += [[indent * level + texts[level]] for level in opening]
            texts = [indent * (len(row) - 1) + texts[-1]]
        rows += [texts + values] + [[]] * (draw.random() < 0.03)
    title = draw.choice([["Población residente por sexo y edad"], ["Population, by age"]])
    return [title, [], *rows, *draw.choice([[], [[], ["Notas:"], ["Fuente: INE"]]])]


def as_text(draw, rows):
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw.choice(",;\t"),
        lineterminator=draw.choice(["\n", "\r\n", "\r"]),
        quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(rows)
    return text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def as_workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("seed", range(200))
def test_any_spelling_reads_back(saved, seed):
    draw = random.Random(seed)
    counts = draw_counts(draw)
    if draw.random() < 0.15:
        content = as_workbook(draw_rows(draw, counts, float))
    else:
        content = as_text(draw, draw_rows(draw, counts, draw.choice(NUMBERS)))
    table = read(saved(gzip.compress(content) if draw.random() < 0.2 else content))

    regions, sexes, ages, years = (spellings[0] for spellings in SPELLINGS.values())
    expected = {
        ("population", regions[region], int(years[year]), sexes[sex], ages[age], count)
        for (region, sex, age, year), count in counts.items()
        if "total" not in (sexes[sex], ages[age])
    }
    assert sorted(table.itertuples(index=False, name=None)) == sorted(expected)
