"""How strong an echo must be to raise an alert, through the real blocks."""

import numpy as np

import cdosqm
from _common import in_parallel, print_table
from harness import select, watch

AMPLITUDES = (0.1, 0.2, 0.3, 0.5)
NAMES = ("L1CA", "B1C", "B2a")
SATELLITES = 12


def alerts(name: str, amplitude: float, seed: int, count: int = SATELLITES) -> tuple[int, float]:
    """How many strong satellites alert when each has an echo, and the highest FoT."""
    satellites = cdosqm.simulated_sky(
        name, range(1, count + 1), cn0_dbhz=50, multipath=amplitude, seed=seed
    )
    scenario = cdosqm.Scenario(satellites=satellites, duration_s=2, seed=seed, monitored_only=True)
    records = watch(scenario, front_end="butterworth:24M")
    return len(select(records, "alert")), max(
        epoch["fot"] or 0 for epoch in select(records, "epoch")
    )


def main() -> None:
    cases = [
        (name, amplitude, seed) for name in NAMES for amplitude in AMPLITUDES for seed in (1, 2)
    ]
    results = np.reshape(in_parallel(alerts, cases), (len(NAMES), len(AMPLITUDES), 2, 2))
    print_table(
        [f"Alerts among {2 * SATELLITES} (highest FoT)", *(f"Echo {one:g}" for one in AMPLITUDES)],
        (
            [name, *(f"{cell[:, 0].sum():.0f} ({cell[:, 1].max():.2f})" for cell in row)]
            for name, row in zip(NAMES, results, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
