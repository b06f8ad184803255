"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from stochpop.support import age_groups, folders, limits
from stochpop.support.errors import StochpopError

DEFAULT_MODEL = "ine-2026"


def _models(incomplete: str) -> list[str]:
    from stochpop.modelfile.shipped import shipped_names

    folder, slash, _ = incomplete.rpartition("/")
    here = (folder + slash + x.name for x in Path(folder + slash).glob("[!.]*") if x.is_dir())
    return [name for name in (*shipped_names(), *here) if name.startswith(incomplete)]


Model = Annotated[
    str,
    typer.Argument(
        help="A shipped model's name, a model folder, or a result folder.", autocompletion=_models
    ),
]
Data = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE...", help="Tables of a base population or history to supply."),
]
Draws = Annotated[
    int | None,
    typer.Option(
        help=f"Simulated futures. Default: {limits.DRAWS}; {limits.REGIONAL_DRAWS} for regions; "
        f"{limits.DRAWS_OF_MANY_TOWNS} for over {limits.MANY_TOWNS} towns."
    ),
]
Seed = Annotated[int, typer.Option(help="One seed gives one result.")]
Until = Annotated[
    int | None, typer.Option(metavar="YEAR", help="The last year. Default: the model's horizon.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The result folder.")]
Lang = Annotated[Literal["en", "es"], typer.Option(help="The language of the report.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to spread the work over.")
]
Region = Annotated[
    str | None,
    typer.Option(help="Only this region or town and those inside it, by code or name."),
]
Housing = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A town's housing plan: years and dwellings.")
]
Scenario = Annotated[str, typer.Option(help="A scenario of the model, or several: a+b.")]
Ages = Annotated[
    str | None,
    typer.Option(metavar="GROUPS", help="Also write age_groups.csv, as for 0-15,16-66,67+."),
]
Excel = Annotated[bool, typer.Option("--excel", help="Also write results.xlsx.")]
Figures = Annotated[
    str | None, typer.Option(metavar="FORMATS", help="Write the figures as svg, pdf or both, too.")
]
NoReport = Annotated[
    bool, typer.Option("--no-report", help="Write the tables and draws only, for scripts.")
]
Given = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME@YEAR=VALUE",
        help="A view: a value, as in tfr@2040=1.4, or an 80% range, as in tfr@2040=1.2..1.5. "
        "For the mean of a period write tfr@2030-2070, and for a region tfr@2040@Madrid. "
        "May be repeated.",
    ),
]


def check_sampling(draws: int | None, seed: int) -> None:
    limits.check_sampling(limits.DRAWS if draws is None else draws, seed)


def for_saving(
    lang: str, ages: str | None, excel: bool, no_report: bool, figures: str | None = None
) -> dict[str, Any]:
    """The arguments of `save`, checked before anything is computed."""
    if ages is not None:
        age_groups.parse(ages)
    return {"lang": lang, "ages": ages, "excel": excel, "report": not no_report} | (
        {"figures": folders.figure_formats(figures, not no_report)} if figures else {}
    )


def conditions(given: list[str] | None) -> list[dict[str, Any]]:
    """The arguments of `Model.given`, for each."""
    found = []
    for text in given or []:
        try:
            subject, value = text.split("=")
            name, period, *region = (x.strip() for x in subject.split("@", 2))
            first, last = period.split("-") if "-" in period else (period, period)
            low, high = value.split("..") if ".." in value else (value, value)
            said = {"year": (int(first), int(last)), "value": (float(low), float(high))}
            found.append({"indicator": name, "region": next(iter(region), None), **said})
        except ValueError:
            raise StochpopError(
                "--given takes a form such as tfr@2040=1.4, tfr@2040=1.2..1.5 or "
                f"net_migration@2030-2070=200e3..350e3, not {text!r}."
            ) from None
    return found


def repeat_data_flag(arguments: list[str]) -> list[str]:
    """Turn `--data a b` into `--data a --data b`, which is what the parser understands."""
    repeated: list[str] = []
    in_list = False
    for argument in arguments:
        if argument.startswith("-"):
            in_list = argument == "--data" or argument.startswith("--data=")
        elif in_list and repeated[-1] != "--data":
            repeated.append("--data")
        repeated.append(argument)
    return repeated
