"""Peak memory and time to read a day's orbit file of 120 satellites, and one of ten days."""

import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

from cdosqm._model.orbits import Sky
from orbit_files import header, record, sp3

MESSAGES = {"G": "CNAV", "E": "INAV", "C": "CNV1", "R": "FDMA"}
NAMES = [f"{letter}{number:02}" for letter in MESSAGES for number in range(1, 31)]
DAY_S = 86400


def rinex_parts(days: int) -> Iterator[str]:
    yield header("4.00")
    for name in NAMES:
        for time_s in range(0, days * DAY_S, 600):
            yield record(name, time_s, MESSAGES[name[0]])


def sp3_parts(days: int) -> Iterator[str]:
    yield sp3(NAMES, range(0, days * DAY_S, 300))


def main() -> None:
    print("| Format | Days | File, MB | CPU s | Peak MB allocated |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "orbits")
        for title, parts in (("RINEX 4", rinex_parts), ("SP3", sp3_parts)):
            for days in (1, 10):
                with path.open("w") as file:
                    file.writelines(parts(days))
                start_s = time.process_time()
                Sky(path, "0,0")
                cpu_s = time.process_time() - start_s
                tracemalloc.start()
                Sky(path, "0,0")
                peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
                tracemalloc.stop()
                size_mb = path.stat().st_size / 1e6
                print(
                    f"| {title} | {days} | {size_mb:.0f} | {cpu_s:.1f} | {peak_mb:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
