"""Write `ine-2026-planning`: `ine-2026`, with workers, households, spending and pupils.

python benchmarks/planning_model.py PUBLISHED

PUBLISHED is the folder of the published tables of INE and AIReF.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit
from scipy.optimize import brentq

MODELS = Path(__file__).parents[1] / "models"
NATION, FOLDER = MODELS / "ine-2026", MODELS / "ine-2026-planning"
SIZES = ["size_1", "size_2", "size_3", "size_4", "size_5_plus"]
COUNTED_YEAR = 2024  # of INE's latest count of households
# Round figures of the order of the system's own. Our sources have only the shares by age.
BENEFICIARIES = {"male": 520_000, "female": 880_000}

TITLE = "Spain's workers, households and spending, 2026-2076"
SOURCES = [
    "Participation: INE's labour force survey, 2002 and 2025. Households: INE's count of 2024, "
    "and rates computed from the microdata of its National Health Survey of 2006 and 2017. Health"
    " and long-term care: AIReF's profiles by sex and age, 2025.",
]
STAND_INS = [
    "Labour force: we have rates of participation by five-year group for 2002 and 2025 alone. "
    "Straight lines between them stand in for the last ten years, from which each cohort's "
    "entries and exits are taken. That each year of a later retirement age delays exits by half a"
    " year is a judgement.",
    "Households: the rates are not official. Those of 2017 are tilted towards larger households "
    "until they give INE's count of 2024, and are then held. So the sizes are estimates, and the "
    "central line has no further trend towards living alone.",
    "Health and long-term care: spending per person of each age is held at constant prices, so it"
    " leaves out the growth that comes with income and technology. That half of the added life is"
    " healthy, and the range of each profile, are judgements.",
    "Long-term care: our source has the beneficiaries' ages, but not their number. A round 1.4 "
    "million in 2023, of whom 63% are women, stands in. Rely on the growth of this spending, and "
    "not on its level.",
    "Pupils: all children of a stage's ages stand in for those enrolled in it.",
]
SPANISH = {
    "Labour force": "Población activa",
    "People of pension age": "Personas en edad de jubilación",
    "Workers per person of pension age": "Activos por persona en edad de jubilación",
    "in the labour force, per person of pension age": "activos por persona en edad de jubilación",
    "Households": "Hogares",
    "Households of 1": "Hogares de 1 persona",
    **{f"Households of {x}": f"Hogares de {x} personas" for x in (2, 3, 4)},
    "Households of 5 or more": "Hogares de 5 o más personas",
    "Public health spending": "Gasto sanitario público",
    "Public spending on long-term care": "Gasto público en cuidados de larga duración",
    "of euros a year, at the prices of 2022": "de euros al año, a precios de 2022",
    "of euros a year, at the prices of 2023": "de euros al año, a precios de 2023",
    "Pupils: preschool, 3-5": "Alumnos: infantil, 3-5",
    "Pupils: primary, 6-11": "Alumnos: primaria, 6-11",
    "Pupils: lower secondary, 12-15": "Alumnos: ESO, 12-15",
    "Pupils: upper secondary, 16-17": "Alumnos: secundaria posobligatoria, 16-17",
}
DERIVED = """
# The planning figures. docs/planning.md explains each key, and how to use your own rates.

[derived.labour_force]
title = "Labour force"
table = "participation.csv"
column = "percent"
times = 0.01
share = true
trend = "cohort"
follows_retirement = 0.5  # years of later exit, for each year that retirement_age rises
uncertainty = "history"

[derived.pension_age]
title = "People of pension age"
from_age = "retirement"

[derived.workers_per_pension_age]
title = "Workers per person of pension age"
unit = "in the labour force, per person of pension age"
ratio = ["labour_force", "pension_age"]

[derived.households]
title = "Households"
table = "households.csv"
column = "total"
uncertainty = "history"
{sizes}
[derived.health_spending]
title = "Public health spending"
unit = "of euros a year, at the prices of 2022"
table = "health.csv"
healthy_share = 0.5  # of the added years of life; with 0, spending at each age is held
uncertainty = {{ 2050 = [0.9, 1.11] }}

