"""What towns cost: provinces at 1,000 draws when repeated, or with --spain all of it at 200.

python benchmarks/town_speed.py [--spain]
"""

import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from timing import timed_command

MODEL = "ine-2026-municipalities"
PLACES = {"M42020": 1, "Cádiz": 45, "Soria": 183, "Burgos": 371}  # and their towns


def gigabytes_in(folder: Path) -> float:
    found = 0
    with suppress(OSError):  # files come and go
        for path in folder.rglob("*"):
            found += path.stat().st_size
    return found / 1e9


def watch(folder: Path, sizes: list[float]) -> None:
    while True:
        sizes.append(gigabytes_in(folder))
        time.sleep(3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder, sizes = Path(scratch), list[float]()
        threading.Thread(target=watch, args=(folder, sizes), daemon=True).start()
        for region, towns in ({"ES": 8132} if "--spain" in sys.argv else PLACES).items():
            if towns == 1:
                timed_command(folder, MODEL, "--region", region)  # which compiles
            cost = timed_command(folder, MODEL, "--region", region)
            page = max(x.stat().st_size for x in (folder / "out").rglob("*.html")) / 1e6
            print(f"{region:7}{towns:5} towns {cost}, a page of {page:.1f} MB", flush=True)
        print(
            f"Disk: at most {max(sizes):.1f} GB; the result has {gigabytes_in(folder / 'out'):.1f}"
        )
