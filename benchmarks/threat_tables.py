"""What the default threat tables cost to work out. It renews those that the package ships."""

import time

import numpy as np

from _common import print_table
from cdosqm._design.requirements import live_requirement
from cdosqm._model.analytic import shipped
from cdosqm._model.analytic.ranging import max_pre, ranging_key
from cdosqm._model.signals import SIGNALS


def main() -> None:
    sharers = {}
    for signal in SIGNALS.values():
        requirement = live_requirement(signal)
        sharers.setdefault(shipped.path_for(ranging_key(requirement)), []).append(requirement)
    rows = []
    for path, requirements in sharers.items():
        started_s = time.process_time()
        arrays = max_pre(requirements[0])
        cpu_s = time.process_time() - started_s
        np.savez_compressed(path, **arrays)
        names = ", ".join(one.signal.name for one in requirements)
        rows.append([names, len(arrays["max_pre_m"]), f"{cpu_s:.1f}"])
    for stale in set(shipped.FOLDER.glob("*.npz")) - sharers.keys():
        stale.unlink()
    print_table(["Signals", "Threats", "CPU s"], rows)


if __name__ == "__main__":
    main()
