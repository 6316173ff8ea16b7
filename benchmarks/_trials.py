"""Stations, payloads, echoes and faults, drawn at random."""

import functools
import math
from dataclasses import dataclass, replace
from pathlib import Path
from zlib import crc32

import numpy as np

import cdosqm
from cdosqm import AntennaDelay, DiffuseEchoes, Echo, ResponseChange, Scenario, SimSatellite, Threat
from cdosqm._design.requirements import live_requirement
from cdosqm._model import analytic
from cdosqm._model.filters import Butterworth, Chebyshev, OffCentre
from cdosqm._model.signals import SIGNALS

RESPONSES = Path(__file__).resolve().parents[1] / "tests" / "responses"
RATES_HZ = {
    "x310_50M": 50e6,
    "b200_40M": 40e6,
    "analog_33M": 33e6,
    "b200_28M": 28e6,
    "n210_25M": 25e6,
    "patch_25M": 25e6,  # a wide receiver behind a narrow antenna
    "hackrf_20M": 20e6,
    "rtlsdr_2.4M": 2.4e6,
}
TIME_TO_ALERT_S = 6
STRIKES = ("one", "a few", "most")
_PATCHES_MHZ = (2, 4, 8, 12, 14, 18, 20)


@dataclass(frozen=True)
class World:
    """What trials are drawn from."""

    signal: str = "L1CA"
    station: str = "b200_28M"
    held_out: bool = False  # seeds that no development may use
    is_varied: bool = True  # or else the station is exactly as in tests/responses, and steady
    cn0_dbhz: tuple[float, float] = (39, 51)
    diffuse_rms: tuple[float, float] = (0.03, 0.15)
    has_odd_payloads: bool = False  # narrower, steeper and more rippled than the verdict assumes

    def random(self, purpose: str, number: int) -> np.random.Generator:
        name = f"{self.signal} {self.station} {purpose}"
        return np.random.default_rng([self.held_out, crc32(name.encode()), number])


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    onset_s: float = math.inf
    strikes: str | None = None
    errors_m: tuple[tuple[int, float], ...] = ()  # PRN and maxPRE of each faulty satellite

    @property
    def breaks_assumption(self) -> bool:
        """The verdict takes most satellites to be healthy when a run begins."""
        return self.strikes == "most" and not self.onset_s


def random_echo(random: np.random.Generator, amplitude: float, nearest_s: float = 10e-9) -> Echo:
    """Half are static, and half of those are in or out of phase, where quadrature tells nothing."""
    is_static, is_near = random.integers(2, size=2)
    return Echo(
        delay_s=nearest_s * (600e-9 / nearest_s) ** random.uniform()
        if is_near
        else random.uniform(nearest_s, 600e-9),
        amplitude=amplitude,
        phase_rad=np.pi
        * (random.integers(2) if is_static and random.integers(2) else random.uniform(-1, 1)),
        fading_hz=0 if is_static else random.choice([-1, 1]) * 10 ** random.uniform(-2.3, -0.3),
    )


def _antenna(random: np.random.Generator) -> OffCentre:
    """Centred somewhere between GPS and GLONASS."""
    bandwidth_hz, order = round(random.uniform(40e6, 62e6), -5), int(random.integers(3, 7))
    shape = Chebyshev(bandwidth_hz, order, round(random.uniform(0.2, 1), 2))
    return OffCentre(shape, round(random.uniform(1e6, 9e6), -5))


def _station(world: World, random: np.random.Generator) -> dict:
    """As fields of a scenario. A radio has the file's steep decimator or its maker's, in turns."""
    name, rate_hz = world.station, RATES_HZ[world.station]
    kind = name.partition("_")[0]
    if kind == "patch":
        patch = Butterworth(1e6 * random.choice(_PATCHES_MHZ), int(random.choice([2, 4, 6])))
        return {"rate_hz": rate_hz, "front_end": "butterworth:24M", "antenna": patch}
    receiver, antenna = (RESPONSES / f"{name}_{part}.csv" for part in ("receiver", "antenna"))
    if kind == "analog":
        receiver, antenna = "butterworth:26M:7", "chebyshev:48M:4:0.5@+6M"
    if not world.is_varied:
        return {"rate_hz": rate_hz, "front_end": str(receiver), "antenna": str(antenna)}
    if kind == "analog":
        receiver = f"butterworth:{random.uniform(24, 30):.1f}M:{random.integers(5, 9)}"
    elif random.integers(2):
        receiver = f"{kind}:{rate_hz:.0f}"
    delay_s, dispersion_s = random.uniform(-3e-9, 3e-9, 2)
    return {
        "rate_hz": rate_hz,
        "front_end": str(receiver),
        "antenna": _antenna(random),
        "antenna_delay": AntennaDelay(delay_s=delay_s, dispersion_s=dispersion_s),
    }


def _satellites(world: World, random: np.random.Generator, count: int) -> list[SimSatellite]:
    """The stronger stand higher. Each has its own payload and diffuse echoes."""
    prns = random.choice(SIGNALS[world.signal].groups[0].prns, count, replace=False).tolist()
    satellites = []
    for plain in cdosqm.simulated_sky(world.signal, prns, payloads=True, seed=_seed(random)):
        cn0_dbhz = random.uniform(*world.cn0_dbhz)
        lowness = float(np.clip((50 - cn0_dbhz) / 12, 0, 0.9))
        diffuse = DiffuseEchoes(rms=random.uniform(*world.diffuse_rms))
        if world.has_odd_payloads:
            shape = random.uniform(20, 30), random.integers(5, 9), random.uniform(0.5, 1)
            plain = replace(plain, payload="chebyshev:{:.1f}M:{}:{:.2f}".format(*shape))
        satellites.append(
            replace(
                plain,
                cn0_dbhz=cn0_dbhz + 10 * lowness,  # which the antenna takes away again
                elevation_deg=math.degrees(math.asin(1 - lowness)),
                diffuse=diffuse,
            )
        )
    return satellites


