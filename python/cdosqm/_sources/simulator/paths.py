"""The ways from a satellite to the receiver's converter, as both simulators take them.

Whatever stays as it is goes into one filter. What varies is a sum of such filters, each of which
fades in and out.
"""

import cmath
import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

from ..._model.filters import Filter
from .nuisances import DiffuseEchoes
from .scenario import Scenario, SimSatellite, points_of
from .seeds import seed_for
from .station import AntennaDelay

Fade = tuple[tuple[float, float], ...]  # (time, factor), joined by straight lines
Rays = tuple[tuple[float, complex], ...]  # (delay in seconds, gain)

_DIRECT: Rays = ((0.0, 1),)
_TURNING_GROUPS = 3  # of diffuse rays, each at a rate of its own; each costs as much as an echo
_LATEST_RAY_SPREADS = 8  # bounds the response's length, and moves 0.03 % of the rays
# A mix of two delays this far apart is the delay between them, to 2e-4 in a band of 24 MHz.
_DELAY_STEP_S = 0.5e-9


@dataclass(frozen=True)
class Presence:
    """When something is heard, and by what factors it is weakened then."""

    start_s: float = 0.0
    end_s: float = inf
    fades: tuple[Fade, ...] = ()

    def __and__(self, other: "Presence") -> "Presence":
        start_s, end_s = max(self.start_s, other.start_s), min(self.end_s, other.end_s)
        return Presence(start_s, end_s, self.fades + other.fades)

    def __bool__(self) -> bool:
        return bool(self.start_s < self.end_s)

    def mean(self, bounds_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """The mean factor between each time and the next. A fade must be nearly straight there."""
        heard = np.diff(np.clip(bounds_s, self.start_s, self.end_s)) / np.diff(bounds_s)
        for fade in self.fades:
            heard *= np.interp((bounds_s[1:] + bounds_s[:-1]) / 2, *np.transpose(fade))
        return heard


@dataclass(frozen=True, eq=False)
class Channel:
    """A filter from a satellite's modulator to the converter. Its gain need not be 1."""

    station: Filter
    payload: Filter | None = None
    rays: Rays = _DIRECT
    antenna_delay: AntennaDelay | None = None
    lowness: float = 0.0  # 1 - sin(elevation)

    @property
    def bandwidth_hz(self) -> float:
        return self.station.bandwidth_hz

    @property
    def key(self) -> Hashable:
        """Equal for a scenario's equal channels. A user's own filter may have no hash."""
        return id(self.station), id(self.payload), self.rays, self.lowness

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        gain = self.station.response(frequency_hz)
        if self.payload:
            gain = gain * self.payload.response(frequency_hz)
        if self.antenna_delay:
            gain = gain * np.exp(1j * self.lowness * self.antenna_delay.phase_rad(frequency_hz))
        if self.rays != _DIRECT:
            gain = gain * sum(g * np.exp(-2j * np.pi * frequency_hz * t) for t, g in self.rays)
        return gain


@dataclass(frozen=True)
class Path:
    """Delay, gain and frequency are relative to the satellite's own."""

    channel: Channel
    presence: Presence
    delay_s: float = 0.0
    gain: complex = 1
    fading_hz: float = 0.0


def station_presences(scenario: Scenario) -> list[Presence]:
    """When each of the scenario's responses is in effect."""
    presences = [Presence()]
    for change in scenario.changes:
        old, new = Presence(end_s=change.until_s), Presence(start_s=change.at_s)
        if change.over_s:
            old = replace(old, fades=(((change.at_s, 1), (change.until_s, 0)),))
            new = replace(new, fades=(((change.at_s, 0), (change.until_s, 1)),))
        presences[-1:] = presences[-1] & old, new
    return presences


def _lownesses(satellite: SimSatellite, delay: AntennaDelay) -> Iterator[tuple[float, Presence]]:
    """Fixed values of 1 - sin(elevation), mixed so as to follow the satellite."""
    corners = np.array(points_of(satellite.elevation_deg), float)
    degrees = [
        np.linspace(a, b, ceil(abs(b[1] - a[1])) + 2) for a, b in itertools.pairwise(corners)
    ]
    times_s, elevations_deg = np.vstack([corners[:1], *(one[1:] for one in degrees)]).T
    lowness = 1 - np.sin(np.radians(np.maximum(elevations_deg, 0)))
    span_s = np.ptp(lowness) * (abs(delay.delay_s) + abs(delay.dispersion_s))
    levels = np.linspace(lowness.min(), lowness.max(), ceil(span_s / _DELAY_STEP_S) + 1)
    bounds_s = np.concatenate([[0], times_s, [inf]])
    for level, unit in zip(levels, np.eye(len(levels)), strict=True):
        shares = np.interp(lowness, levels, unit)
        if len(heard := np.flatnonzero(shares)):
            fade = tuple(zip(times_s.tolist(), shares.tolist(), strict=True))
            yield level, Presence(bounds_s[heard[0]], bounds_s[heard[-1] + 2], (fade,))


def _ray_groups(diffuse: DiffuseEchoes | None, seed: int) -> Sequence[tuple[Rays, float]]:
    """Groups of rays, each with the rate at which its phase turns. The first has the direct ray."""
    if not (diffuse and diffuse.rms):
        return [(_DIRECT, 0.0)]
    random = np.random.default_rng(seed)
    spreads = np.minimum(random.exponential(size=diffuse.rays), _LATEST_RAY_SPREADS)
    gains = random.normal(size=(diffuse.rays, 2)) @ [1, 1j]
    gains *= diffuse.rms / np.linalg.norm(gains)
    rays = tuple(zip((diffuse.delay_spread_s * spreads).tolist(), gains.tolist(), strict=True))
    if not diffuse.fading_hz:
        return [(_DIRECT + rays, 0.0)]
    rates_hz = diffuse.fading_hz * random.uniform(-1, 1, min(_TURNING_GROUPS, len(rays)))
    return [(_DIRECT, 0.0), *((rays[k :: len(rates_hz)], hz) for k, hz in enumerate(rates_hz))]


def paths_of(scenario: Scenario, satellite: SimSatellite) -> Iterator[Path]:
    """All of a satellite's paths that are ever received. The first is a direct one."""
    seed = seed_for(scenario.seed, f"diffuse {satellite.signal} {satellite.prn}")
    groups, delay = _ray_groups(satellite.diffuse, seed), scenario.antenna_delay
    lownesses = list(_lownesses(satellite, delay)) if delay else [(0.0, Presence())]
    for response, in_use in zip(scenario.responses, station_presences(scenario), strict=True):
        station = response.signal_path
        for lowness, so_low in lownesses:
            heard = in_use & so_low & Presence(satellite.rise_s, satellite.set_s)
            plain = Channel(station, satellite.payload_filter, _DIRECT, delay, lowness)
            paths = [Path(replace(plain, rays=rays), heard, fading_hz=hz) for rays, hz in groups]
            for echo in satellite.echoes:
                gain = cmath.rect(echo.amplitude, echo.phase_rad)
                lit = heard & Presence(echo.start_s, echo.end_s)
                paths.append(Path(plain, lit, echo.delay_s, gain, echo.fading_hz))
            yield from (path for path in paths if path.presence)
