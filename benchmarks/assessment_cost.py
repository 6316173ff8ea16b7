"""The cost of `assess` and `design` from an empty cache, and of `assess` from a full one."""

import os
import tempfile
from collections.abc import Iterator

from _common import CDOSQM, measure, print_table


def rows() -> Iterator[list[str]]:
    for signal in ("L1CA", "B1C", "B2a"):
        costs = []
        for commands in (["assess", "assess"], ["design"]):
            with tempfile.TemporaryDirectory() as cache:
                environment = os.environ | {"XDG_CACHE_HOME": cache}
                for command in commands:
                    costs.append(measure([*CDOSQM, command, "--signal", signal], env=environment))
        cold, warm, sweep = costs
        ratios = [f"{cost.cpu_s / cold.cpu_s:.1f}" for cost in (warm, sweep)]
        yield [signal, f"{cold.cpu_s:.1f}", f"{cold.peak_mb:.0f}", *ratios]


if __name__ == "__main__":
    print_table(["Signal", "Cold, CPU s", "Peak, MB", "Cached ÷ cold", "`design` ÷ cold"], rows())
