"""The section `[[views]]`: what an institution expects of an indicator, in a year or on average."""

from typing import Annotated, Any

from pydantic import PlainValidator

from stochpop.modelfile.fields import Section, is_number


def _years(value: Any) -> tuple[int, int]:
    ends = value if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2 or not all(type(x) is int for x in ends):
        raise ValueError("give a year, or a period as [first, last]")
    if ends[0] > ends[1]:
        raise ValueError("the period is upside down: give its first year first")
    return ends[0], ends[1]


def _value(value: Any) -> tuple[float, float]:
    ends = value if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2 or not all(map(is_number, ends)):
        raise ValueError("give a number, or an 80% range as [low, high]")
    if ends[0] > ends[1]:
        raise ValueError("the range is upside down: give its lower end first")
    return float(ends[0]), float(ends[1])


class View(Section):
    indicator: str
    years: Annotated[tuple[int, int], PlainValidator(_years)]
    value: Annotated[tuple[float, float], PlainValidator(_value)]
    region: str | None = None
    label: str = ""
