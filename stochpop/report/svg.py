"""Small charts and maps as SVG. A page of hundreds of towns has them without script or images."""

from collections.abc import Sequence
from textwrap import shorten, wrap
from typing import NamedTuple

import numpy as np
from markupsafe import Markup, escape

from stochpop.report import style
from stochpop.report.profiles import HIGH, LOW, MIDDLE, Profile
from stochpop.support.language import figure, say

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 400, 250, 64, 18, 10, 26
_MAP_SIDE, _MOST_NAMED = 720, 12
_TILE_WIDTH, _TILE_HEIGHT = 88, 60
FULL_COLOUR_PERCENT = 20  # the change in population that has the darkest shade on a map
_GROWS, _SHRINKS = np.array([47, 110, 168]), np.array([190, 66, 34])


def colour(shrinking: float) -> str:
    """`shrinking` runs from -1 to 1."""
    mixed = 245 + abs(shrinking) * ((_SHRINKS if shrinking > 0 else _GROWS) - 245)
    return "#{:02x}{:02x}{:02x}".format(*mixed.round().astype(int))


def _ticks(low: float, high: float) -> np.ndarray:
    """Whole round numbers that span both."""
    steps = np.outer(10.0 ** np.arange(10), [1, 2, 5]).ravel()
    step = steps[np.searchsorted(steps, max(high - low, 0.02 * high) / 5)]
    first = np.floor(low / step + 1e-9)
    return step * np.arange(first, max(np.ceil(high / step - 1e-9), first + 1) + 1)


