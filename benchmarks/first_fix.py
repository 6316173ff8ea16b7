"""Position and time from a recording alone, and RTKLIB's position from our RINEX.

`first_fix.py LAT,LON,HEIGHT UTC RECORDING [FLAG...]`. The first two are the truth, which the
monitor is not told. The flags are the monitor's.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import cdosqm
from _common import print_table
from cdosqm._base.times import origin_s, parse_utc
from cdosqm._model.place import Place

# Its defaults, but for the corrections that any single-frequency receiver makes.
RTKLIB_OPTIONS = "pos1-ionoopt=brdc\npos1-tropopt=saas\npos1-elmask=10\n"
RTKLIB_SYSTEMS = {"G": 1, "E": 8, "J": 16, "C": 32}  # its flag -sys always adds GPS


def errors_text(places_m, truth_m):
    errors_m = np.linalg.norm(np.reshape(places_m, (-1, 3)) - truth_m, axis=1)
    if not len(errors_m):
        return "none"
    rms_m = np.sqrt(np.mean(errors_m**2))
    return f"{rms_m:.1f} m rms, {errors_m.max():.1f} at most, of {len(errors_m)}"


def rtklib_m(folder, systems):
    mask = sum(RTKLIB_SYSTEMS[letter] for letter in systems.split(","))
    (folder / "conf").write_text(f"{RTKLIB_OPTIONS}pos1-navsys={mask}\n")
    command = ["rnx2rtkp", "-k", "conf", "-p", "0", "-e", "run.obs", "run.nav"]
    lines = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    return np.array([one.split()[2:5] for one in lines.splitlines() if one[0] != "%"], float)


def main(position, start, *arguments):
    truth_m, start_s = Place.parse(position).ecef_m, parse_utc(start).timestamp()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        outputs = ["--jsonl", folder / "log", "--rinex", folder / "run"]
        subprocess.run(
            [sys.executable, "-m", "cdosqm", "monitor", *arguments, *outputs], check=True
        )
        records = list(cdosqm.read_log(folder / "log"))
        fixes = [one for one in records if one["type"] == "position"]
        if not fixes:
            sys.exit("no fix")
        fields = "latitude_deg", "longitude_deg", "height_m"
        places_m = [Place.parse([one[name] for name in fields]).ecef_m for one in fixes]
        rows = [
            ("First fix", f"{fixes[0]['t']:g} s"),
            ("Satellites at the end", len(fixes[-1]["satellites"])),
            ("Position", errors_text(places_m, truth_m)),
            ("Time", f"{1e6 * max(abs(origin_s(one) - start_s) for one in fixes):.1f} us at most"),
        ]
        lines = (folder / "run.obs").read_text().partition("END OF HEADER\n")[2].splitlines()
        letters = sorted({line[0] for line in lines} - {">"})
        for systems in dict.fromkeys([*letters, ",".join(letters)]):
            rows.append((f"RTKLIB, {systems}", errors_text(rtklib_m(folder, systems), truth_m)))
    print_table(("Figure", "Value"), rows)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
