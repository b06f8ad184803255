"""Where the shipped models are."""

from pathlib import Path

MODEL_FILE = "model.toml"


def shipped_folder() -> Path:
    package = Path(__file__).parents[1]
    in_wheel = package / "shipped_models"
    return in_wheel if in_wheel.is_dir() else package.parent / "models"


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in shipped_folder().glob(f"*/{MODEL_FILE}"))
