"""Typical receiving chains, set up as each radio's driver would set them. None was measured.

What is not marked as assumed is from the makers' sources, which docs/model.md lists.
UHD: ad9361_device.cpp, ad9361_filter_taps.h, ad936x_manager.cpp, rx_dsp_core_200.cpp,
rx_dsp_core_3000.cpp, ddc_block_control.cpp, db_ubx.cpp, and the down-converters under fpga/.
HackRF: hackrf.c and sampling_rate.rst. librtlsdr: librtlsdr.c and tuner_r82xx.c.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from . import radio_taps as taps
from .models import (
    Butterworth,
    Cascade,
    Chebyshev,
    Filter,
    Ideal,
    MixedButterworth,
    OffCentre,
    half_power_width_hz,
)
from .radio_taps import Taps

_LOWEST_RATE_HZ = 1e6  # as for every sample rate here, though the radios go lower
_RATE_TOLERANCE_SHARE = 2e-4  # so that 33.33M means a third of 100M
_SLOPE_STEP_HZ = 1e3  # of the difference that gives the group delay at the carrier
_CIC_ORDER = 4  # in every USRP

_AD9361_FASTEST_HZ, _AD9361_WIDEST_HZ = 61.44e6, 56e6
_AD9361_BUTTERWORTH_RATIO, _AD9361_POLE_RATIO = 1.4, 2.5  # of their widths to the band asked for
_X310_CLOCK_HZ, _N210_CLOCK_HZ, _RTL2832_CLOCK_HZ = 200e6, 100e6, 28.8e6
_MAX2837_SETTINGS_MHZ = (1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15)
_HACKRF_FILTER_SHARE = 0.75  # of the rate, at most
_R820T_SETTINGS_MHZ = (
    1.2, 1.45, 1.55, 1.6, 1.7, 1.8, 1.9, 1.95, 2.05, 2.08, 2.18, 2.28, 2.33, 2.43, 6,
)  # fmt: skip

# Assumed: which daughterboards are fitted, and their shapes. The widths are those that UHD states.
_UBX_160, _UBX_40 = Butterworth(160e6, 5), Butterworth(40e6, 5)
# Assumed: a Chebyshev filter whose ripple band is the setting. Like the figures in the HackRF's
# manual, it is then 3 to 4 dB down at 1.14 times the setting.
_MAX2837_ORDER, _MAX2837_RIPPLE_DB, _MAX2837_WIDTH_RATIO = 5, 0.1, 1.135
# Assumed: the tuner's shape, and all of the RTL2832's resampler, which is not published.
_R820T_ORDER, _RESAMPLER_ORDER, _RESAMPLER_SHARE = 3, 16, 0.9
# Assumed: an antenna's filters by their centres. The first passes GPS L1 and GLONASS L1, and the
# second L5, E5a, B2a and L3OC.
_L1_HZ = 1575.42e6
_ANTENNA_OFFSET_HZ = 8e6
_UPPER_ANTENNA = Chebyshev(52e6, 5, 0.5)
_ANTENNAS = {_L1_HZ + _ANTENNA_OFFSET_HZ: _UPPER_ANTENNA, 1188.45e6: Chebyshev(60e6, 5, 0.5)}


@dataclass(frozen=True)
class Decimator:
    """A symmetric FIR filter, of whose output one sample in `factor` is kept."""

    taps: Taps
    factor: int = 2

    def gain(self, cycles_per_sample: NDArray[np.float64]) -> NDArray[np.float64]:
        """Real, as the delay to the middle tap is left out."""
        turn = 2j * np.pi * cycles_per_sample
        delayed = np.polyval(np.array(self.taps) / sum(self.taps), np.exp(turn))
        return (delayed * np.exp(-turn * (len(self.taps) - 1) / 2)).real


@dataclass(frozen=True)
class Stages:
    """A radio at one rate. The first decimator runs at `converter_hz`."""

    analog: Filter
    converter_hz: float
    decimators: Sequence[Decimator] = ()


@dataclass(frozen=True)
class Radio:
    usual_rate_hz: float
    highest_rate_hz: float
    stages: Callable[[float], Stages]
    clock_hz: float | None = None  # if every rate is a whole fraction of a fixed clock


def _cic(factor: int) -> list[Decimator]:
    """Running sums in a row, which is what a CIC filter amounts to."""
    ones = (1,) * factor
    return [*[Decimator(ones, 1)] * (_CIC_ORDER - 1), Decimator(ones, factor)] if factor > 1 else []


def _down_converter(factor: int, half_bands: Sequence[Taps]) -> list[Decimator]:
    """As many of the half-bands as divide the factor, behind a CIC filter for the rest of it."""
    used = [one for k, one in enumerate(half_bands, 1) if factor % 2**k == 0]
    return [*_cic(factor >> len(used)), *map(Decimator, used)]


def _b200(rate_hz: float) -> Stages:
    # UHD's automatic master clock is the highest power of two times the rate, but never twice it.
    factor = 2 ** int(math.log2(_AD9361_FASTEST_HZ / rate_hz))
    factor = 1 if factor == 2 else factor
    clock_hz = factor * rate_hz
    by_three, hb2 = Decimator(taps.AD9361_DEC3, 3), Decimator(taps.AD9361_HB2)
    if clock_hz > 58e6:
        chip = [hb2]
    elif clock_hz >= 41e6:
        chip = [by_three]
    elif 20e6 < clock_hz < 23e6:
        chip = [by_three, hb2]
    else:
        chip = [Decimator(taps.AD9361_HB3), hb2]
    chip += [Decimator(taps.AD9361_HB1), Decimator(taps.AD9361_FIR)]
    band_hz = min(clock_hz, _AD9361_WIDEST_HZ)
    return Stages(
        Cascade(
            Butterworth(_AD9361_POLE_RATIO * band_hz, 1),
            Butterworth(_AD9361_BUTTERWORTH_RATIO * band_hz, 3),
        ),
        clock_hz * math.prod(one.factor for one in chip),
        chip + _down_converter(factor, [taps.USRP_HB47] * 2),
    )


def _x310(rate_hz: float) -> Stages:
    half_bands = taps.USRP_HB47, taps.USRP_HB47, taps.USRP_HB63
    factor = round(_X310_CLOCK_HZ / rate_hz)
    return Stages(_UBX_160, _X310_CLOCK_HZ, _down_converter(factor, half_bands))


def _n210(rate_hz: float) -> Stages:
    factor = round(_N210_CLOCK_HZ / rate_hz)
    half_bands = [taps.N210_SHORT_HB, taps.N210_LONG_HB]
    # If only one fits, UHD takes the long one, unless that would have to run at the full clock.
    if factor > 2 and factor % 4:
        half_bands = [taps.N210_LONG_HB]
    return Stages(_UBX_40, _N210_CLOCK_HZ, _down_converter(factor, half_bands))


def _hackrf(rate_hz: float) -> Stages:
    fitting = [mhz for mhz in _MAX2837_SETTINGS_MHZ if 1e6 * mhz <= _HACKRF_FILTER_SHARE * rate_hz]
    width_hz = _MAX2837_WIDTH_RATIO * 1e6 * max(fitting, default=_MAX2837_SETTINGS_MHZ[0])
    return Stages(Chebyshev(width_hz, _MAX2837_ORDER, _MAX2837_RIPPLE_DB), rate_hz)


def _rtlsdr(rate_hz: float) -> Stages:
    tuner_hz = 1e6 * min(mhz for mhz in _R820T_SETTINGS_MHZ if mhz >= rate_hz / 1e6)
    # The resampler's ratio is not whole, so it is a response rather than a decimator.
    resampler = MixedButterworth(_RESAMPLER_SHARE * rate_hz, _RESAMPLER_ORDER)
    return Stages(
        Cascade(Butterworth(tuner_hz, _R820T_ORDER), resampler),
        _RTL2832_CLOCK_HZ,
        [Decimator(taps.RTL2832_FIR, 1)],
    )


RADIOS: Mapping[str, Radio] = {
    "b200": Radio(28e6, _AD9361_FASTEST_HZ, _b200),
    "x310": Radio(50e6, _X310_CLOCK_HZ, _x310, _X310_CLOCK_HZ),
    "n210": Radio(25e6, _N210_CLOCK_HZ / 2, _n210, _N210_CLOCK_HZ),
    "hackrf": Radio(20e6, 20e6, _hackrf),
    "rtlsdr": Radio(2.4e6, 3.2e6, _rtlsdr),
}


@dataclass(frozen=True)
class RadioReceiver:
    """A radio's analog filter and decimators, with no group delay at the carrier."""

    name: str
    rate_hz: float

    @functools.cached_property
    def bandwidth_hz(self) -> float:
        return half_power_width_hz(self, self.rate_hz)

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        stages = RADIOS[self.name].stages(self.rate_hz)
        (turned,) = stages.analog.response(np.array([_SLOPE_STEP_HZ]))
        advance = np.exp(-1j * np.angle(turned) * frequency_hz / _SLOPE_STEP_HZ)
        gain = stages.analog.response(frequency_hz) * advance
        if stages.decimators:
            # They repeat beyond the converter's band, where the analog filter leaves little.
            gain *= Ideal(stages.converter_hz).response(frequency_hz)
            near, input_hz = np.abs(frequency_hz) < stages.converter_hz, stages.converter_hz
            for one in stages.decimators:
                gain[near] *= one.gain(frequency_hz[near] / input_hz)
                input_hz /= one.factor
        return gain

    def __str__(self) -> str:
        return f"{self.name}:{self.rate_hz / 1e6:.9g}M"


