"""Where models are: those that ship, and the user's."""

import os
from pathlib import Path

from stochpop.support import folders
from stochpop.support.errors import StochpopError

MODEL_FILE = "model.toml"
MODEL_FOLDER = "model"  # in a result folder


def shipped_folder() -> Path:
    package = Path(__file__).parents[1]
    in_wheel = package / "shipped_models"
    return in_wheel if in_wheel.is_dir() else package.parent / "models"


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in shipped_folder().glob(f"*/{MODEL_FILE}"))


def locate(model: str | os.PathLike[str]) -> Path:
    """A shipped name wins over a folder of that name, which `./name` reaches."""
    if not isinstance(model, str | os.PathLike):
        raise StochpopError(f"A model is a name or a folder, not {model!r}.")
    shipped = shipped_names()
    if isinstance(model, str) and model in shipped:
        return shipped_folder() / model
    path = Path(model)
    folder = path.parent if path.name == MODEL_FILE and path.is_file() else path
    if (folder / MODEL_FILE).is_file() or (folder / folders.RECORD).is_file():
        return folder
    if (folder / MODEL_FOLDER / MODEL_FILE).is_file():
        raise StochpopError(
            f"{folder} looks like a result, but its {folders.RECORD} is missing. To use its model "
            f"alone, name {folder / MODEL_FOLDER}."
        )
    cause = f"has no {MODEL_FILE}" if folder.is_dir() else "is neither a folder nor a shipped model"
    raise StochpopError(f"{os.fspath(model)!r} {cause}. The shipped ones are {', '.join(shipped)}.")
