"""Every public function explains each of its arguments, and what it returns."""

import inspect
import pkgutil
import re
from importlib import import_module

import pytest

import stochpop
from stochpop import engine, methods


def public_functions():
    """Functions, methods and properties by name. Constructors are internal, or only fields."""
    names = [found.name for found in pkgutil.iter_modules(methods.__path__)]
    for module in [stochpop, engine, *(import_module(f"stochpop.methods.{x}") for x in names)]:
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            if inspect.isclass(value):
                for key, member in inspect.getmembers(value):
                    function = member.fget if isinstance(member, property) else member
                    if inspect.isfunction(function) and not key.startswith("_"):
                        yield function.__qualname__, function
            elif callable(value):
                yield f"{module.__name__}.{name}", value


FUNCTIONS = dict(public_functions())


def test_the_walk_finds_each_kind_of_function():
    kinds = {"stochpop.read", "stochpop.methods.mortality.calvet", "Model.fit", "LifeTable.e0"}
    assert kinds <= FUNCTIONS.keys()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_arguments_and_result_are_explained(name):
    text, signature = inspect.getdoc(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    assert text, "There is no docstring."
    arguments = [argument for argument in signature.parameters if argument != "self"]
    assert re.findall(r"^([a-z_]\w*): \S", text, re.MULTILINE) == arguments
    summary_says_it = list(signature.parameters) == ["self"] and "\n" not in text
    if signature.return_annotation not in (None, "None") and not summary_says_it:
        assert re.search(r"^Returns \S", text, re.MULTILINE)
