"""`stochpop new`."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer
from rich.table import Column, Table

import stochpop
from stochpop.cli import terminal
from stochpop.cli.computing import computing
from stochpop.support import folders
from stochpop.support.errors import StochpopError


def _show_towns(model: "stochpop.Model", folder: Path) -> None:
    from stochpop.results import town_notes
    from stochpop.results.outcome import Outcome

    state = model._state
    assert state.spec.towns is not None
    code = str(state.spec.towns.report_on)
    notes = town_notes.stand_ins(Outcome(state, model.horizon, region=code, with_parts=True))
    lines = [f"Wrote {folder / 'model.toml'}: {state.places.described(code)}", "What it assumes:"]
    lines += [
        *(f"  - {note}" for note in notes),
        f"Next: stochpop run {folder} --region {quote(code)}",
    ]
    terminal.console().print(*lines, sep="\n", soft_wrap=True)


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    source: Annotated[
        str | None, typer.Option("--from", metavar="MODEL", help="A model to copy.")
    ] = None,
    data: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE...",
            help="A population by sex and age, and some history. With --whole, or with moves "
            "between regions, the model is multiregional.",
        ),
    ] = None,
    region: Annotated[str | None, typer.Option(help="Which region, if there are several.")] = None,
    whole: Annotated[
        str | None, typer.Option(metavar="NAME", help="Model all regions, which add up to this.")
    ] = None,
    within: Annotated[
        str | None,
        typer.Option(metavar="MODEL:REGION", help="Put the data's places inside this region."),
    ] = None,
    base_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Default: the latest population by age.")
    ] = None,
    until: Annotated[
        int | None,
        typer.Option(
            metavar="YEAR", help="Default: the scenario's end, or 50 years (15 for regions)."
        ),
    ] = None,
    smooth_ages: Annotated[
        bool, typer.Option("--smooth-ages", help="Smooth ages that are heaped on 0 and 5.")
    ] = False,
) -> None:
    """Start a model to edit: a copy of another, or one built from your data."""
    if (source is None) == (not data):
        raise StochpopError("Give either --from MODEL or --data FILE...")
    if source is not None and (
        smooth_ages or (region, whole, within, base_year, until) != (None,) * 5
    ):
        raise StochpopError(
            "--region, --whole, --within, --base-year, --until and --smooth-ages go with --data. "
            "Edit the copy instead."
        )
    if within is not None:
        with computing(folder, replace=False):
            others = {
                "whole": whole,
                "base_year": base_year,
                "until": until,
                "smooth_ages": smooth_ages,
            }
            model = stochpop.new(folder, data or [], region=region, within=within, **others)  # type: ignore[arg-type]
            return _show_towns(model, folder)
    with computing(folder, replace=False):
        from stochpop.modelfile import starting
        from stochpop.modelfile.files import MODEL_FILE, write_files
        from stochpop.modelfile.uses import Use
        from stochpop.results import caveats, storage
        from stochpop.results.outcome import Outcome

        if source is not None:
            inputs, uses = starting.copy_of(source), list[Use]()
            with folders.writing(folder, None) as draft:
                write_files(inputs.files, draft)
        else:
            inputs, uses = starting.from_data(
                data or [], folder, region, base_year, until, whole, smooth_ages
            )
            state = storage.write_new(inputs, folder)
        try:
            assumed = caveats.stand_ins(Outcome(state, inputs.spec.horizon)) if data else []
        except StochpopError as error:
            raise StochpopError(
                f"{error}\nThe model was written. Edit that key to run it."
            ) from None
    lines = [f"Wrote {folder / MODEL_FILE}: {inputs.spec.title}"]
    told = {str(use.note()) for use in uses}
    assumptions = [f"  - {note}" for note in assumed if str(note) not in told]
    lines += ["What it assumes:", *assumptions] * bool(assumptions)
    console = terminal.console()
    console.print(*lines, sep="\n", soft_wrap=True)
    if uses:
        table = Table(
            *(Column(x, overflow="fold") for x in ("File", "Measure", "Years", "Use")), box=None
        )
        for before, use in zip([None, *uses], uses, strict=False):
            file = "" if before and before.file == use.file else use.file
            table.add_row(file, use.measure, use.years, str(use.role))
        console.print("What it took from which file:", table)
    console.print(f"Next: stochpop run {folder}", soft_wrap=True)
