"""Telling who published a grid, and undoing what is peculiar to each publisher."""

import re
from dataclasses import replace
from itertools import takewhile

from stochpop.data.reading.labels.columns import Role, role_of_name
from stochpop.data.reading.labels.measures import SURVIVORS, parse_heading, power_of_ten
from stochpop.data.reading.labels.text import name_words
from stochpop.data.reading.left_out import LeftOut, tallied
from stochpop.data.reading.raw import Dimension, Notify, Publisher, RawTable, quoted
from stochpop.support.notes import Note

# Eurostat's data sets, by how their codes start.
_DATA_SETS = {
    r"demo_(r_)?(pjan(group|broad|aggr3|grp3)?|d2jan)|migr_pop\dct[bz]|tps00001": "population",
    r"demo_(r_)?(fasec|fordagec|fagec3?|births)": "births",
    r"demo_(r_)?(magec3?|deaths)": "deaths",
    r"migr_imm(8|[135]\w+)": "immigration",
    r"migr_emi(2|[134]\w+)": "emigration",
    r"demo_(r_)?frate2?": "fertility rates",
    r"demo_(r_)?(mlexpec|mlifexp)": "life expectancy",
}
_ABOUT_THE_FILE = {"dataflow", "structure", "structure id", "structure name"}
_LIFE_TABLE = {"qx", "mx", "e0", SURVIVORS}
_TEXTBOOK = {"x": "age from", "age x": "age from", "n": "age width", "age interval n": "age width"}
_COMPONENT = re.compile(r"(BIRTHS|DEATHS|INTERNATIONALMIG|NETMIG)_?(\d{4})")
_OF_ISTAT = {
    "sex": {"1": "male", "2": "female", "9": "total"},
    "marital status": {"99": "total"},
}
_FLAT_FILE = {"1 auspraegung label", "1 variable attribute label"}


def publisher_of(names: list[str], titles: list[str]) -> Publisher:
    keys = {name_words(name) for name in names}
    if {"measure", "value"} <= keys or {"medida", "valor"} <= keys:
        return Publisher.TIDY
    if "obs value" in keys or any(re.search(r"\\time|time\\", x, re.IGNORECASE) for x in names):
        return Publisher.EUROSTAT
    if keys & {"loc id", "locid", "location id", "locationid"} and "variant" in keys:
        return Publisher.UN
    if any("Last modified:" in title for title in titles):
        return Publisher.HMD
    has_units = any(re.match(r"(unidades|units):", title, re.IGNORECASE) for title in titles)
    if (has_units and not names[0]) or {"periodo", "total"} <= keys:
        return Publisher.INE
    return Publisher.OTHER


def plainer(names: list[str], first_row: list[str], note: Notify) -> list[str]:
    """Names for the columns that mean something only beside the others."""
    names = _with_components(names, note)
    keys = [name_words(name) for name in names]
    of_life_table = {x.measure for x in map(parse_heading, names) if x} & _LIFE_TABLE
    found = []
    for name, key in zip(names, keys, strict=True):
        coded = key.removesuffix(" code")
        if of_life_table and key in _TEXTBOOK:
            name = _TEXTBOOK[key]
        elif coded != key and coded in keys and role_of_name(coded) is not Role.REGION:
            name = "notes"  # CDC WONDER has each label twice, and codes "< 1 year" as 1
        elif key == "county" and "ctyname" in keys:
            name = "notes"  # the US Census Bureau numbers counties anew in each state
        elif _FLAT_FILE & set(keys):
            name = _in_flat_file(name, key, dict(zip(keys, first_row, strict=True)))
        found.append(name)
    return found


