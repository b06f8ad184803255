"""Set up an environment beside this file, then run stochpop or its tests in it.

    python3 bootstrap.py run [ARGUMENTS]     or any other stochpop command
    python3 bootstrap.py test [ARGUMENTS]    pytest's arguments

It needs only Python 3.11 to 3.14. STOCHPOP_VENV names another place for the environment.
"""

import hashlib
import os
import platform
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
# What JAX and the other dependencies have wheels for.
NEWEST_PYTHON = (3, 14)
MACHINES = {"Linux": ("x86_64", "aarch64"), "Darwin": ("arm64",), "Windows": ("AMD64",)}


def unsupported() -> str:
    """What it is about this Python that JAX has no wheels for, if anything."""
    system, machine = platform.system(), platform.machine()
    if platform.python_implementation() != "CPython":
        return platform.python_implementation()
    if sys.maxsize < 2**32:
        return "a 32-bit Python"
    if system == "Windows" and sysconfig.get_platform() == "win-amd64":  # it may be emulated
        return ""
    if machine not in MACHINES.get(system, ()):
        return f"{'macOS' if system == 'Darwin' else system} on {machine}"
    return "Linux with musl" if "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or "") else ""


def environment(for_tests: bool) -> Path:
    """The environment's Python. Packages are installed again when pyproject.toml has changed."""
    folder = Path(os.environ.get("STOCHPOP_VENV") or ROOT / ".venv")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / ("installed-for-tests" if for_tests else "installed")
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if not (stamp.exists() and stamp.read_text() == wanted):
        if cause := unsupported():
            sys.exit(
                f"stochpop needs JAX, which has no wheels for {cause}. It runs on CPython for "
                "Linux (x86-64 or ARM64, with glibc), macOS on Apple silicon, and Windows (x86-64)."
            )
        if sys.version_info[:2] > NEWEST_PYTHON:
            print(
                "JAX or h5py may have no wheels for this Python yet. If installing fails, use "
                f"Python 3.11 to 3.{NEWEST_PYTHON[1]}.",
                file=sys.stderr,
            )
        print(f"Setting up {folder}. This takes a minute or two, once.", file=sys.stderr)
        if not python.exists():
            # As `python -m venv` does. A copy of macOS's or uv's Python cannot find its library.
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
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
