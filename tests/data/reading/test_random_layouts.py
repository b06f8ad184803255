"""A known table, written in layouts that are drawn at random, reads back as it was."""

import io
import random
from itertools import product

import openpyxl
import pytest

from stochpop.data.reading import read

AGES = ("0-14", "15-39", "40-64", "65+")
WORDS = {
    "en": {
        "names": {"region": "Region", "sex": "Sex", "age": "Age", "year": "Year"},
        "sexes": ("Males", "Females"),
        "ages": ("Under 15 years", "15 to 39 years", "40 to 64 years", "65 years and over"),
        "others": ("Deaths", "Total", "Value", "Source: the register"),
    },
    "es": {
        "names": {"region": "Municipio", "sex": "Sexo", "age": "Edad", "year": "Año"},
        "sexes": ("Hombres", "Mujeres"),
        "ages": ("De 0 a 14 años", "De 15 a 39 años", "De 40 a 64 años", "65 y más años"),
        "others": ("Defunciones", "Total", "Valor", "Fuente: el registro"),
    },
    "de": {
        "names": {"region": "Gemeinde", "sex": "Geschlecht", "age": "Alter", "year": "Jahr"},
        "sexes": ("männlich", "weiblich"),
        "ages": ("unter 15 Jahre", "15 bis unter 40 Jahre", "40 bis unter 65", "65 und mehr"),
        "others": ("Gestorbene", "Insgesamt", "Wert", "Quelle: das Register"),
    },
}
AXES = {
    "region": ("Norvik", "Sorvik"),
    "sex": ("male", "female"),
    "age": AGES,
    "year": (2021, 2022),
}


def laid_out(chance, values):
    """Rows of cells, and any `rename` that they need."""
    words = WORDS[chance.choice(list(WORDS))]
    title, total, value, source = words["others"]
    labels = {x: {y: str(y) for y in AXES[x]} for x in AXES}
    labels["sex"] = dict(zip(AXES["sex"], words["sexes"], strict=True))
    rename = {}
    if chance.random() < 0.7:
        labels["age"] = dict(zip(AGES, words["ages"], strict=True))
    if chance.random() < 0.2:
        labels["age"]["0-14"], rename["Kiddies"] = "Kiddies", "0-14"
    for axis in ("sex", "age"):
        if chance.random() < 0.5:
            labels[axis] = chance.choice(
                [labels[axis] | {None: total}, {None: total} | labels[axis]]
            )

    axes = chance.sample(["sex", "age", "year"], 3)
    block = [axes.pop(axes.index(chance.choice(["sex", "year"])))] * (chance.random() < 0.3)
    axes = [x for x in ("sex", "age", "year") if x not in block]
    chance.shuffle(axes)
    across = axes[: chance.randrange(3)]
    down = ["region", *axes[len(across) :]]
    chance.shuffle(down)
    are_merged, names_last = chance.random() < 0.5, chance.random() < 0.5

    def cell(chosen):
        keys = ([chosen[x]] if chosen[x] is not None else AXES[x] for x in AXES)
        return sum(values[key] for key in product(*keys))

    def combinations(names):
        return [dict(zip(names, x, strict=True)) for x in product(*(labels[y] for y in names))]

    def written(chosen, before, axis, is_inner):
        is_repeated = are_merged and before and not is_inner and before[axis] == chosen[axis]
        return "" if is_repeated else labels[axis][chosen[axis]]

    rows, columns = [[title], *[[]] * chance.randrange(2)], combinations(across)
    for fixed in combinations(block):
        rows += [[labels[x][fixed[x]]] for x in block]
        named = len(across) - 1 if names_last else 0
        for level, axis in enumerate(across):
            corner = [words["names"][x] * (level == named) for x in down]
            pairs = zip(columns, [None, *columns], strict=False)
            rows.append(corner + [written(x, y, axis, axis == across[-1]) for x, y in pairs])
        if not across:
            rows.append([*(words["names"][x] for x in down), value])
        lines = combinations(down)
        for line, before in zip(lines, [None, *lines], strict=False):
            start = [written(line, before, x, x != down[0] or len(down) == 1) for x in down]
            rows.append(start + [cell(fixed | line | x) for x in columns])
        rows += [[]] * chance.randrange(2)
    return rows + [[source]] * chance.randrange(2), rename


def as_file(chance, rows):
    if chance.random() < 0.25:
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(content)
        return content.getvalue()
    mark, width = chance.choice(",;\t"), max(map(len, rows)) * chance.randrange(2)
    lines = (mark.join([*map(str, row), *[""] * (width - len(row))]) for row in rows)
    text = chance.choice(["\n", "\r\n"]).join(lines)
    return text.encode(chance.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16"]))


@pytest.mark.parametrize("seeds", range(0, 200, 25))
def test_a_table_reads_back(saved, seeds):
    for seed in range(seeds, seeds + 25):
        chance = random.Random(seed)
        values = {key: chance.randrange(1, 5000) for key in product(*AXES.values())}
        rows, rename = laid_out(chance, values)
        table = read(saved(as_file(chance, rows)), rename=rename)
        assert set(table["measure"]) == {"deaths"}
        assert table.set_index(list(AXES))["value"].to_dict() == values, (seed, rows[:8])
