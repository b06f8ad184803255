"""Set up an environment beside this file, then run stochpop or its tests in it.

    python3 bootstrap.py run [ARGUMENTS]     or any other stochpop command
    python3 bootstrap.py test [ARGUMENTS]    pytest's arguments

It needs only Python 3.11 or later. STOCHPOP_VENV names another place for the environment.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def environment(for_tests: bool) -> Path:
    """The environment's Python. Packages are installed again when pyproject.toml has changed."""
    folder = Path(os.environ.get("STOCHPOP_VENV") or ROOT / ".venv")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / ("installed-for-tests" if for_tests else "installed")
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if not (stamp.exists() and stamp.read_text() == wanted):
        print(f"Setting up {folder}. This takes a minute or two, once.", file=sys.stderr)
        if not python.exists():
            venv.create(folder, with_pip=True)
        project = f"{ROOT}[test]" if for_tests else str(ROOT)
        if subprocess.call([python, "-m", "pip", "install", "--quiet", "--editable", project]):
            sys.exit(f"pip could not install stochpop. Delete {folder} to start afresh.")
        stamp.write_text(wanted)
    return python


def main(arguments: list[str]) -> int:
    if not arguments:
        sys.exit(__doc__)
    if arguments[0] == "test":
        return subprocess.call([environment(True), "-m", "pytest", *arguments[1:]], cwd=ROOT)
    return subprocess.call([environment(False), "-m", "stochpop", *arguments])


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("stochpop needs Python 3.11 or later.")
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
