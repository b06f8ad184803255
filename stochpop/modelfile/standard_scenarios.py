"""INE's and the UN's variants, as keys of a `Variant` that apply to any model."""

from typing import Any

from stochpop.support.notes import Note

# INE asks its experts for values 15 and 50 years ahead, and joins them with straight lines.
_NEAR, _FAR = 14, 49
_FLOW_CHANGE = 0.1
# INE's 10% of both flows was this much net migration in its 2020 edition.
_NET_CHANGE_PER_1000 = 2.0
# INE takes two standard deviations of its experts' answers, which we do not have.
_TFR_CHANGE_NEAR, _TFR_CHANGE_FAR = 0.1, 0.2
_YEARS_TO_HALF_A_CHILD = 10

_MORE, _LESS = Note("more"), Note("less")
_NO_MIGRATION = {"method": "none"}
_ZERO_MIGRATION = {"description": Note("Nobody enters or leaves"), "migration": _NO_MIGRATION}


def ine(base_year: int, migration_method: str) -> dict[str, dict[str, Any]]:
    near, far = base_year + _NEAR, base_year + _FAR
    found = {}
    for name, sign, word, opposite, both in (
        ("high", 1, _MORE, _LESS, Note("High fertility and high migration")),
        ("low", -1, _LESS, _MORE, Note("Low fertility and low migration")),
    ):
        tfr = {base_year: 0, near: sign * _TFR_CHANGE_NEAR, far: sign * _TFR_CHANGE_FAR}
        fertility = {"tfr_plus": tfr}
        found[f"{name}-fertility"] = {
            "description": Note(
                "{first} children {word} by {near} and {second} by {far}, a stand-in for the "
                "spread of INE's experts",
                first=_TFR_CHANGE_NEAR,
                word=word,
                near=near,
                second=_TFR_CHANGE_FAR,
                far=far,
            ),
            "adjust": fertility,
        }
        if migration_method == "none":
            continue
        flows: dict[str, Any] = {
            "immigration_times": {base_year: 1, near: 1 + sign * _FLOW_CHANGE},
            "emigration_times": {base_year: 1, near: 1 - sign * _FLOW_CHANGE},
        }
        text = Note(
            "10% {word} immigration and 10% {opposite} emigration by {near}",
            word=word,
            opposite=opposite,
            near=near,
        )
        if migration_method == "net":
            flows = {
                "net_migration_plus_per_1000": {base_year: 0, near: sign * _NET_CHANGE_PER_1000}
            }
            text = Note(
                "2 per 1,000 {word} net migration by {near}, a stand-in for 10% of both flows",
                word=word,
                near=near,
            )
        found[f"{name}-migration"] = {"description": text, "adjust": flows}
        found[name] = {"description": both, "adjust": fertility | flows}
    return found | {"zero-migration": _ZERO_MIGRATION}


def un(base_year: int, migration_method: str) -> dict[str, dict[str, Any]]:
    reached = base_year + _YEARS_TO_HALF_A_CHILD
    half_child = {
        f"half-child-{word}": {
            "description": Note("Half a child {word} by {year}", word=word, year=reached),
            "adjust": {"tfr_plus": {base_year: 0, reached: change}},
        }
        for word, change in ((_MORE, 0.5), (_LESS, -0.5))
    }
    held = {
        f"constant-{rates}": {"description": text, "adjust": {rates: "constant"}}
        for rates, text in (
            ("fertility", Note("Fertility stays as in {year}", year=base_year)),
            ("mortality", Note("Mortality stays as in {year}", year=base_year)),
        )
    }
    others = {
        "no-change": {
            "description": Note("Fertility and mortality stay as in {year}", year=base_year),
            "adjust": {"fertility": "constant", "mortality": "constant"},
        },
        "instant-replacement": {
            "description": Note("One surviving daughter per woman from the start"),
            "adjust": {"fertility": "replacement"},
        },
        "momentum": {
            "description": Note("Instant replacement, constant mortality and no migration"),
            "adjust": {"fertility": "replacement", "mortality": "constant"},
            "migration": _NO_MIGRATION,
        },
    }
    return half_child | held | others | {"zero-migration": _ZERO_MIGRATION}


SETS = {"ine": ine, "un": un}
