"""What was released may only grow. Never edit `released/api.json` to make these tests pass."""

import json

import pytest
from helpers import ROOT
from released import survey

pytestmark = pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
RELEASED = json.loads((ROOT / "tests/released/api.json").read_text("utf-8"))
SLOW = (
    "conditional forecast",
    "fit",
    "explanation with groups",
    "scored regional forecast",
    "backtest",
)


def broken_calls(then, now):
    for name, (kind, default) in then.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        if now[name][0] not in (kind, "positional_or_keyword" if kind.endswith("_only") else kind):
            yield f"{name} was {kind}, and is {now[name][0]}"
        if default not in (survey.REQUIRED, now[name][1]):
            yield f"the default of {name} was {default}, and is {now[name][1]}"
    for name, (kind, default) in now.items():
        if name not in then and default == survey.REQUIRED and not kind.startswith("var_"):
            yield f"{name} is new and required"
    before, after = ([x for x in y if y[x][0].startswith("positional")] for y in (then, now))
    if after[: len(before)] != before:
        yield f"the order was {before}, and is {after}"


def broken(aspect, then, now):
    if aspect == "arguments":
        yield from broken_calls(then, now)
    elif aspect == "is":
        yield from [f"was {then}, and is {now}"] * (then != now)
    elif lost := [x for x in then if x not in now]:
        yield f"has lost the {aspect} {lost}"
    elif aspect == "columns" and [x for x in now if x in then] != then:
        yield f"had its columns in the order {then}"


def losses(released, today):
    found = [f"{name} is gone" for name in released if name not in today]
    for name in filter(today.__contains__, released):
        for aspect, then in released[name].items():
            found += [f"{name}: {x}" for x in broken(aspect, then, today[name].get(aspect, {}))]
    return found


def test_every_released_name_takes_the_calls_that_it_took():
    assert losses(RELEASED["names"], survey.names()) == []


def test_every_released_command_takes_the_arguments_that_it_took():
    assert losses(RELEASED["commands"], survey.commands()) == []


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(x, marks=[pytest.mark.slow] * (x in SLOW))
        for x in RELEASED
        if x not in ("names", "commands")
    ],
)
def test_every_result_holds_what_it_held(kind, model, tmp_path):
    assert losses(RELEASED[kind], survey.result(kind, model, tmp_path)) == []


@pytest.mark.parametrize(
    ("function", "is_compatible"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, c=2, d=3, **more: 0, True),
        (lambda a, b=1: 0, False),
        (lambda a, b=2, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_growth_is_told_from_a_break(function, is_compatible):
    then, now = (survey.arguments_of(x) for x in (lambda a, b=1, *, c=2: 0, function))
    assert (list(broken_calls(then, now)) == []) == is_compatible
