"""What to simulate. Times are in seconds since the first sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from numbers import Integral, Real

import numpy as np

from .._errors import InputError
from .._filters import Butterworth, Filter
from .._signals import Signal, find_signal
from .._threats import Threat

_LONGEST_S = 1e7
_HORIZON_LOSS_DB = 10


def _points(profile: float | Sequence[tuple[float, float]]) -> Sequence[tuple[float, float]]:
    return profile if isinstance(profile, Sequence) else ((0.0, profile),)


def _check(name: str, value: object, low: float, high: float, *, whole: bool = False) -> None:
    kind, noun = (Integral, "a whole number") if whole else (Real, "a number")
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} is {value!r}: give {noun} from {low:g} to {high:g}")


def _check_interval(owner: object, start: str, end: str) -> None:
    _check(start, getattr(owner, start), 0, _LONGEST_S)
    _check(end, getattr(owner, end), getattr(owner, start), inf)


def check_threat(threat: Threat, signal: Signal) -> None:
    """Refuse a threat that means nothing for this signal."""
    limit = 1 / len(signal.replica)  # beyond it a falling edge would pass a rising one
    _check("delta_chips", threat.delta_chips, -limit, limit)
    if threat.fd_hz:
        _check("fd_hz", threat.fd_hz, 1e5, 1e8)
        _check("sigma_np_s", threat.sigma_np_s, 1e4, 1e9)


@dataclass(frozen=True, kw_only=True)
class Echo:
    """A reflection. Amplitude, phase and frequency are relative to the direct signal."""

    delay_s: float
    amplitude: float
    phase_rad: float = 0.0
    fading_hz: float = 0.0

    def __post_init__(self) -> None:
        _check("delay_s", self.delay_s, 0, 1e-3)
        _check("amplitude", self.amplitude, 0, 10)
        _check("phase_rad", self.phase_rad, -1e3, 1e3)
        _check("fading_hz", self.fading_hz, -1e4, 1e4)


@dataclass(frozen=True, kw_only=True)
class Tone:
    """Carrier-wave interference. `power_db` is at the antenna, over the front end's noise."""

    offset_hz: float
    power_db: float
    start_s: float = 0.0
    end_s: float = inf

    def __post_init__(self) -> None:
        _check("offset_hz", self.offset_hz, -1e9, 1e9)
        _check("power_db", self.power_db, -100, 100)
        _check_interval(self, "start_s", "end_s")