def _seed(random: np.random.Generator) -> int:
    return int(random.integers(2**62))


def healthy(world: World, number: int, duration_s: float) -> Trial:
    """Eight satellites without strong echoes. In a long run, the diffuse ones turn."""
    random = world.random("healthy", number)
    station, satellites = _station(world, random), _satellites(world, random, 8)
    if duration_s > 20:
        satellites = [replace(s, diffuse=replace(s.diffuse, fading_hz=0.02)) for s in satellites]
    seed = _seed(random)
    return Trial(Scenario(satellites=satellites, duration_s=duration_s, seed=seed, **station))


@functools.cache
def _threat_groups(name: str) -> tuple[analytic.RangingErrors, list[np.ndarray]]:
    """Rows of: all; the hazardous; their corners; those without a lag; and their mildest tenth."""
    errors = analytic.ranging_errors(live_requirement(SIGNALS[name]))
    risky = np.flatnonzero(errors.risky)
    threats, is_corner = errors.threats[risky], np.zeros(len(risky), bool)
    for is_digital, is_analog in ((True, False), (False, True), (True, True)):
        kind = ((threats[:, 0] != 0) == is_digital) & ((threats[:, 1] != 0) == is_analog)
        if kind.any():
            ends = (threats == threats[kind].min(axis=0)) | (threats == threats[kind].max(axis=0))
            is_corner |= kind & ends.all(axis=1)
    mildest = risky[np.argsort(errors.max_pre_m[risky], kind="stable")[: len(risky) // 10]]
    everything = np.arange(len(errors.threats))
    return errors, [everything, risky, risky[is_corner], risky[threats[:, 0] == 0], mildest]


def _changes(station: dict, random: np.random.Generator, duration_s: float) -> list[ResponseChange]:
    """The antenna drifts with temperature in one trial of five, and is swapped in one of 20."""
    antenna, chance = station["antenna"], random.uniform()
    if chance < 0.2:
        warmer = OffCentre(antenna, random.uniform(-0.02, 0.02) * antenna.bandwidth_hz)
        return [ResponseChange(at_s=0, over_s=duration_s, antenna=warmer)]
    if chance < 0.25:
        return [ResponseChange(at_s=random.uniform(1, duration_s), antenna=_antenna(random))]
    return []


def _strong_echoes(random: np.random.Generator) -> list[Echo]:
    count = random.choice(3, p=[0.7, 0.2, 0.1])
    return [random_echo(random, random.uniform(0.1, 0.5)) for _ in range(count)]


def faulty(world: World, number: int) -> Trial:
    """It ends with the last epoch within the time to alert. A quarter start with the fault."""
    random = world.random("faulty", number)
    station, satellites = (
        _station(world, random),
        _satellites(world, random, random.integers(5, 10)),
    )
    onset_s = random.uniform(4, 5) * (random.uniform() > 0.25)
    duration_s = math.floor(onset_s + TIME_TO_ALERT_S)
    if world.is_varied:
        station["changes"] = _changes(station, random, duration_s)
    satellites = [replace(one, echoes=_strong_echoes(random)) for one in satellites]

    errors, groups = _threat_groups(world.signal)
    strikes, half = str(random.choice(STRIKES, p=[0.5, 0.35, 0.15])), len(satellites) // 2
    fewest, most = {"one": (1, 1), "a few": (2, half), "most": (half + 1, len(satellites))}[strikes]
    rows = [random.choice(groups[random.integers(len(groups))]) for _ in satellites]
    rows = rows[:1] * len(rows) if random.uniform() < 0.5 else rows  # a cause that they share
    errors_m = []
    for k in random.permutation(len(satellites))[: random.integers(fewest, most + 1)]:
        threat, is_behind = Threat(*errors.threats[rows[k]].tolist()), bool(random.integers(2))
        satellites[k] = replace(
            satellites[k], threat=threat, onset_s=onset_s, behind_data=is_behind
        )
        errors_m.append((satellites[k].prn, float(errors.max_pre_m[rows[k]])))
    scenario = Scenario(satellites=satellites, duration_s=duration_s, seed=_seed(random), **station)
    return Trial(scenario, onset_s, strikes, tuple(errors_m))


def elsewhere(trial: Trial, world: World, number: int, place: int) -> Trial:
    """The same satellites at another station, with its own strengths, Dopplers and echoes."""
    random, duration_s = world.random(f"place {place}", number), trial.scenario.duration_s
    station, own = _station(world, random), trial.scenario.satellites
    kept = ("prn", "payload", "lag_s", "lag_behind_data", "threat", "onset_s", "behind_data")
    satellites = [
        replace(
            local,
            echoes=_strong_echoes(random) if trial.errors_m else (),
            **{name: getattr(one, name) for name in kept},
        )
        for one, local in zip(own, _satellites(world, random, len(own)), strict=True)
    ]
    scenario = Scenario(satellites=satellites, duration_s=duration_s, seed=_seed(random), **station)
    return replace(trial, scenario=scenario)
