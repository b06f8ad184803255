"""Replies of INE's JSON service: a list of series, each with its labels and its points."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from stochpop.data.reading.formats.grid import cell_of
from stochpop.data.reading.labels.ages import parse_age
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.measures import OTHER, measure_of_title
from stochpop.data.reading.labels.regions import known_regions
from stochpop.data.reading.labels.sexes import parse_sexes
from stochpop.data.reading.labels.text import is_total
from stochpop.data.reading.raw import Dimension, Publisher, RawTable

Series = dict[str, Any]

_PART_OF_YEAR = re.compile(r"[TQSM]\d\d?")


def series_in(document: Any) -> list[Series] | None:
    found = document if isinstance(document, list) else [document]
    return found if found and all(isinstance(x, dict) and "Data" in x for x in found) else None


def read(series: list[Series], name: str) -> RawTable:
    labels = [_labels(one) for one in series]
    owner = np.repeat(np.arange(len(series)), [len(one["Data"]) for one in series])
    points = [point for one in series for point in one["Data"]]
    variables = dict.fromkeys(variable for found in labels for variable in found)
    dimensions = [
        Dimension.of(variable, (found.get(variable, "") for found in labels)).take(owner)
        for variable in variables
    ]
    times = [_time(point) for point in points]
    if any(times):
        dimensions.append(Dimension.of("Periodo", times, Role.TIME))
    codes = [one.get("COD") or number for number, one in enumerate(series, 1)]
    return RawTable(
        name,
        dimensions,
        np.array([cell_of(point["Valor"]) for point in points], dtype=object),
        owner,
        lambda position: f"{name}, series {codes[position]}",
        list(dict.fromkeys(found["Unidad"] for found in labels)),
        Publisher.INE,
    )


def _name(field: Any) -> str:
    return str(field["Nombre"] if isinstance(field, dict) else field or "").strip()


def _labels(series: Series) -> dict[str, str]:
    """The labels of a series, by the names of their variables."""
    labels = {
        _name(x.get("T3_Variable") or x.get("Variable") or f"variable {number}"): _name(x)
        for number, x in enumerate(series.get("MetaData") or [], 1)
    }
    return (labels or _labels_in_name(series["Nombre"])) | {
        "Unidad": _name(series.get("T3_Unidad") or series.get("Unidad")),
        "Escala": _name(series.get("T3_Escala") or series.get("Escala")),
    }


def _labels_in_name(name: str) -> dict[str, str]:
    """A reply without metadata has the labels only in the name, and in no fixed order."""
    labels: dict[str, str] = {}
    for part in filter(None, map(str.strip, re.split(r"\.(?: |$)", name))):
        if known_regions([part])[0]:
            variable = "territorio"
        elif is_total(part):
            continue
        elif parse_sexes([part])[0]:
            variable = "sexo"
        elif parse_age(part):
            variable = "edad"
        elif measure_of_title(part) not in (None, OTHER):
            variable = "concepto"
        else:
            variable = "otros"
        labels[variable] = f"{labels[variable]}. {part}" if variable in labels else part
    return labels


def _time(point: dict[str, Any]) -> str:
    period = _name(point.get("T3_Periodo") or point.get("Periodo"))
    if _PART_OF_YEAR.fullmatch(period):
        return f"{point['Anyo']}{period}"
    date = point.get("Fecha")
    if date is None:
        return str(point.get("Anyo") or point.get("NombrePeriodo") or "")
    if isinstance(date, str) and not date.lstrip("-").isdecimal():
        return _nearest_day(datetime.fromisoformat(date).replace(tzinfo=None))
    return _nearest_day(datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=float(date)))


def _nearest_day(moment: datetime) -> str:
    """Dates are midnights in Madrid, so in UTC they fall late on the day before."""
    return (moment + timedelta(hours=12)).date().isoformat()
