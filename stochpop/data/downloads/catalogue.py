"""Which tables to download, and their addresses."""

from typing import NamedTuple

from stochpop.support.errors import StochpopError, unknown

_INE_SERVICE = "https://servicios.ine.es/wstempus/js/ES/DATOS_TABLA/{}?tip=AM"
_INE_FILE = "https://www.ine.es/jaxiT3/files/t/es/px/{}.px"
_EUROSTAT = (
    "https://ec.europa.eu/eurostat/api/dissemination/statistics/1.0/data/{}"
    "?format=JSON&lang=EN&geo={}"
)
_EUROSTAT_CODES = {"GR": "EL", "GB": "UK"}


class Download(NamedTuple):
    name: str
    table: str  # the publisher's id
    addresses: tuple[str, ...]  # a later one is for when the service finds the table too large
    measure: str | None  # the one to keep, where that matters
    series: str = ""  # tells apart statistics that overlap and must not be spliced


# name: id, measure, series
_NATIONAL = {
    "population": (56934, "population", ""),
    "births": (6508, "births", ""),
    "deaths": (6547, "deaths", ""),
    "tfr": (1407, "tfr", ""),
    "asfr": (1406, "asfr", ""),
    "e0": (1414, "e0", ""),
    "qx": (27153, "qx", ""),
    "immigration_2008": (24282, "immigration", "EM"),
    "emigration_2008": (24296, "emigration", "EM"),
    "immigration_2021": (69687, "immigration", "EMCR"),
    "emigration_2021": (69702, "emigration", "EMCR"),
}
_PROVINCIAL = {
    "population": (56945, "population", ""),
    "births": (6508, "births", ""),
    "deaths": (6547, "deaths", ""),
    "tfr": (1478, "tfr", ""),
    "e0": (1485, "e0", ""),
    "immigration_2008": (24322, "immigration", "EM"),
    "moves_2008": (24379, "moves", "EM"),
    "moves_2021": (69742, "moves", "EMCR"),
}
_PROJECTED = {
    "population": (36643, "population", ""),
    "births": (36644, "births", ""),
    "deaths": (36647, "deaths", ""),
    "immigration": (36649, "immigration", ""),
    "emigration": (36651, "emigration", ""),
    "asfr": (36654, "asfr", ""),
    "tfr": (36655, "tfr", ""),
    "mean_age_at_childbearing": (36656, "mean_age_at_childbearing", ""),
    "life_expectancy": (36775, "e0", ""),
}
_FROM_INE = {"ine": _NATIONAL, "ine-provinces": _PROVINCIAL, "ine-projection": _PROJECTED}
_FROM_EUROSTAT = {
    "population": ("demo_pjan", "population"),
    "births": ("demo_fasec", "births"),
    "deaths": ("demo_magec", "deaths"),
    "fertility": ("demo_frate", None),
    "life_table": ("demo_mlifetable", None),
    "immigration": ("migr_imm8", "immigration"),
    "emigration": ("migr_emi2", "emigration"),
}


def downloads_for(country: str, tables: str) -> list[Download]:
    if tables == "eurostat":
        geo = _EUROSTAT_CODES.get(country, country)
        return [
            Download(name, code, (_EUROSTAT.format(code, geo),), measure)
            for name, (code, measure) in _FROM_EUROSTAT.items()
        ]
    if tables not in _FROM_INE:
        raise StochpopError(unknown("set of tables", tables, [*_FROM_INE, "eurostat"]))
    if country != "ES":
        raise StochpopError(f"INE has only Spain's tables. For {country}, use --tables eurostat.")
    # The service refuses provincial tables, so there is no point in asking it.
    patterns = (_INE_FILE,) if tables == "ine-provinces" else (_INE_SERVICE, _INE_FILE)
    return [
        Download(name, str(number), tuple(x.format(number) for x in patterns), measure, series)
        for name, (number, measure, series) in _FROM_INE[tables].items()
    ]
