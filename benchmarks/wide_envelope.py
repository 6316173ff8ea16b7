"""What the signals without a standard threat space need at 25 MS/s, under each stand-in."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import cdosqm
from _common import print_table
from cdosqm._model.signals import SIGNALS
from cdosqm._model.threats import wide_envelope


def finer_grid(chip_rate_hz: float) -> str:
    """A requirement with a point between each two of the envelope's f_d and sigma."""
    space = wide_envelope(chip_rate_hz)

    def doubled(values: tuple[float, ...]) -> list[float]:
        places = np.arange(0, len(values) - 0.5, 0.5)
        return (np.interp(places, range(len(values)), values) / 1e6).tolist()

    return (
        f'[threats]\npreset = "wide"\nfd_mhz = {doubled(space.fds_b_hz)}\n'
        f"sigma_mnp_s = {doubled(space.sigmas_np_s)}\n"
    )


def cell(name: str, **settings: object) -> str:
    result = cdosqm.assess(name, rate_hz=25e6, group_delay="worst", **settings)
    live = "never" if result.live_cn0_dbhz is None else f"{result.live_cn0_dbhz:.1f}"
    return f"{result.min_cn0_dbhz:.1f}, {live}"


def rows(finer: Path) -> Iterator[list[str]]:
    for name, signal in SIGNALS.items():
        if signal.borrowed_from:
            finer.write_text(finer_grid(signal.chip_rate_hz))
            spaces = cell(name, threats="table8"), cell(name, threats="wide")
            yield [name, *spaces, cell(name, requirement=finer)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        heading = ["dB-Hz: one epoch, live", "Borrowed", "Wide", "Wide, on a grid twice as fine"]
        print_table(heading, rows(Path(folder, "finer.toml")))