def _with_components(names: list[str], note: Notify) -> list[str]:
    """The US Census Bureau's `BIRTHS2021` lead up to July 2021. Its first ones start in April."""
    stocks = [int(x[-4:]) for x in names if re.fullmatch(r"POPESTIMATE\d{4}", x)]
    if not stocks or not any(map(_COMPONENT.fullmatch, names)):
        return names
    note(Note("Events stand under the year in which their twelve months start, not end."))

    def renamed(name: str) -> str:
        if not (found := _COMPONENT.fullmatch(name)):
            return name
        kind, year = found[1], int(found[2])
        if year % 10 == 0 and year <= min(stocks):
            return f"{name} (since the census)"
        if kind == "NETMIG":
            return f"{name} (with domestic)"
        return f"{kind.replace('INTERNATIONAL', 'NET')}{year - 1}"

    return list(map(renamed, names))


def with_query(raw: RawTable, footer: list[str], note: Notify) -> RawTable:
    """CDC WONDER says only below the table that it is of one sex, one state or some causes."""
    if "Query Parameters:" not in footer:
        return raw
    lines = footer[footer.index("Query Parameters:") + 1 :]
    shown = {role_of_name(x.name) for x in raw.dimensions} - {Role.SUBGROUP, Role.UNKNOWN}
    stated, limits = [], []
    for line in takewhile(lambda x: not x.startswith(("Group By:", "---")), lines):
        key, _, label = line.partition(": ")
        key = key.split("/")[0].removesuffix("s")  # `Year/Month`, `States`
        role = role_of_name(key)
        if not label or key == "Title" or role in shown:
            continue
        if role in (Role.SEX, Role.TIME, Role.REGION) and ";" not in label:
            stated.append(raw.constant(re.sub(r" \(\d+\)$", "", label), role, key))
        else:
            limits.append(line)
    if limits:
        note(Note("The file is limited to {labels}.", labels=quoted(limits)))
    return replace(raw, dimensions=[*raw.dimensions, *stated])


def _in_flat_file(name: str, key: str, first_row: dict[str, str]) -> str:
    """Destatis names each column of labels in the cells of another."""
    if found := re.fullmatch(r"(\d) (auspraegung|variable attribute) label", key):
        variable = "merkmal" if found[2] == "auspraegung" else "variable"
        return first_row.get(f"{found[1]} {variable} label", name)
    if key in ("value unit", "value variable label"):
        return "unit" if key == "value unit" else "indicator"
    return "notes" if key.endswith((" code", " label", " q")) else name.split("__", 1)[-1]


def with_conventions(raw: RawTable, note: Notify) -> RawTable:
    raw = _split_corner(raw)
    if raw.publisher is Publisher.EUROSTAT:
        return _without_deleted(_eurostat(raw), note)
    return _united_nations(raw) if raw.publisher is Publisher.UN else raw


def _split_corner(raw: RawTable) -> RawTable:
    r"""A corner such as `age/year` or Eurostat's `sex,geo\time` names the rows and the columns."""
    for index, corner in enumerate(raw.dimensions[:-1]):
        sides = re.split(r"[\\/]", corner.name)
        if len(sides) != 2 or role_of_name(sides[1]) is Role.UNKNOWN:
            continue
        if "\\" not in corner.name and len(raw.dimensions[-1].labels) == 1:
            continue
        names = sides[0].split(",")
        parts = [label.split(",") if len(names) > 1 else [label] for label in corner.labels]
        for label, found in zip(corner.labels, parts, strict=True):
            if len(found) != len(names):
                raw.refuse(corner, label, f"{label!r} does not match the header {sides[0]!r}.")
        split = [
            replace(corner.relabel(labels), name=name.strip())
            for name, labels in zip(names, zip(*parts, strict=True), strict=True)
        ]
        *others, columns = raw.dimensions
        columns = replace(columns, name=sides[1].strip())
        return replace(raw, dimensions=[*others[:index], *split, *others[index + 1 :], columns])
    return raw


