"""A model's files, found and read once."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
from pydantic import ValidationError

from stochpop.data import weights
from stochpop.data.reading import decode_text, load_bytes, load_table_bytes, parse_table
from stochpop.data.reading.options import for_model_of
from stochpop.data.regions import of_region
from stochpop.data.revision import in_series_of, revise
from stochpop.data.table import COUNTS, Table, combine, empty, known_at, of_day
from stochpop.modelfile import edits, parsing
from stochpop.modelfile.derived import Derived
from stochpop.modelfile.fields import describe, tables_among
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.shipped import MODEL_FILE
from stochpop.modelfile.variants import Variant
from stochpop.support import cache
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.memo import once
from stochpop.support.notes import Note


@dataclass(frozen=True, eq=False)
class ModelFiles:
    """The bytes of a model's files, and what they say. Results keep a copy of those bytes."""

    name: str
    place: str  # of model.toml, for messages
    files: dict[str, bytes]
    spec: Spec  # of the central scenario
    tables: dict[str, Table]  # the rows about the model's region as a whole
    detailed_tables: dict[str, Table]  # all rows, also those by place of birth or of its parts
    notes: tuple[Note, ...]  # what reading the tables left out or assumed
    edited: Note | None = None  # how it differs from the shipped model that it is a copy of
    is_stored: bool = False  # in a result, which opens even if its hypotheses look mistaken
    supplied: Table = field(default_factory=empty)  # given beside the model, with --data
    supplied_detail: Table = field(default_factory=empty)  # the same, by place of birth or part
    # In the view that natives or foreigners have of the model.
    group: str = ""
    of_everyone: "ModelFiles | None" = None
    stored_centre: np.ndarray | None = None  # the default centre, as a result folder recorded it

    @property
    @once
    def variants(self) -> dict[str, Variant]:
        return parsing.variants(self.spec)

    @property
    @once
    def derived(self) -> dict[str, Derived]:
        """With the weights of any tables in them."""
        found = dict(self.spec.derived)
        for name, x in self.spec.derived.items():
            if x.table is not None:
                with self.blaming(key := f"derived.{name}"):
                    content, column = self.files[x.table], x.column or "value"
                    read = weights.read(content, x.table, column, self.spec.region)
                keys = x.as_written() | {"weights": read, "table": None, "column": None}
                try:
                    found[name] = Derived.model_validate(keys)
                except ValidationError as error:
                    cause = describe(error.errors()[0], Derived)
                    raise self.error(key, f"in {x.table}, {cause}") from None
        return found

    def history(self) -> Table:
        """The rows of the history tables, as revised by the supplied ones."""
        own = combine(self.tables[name] for name in self.spec.history.tables)
        return revise(own, in_series_of(own, self.supplied))[0]

    def detail_in(self, table: Table) -> Table:
        """The rows by place of birth that the model can use."""
        if self.spec.foreign is None:
            return table[:0]
        return table[(table["birthplace"] != "") & known_at(table, self.spec.base_year)]

    @property
    @once
    def fingerprint(self) -> str:
        """Changes whenever a file or a supplied row does."""
        rows = pd.concat([self.supplied, self.supplied_detail]).drop(columns="place")
        digest = hashlib.sha256(pd.util.hash_pandas_object(rows, index=False).to_numpy().tobytes())
        digest.update(repr(self.hashes()).encode())
        return digest.hexdigest()

    def hashes(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    def error(self, key: str, cause: str) -> StochpopError:
        return StochpopError(f"{self.place}: {key}: {cause}")

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Say which key led to an error that a method raises."""
        try:
            yield
        except StochpopError as error:
            if str(error).startswith(self.place):
                raise
            raise self.error(key, str(error)) from None


def read_folder(folder: Path, name: str) -> ModelFiles:
    place = str(folder / MODEL_FILE)
    files = {MODEL_FILE: load_bytes(folder / MODEL_FILE)}
    spec = parsing.parse(decode_text(files[MODEL_FILE], place), place)
    for table_name in dict.fromkeys([*parsing.table_names(spec), *spec.other_files()]):
        relative = PurePosixPath(table_name.replace("\\", "/"))
        if relative.is_absolute() or ".." in relative.parts or ":" in table_name:
            raise StochpopError(
                f"{place}: the table {table_name!r} is outside the model's folder. Copy it there."
            )
        if not (folder / table_name).is_file():
            raise StochpopError(
                f"{place} names the table {table_name!r}, which is not in {folder}."
            )
        files[table_name] = load_table_bytes(folder / table_name)
    return from_files(files, name, folder)


def from_files(files: dict[str, bytes], name: str, folder: Path) -> ModelFiles:
    place = str(folder / MODEL_FILE)
    spec = parsing.parse(decode_text(files[MODEL_FILE], place), place)
    notes: list[Note] = []
    others = set(spec.other_files()) - set(parsing.table_names(spec))
    of_data = [x for x in files if x not in others]
    for file in spec.reading.keys() - of_data:
        raise StochpopError(f"{place}: reading: {unknown('table', file, sorted(of_data))}")

    def table_of(file: str) -> Table:
        options = for_model_of(spec.reference_day) | spec.reading.get(file, {})
        given, said = (files[file], str(folder / file)), list[Note]()

        def read() -> tuple[Table, list[Note]]:
            return of_day(
                parse_table(*given, note=said.append, **options), spec.reference_day
            ), said

        key = hashlib.sha256(given[0]).digest(), given[1], repr(options), spec.reference_day
        table, said = cache.by_key("table", key, read)
        notes.extend(said)
        return table

    detailed = {file: table_of(file) for file in of_data if file != MODEL_FILE}
    spec, edited = edits.in_its_own_name(spec, files)
    of_parts = tables_among(spec.regions, spec.towns)

    def as_a_whole(table: Table) -> Table:
        if (
            spec.foreign
            and (table["birthplace"] != "").all()
            and not table["measure"].isin(COUNTS).any()
        ):
            return table[:0]  # rates of groups cannot be added up
        return of_region(table, spec.region)

    whole = {file: as_a_whole(table) for file, table in detailed.items() if file not in of_parts}
    short_notes = tuple(note.replace(f"{folder}{os.sep}", "") for note in notes)
    return ModelFiles(name, place, files, spec, whole, detailed, short_notes, edited)


def write_files(files: dict[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
