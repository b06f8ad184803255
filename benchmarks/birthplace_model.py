"""Write `ine-2026-provinces-birthplace`: `ine-2026-provinces`, with natives and the foreign-born.

python benchmarks/birthplace_model.py PUBLISHED [BY_AGE]

PUBLISHED is the folder of INE's published tables. BY_AGE is INE's table 56937, of the population by
age and place of birth. It is only compared with the ages that stand in, and sets nothing.
"""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit
from provinces_model import FOLDER as PROVINCES
from provinces_model import FREE, MODELS, published_totals, worst_miss

import stochpop

FOLDER = MODELS / "ine-2026-provinces-birthplace"
GROUPS = {"born_in_spain": "native", "born_abroad": "foreign"}
NATIVE_IMMIGRANTS = 75_000  # a year: a judgement, which hardly bears on their net flow
STAND_INS = [
    "Our sources have no ages by place of birth. The foreign-born have the ages that the migrants "
    "since 1975 would now have, had they come and gone at the ages of INE's migrants of 2026. "
    "They come out somewhat too old.",
    "The natives of 2026 are those of 2024, falling as they did in 2021-2024. The rest are "
    "foreign-born.",
    "Our sources have no flows by place of birth. 75,000 natives a year are taken to return, and "
    "as many more to leave as their balance of 2021-2023 implies. The rest of INE's migrants are "
    "foreign-born, and both groups have the same ages.",
    "Our sources have no fertility by place of birth, so both groups have INE's rates.",
]


def by_province(folder: Path) -> pd.DataFrame:
    rows = pd.read_csv(folder / "spain_provinces_birthplace.csv", dtype={"region": str})
    rows = rows.drop(columns="total").rename(columns=GROUPS).assign(region="P" + rows["region"])
    return rows.melt(["region", "year", "sex"], var_name="birthplace").assign(measure="population")


def foreign_ages(nation: stochpop.Model) -> tuple[np.ndarray, np.ndarray]:
    """`[sex, age]`: the survivors of past migration, and the probabilities of dying."""
    history = pd.read_csv(MODELS / "ine-2026/history.csv").query("sex == 'total'")
    counts = history.pivot_table("value", "year", "measure")
    net = (counts["population"].diff().shift(-1) - counts["births"] + counts["deaths"]).dropna()
    latest = history.sort_values("series").groupby(["measure", "year"])["value"].last()
    arrive = np.maximum(latest["immigration"].reindex(net.index).ffill().fillna(0), net).clip(0)
    ages = pd.read_csv(MODELS / "ine-2026/migration_by_age.csv").query("year == 2026")
    by_age = (x["value"].to_numpy().reshape(2, -1) for _, x in ages.groupby("measure", sort=False))
    coming, going = (np.pad(x, ((0, 0), (0, 101 - x.shape[1]))) for x in by_age)
    dying = nation.project().life_table(2026).query("measure == 'qx'")["central"].to_numpy()
    dying, people = dying.reshape(2, -1), np.zeros((2, 101))
    for arrivals, leavers in zip(arrive, arrive - net, strict=True):
        people = np.roll(people * (1 - dying), 1, axis=1) + arrivals * coming / coming.sum()
        people = np.maximum(people - leavers * going / going.sum(), 0)
    return people, dying


def write_tables(source: Path) -> np.ndarray:
    """Returns the foreign-born of 2026."""
    nation, provinces = stochpop.load("ine-2026"), by_province(source)
    provinces.query("year == 2024").to_csv(FOLDER / "provinces_birthplace.csv", index=False)
    base = pd.read_csv(MODELS / "ine-2026/population.csv")
    everyone, (foreign, dying) = base["value"].to_numpy().reshape(2, -1), foreign_ages(nation)
    natives = provinces.query("birthplace == 'native'").pivot_table("value", "year", "sex", "sum")
    natives = natives[["male", "female"]]
    wanted = everyone.sum(axis=1) - (natives.loc[2024] + 2 * natives.diff().mean()).to_numpy()
    foreign = (foreign * (wanted / foreign.sum(axis=1))[:, None]).round()
    parts = {"native": everyone - foreign, "foreign": foreign}
    rows = pd.concat(base.assign(birthplace=x, value=y.ravel()) for x, y in parts.items())
    rows.to_csv(FOLDER / "birthplace.csv", index=False, float_format="%.10g")

    history = pd.read_csv(MODELS / "ine-2026/history.csv").query("2021 <= year <= 2023")
    vital = history.groupby("measure")["value"].mean()
    growth = vital["births"] - vital["deaths"] + (foreign * dying).sum()
    leaving = round(NATIVE_IMMIGRANTS + growth - natives.sum(axis=1).diff().mean(), -3)
    hypotheses = pd.read_csv(MODELS / "ine-2026/hypotheses.csv")
    flows = hypotheses[hypotheses["measure"].str.endswith("migration")]
    native = flows["measure"].map({"immigration": NATIVE_IMMIGRANTS, "emigration": leaving})
    parts = {"native": native, "foreign": flows["value"] - native}
    rows = pd.concat(flows.assign(birthplace=x, value=y) for x, y in parts.items())
    rows.to_csv(FOLDER / "flows.csv", index=False, float_format="%.10g")
    return foreign


def model_file() -> str:
    text = re.sub(
        r"\n\[recovered\].*", "", (PROVINCES / "model.toml").read_text("utf-8"), flags=re.S
    )
    head = "# ine-2026-provinces by place of birth. benchmarks/birthplace_model.py writes it.\n"
    file = tomlkit.parse(head + text[text.index("format = ") :])
    file["format"], file["title"] = 4, "Spain's provinces by place of birth, 2026-2041"
    file["central_label"] = "INE central scenario by province and place of birth"
    file["sources"].append("Place of birth by province and sex: INE's annual census, 2021-2024.")
    file["stand_ins"].extend(STAND_INS)
    file["migration"].update(immigration="flows.csv", emigration="flows.csv")
    file["regions"]["tables"].append("provinces_birthplace.csv")
    file["foreign"] = {"population": "birthplace.csv"}
    return tomlkit.dumps(file)


def compare(foreign: np.ndarray, table: Path) -> None:
    rows = stochpop.read(table).query("birthplace == 'foreign' and year == year.max()")
    first = rows["age"].str.extract(r"(\d+)")[0].astype(int)
    seen = rows.groupby(pd.cut(first, [-1, 14, 39, 64, 200]), observed=True)["value"].sum()
    ours = np.add.reduceat(foreign.sum(axis=0), [0, 15, 40, 65])
    shares = {"INE's last year": seen / seen.sum(), "standing in": ours / ours.sum()}
    print("Percent of the foreign-born, by age", (100 * pd.DataFrame(shares)).round(1), sep="\n")


if __name__ == "__main__":
    source = Path(sys.argv[1])
    shutil.copytree(PROVINCES, FOLDER, dirs_exist_ok=True)
    foreign = write_tables(source)
    for table in sys.argv[2:]:
        compare(foreign, Path(table))
    (FOLDER / "model.toml").write_text(model_file(), "utf-8")
    recovered = stochpop.load(FOLDER).recover(published_totals(source), FREE).model
    print(worst_miss(recovered, published_totals(source)))
    (FOLDER / "model.toml").write_bytes(recovered._state.files.files["model.toml"])
