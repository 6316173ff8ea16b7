"""What a recording holds beside satellites and noise."""

from dataclasses import dataclass
from math import inf

from .ranges import LONGEST_S, check, check_interval


@dataclass(frozen=True, kw_only=True)
class Echo:
    """A reflection. Amplitude, phase and frequency are relative to the direct signal."""

    delay_s: float
    amplitude: float
    phase_rad: float = 0.0
    fading_hz: float = 0.0
    start_s: float = 0.0
    end_s: float = inf

    def __post_init__(self) -> None:
        check_interval(self, "start_s", "end_s")
        check("delay_s", self.delay_s, 0, 1e-3)
        check("amplitude", self.amplitude, 0, 10)
        check("phase_rad", self.phase_rad, -1e3, 1e3)
        check("fading_hz", self.fading_hz, -1e4, 1e4)


@dataclass(frozen=True, kw_only=True)
class DiffuseEchoes:
    """Many weak reflections, drawn from the scenario's seed. `rms` is their amplitude in all.

    Delays are exponentially distributed, with a mean of `delay_spread_s`. Phases turn at rates of
    up to `fading_hz`.
    """

    rms: float
    delay_spread_s: float = 80e-9
    rays: int = 24
    fading_hz: float = 0.0

    def __post_init__(self) -> None:
        check("rms", self.rms, 0, 1)
        check("delay_spread_s", self.delay_spread_s, 0, 3e-7)
        check("rays", self.rays, 1, 100, whole=True)
        check("fading_hz", self.fading_hz, 0, 1e4)


@dataclass(frozen=True, kw_only=True)
class Tone:
    """Carrier-wave interference. `power_db` is at the antenna, over the front end's noise."""

    offset_hz: float
    power_db: float
    start_s: float = 0.0
    end_s: float = inf

    def __post_init__(self) -> None:
        check("offset_hz", self.offset_hz, -1e9, 1e9)
        check("power_db", self.power_db, -100, 100)
        check_interval(self, "start_s", "end_s")


@dataclass(frozen=True, kw_only=True)
class ForeignSignal:
    """A BPSK signal with a 1 ms code of no known system. `symbol_periods=0` has no data."""

    cn0_dbhz: float
    doppler_hz: float = 0.0
    doppler_rate_hz_s: float = 0.0
    code_offset_ms: float = 0.0
    chips: int = 1023
    symbol_periods: int = 20
    start_s: float = 0.0
    end_s: float = inf

    def __post_init__(self) -> None:
        check("cn0_dbhz", self.cn0_dbhz, 0, 120)
        check("doppler_hz", self.doppler_hz, -2e5, 2e5)
        check("doppler_rate_hz_s", self.doppler_rate_hz_s, -1e3, 1e3)
        check("code_offset_ms", self.code_offset_ms, 0, 1e3)
        check("chips", self.chips, 100, 20460, whole=True)
        check("symbol_periods", self.symbol_periods, 0, 1e6, whole=True)
        check_interval(self, "start_s", "end_s")


@dataclass(frozen=True, kw_only=True)
class ClockStep:
    """From `at_s` on, the receiver's clock runs `ppb` faster than before."""

    at_s: float
    ppb: float

    def __post_init__(self) -> None:
        check("at_s", self.at_s, 0, LONGEST_S)
        check("ppb", self.ppb, -1e4, 1e4)


@dataclass(frozen=True, kw_only=True)
class ClockNoise:
    """The one-sided spectrum of fractional frequency, h0 + h_minus_2 / f^2: here a poor TCXO's."""

    h0: float = 2e-19
    h_minus_2: float = 2e-20

    def __post_init__(self) -> None:
        check("h0", self.h0, 0, 1e-15)
        check("h_minus_2", self.h_minus_2, 0, 1e-15)
