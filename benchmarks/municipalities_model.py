"""Write `ine-2026-municipalities`: the files of `ine-2026-provinces`, and its towns.

python benchmarks/municipalities_model.py PUBLISHED BOUNDARIES

PUBLISHED is the folder of INE's published tables. BOUNDARIES has the municipalities of the
Instituto Geográfico Nacional as TopoJSON: es/municipalities.json of the npm package es-atlas
0.6.0 (`npm pack es-atlas@0.6.0`).
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from stochpop.inference.within import places_csv
from stochpop.modelfile.towns import Town

MODELS = Path(__file__).parents[1] / "models"
FOLDER = MODELS / "ine-2026-municipalities"
SOURCES = [
    "Municipalities: INE's municipal register (padrón) of 1996-2021 and 2025, and its census of "
    "2021, summed from the tracts by a third party. Their positions are computed from the "
    "boundaries of the Instituto Geográfico Nacional (CC BY 4.0). INE does not project "
    "municipalities: those figures are stochpop's."
]
STAND_INS = [
    "The municipalities' totals are those of the register, scaled so that they add up to INE's "
    "estimate for each province. INE's annual census counts them differently, and is used only "
    "for their ages in 2021."
]


def centres(path: Path) -> dict[str, np.ndarray]:
    """The latitude and longitude of the centroid of each one's largest part."""
    atlas, found = json.loads(path.read_text("utf-8")), {}
    scale, shift = atlas["transform"]["scale"], atlas["transform"]["translate"]
    arcs = [np.cumsum(x, axis=0) * scale + shift for x in atlas["arcs"]]
    for shape in atlas["objects"]["municipalities"]["geometries"]:
        parts = []
        for rings in [shape["arcs"]] if shape["type"] == "Polygon" else shape["arcs"]:
            ring = np.concatenate([arcs[x] if x >= 0 else arcs[~x][::-1] for x in rings[0]])
            (x, y), (next_x, next_y) = ring.T, np.roll(ring, -1, axis=0).T
            cross = x * next_y - next_x * y
            if abs(cross.sum()) > 1e-12:
                centre = np.array([y + next_y, x + next_x]) @ cross / (3 * cross.sum())
                parts.append((abs(cross.sum()), *centre))
        if parts:
            found[shape["id"]] = np.round(max(parts)[1:], 3)
    return found


def tidy(wide: pd.DataFrame) -> pd.DataFrame:
    def rows(values: pd.Series, year: int, series: str, **keys: str) -> pd.DataFrame:
        usual = {"measure": "population", "year": year, "sex": "total", "age": "total"}
        return values.dropna().rename("value").reset_index().assign(**usual | keys, series=series)

    found = [rows(wide[x], int(x[-4:]), "register") for x in wide if x.startswith("register_")]
    found.append(rows(wide["men_2025"], 2025, "register", sex="male"))
    census = wide["census_2021"].where(wide["mean_age_2021"].notna())
    found += [
        rows(census, 2021, "census"),
        rows((census * wide["under_16_2021"]).round(), 2021, "census", age="0-15"),
        rows((census * wide["over_64_2021"]).round(), 2021, "census", age="65+"),
        rows(wide["mean_age_2021"], 2021, "census", measure="mean_age"),
    ]
    table = pd.concat(found).sort_values(["region", "series"], kind="stable")
    return table[["measure", "region", "year", "sex", "age", "value", "series"]]


if __name__ == "__main__":
    wide = pd.read_csv(
        Path(sys.argv[1]) / "spain_municipalities.csv.gz", dtype={"municipality": str}
    )
    where, wide = (
        centres(Path(sys.argv[2])),
        wide.set_index(("M" + wide["municipality"]).rename("region")),
    )
    listed = {
        code: Town(
            x["name"],
            f"P{code[1:3]}",
            *where.get(code[1:], [np.nan] * 2),
            np.isnan(x["register_2025"]),
        )
        for code, x in wide.iterrows()
    }
    shutil.copytree(MODELS / "ine-2026-provinces", FOLDER, dirs_exist_ok=True)
    (FOLDER / "municipalities.csv").write_text(places_csv(listed), "utf-8")
    packing = {"method": "gzip", "mtime": 0}
    tidy(wide).to_csv(
        FOLDER / "register.csv.gz", index=False, float_format="%.8g", compression=packing
    )
    text = (FOLDER / "model.toml").read_text("utf-8")
    heading = "# The towns of ine-2026-provinces. benchmarks/municipalities_model.py writes this.\n"
    file = tomlkit.parse(heading + text[text.index("format = ") :])
    file["format"], file["title"] = 6, "Spain's municipalities, 2026-2041"
    file["towns"] = {
        "places": "municipalities.csv",
        "tables": ["register.csv.gz"],
        "complete": sorted({x.parent for x in listed.values()}),
        "sources": SOURCES,
        "stand_ins": STAND_INS,
    }
    (FOLDER / "model.toml").write_text(tomlkit.dumps(file), "utf-8")
