"""A live source that loses samples several times a second, under a sky with one fault."""

from itertools import pairwise

import numpy as np

import cdosqm
from _common import print_table
from cdosqm import Scenario, Threat
from cdosqm._sources import simulator
from harness import collect, column, select, sky
from stand_in import StandIn, pairs

FAULTY_PRN = 3
SKIES = ("L1CA", 20e6, 0.05), ("B1C", 20e6, 0.05), ("L5Q", 25e6, 0.3)  # with the lag in chips
# The tags, gaps a second, and the shortest and longest gap in seconds.
LOSSES = {
    "10 timed": ("uhd", 10, 1e-4, 0.01),
    "3 untimed": ("soapy", 3, 0.005, 0.05),
    "3 long timed": ("uhd", 3, 0.04, 0.08),
}


def run(scenario: Scenario, loss: str | None, *, live: bool = True, **settings) -> list[dict]:
    """Gaps come at random, at least a third of their mean interval apart, and turn the phase."""
    random, drops, at_s = np.random.default_rng(scenario.seed), {}, 0.0
    tags, per_s, shortest_s, longest_s = LOSSES[loss] if loss else (None, 0, 0, 0)
    while per_s and (at_s := at_s + random.uniform(1 / 3, 5 / 3) / per_s) < scenario.duration_s:
        lost_s = random.uniform(shortest_s, longest_s)
        drops[round(at_s * scenario.rate_hz)] = round(lost_s * scenario.rate_hz)
    samples = pairs(simulator.generate(scenario))
    for first, end in pairwise([*drops, len(samples)]):  # a USRP's mixer starts anew
        turned = samples[first:end].astype(np.float32).view(np.complex64)
        turned *= np.exp(2j * np.pi * random.random())
        samples[first:end] = turned.view(np.float32).round().clip(-127, 127)
    source = StandIn(samples, scenario.rate_hz, tags=tags, drops=drops, paced=live, buffer_s=100)
    monitor = cdosqm.monitor(scenario.rate_hz, item_type="ci8", live=live, **settings)
    records = collect(source, monitor)
    del source.samples  # a Python block is never freed
    monitor.raise_if_failed()
    return records


def lagging_sky(
    signal: str, rate_hz: float, duration_s: float, seed: int, count: int, lag_chips: float
) -> Scenario:
    """The lag is behind the data, so a carrier's unknown sign after a gap could cancel it."""
    fault = {"threat": Threat(lag_chips), "onset_s": duration_s / 2, "behind_data": True}
    satellites = sky(count, signal, seed=seed, **{f"prn{FAULTY_PRN}": fault})
    return Scenario(satellites=satellites, rate_hz=rate_hz, duration_s=duration_s, seed=seed)


def figures(records: list[dict]) -> list[str]:
    tested = [epoch for epoch in select(records, "epoch") if epoch["fot"] is not None]
    healthy = [epoch for epoch in tested if epoch["prn"] != FAULTY_PRN and epoch["t"] > 5]
    alerts = select(records, "alert")
    return [
        str(len({epoch["prn"] for epoch in tested})),
        f"{np.nanmedian(column(healthy, 'error_bound_m')):.2f}",
        next((f"{one['t']:.0f}" for one in alerts if one["prn"] == FAULTY_PRN), "missed"),
        str(sum(one["prn"] != FAULTY_PRN for one in alerts)),
        f"{np.median(column(select(records, 'heartbeat'), 'load')):.2f}",
    ]


def main() -> None:
    runs = {loss: [] for loss in (None, *LOSSES)}
    for seed, (signal, rate_hz, lag_chips) in enumerate(SKIES, 100):
        for loss, own in runs.items():
            scenario = lagging_sky(signal, rate_hz, 16, seed, 8, lag_chips)
            own.append(figures(run(scenario, loss, signals=signal)))
    print("Each cell is for " + ", ".join(signal for signal, *_ in SKIES) + ".\n")
    print_table(
        ["Gaps a second", "Tested, of 8", "Bound, m", "Alert at t, s", "False alerts", "Load"],
        ([loss or "none", *map(", ".join, zip(*own, strict=True))] for loss, own in runs.items()),
    )


if __name__ == "__main__":
    main()