def radio_name(text: str) -> str:
    """The key in RADIOS of a name in any letter case."""
    name = str(text).strip().lower()
    if name not in RADIOS:
        raise InputError(f"unknown radio {text!r}: choose one of {', '.join(RADIOS)}")
    return name


def radio_rate_hz(name: str) -> float:
    """The sample rate that is usual for that radio."""
    return RADIOS[radio_name(name)].usual_rate_hz


def radio_receiver(name: str, rate_hz: float) -> Filter:
    """What both signal and noise pass in that radio, at that sample rate."""
    name = radio_name(name)
    radio = RADIOS[name]
    refusal = f"the {name} cannot give {rate_hz / 1e6:g} MS/s"
    if not _LOWEST_RATE_HZ <= rate_hz <= radio.highest_rate_hz:
        raise InputError(
            f"{refusal} here: give {_LOWEST_RATE_HZ / 1e6:g}M to {radio.highest_rate_hz / 1e6:g}M, "
            f"such as {radio.usual_rate_hz / 1e6:g}M"
        )
    if clock_hz := radio.clock_hz:
        factor = clock_hz / rate_hz
        if not math.isclose(factor, round(factor), rel_tol=_RATE_TOLERANCE_SHARE):
            slower, faster = (clock_hz / 1e6 / one(factor) for one in (math.ceil, math.floor))
            raise InputError(
                f"{refusal}, as it divides {clock_hz / 1e6:g} MHz by a whole number: "
                f"give {slower:g}M or {faster:g}M"
            )
        rate_hz = clock_hz / round(factor)
    return RadioReceiver(name, float(rate_hz))


def typical_antenna(carrier_hz: float = _L1_HZ) -> Filter:
    """An assumed antenna, as that carrier sees it. One outside its bands sees what L1 does."""
    for centre_hz, model in _ANTENNAS.items():
        if abs(centre_hz - carrier_hz) < model.bandwidth_hz / 2:
            return OffCentre(model, centre_hz - carrier_hz)
    return OffCentre(_UPPER_ANTENNA, _ANTENNA_OFFSET_HZ)
