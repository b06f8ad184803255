"""Where stochpop keeps what it can compute again. Deleting the folder is always safe."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def folder() -> Path:
    return Path(os.environ.get("STOCHPOP_CACHE_DIR") or user_cache_path("stochpop"))
