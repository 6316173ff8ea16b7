"""Healthy skies with a random mix of what a real one adds. Then one satellite goes bad."""

import functools
import sys
from dataclasses import dataclass, replace

import numpy as np

import cdosqm
from _batches import in_parallel
from _common import print_table
from cdosqm import ClockNoise, ClockStep, ForeignSignal, Scenario, SimSatellite, Threat, Tone
from cdosqm._design.requirements import live_requirement
from cdosqm._model import analytic
from cdosqm._model.signals import SIGNALS
from harness import select, watch

SKIES = 300
HEALTHY_S, LIMIT_S = 3.0, 6.0
LEAST_LEFT_DBHZ, FAULTY_LEFT_DBHZ = 36, 42
# The signal and MS/s. 16.368 is a multiple of the chip rate.
SAMPLINGS = (
    *[("L1CA", msps) for msps in (2.6, 4, 5, 8, 10, 16.368, 25, 25)],
    ("B1C", 6),
    ("B2a", 25),
)
# A narrow station cannot see every hazardous threat, but must see these.
PLAIN_THREATS = {"L1CA": Threat(0.12), "B1C": Threat(0.05, 1.5e6, 1e6)}


@dataclass(frozen=True)
class Sky:
    scenario: Scenario
    if_error_hz: float
    faulty_prn: int | None


@dataclass(frozen=True)
class Outcome:
    false_alerts: int
    ghosts: int
    false_gaps: int
    wrong_tunings: int
    due: int  # satellites with enough C/N0 left
    untested: int
    highest_fot: float
    delay_s: float | None  # of the alert; None without a fault, and infinite if it was missed


@functools.cache
def _spectrum(chip_rate_hz: float, is_boc: bool) -> np.ndarray:
    """The power density, every 10 kHz out to 30 MHz."""
    x = np.arange(-30e6 + 5e3, 30e6, 1e4) / chip_rate_hz
    return (np.sinc(x) * (np.tan(np.pi * x / 2) if is_boc else 1)) ** 2 / chip_rate_hz


def left_dbhz(scenario: Scenario, satellite: SimSatellite) -> float:
    """Its least C/N0 behind the filter and converter, with the other signals as noise."""
    signal = SIGNALS[satellite.signal]
    own = _spectrum(signal.chip_rate_hz, len(signal.replica) > 1)
    passed = np.abs(scenario.analog_filter.response(np.arange(-30e6 + 5e3, 30e6, 1e4))) ** 2
    others = [
        (own, max(s.cn0_profile, key=lambda p: p[1])[1])
        for s in scenario.satellites
        if s.prn != satellite.prn
    ]
    others += [
        (_spectrum(1e3 * one.chips, False), one.cn0_dbhz) for one in scenario.foreign_signals
    ]
    noise = 1 + sum(10 ** (dbhz / 10) * 1e4 * own @ spectrum for spectrum, dbhz in others)
    converter_db = 0.6 if scenario.bits == 2 else 0
    weakest_dbhz = min(dbhz for _, dbhz in satellite.cn0_profile)
    return weakest_dbhz + 10 * np.log10(1e4 * own @ passed / noise) - converter_db


def _satellites(name: str, random: np.random.Generator) -> list[SimSatellite]:
    prns = random.choice(SIGNALS[name].groups[0].prns, random.integers(5, 9), replace=False)
    satellites = []
    for plain in cdosqm.simulated_sky(name, prns.tolist(), seed=int(random.integers(1e9))):
        cn0_dbhz = random.uniform(37, 52)
        at_s, step_db = random.uniform(0.2, HEALTHY_S), random.choice([-3, 3, 0, 0, 0])
        satellites.append(
            replace(
                plain,
                cn0_dbhz=[(at_s, cn0_dbhz), (at_s + 1e-4, cn0_dbhz + step_db)],
                residual_carrier=random.uniform(0, 0.08) * np.exp(2j * np.pi * random.uniform()),
                lag_s=random.uniform(-5e-9, 5e-9),
                behind_data=bool(random.integers(2)),
            )
        )
    return satellites


def _near_a_line_hz(
    satellites: list[SimSatellite], about_hz: float, random: np.random.Generator
) -> float:
    """Every third lies on a line of one satellite's spectrum, where it does the most harm."""
    if random.integers(3):
        return about_hz
    return (
        1e3 * round(about_hz / 1e3) + satellites[random.integers(len(satellites))].doppler_hz % 1e3
    )


