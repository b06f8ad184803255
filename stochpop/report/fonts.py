"""Fonts for names in scripts that Matplotlib's own font lacks."""

import warnings
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LAST_LATIN = 0x24F


@cache
def _letters(path: str) -> frozenset[int]:
    from matplotlib import font_manager

    with suppress(OSError, RuntimeError):
        return frozenset(font_manager.get_font(path).get_charmap())
    return frozenset()


@cache
def _family_with(letter: int) -> str | None:
    """Matplotlib's last resort has every letter, but only as a box."""
    from matplotlib import font_manager

    usable = (x for x in font_manager.fontManager.ttflist if "Last Resort" not in x.name)
    plainest = sorted(usable, key=lambda x: ("Sans" not in x.name, x.style != "normal", x.name))
    return next((x.name for x in plainest if letter in _letters(x.fname)), None)


def cover(axes: "Axes") -> None:
    """Give each text a further font for the letters that its own lacks, or else warn."""
    from matplotlib import font_manager

    legend = axes.get_legend()
    for text in (axes._left_title, *axes.texts, *(legend.texts if legend else ())):  # type: ignore[attr-defined]
        if rare := {ord(x) for x in text.get_text() if ord(x) > _LAST_LATIN}:
            lacking = rare - _letters(font_manager.findfont(text.get_fontproperties()))
            families = {_family_with(x) for x in lacking}
            text.set_fontfamily(
                list(dict.fromkeys([*text.get_fontfamily(), *sorted(filter(None, families))]))
            )
            if None in families:
                warnings.warn(
                    f"No installed font has the letters of {text.get_text()!r}, so a figure shows "
                    "boxes for them. Install one, such as Noto Sans, and delete Matplotlib's "
                    "cache.",
                    stacklevel=2,
                )