def _eurostat(raw: RawTable) -> RawTable:
    """Keep the codes. SDMX-CSV may add their labels, in the same cell or in the next column.

    Of other agencies, whose codes mean nothing to us, a label in the same cell is kept instead.
    """
    flows = [x for x in raw.dimensions[0].labels if re.match(r"[\w.]+:\w", x)]
    is_flow = name_words(raw.dimensions[0].name) == "dataflow"
    is_other = is_flow and bool(flows) and not flows[0].startswith(("ESTAT:", "IT1:"))
    titles, dimensions = list(raw.titles), []
    doubled = any(name_words(dimension.name) == "structure name" for dimension in raw.dimensions)
    for dimension in raw.dimensions:
        name = dimension.name.split(":")[0]
        if name_words(name) in _ABOUT_THE_FILE:
            titles += filter(None, map(title_of_data_set, dimension.labels))
        elif not doubled or name in (name.lower(), name.upper()) or role_of_name(name) is Role.TIME:
            codes = (re.sub(r"^([\w-]+):\D.*|^(\w+):\d+ .*", r"\1\2", x) for x in dimension.labels)
            if is_other and role_of_name(name) in (Role.MEASURE, Role.SEX, Role.AGE):
                codes = (x.partition(": ")[2] or x for x in dimension.labels)
            dimensions.append(replace(dimension.relabel(codes), name=name))
    if any(x.startswith("IT1:") for x in raw.dimensions[0].labels):
        dimensions = list(map(_of_istat, dimensions))
    return replace(raw, dimensions=list(map(_with_multiplier, dimensions)), titles=titles)


def _of_istat(dimension: Dimension) -> Dimension:
    key = name_words(dimension.name)
    labels = (_OF_ISTAT.get(key, {}).get(x, x) for x in dimension.labels)
    return dimension.relabel(labels, Role.MEASURE if key == "data type" else None)


def _with_multiplier(dimension: Dimension) -> Dimension:
    """SDMX gives the unit as a power of ten."""
    if name_words(dimension.name) != "unit mult":
        return dimension
    powers = (re.fullmatch(r"(-?\d\d?)(\.0|:.*)?", x) for x in dimension.labels)
    units = (
        power_of_ten(int(x[1])) if x else y for x, y in zip(powers, dimension.labels, strict=True)
    )
    return dimension.relabel(units, Role.UNIT)


def _without_deleted(raw: RawTable, note: Notify) -> RawTable:
    """SDMX-CSV 2 says of each row whether it informs, appends, replaces or deletes."""
    for index, action in enumerate(raw.dimensions):
        if action.name == "ACTION":
            deleted = action.where(lambda x: x[:1].upper() == "D")
            if deleted.any():
                labels = tallied(LeftOut.of(action, raw.values, deleted))
                note(Note("Left out the rows that ACTION deletes: {labels}.", labels=labels))
            others = [*raw.dimensions[:index], *raw.dimensions[index + 1 :]]
            return replace(raw, dimensions=others).take(~deleted)
    return raw


def title_of_data_set(label: str) -> str:
    code = re.match(r"ESTAT:(\w+)", label, re.IGNORECASE)
    if not code:
        return label if " " in label else ""
    return next((x for codes, x in _DATA_SETS.items() if re.fullmatch(codes, code[1].lower())), "")


def titled_by_name(raw: RawTable, note: Notify) -> RawTable:
    """Eurostat's TSV files say what they hold only in the name under which they are downloaded."""
    name = re.search(r"(demo_r_[a-z0-9]+)[^/\\]*$", raw.name, re.IGNORECASE)
    title = title_of_data_set(f"ESTAT:{name[1]}") if name else ""
    if not (name and title) or raw.publisher is not Publisher.EUROSTAT or any(raw.titles):
        return raw
    note(Note("Read as Eurostat's {code}, as the file's name says.", code=name[1]))
    return replace(raw, titles=[title])


def _united_nations(raw: RawTable) -> RawTable:
    """The data portal counts persons, at 1 July. The bulk files name no unit."""
    if not any(name_words(x.name).startswith("indicator") for x in raw.dimensions):
        return raw
    stated = [raw.constant("07-01", Role.DAY), raw.constant("persons", Role.UNIT)]
    return replace(raw, dimensions=[*raw.dimensions, *stated])
