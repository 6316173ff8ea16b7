"""What to simulate. Times are in seconds since the first sample."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import inf
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.limits import at_most
from ..._base.times import parse_utc
from ..._model.filters import (
    Butterworth,
    Cascade,
    Filter,
    OffCentre,
    check_skirts,
    default_bandwidth_hz,
    parse_filter,
    radio_receiver,
    typical_antenna,
)
from ..._model.signals import Signal, find_signal
from ..._model.threats import Threat
from .flight import Flight
from .nuisances import ClockNoise, ClockStep, DiffuseEchoes, Echo, ForeignSignal, Tone
from .ranges import LONGEST_S, check, check_interval
from .station import AntennaDelay, Response, ResponseChange, read_filters

_HORIZON_LOSS_DB = 10  # of the antenna, against the zenith
_PROFILE_POINTS = 64  # straight lines between them stand for the antenna's curve
_WIDEST_RATES = 20  # of a receiver's filter, whose noise must be folded into the sampled band
_LEAST_ROOM_HZ = 1e6  # about the carrier, as much as the lowest rate gives
_MOST_LISTED = {"tones": 1000, "foreign_signals": 1000, "clock_steps": 10_000, "changes": 100}
MOST_PATHS, _MOST_PATH_POINTS = 5000, 5_000_000  # each path has its own code and profile


def points_of(profile: float | Sequence[tuple[float, float]]) -> Sequence[tuple[float, float]]:
    return profile if isinstance(profile, Sequence) else ((0.0, profile),)


def check_threat(threat: Threat, signal: Signal) -> None:
    """Refuse a threat that means nothing for this signal."""
    limit = signal.longest_lag_chips
    check("delta_chips", threat.delta_chips, -limit, limit)
    if threat.fd_hz:
        check("fd_hz", threat.fd_hz, 1e5, 1e8)
        check("sigma_np_s", threat.sigma_np_s, 1e4, 1e9)


@dataclass(frozen=True, kw_only=True)
class SimSatellite:
    """One signal of one satellite.

    `cn0_dbhz` is that of the monitored component alone: a number, or (time, C/N0) points that
    are joined by straight lines. `code_offset_ms` runs from the first sample to the first code
    start, before the front end's delay. `first_period` is that code period's place in the
    secondary code and the data symbols; by default it is drawn from the scenario's seed.
    `elevation_deg` takes points as C/N0 does. The antenna loses 10 (1 - sin(elevation)) dB.
    `residual_carrier` is an unmodulated line, relative to the monitored component. `lag_s` is a
    healthy satellite's own delay of falling edges, to which a threat's is added. It arises where
    the threat does, unless `lag_behind_data` is given. `payload` is the satellite's own filter.
    `flight` is set by `Site.satellites`, and holds the true delay and the message.
    """

    signal: str = "L1CA"
    prn: int
    cn0_dbhz: float | Sequence[tuple[float, float]] = 45.0
    doppler_hz: float = 0.0
    doppler_rate_hz_s: float = 0.0
    code_offset_ms: float = 0.0
    phase_rad: float = 0.0
    first_period: int | None = None
    threat: Threat | None = None
    onset_s: float = 0.0
    behind_data: bool = False
    rise_s: float = 0.0
    set_s: float = inf
    echoes: Sequence[Echo] = ()
    elevation_deg: float | Sequence[tuple[float, float]] = 90.0
    residual_carrier: complex = 0.0
    lag_s: float = 0.0
    lag_behind_data: bool | None = None
    payload: Filter | str | None = None
    diffuse: DiffuseEchoes | None = None
    flight: Flight | None = None

    def __post_init__(self) -> None:
        signal = find_signal(self.signal)
        object.__setattr__(self, "signal", signal.name)
        object.__setattr__(self, "echoes", tuple(self.echoes))
        check("prn", self.prn, 0, 1e6, whole=True)
        signal.group(self.prn)
        for name, low, high in (("cn0_dbhz", 0, 120), ("elevation_deg", -90, 90)):
            if isinstance(getattr(self, name), Sequence):
                object.__setattr__(self, name, tuple(map(tuple, getattr(self, name))))
            points = points_of(getattr(self, name))
            if not points or any(len(point) != 2 for point in points):
                raise InputError(f"{name} must be a number, or a list of (seconds, value) pairs")
            earliest_s = 0.0
            for time_s, value in points:
                check(f"a time in {name}", time_s, earliest_s, LONGEST_S)
                check(name, value, low, high)
                earliest_s = time_s
        check("doppler_hz", self.doppler_hz, -2e5, 2e5)
        check("doppler_rate_hz_s", self.doppler_rate_hz_s, -1e3, 1e3)
        check("code_offset_ms", self.code_offset_ms, 0, 1e3)
        check("phase_rad", self.phase_rad, -1e3, 1e3)
        if self.first_period is not None:
            check("first_period", self.first_period, 0, 1e9, whole=True)
        if self.threat is not None:
            check_threat(self.threat, signal)
        check("the size of residual_carrier", abs(self.residual_carrier), 0, 10)
        check("lag_s", self.lag_s, -4e-8, 4e-8)
        check("onset_s", self.onset_s, 0, LONGEST_S)
        check_interval(self, "rise_s", "set_s")
        read_filters(self, "payload")
        if not isinstance(self.flight, Flight | None):
            raise InputError("a flight comes from a site's orbits: leave it out")

    @property
    def payload_filter(self) -> Filter | None:
        return None if self.payload is None else parse_filter(self.payload)

    @property
    def is_lag_behind_data(self) -> bool:
        return bool(self.behind_data if self.lag_behind_data is None else self.lag_behind_data)

    @property
    def cn0_profile(self) -> Sequence[tuple[float, float]]:
        """The (time, C/N0) points as received, after the antenna's loss."""
        if self.elevation_deg == 90:
            return points_of(self.cn0_dbhz)
        strengths, elevations = (
            np.transpose(points_of(x)) for x in (self.cn0_dbhz, self.elevation_deg)
        )
        corners_s = np.union1d(strengths[0], elevations[0])
        times_s = np.union1d(corners_s, np.linspace(0, corners_s[-1], _PROFILE_POINTS))
        sines = np.sin(np.radians(np.interp(times_s, *elevations)))
        cn0s_dbhz = (np.interp(times_s, *strengths) - _HORIZON_LOSS_DB * (1 - sines)) * (sines > 0)
        return tuple(zip(times_s.tolist(), np.maximum(cn0s_dbhz, 0).tolist(), strict=True))


