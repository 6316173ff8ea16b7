"""A day on a simulated roof, in stretches, at the default settings.

`roof [STRETCHES [LOG]]`. LOG is a file for all their records, which `report` can draw.
"""

import json
import sys
import tempfile
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from _batches import in_parallel
from _common import print_table
from cdosqm import Butterworth, ClockNoise, ClockStep, ForeignSignal, Scenario, Site, Tone
from cdosqm._model import analytic
from cdosqm._model.signals import SIGNALS
from harness import select, watch
from orbit_files import SUNDAY, gps

POSITION = "48,11,500"
STRETCHES, STRETCH_S = 48, 50
DAY_S = 86400
BANDS_DEG = (5, 15, 30, 90)
# The least that the site must give: MAAST's more optimistic station model.
LEAST_CODE_ERRORS_M = {(4, 6): 0.88, (13, 17): 0.26, (30, 45): 0.11, (45, 90): 0.11}


def code_errors_m(site: Site, samples: int = 100) -> dict[tuple[int, int], float]:
    """The root mean square of the reference receiver's multipath error over a day, by elevation."""
    signal = SIGNALS["L1CA"]
    model, offsets_chips = (
        analytic.nominal_model(signal, Butterworth()),
        np.linspace(-0.1, 0.1, 401),
    )
    rows = []
    for start_s in np.arange(samples) * DAY_S / samples:
        for satellite in site.satellites(SUNDAY + timedelta(seconds=start_s), 1):
            rays = [(0, 1)] + [
                (one.delay_s * signal.chip_rate_hz, one.amplitude * np.exp(1j * one.phase_rad))
                for one in satellite.echoes
            ]
            early, prompt, late = (
                sum(
                    gain * model.correlators(offsets_chips + tap - delay)[0] for delay, gain in rays
                )
                for tap in (-signal.spacing_chips / 2, 0, signal.spacing_chips / 2)
            )
            lock_chips = offsets_chips[np.abs(((early - late) / prompt).real).argmin()]
            rows.append(
                (
                    satellite.elevation_deg[0][1],
                    lock_chips * analytic.SPEED_OF_LIGHT_M_S / signal.chip_rate_hz,
                )
            )
    elevations_deg, errors_m = np.transpose(rows)
    return {
        (low, high): np.sqrt(
            np.mean(errors_m[(low <= elevations_deg) & (elevations_deg <= high)] ** 2)
        )
        for low, high in LEAST_CODE_ERRORS_M
    }


def draw(site: Site, start_s: float, duration_s: float) -> Scenario:
    """The site's sky, with a random mix of the other things that a real one adds."""
    random, start = np.random.default_rng([round(start_s), 6]), SUNDAY + timedelta(seconds=start_s)
    satellites = []
    for plain in site.satellites(start, duration_s):
        own = np.random.default_rng([plain.prn, 7])  # the same all day
        at_s, step_db = random.uniform(0, duration_s), random.choice([-2.5, 2.5, *[0] * 8])
        satellites.append(
            replace(
                plain,
                cn0_dbhz=[(at_s, site.cn0_dbhz), (at_s + 1e-4, site.cn0_dbhz + step_db)],
                lag_s=own.uniform(-5e-9, 5e-9),
                behind_data=bool(own.integers(2)),
                residual_carrier=(own.uniform() < 0.2)
                * own.uniform(0.03, 0.08)
                * np.exp(2j * np.pi * own.uniform()),
            )
        )
    tones = [
        Tone(
            offset_hz=random.uniform(-11e6, 11e6),
            power_db=random.uniform(-40, 0),
            start_s=max(random.uniform(-duration_s, duration_s), 0),
        )
        for _ in range(random.integers(3))
    ]
    foreign = [ForeignSignal(cn0_dbhz=random.uniform(45, 55), doppler_hz=random.uniform(-5e3, 5e3))]
    return Scenario(
        satellites=satellites,
        duration_s=duration_s,
        start_utc=start,
        tones=tones,
        foreign_signals=foreign * (random.uniform() < 0.25),
        clock_ppm=random.uniform(-2, 2),
        clock_noise=ClockNoise(),
        clock_steps=[ClockStep(at_s=random.uniform(0, duration_s), ppb=random.uniform(-100, 100))]
        * (random.uniform() < 0.25),
        seed=round(start_s),
    )


def stretch(start_s: float, duration_s: float = STRETCH_S) -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        site = Site(orbits=gps(Path(folder, "orbits")), position=POSITION)
        scenario = draw(site, start_s, duration_s)
        return watch(
            scenario, prns=None, orbits=site.orbits, position=POSITION, start_utc=scenario.start_utc
        )


def _row(title: str, epochs: list[dict]) -> list[object]:
    def share(holds: list[bool]) -> str:
        return f"{np.mean(holds):.1%}"

    return [
        title,
        f"{sum(one['integration_s'] for one in epochs) / 3600:.2f}",
        share([bool(one.get("echoes")) for one in epochs]),
        share([one["fot"] is not None for one in epochs]),
        share([one["protected"] for one in epochs]),
        f"{max(one['fot'] or 0 for one in epochs):.2f}",
    ]


def show(records: list[dict]) -> None:
    epochs = [one for one in select(records, "epoch") if one.get("reason_code") != "below_mask"]
    bands = [*pairwise(BANDS_DEG), (5, 90)]
    print_table(
        ["Elevation", "Satellite-hours", "With an echo", "Tested", "Protected", "Highest FoT"],
        (
            _row(f"{low}° to {high}°", own)
            for low, high in bands
            if (
                own := [
                    one
                    for one in epochs
                    if low <= one.get("elevation_deg", -1) < high + (high == 90)
                ]
            )
        ),
    )
    replicas = select(records, "station", event="replica")
    print(f"Alerts: {len(select(records, 'alert'))}. Taken for a repeater: {len(replicas)}.\n")


def main(stretches: str = str(STRETCHES), log: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        errors_m = code_errors_m(Site(orbits=gps(Path(folder, "orbits")), position=POSITION))
    print_table(
        ["Code error, m", *(f"{low}° to {high}°" for low, high in errors_m)],
        [
            ["The site", *(f"{one:.2f}" for one in errors_m.values())],
            ["MAAST", *LEAST_CODE_ERRORS_M.values()],
        ],
    )
    # Not a whole part of the orbits' period, so that no geometry comes twice.
    starts_s = np.arange(int(stretches)) * DAY_S / (int(stretches) + 0.7)
    records = [
        one for part in in_parallel(stretch, [(s,) for s in starts_s.round()]) for one in part
    ]
    if log:
        Path(log).write_text("".join(json.dumps(record) + "\n" for record in records))
    show(records)


if __name__ == "__main__":
    main(*sys.argv[1:])