@dataclass(frozen=True, kw_only=True)
class SimSatellite:
    """One signal of one satellite.

    `cn0_dbhz` is that of the monitored component alone: a number, or (time, C/N0) points that
    are joined by straight lines. `code_offset_ms` runs from the first sample to the first code
    start, before the front end's delay. `first_period` is that code period's place in the
    secondary code and the data symbols; by default it is drawn from the scenario's seed.
    `elevation_deg` takes points as C/N0 does. The antenna loses 10 (1 - sin(elevation)) dB.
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

    def __post_init__(self) -> None:
        signal = find_signal(self.signal)
        object.__setattr__(self, "signal", signal.name)
        object.__setattr__(self, "echoes", tuple(self.echoes))
        _check("prn", self.prn, 0, 1e6, whole=True)
        signal.group(self.prn)
        for name, low, high in (("cn0_dbhz", 0, 120), ("elevation_deg", -90, 90)):
            if isinstance(getattr(self, name), Sequence):
                object.__setattr__(self, name, tuple(map(tuple, getattr(self, name))))
            points = _points(getattr(self, name))
            if not points or any(len(point) != 2 for point in points):
                raise InputError(f"{name} must be a number, or a list of (seconds, value) pairs")
            earliest_s = 0.0
            for time_s, value in points:
                _check(f"a time in {name}", time_s, earliest_s, _LONGEST_S)
                _check(name, value, low, high)
                earliest_s = time_s
        _check("doppler_hz", self.doppler_hz, -2e5, 2e5)
        _check("doppler_rate_hz_s", self.doppler_rate_hz_s, -1e3, 1e3)
        _check("code_offset_ms", self.code_offset_ms, 0, 1e3)
        _check("phase_rad", self.phase_rad, -1e3, 1e3)
        if self.first_period is not None:
            _check("first_period", self.first_period, 0, 1e9, whole=True)
        if self.threat is not None:
            check_threat(self.threat, signal)
        _check("onset_s", self.onset_s, 0, _LONGEST_S)
        _check_interval(self, "rise_s", "set_s")

    @property
    def cn0_profile(self) -> Sequence[tuple[float, float]]:
        """As received, behind the antenna."""
        if self.elevation_deg == 90:
            return _points(self.cn0_dbhz)
        strengths, elevations = (
            np.transpose(_points(x)) for x in (self.cn0_dbhz, self.elevation_deg)
        )
        corners_s = np.union1d(strengths[0], elevations[0])
        times_s = np.union1d(corners_s, np.linspace(0, corners_s[-1], 64))
        sines = np.sin(np.radians(np.interp(times_s, *elevations)))
        cn0s_dbhz = (np.interp(times_s, *strengths) - _HORIZON_LOSS_DB * (1 - sines)) * (sines > 0)
        return tuple(zip(times_s.tolist(), np.maximum(cn0s_dbhz, 0).tolist(), strict=True))


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A sky and the receiver that records it.

    `duration_s=None` is endless and `bits=None` is unquantised. A positive `clock_ppm` is a
    receiver clock that runs fast, which lowers every carrier and code rate. `dc_offset` is in
    standard deviations of the noise on one axis. For `front_end=None` see `analog_filter`.
    `monitored_only` leaves out the components that are not tracked, which saves much time.
    """

    satellites: Sequence[SimSatellite]
    rate_hz: float = 25e6
    duration_s: float | None = None
    if_hz: float = 0.0
    front_end: Filter | None = None
    bits: int | None = 8
    real: bool = False
    noise: bool = True
    clock_ppm: float = 0.0
    dc_offset: complex = 0.0
    tones: Sequence[Tone] = ()
    seed: int = 0
    monitored_only: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "satellites", tuple(self.satellites))
        object.__setattr__(self, "tones", tuple(self.tones))
        _check("rate_hz", self.rate_hz, 1e6, 500e6)
        if self.duration_s is not None:
            _check("duration_s", self.duration_s, 1 / self.rate_hz, _LONGEST_S)
        _check("if_hz", self.if_hz, -self.rate_hz / 2, self.rate_hz / 2)
        if self.real and self._room_hz < 1e6:
            raise InputError(
                f"real samples need an IF between 0 and half the rate, at least 0.5 MHz from "
                f"both: try {self.rate_hz / 4:g}"
            )
        _check("bandwidth_hz", self.analog_filter.bandwidth_hz, 5e5, 20 * self.rate_hz)
        if isinstance(self.front_end, Butterworth):
            _check("order", self.front_end.order, 1, 20, whole=True)
        if self.bits is not None:
            _check("bits", self.bits, 1, 16, whole=True)
        _check("clock_ppm", self.clock_ppm, -200, 200)
        _check("the size of dc_offset", abs(self.dc_offset), 0, 1e3)
        _check("seed", self.seed, 0, 2**63, whole=True)
        self._check_sky()

    def _check_sky(self) -> None:
        seen = set()
        for satellite in self.satellites:
            if find_signal(satellite.signal).carrier_hz != self.carrier_hz:
                raise InputError(
                    f"{self.satellites[0].signal} and {satellite.signal} are on different "
                    "carriers and cannot share a recording: simulate them separately"
                )
            if (satellite.signal, satellite.prn) in seen:
                raise InputError(
                    f"{satellite.signal} PRN {satellite.prn} is listed twice: remove one, or "
                    "make it an echo"
                )
            seen.add((satellite.signal, satellite.prn))

    @property
    def _room_hz(self) -> float:
        """The widest band about the carrier that does not fold on to itself."""
        if self.real:
            return min(2 * abs(self.if_hz), self.rate_hz - 2 * abs(self.if_hz))
        return self.rate_hz

    @property
    def analog_filter(self) -> Filter:
        """`front_end`, or else Table 3's filter, narrowed to 90 % of a band too small for it."""
        if self.front_end is not None:
            return self.front_end
        reference = Butterworth()
        fits = self._room_hz >= reference.bandwidth_hz
        return reference if fits else Butterworth(0.9 * self._room_hz)

    @property
    def carrier_hz(self) -> float:
        """The satellites' carrier, or L1 for an empty sky."""
        return find_signal(self.satellites[0].signal if self.satellites else "L1CA").carrier_hz

    @property
    def samples(self) -> int | None:
        return None if self.duration_s is None else round(self.duration_s * self.rate_hz)

    def apparent_hz(self, offset_hz: float) -> float:
        """An offset from the carrier, as the receiver's clock measures it."""
        error = self.clock_ppm * 1e-6
        return (offset_hz - error * self.carrier_hz) / (1 + error)