def shared_motion(satellite: SimSatellite, sky: Sequence[SimSatellite]) -> dict[str, Any]:
    """The fields that make a signal move with its spacecraft's first signal in `sky`."""
    own, prn = find_signal(satellite.signal), satellite.prn
    first = next(
        one
        for one in sky
        if one.prn == prn and find_signal(one.signal).group(prn).system == own.group(prn).system
    )
    scale = own.carrier_hz / find_signal(first.signal).carrier_hz
    return {
        "doppler_hz": first.doppler_hz * scale,
        "doppler_rate_hz_s": first.doppler_rate_hz_s * scale,
        "code_offset_ms": first.code_offset_ms % (1e3 * own.period_s),
        **{name: getattr(first, name) for name in ("elevation_deg", "rise_s", "set_s")},
    }


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A sky and the receiver that records it.

    `duration_s=None` is endless and `bits=None` is unquantised. A positive `clock_ppm` is a
    receiver clock that runs fast, which lowers every carrier and code rate. `dc_offset` is in
    standard deviations of the noise on one axis. For `front_end=None` see `analog_filter`.
    `monitored_only` leaves out the components that are not tracked, which saves much time.
    `unfiltered` samples square chips in white noise, as many other simulators do. `conjugate`
    writes I - jQ. `antenna` filters signals and tones ahead of the noise. `start_utc` is written
    into a recording. A filter may be given by a model's name or a CSV file's path. `radio` stands
    for a typical `front_end` and `antenna`. `changes` replace either, in order of time.
    Satellites may be on several carriers: see `carriers`. Another `noise_stream` gives the same
    sky and clock with other noise.
    """

    satellites: Sequence[SimSatellite]
    rate_hz: float = 25e6
    duration_s: float | None = None
    if_hz: float = 0.0
    front_end: Filter | str | None = None
    bits: int | None = 8
    real: bool = False
    noise: bool = True
    clock_ppm: float = 0.0
    dc_offset: complex = 0.0
    tones: Sequence[Tone] = ()
    seed: int = 0
    monitored_only: bool = False
    foreign_signals: Sequence[ForeignSignal] = ()
    clock_steps: Sequence[ClockStep] = ()
    clock_noise: ClockNoise | None = None
    unfiltered: bool = False
    conjugate: bool = False
    antenna: Filter | str | None = None
    start_utc: datetime | str | None = None
    radio: str | None = None
    changes: Sequence[ResponseChange] = ()
    antenna_delay: AntennaDelay | None = None
    noise_stream: int = 0

    def __post_init__(self) -> None:
        if self.start_utc:
            object.__setattr__(self, "start_utc", parse_utc(self.start_utc))
        for name in ("satellites", "tones", "foreign_signals", "clock_steps", "changes"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        self._check_size()
        check("rate_hz", self.rate_hz, 1e6, 500e6)
        if self.duration_s is not None:
            check("duration_s", self.duration_s, 1 / self.rate_hz, LONGEST_S)
        check("if_hz", self.if_hz, -self.rate_hz / 2, self.rate_hz / 2)
        if self.real and self._room_hz < _LEAST_ROOM_HZ:
            raise InputError(
                f"real samples need an IF between 0 and half the rate, at least 0.5 MHz from "
                f"both: try {self.rate_hz / 4:g}"
            )
        self._check_station()
        if self.bits is not None:
            check("bits", self.bits, 1, 16, whole=True)
        check("clock_ppm", self.clock_ppm, -200, 200)
        check("the size of dc_offset", abs(self.dc_offset), 0, 1e3)
        check("seed", self.seed, 0, 2**63, whole=True)
        check("noise_stream", self.noise_stream, 0, 2**63, whole=True)
        self._check_sky()

    def _check_size(self) -> None:
        for name, most in _MOST_LISTED.items():
            at_most(len(getattr(self, name)), most, name, "list fewer")
        paths = points = 0
        for one in self.satellites:
            own = (1 + len(one.echoes)) * (1 + len(self.changes))
            paths += own
            points += own * (len(points_of(one.cn0_dbhz)) + len(points_of(one.elevation_deg)))
        fix = "list fewer echoes or changes"
        at_most(paths, MOST_PATHS, "paths (satellites and echoes, anew after each change)", fix)
        at_most(points, _MOST_PATH_POINTS, "points of C/N0 and elevation, over all paths,", fix)

    def _check_station(self) -> None:
        filtered = (self.front_end, self.antenna, self.radio, self.changes, self.antenna_delay)
        if self.unfiltered and (
            any(filtered) or any(one.payload or one.diffuse for one in self.satellites)
        ):
            raise InputError(
                "unfiltered samples have no front_end or antenna, nor any other filter or diffuse "
                "echoes: leave out one of them"
            )
        if self.radio and self.front_end:
            raise InputError("a radio has its own front end: leave out one of them")
        if self.radio and self.real:
            raise InputError("a radio gives complex samples: leave out the radio, or real")
        read_filters(self, "front_end", "antenna")
        for earlier, later in itertools.pairwise(self.changes):
            if later.at_s < earlier.until_s:
                raise InputError(
                    f"the change at {later.at_s:g} s starts before the one above it is over, at "
                    f"{earlier.until_s:g} s: list them in order, one at a time"
                )
        for response in self.responses:
            check("bandwidth_hz", response.receiver.bandwidth_hz, 5e5, _WIDEST_RATES * self.rate_hz)
            check_skirts(response.receiver)
            check_skirts(response.signal_path)
            for payload in filter(None, (one.payload_filter for one in self.satellites)):
                check_skirts(Cascade(payload, response.signal_path))

    def _check_sky(self) -> None:
        seen = set()
        for satellite in self.satellites:
            if (satellite.signal, satellite.prn) in seen:
                raise InputError(
                    f"{satellite.signal} PRN {satellite.prn} is listed twice: remove one, or "
                    "make it an echo"
                )
            seen.add((satellite.signal, satellite.prn))

    @property
    def carriers(self) -> tuple["Scenario", ...]:
        """A scenario for each carrier, with the same receiver and clock, and noise of its own.

        Motion that a signal leaves at its default is that of its spacecraft's first signal.
        Tones and foreign signals are on the first carrier.
        """
        skies: dict[float, list[SimSatellite]] = {}
        if len({find_signal(one.signal).carrier_hz for one in self.satellites}) < 2:
            return (self,)
        for one in self.satellites:
            motion = shared_motion(one, self.satellites).items()
            unset = {k: v for k, v in motion if getattr(one, k) == getattr(SimSatellite, k)}
            skies.setdefault(find_signal(one.signal).carrier_hz, []).append(replace(one, **unset))
        return tuple(
            replace(
                self,
                satellites=sky,
                tones=() if k else self.tones,
                foreign_signals=() if k else self.foreign_signals,
                noise_stream=self.noise_stream * len(skies) + k,
            )
            for k, sky in enumerate(skies.values())
        )

    @property
    def _room_hz(self) -> float:
        """The widest band about the carrier that does not fold on to itself."""
        if self.real:
            return min(2 * abs(self.if_hz), self.rate_hz - 2 * abs(self.if_hz))
        return self.rate_hz

    @property
    def analog_filter(self) -> Filter:
        """`front_end`, the radio's, or Table 3's, narrowed to 90 % of a band too small for it."""
        if self.front_end is not None:
            return parse_filter(self.front_end)
        if self.radio:
            receiver = radio_receiver(self.radio, self.rate_hz)
            return OffCentre(receiver, -self.if_hz) if self.if_hz else receiver
        return Butterworth(default_bandwidth_hz(self._room_hz))

    @functools.cached_property
    def responses(self) -> list[Response]:
        """The station's first response, and that after each change."""
        antenna = self.antenna or (typical_antenna(self.carrier_hz) if self.radio else None)
        responses = [Response(self.analog_filter, parse_filter(antenna) if antenna else None)]
        for change in self.changes:
            receiver = parse_filter(change.front_end or responses[-1].receiver)
            antenna = change.antenna or antenna
            responses.append(Response(receiver, parse_filter(antenna) if antenna else None))
        return responses

    @property
    def signal_path(self) -> Filter:
        """What the signals pass through at first. The noise meets `analog_filter` alone."""
        return self.responses[0].signal_path

    @property
    def carrier_hz(self) -> float:
        """The first satellite's carrier, or L1 for an empty sky."""
        return find_signal(self.satellites[0].signal if self.satellites else "L1CA").carrier_hz

    @property
    def samples(self) -> int | None:
        return None if self.duration_s is None else round(self.duration_s * self.rate_hz)

    def apparent_hz(self, offset_hz: float) -> float:
        """An offset from the carrier, as the receiver's clock measures it."""
        error = self.clock_ppm * 1e-6
        return (offset_hz - error * self.carrier_hz) / (1 + error)