def fan(place: Profile, name: str, title: str, beside: Profile | None = None) -> Markup:
    """With the counted past if `name` is the population, and the middle line of `beside`."""
    bands, counted = place.bands[name], place.counted * (name == "population")
    other = [] if beside is None else [beside.bands[name][:, MIDDLE]]
    shown = np.concatenate([bands.ravel(), *(x for _, x in counted), *other])
    ticks, first = (
        _ticks(shown.min(), shown.max()),
        min([place.years[0], *(x[0] for x, _ in counted)]),
    )

    def xy(years: np.ndarray, values: np.ndarray) -> np.ndarray:
        x = np.interp(years, (first, place.years[-1]), (_LEFT, _WIDTH - _RIGHT))
        return np.column_stack([x, np.interp(values, ticks[[0, -1]], (_HEIGHT - _BOTTOM, _TOP))])

    def path(points: np.ndarray, kind: str) -> str:
        steps = " ".join(f"{x},{y}" for x, y in points.round().astype(int).tolist())
        return f'<path class="{kind}" d="M{steps}{"h0" * (len(points) == 1)}"/>'

    parts = []
    for value, (_, y) in zip(ticks, xy(ticks, ticks), strict=True):
        parts.append(f'<path class="grid" d="M{_LEFT},{y:.0f}H{_WIDTH - _RIGHT}"/>')
        label = say("{n}M", n=figure(value / 1e6, "g")) if ticks[-1] >= 1e6 else figure(value)
        parts.append(f'<text x="{_LEFT - 6}" y="{y + 4:.0f}" text-anchor="end">{label}</text>')
    span = place.years[-1] - first
    every = next(x for x in (1, 2, 5, 10, 20, 50) if span / x < 7)
    years = np.arange(-(-first // every) * every, place.years[-1] + 1, every)
    for year, (x, _) in zip(years, xy(years, years), strict=True):
        parts.append(f'<text x="{x:.0f}" y="{_HEIGHT - 6}" text-anchor="middle">{year}</text>')
    for low, high, kind in ((0, -1, "wide"), (LOW, HIGH, "likely")) if place.has_bands else ():
        edges = xy(place.years, bands[:, low]), xy(place.years, bands[:, high])[::-1]
        parts.append(path(np.concatenate(edges), kind))
    parts += [path(xy(place.years, x), "other") for x in other]
    parts.append(path(xy(place.years, bands[:, MIDDLE]), "middle"))
    parts += [path(xy(*x), "counted") for x in counted]
    head = f'<svg class="fan" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
    return Markup(f'{head}aria-label="{escape(title)}">{"".join(parts)}</svg>')


class Mark(NamedTuple):
    """A place on a map."""

    east: float
    north: float
    people: float
    shrinking: float  # from -1 to 1
    address: str
    name: str
    value: str


def dots(marks: Sequence[Mark], title: str) -> Markup:
    """Each place as a circle that grows with its people. The smaller lie on top."""
    where = np.array([(x.east, -x.north) for x in marks])
    where -= where.min(axis=0)
    where = 30 + where * (_MAP_SIDE - 60) / max(where.max(), 1e-9)
    width, height = where.max(axis=0) + 30
    usual = np.clip(0.3 * np.sqrt(width * height / len(marks)), 4, 12)
    typical, parts = np.median([x.people for x in marks]) + 1, []
    for at in np.argsort([-x.people for x in marks]):
        mark, (x, y) = marks[at], where[at]
        radius = np.clip(usual * (mark.people / typical) ** 0.2, 3.5, 28)
        parts.append(
            f'<a href="{escape(mark.address)}" tabindex="-1"><title>{escape(mark.name)}: '
            f"{mark.value}</title>"
            f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{radius:.1f}" fill="{colour(mark.shrinking)}" '
            f'stroke="{style.MUTED}" stroke-width=".6"/></a>'
        )
    named: list[np.ndarray] = []
    for at in np.argsort([-x.people for x in marks])[:_MOST_NAMED]:
        if all((np.abs(where[at] - x) > (120, 20)).any() for x in named):
            named.append(where[at])
            x, y = np.clip(where[at, 0], 60, width - 60), where[at, 1] + 4
            name = escape(shorten(marks[at].name.split("/")[0], 24, placeholder="…"))
            parts.append(f'<text x="{x:.0f}" y="{y:.0f}">{name}</text>')
    head = (
        f'<svg class="map" viewBox="0 0 {width:.0f} {height:.0f}" width="{width:.0f}" role="group" '
    )
    return Markup(f'{head}aria-label="{escape(title)}">{"".join(parts)}</svg>')


class Tile(NamedTuple):
    code: str
    name: str
    position: Sequence[int]  # its row and column, from 1
    shrinking: float  # from -1 to 1
    value: str
    address: str


def tiles(
    places: Sequence[Tile], title: str, key: Sequence[tuple[float, str]], source: str
) -> Markup:
    """With its title, key and source inside it, so that it can be saved alone."""
    rows, columns = np.max([x.position for x in places], axis=0)
    width, height = max(_TILE_WIDTH * columns, 700), _TILE_HEIGHT * rows + 110

    def text(x: float, y: float, size: int, content: str, more: str = "") -> str:
        return f'<text x="{x}" y="{y}" font-size="{size}" {more}>{escape(content)}</text>'

    parts = [
        '<rect x="-8" width="100%" height="100%" fill="#fff"/>',
        text(0, 22, 19, title, 'font-weight="700"'),
    ]
    for at, (shrinking, label) in enumerate(key):
        parts.append(
            f'<rect x="{122 * at}" y="36" width="18" height="18" fill="{colour(shrinking)}" '
            f'stroke="{style.MUTED}"/>'
        )
        parts.append(text(122 * at + 23, 50, 14, label))
    for one in places:
        x, y = _TILE_WIDTH * (one.position[1] - 1), _TILE_HEIGHT * (one.position[0] - 1) + 68
        look = f'text-anchor="middle" fill="{"#fff" if abs(one.shrinking) > 0.8 else "#000"}"'
        name, middle = one.name.split("/")[0], x + _TILE_WIDTH / 2 - 1.5
        parts.append(
            f'<a href="{escape(one.address)}" data-region="{escape(one.code)}" tabindex="-1">'
            f"<title>{escape(one.name)}</title>"
            f'<rect x="{x}" y="{y}" width="{_TILE_WIDTH - 3}" height="{_TILE_HEIGHT - 3}" '
            f'rx="4" fill="{colour(one.shrinking)}"/>'
            + text(middle, y + 22, min(13, max(138 // len(name), 7)), name[:23], look)
            + text(middle, y + 45, 18, one.value, f'{look} font-weight="700"')
            + "</a>"
        )
    lines = enumerate(wrap(source, width // 6)[:2])
    parts += [text(0, height - 22 + 15 * at, 12, x, f'fill="{style.MUTED}"') for at, x in lines]
    return Markup(
        f'<svg class="map" xmlns="http://www.w3.org/2000/svg" viewBox="-8 0 {width + 16} {height}" '
        f'width="{width + 16}" height="{height}" font-family="sans-serif" role="group" '
        f'aria-label="{escape(title)}">{"".join(parts)}</svg>'
    )