[derived.long_term_care_spending]
title = "Public spending on long-term care"
unit = "of euros a year, at the prices of 2023"
table = "long_term_care.csv"
healthy_share = 0.5
uncertainty = {{ 2050 = [0.8, 1.25] }}
{stages}"""
STAGES = {
    "preschool": (3, 5),
    "primary": (6, 11),
    "lower_secondary": (12, 15),
    "upper_secondary": (16, 17),
}


def pyramid(year: int) -> np.ndarray:
    """`[sex, age]` between 2020 and 2026: each cohort is interpolated, and scaled to the total."""
    first = pd.read_csv(NATION / "history_pyramids.csv").query("year == 2020")["value"]
    ends = [
        x.to_numpy().reshape(2, -1)
        for x in (first, pd.read_csv(NATION / "population.csv")["value"])
    ]
    ages, part = np.arange(101), (year - 2020) / 6
    then, now = (
        ends[0][:, np.maximum(ages - (year - 2020), 0)],
        ends[1][:, np.minimum(ages + 2026 - year, 99)],
    )
    people = np.where(ages < year - 2020, now, then ** (1 - part) * now**part)
    people[:, 95:] = (1 - part) * ends[0][:, 95:] + part * ends[1][:, 95:]  # cohorts end in 100+
    history = pd.read_csv(NATION / "history.csv").query(
        f"measure == 'population' and year == {year}"
    )
    return people * history["value"].iloc[0] / people.sum()


def people_in(rows: pd.DataFrame, year: int) -> np.ndarray:
    people, ends = pyramid(year), rows["age"].str.replace("+", "-100").str.split("-")
    pairs = zip(rows["sex"] == "female", ends, strict=True)
    return np.array([people[int(sex), int(x[0]) : int(x[1]) + 1].sum() for sex, x in pairs])


def household_rates(published: Path) -> pd.DataFrame:
    """Households of each size per person, in the two surveys and in the year of INE's count."""
    rows = pd.read_csv(published / "spain_household_rates.csv")
    shares = rows.filter(like="in_size").to_numpy()
    shares = shares / shares.sum(axis=1, keepdims=True)
    in_largest = rows["households_per_person"] - shares[:, :4] @ (1 / np.arange(1, 5))
    mean_size = (shares[:, 4] @ rows["weighted_people"]) / (in_largest @ rows["weighted_people"])
    sizes, is_last = np.array([1, 2, 3, 4, mean_size]), rows["year"] == 2017
    counts = pd.read_csv(published / "ine_households.csv").query("series == 'projection 2024'")
    counted = counts.query(f"year == {COUNTED_YEAR}")["households"].item()

    def tilted(slope: float) -> np.ndarray:
        found = shares[is_last] * np.exp(slope * sizes)
        return found / found.sum(axis=1, keepdims=True) / sizes

    people = people_in(rows[is_last], COUNTED_YEAR)
    slope = brentq(lambda x: people @ tilted(x).sum(axis=1) - counted, -1, 1)
    print(
        f"The rates of 2017 give {people @ tilted(0).sum(axis=1):,.0f} households for {counted:,}."
    )
    keys = rows[["year", "sex", "age"]]
    found = pd.concat([keys, keys[is_last].assign(year=COUNTED_YEAR)], ignore_index=True)
    found[SIZES] = np.vstack([shares / sizes, tilted(slope)]).round(5)
    return found.assign(total=found[SIZES].sum(axis=1).round(5))


def spending(published: Path) -> dict[str, pd.DataFrame]:
    by_measure = pd.read_csv(published / "airef_spending_by_age.csv").groupby("measure")
    health, cost, ages = (x.drop(columns="measure").reset_index(drop=True) for _, x in by_measure)
    assert cost[["sex", "age"]].equals(ages[["sex", "age"]])
    per_person = ages["value"] * ages["sex"].map(BENEFICIARIES) / people_in(ages, 2023)
    return {
        "health": health,
        "long_term_care": cost.assign(value=(cost["value"] * per_person).round(1)),
    }


def model_file() -> str:
    file = tomlkit.parse((NATION / "model.toml").read_text("utf-8").split("\n", 2)[2])
    file["title"], file["central_label"] = TITLE, "Central, on INE's population"
    file["sources"].extend(SOURCES)
    file["stand_ins"].extend(STAND_INS)
    before, section, after = file.as_string().partition("\n[population]")
    sizes = "".join(
        f"\n[derived.households_{x.removeprefix('size_')}]\n"
        f'title = "Households of {x.removeprefix("size_").replace("_plus", " or more")}"\n'
        f'table = "households.csv"\ncolumn = "{x}"\npart_of = "households"\n'
        for x in SIZES
    )
    stages = "".join(
        f'\n[derived.pupils_{x}]\ntitle = "Pupils: {x.replace("_", " ")}, {first}-{last}"\n'
        f"from_age = {first}\nbelow_age = {last + 1}\n"
        for x, (first, last) in STAGES.items()
    )
    return (
        "# ine-2026, with planning figures. benchmarks/planning_model.py writes this folder.\n"
        "# `stochpop new DIR --from ine-2026-planning` makes a copy to edit.\n"
        f"{before}\n# The legal age for those without a long record of contributions.\n"
        f"retirement_age = {{ 2025 = 66.67, 2027 = 67 }}\n{section}{after}"
        + DERIVED.format(sizes=sizes, stages=stages)
        + "\n"
        + tomlkit.dumps({"translations": {"es": SPANISH}})
    )


def main(published: Path) -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    shutil.copytree(NATION, FOLDER)
    tables = spending(published) | {"households": household_rates(published)}
    tables["participation"] = pd.read_csv(published / "spain_activity_rates.csv")
    for name, table in tables.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False)
    (FOLDER / "model.toml").write_text(model_file(), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