def draw(seed: int) -> Sky:
    random = np.random.default_rng([seed, 1])
    name, msps = SAMPLINGS[seed % len(SAMPLINGS)]
    satellites, rate_hz = _satellites(name, random), 1e6 * msps

    def start_s() -> float:
        return max(random.uniform(-HEALTHY_S, HEALTHY_S), 0)

    tones = [
        Tone(
            offset_hz=_near_a_line_hz(
                satellites, random.choice([-0.45, 0.45]) * rate_hz * random.uniform() ** 2, random
            ),
            power_db=random.uniform(-40, 10),
            start_s=start_s(),
        )
        for _ in range(random.integers(4))
    ]
    foreign = [
        ForeignSignal(
            cn0_dbhz=random.uniform(50, 62),
            doppler_hz=_near_a_line_hz(satellites, random.uniform(-12e3, 12e3), random),
            code_offset_ms=random.uniform(),
            chips=int(random.choice([1023, 1023, 1023, 511, 2046])),
            symbol_periods=int(random.choice([20, 20, 2, 0])),
            start_s=start_s() * random.integers(2),
        )
        for _ in range(random.integers(3))
    ]
    # The simulator's gain is fixed, so what starts later would clip.
    is_loud = any(one.start_s for one in (*tones, *foreign))
    scenario = Scenario(
        satellites=satellites,
        rate_hz=rate_hz,
        duration_s=HEALTHY_S + LIMIT_S + 1,
        bits=None if is_loud else 8 if tones else int(random.choice([2, 8])),
        tones=tones,
        foreign_signals=foreign,
        clock_ppm=random.uniform(-2, 2),
        clock_steps=[
            ClockStep(at_s=random.uniform(0, HEALTHY_S), ppb=random.uniform(-100, 100))
            for _ in range(random.integers(3))
        ],
        clock_noise=ClockNoise(h0=10 ** random.uniform(-21, -18.7)),
        unfiltered=random.uniform() < 0.2,
        conjugate=random.uniform() < 0.15,
        seed=seed,
        monitored_only=True,
    )
    if_error_hz = random.choice([-1, 1]) * 10 ** random.uniform(2, 4.7) * (random.uniform() < 0.25)
    strong = [s for s in satellites if left_dbhz(scenario, s) >= FAULTY_LEFT_DBHZ]
    if not strong:
        return Sky(replace(scenario, duration_s=HEALTHY_S), if_error_hz, None)
    threat = PLAIN_THREATS.get(name)
    if msps >= 25:
        errors = analytic.ranging_errors(live_requirement(SIGNALS[name]))
        threat = Threat(*random.choice(errors.threats[errors.risky]).tolist())
    faulty = replace(strong[0], threat=threat, onset_s=HEALTHY_S)
    satellites = [faulty if one is strong[0] else one for one in satellites]
    return Sky(replace(scenario, satellites=satellites), if_error_hz, faulty.prn)


def records_of(sky: Sky) -> list[dict]:
    """At the defaults, with every PRN searched. The run ends with the fault's alert."""
    return watch(
        sky.scenario,
        prns=None,
        if_hz=-sky.if_error_hz,
        until=lambda record: (
            record["type"] == "alert"
            and record["prn"] == sky.faulty_prn
            and record["t"] > HEALTHY_S
        ),
    )


def outcome(seed: int) -> Outcome:
    sky = draw(seed)
    scenario, records = sky.scenario, records_of(sky)

    def is_healthy(record: dict) -> bool:
        return record["prn"] != sky.faulty_prn or record["t"] <= HEALTHY_S

    alerts = select(records, "alert")
    tested = [e for e in select(records, "epoch") if e["fot"] is not None and is_healthy(e)]
    due = {s.prn for s in scenario.satellites if left_dbhz(scenario, s) >= LEAST_LEFT_DBHZ}
    tuning = [
        {"if_hz": -sky.if_error_hz, "conjugate": False},
        *select(records, "station", event="tuning"),
    ][-1]
    caught_s = [alert["t"] - HEALTHY_S for alert in alerts if not is_healthy(alert)]
    return Outcome(
        false_alerts=sum(map(is_healthy, alerts)),
        ghosts=len(
            {r["prn"] for r in select(records, "acquired")} - {s.prn for s in scenario.satellites}
        ),
        false_gaps=len(select(records, "gap")),
        # The tracker may leave a few hundred hertz, which do no harm.
        wrong_tunings=int(abs(tuning["if_hz"]) > 500 or tuning["conjugate"] != scenario.conjugate),
        due=len(due),
        untested=len(due - {epoch["prn"] for epoch in tested if epoch["t"] <= HEALTHY_S}),
        highest_fot=max((epoch["fot"] for epoch in tested), default=0),
        delay_s=None if sky.faulty_prn is None else min(caught_s, default=np.inf),
    )


def has_failed(one: Outcome) -> bool:
    wrong = one.false_alerts + one.ghosts + one.false_gaps + one.wrong_tunings + one.untested
    return bool(wrong) or (one.delay_s or 0) > LIMIT_S


def main(first: int = 0, count: int = SKIES) -> None:
    seeds = range(first, first + count)
    outcomes = dict(zip(seeds, in_parallel(outcome, [(seed,) for seed in seeds]), strict=True))
    rows = []
    for name in dict.fromkeys(name for name, _ in SAMPLINGS):
        own = [one for seed, one in outcomes.items() if SAMPLINGS[seed % len(SAMPLINGS)][0] == name]
        total = {
            field: sum(getattr(one, field) for one in own)
            for field in (
                "false_alerts",
                "ghosts",
                "false_gaps",
                "wrong_tunings",
                "due",
                "untested",
            )
        }
        delays_s = [one.delay_s for one in own if one.delay_s is not None]
        caught_s = [delay_s for delay_s in delays_s if delay_s <= LIMIT_S]
        rows.append(
            [
                name,
                len(own),
                *list(total.values())[:4],
                f"{total['due'] - total['untested']} of {total['due']}",
                f"{max((one.highest_fot for one in own), default=0):.2f}",
                f"{len(caught_s)} of {len(delays_s)} ({max(caught_s, default=0):.0f})",
            ]
        )
    print_table(
        [
            "Signal",
            "Skies",
            "False alerts",
            "Ghosts",
            "False gaps",
            "Wrong tunings",
            "Tested",
            "Highest FoT",
            "Threats caught (longest, s)",
        ],
        rows,
    )
    for seed, one in outcomes.items():
        if has_failed(one):
            print(f"sky {seed}: {one}", file=sys.stderr)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
