"""The rate, IF and sign of Q that a recorder was set to, from the satellites that it shows.

A code's Doppler depends on the rate alone. What its carrier has beyond that Doppler is the IF. In
a mirrored spectrum the carriers move against the codes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import _native
from .sighting import Sighting

# Most likely first.
COMMON_RATES_HZ = tuple(
    float(round(1e6 * rate))
    for rate in (
        *(4, 20, 10, 25, 5, 8, 2.048, 2, 24, 16, 12, 16.368, 4.092, 2.4, 2.6, 6, 12.5, 40, 50),
        *(2.046, 2.5, 2.56, 3, 3.2, 4.096, 5.456, 8.184, 8.192, 16.3676, 16.384, 20.46, 20.48),
        *(26, 30.69, 30.72, 32.736, 38.192, 40.92, 61.44),
    )
)
COMMON_IFS_HZ = (4.092e6, 4.1304e6, 1.364e6, 9.548e6)  # of GNSS front ends
_LARGEST_CLOCK_ERROR = 97e-6  # the tracker searches 100e-6
_USUAL_CLOCK_ERROR = 3e-6  # of a TCXO, with the mean Doppler of a few satellites
# People choose round numbers. Each further digit of a rate is so much less likely, in nats.
_DIGIT_COST = 1.5
_RATE_STEPS_HZ = (1e5, 1e4, 1e3, 100, 10)
_IF_STEPS_HZ = (1e5, 1e4, 1e3, 100)
_ROUNDING_SIGMAS = 3.0  # an IF is never rounded further than its measurement allows
_LEAST_IF_SIGMA_HZ = 50.0  # that of the carriers' frequencies
_SURE_CHI_SQUARE = 16.0  # the gain over the other sign: odds of 3000 to 1
_UPRIGHT_CHI_SQUARE = 2.0  # most recorders do not mirror


@dataclass(frozen=True)
class Tuning:
    rate_hz: float
    carrier_hz: float  # where it lies in the samples as they are stored
    is_mirrored: bool
    sign_is_known: bool
    if_error_hz: float  # by which the carrier may be off


@dataclass(frozen=True)
class _Fit:
    """A fit with one sign of Q."""

    chi_square: float
    carrier_hz: float
    digits: int
    error_hz: float


def tuning_of(
    sighting: Sighting, given_rate_hz: float | None, places_hz: Sequence[float]
) -> Tuning:
    """`places_hz`, where flags or metadata put the carrier, are kept if they fit."""
    frequencies_hz, excesses, sigmas = np.transpose(
        [(s.frequency_hz, s.code_excess, s.code_excess_sigma) for s in sighting.satellites]
    )
    sky_rate_hz = sighting.rate_hz / (1 + np.average(excesses, weights=sigmas**-2))
    rate_hz = given_rate_hz or nominal_rate_hz(sky_rate_hz)
    factor, radio_hz = rate_hz / sighting.rate_hz, sighting.signal.carrier_hz
    dopplers_hz, sigmas_hz = radio_hz * ((1 + excesses) * factor - 1), radio_hz * sigmas
    sigmas_hz = np.hypot(sigmas_hz, _LEAST_IF_SIGMA_HZ)
    satellites_hz = np.transpose([frequencies_hz * factor, dopplers_hz, sigmas_hz]).tolist()
    fits = []
    for sign in (1, -1):
        mean_hz, sigma_hz, misfit = _native.fit_carriers(satellites_hz, sign)
        sigma_hz = math.hypot(sigma_hz, _LEAST_IF_SIGMA_HZ)
        nominal_hz, digits = _nominal_if_hz(mean_hz, sigma_hz, rate_hz, places_hz)
        error_hz = abs(nominal_hz - mean_hz) + _ROUNDING_SIGMAS * sigma_hz
        fits.append(_Fit(misfit, nominal_hz, digits, error_hz))
    upright, mirrored = fits
    gain = upright.chi_square - mirrored.chi_square
    is_known = abs(gain) > _SURE_CHI_SQUARE
    if not is_known:
        gain += 2 * _DIGIT_COST * (upright.digits - mirrored.digits) - _UPRIGHT_CHI_SQUARE
    best = mirrored if gain > 0 else upright
    return Tuning(rate_hz, best.carrier_hz, gain > 0, is_known, best.error_hz)


def nominal_rate_hz(measured_hz: float) -> float:
    """The likeliest setting of a recorder whose clock ran at this rate."""
    choices = [(0, hz) for hz in COMMON_RATES_HZ] + [
        (digits, round(measured_hz / step_hz) * step_hz)
        for digits, step_hz in enumerate(_RATE_STEPS_HZ, 1)
    ]
    return float(
        min(
            (_DIGIT_COST * digits + math.log1p((error / _USUAL_CLOCK_ERROR) ** 2), hz)
            for digits, hz in choices
            if abs(error := hz / measured_hz - 1) < _LARGEST_CLOCK_ERROR
        )[1]
    )


def _nominal_if_hz(
    measured_hz: float, sigma_hz: float, rate_hz: float, places_hz: Sequence[float]
) -> tuple[float, int]:
    """The roundest value that the measurement allows, and how many digits it takes."""
    usual_hz = (*places_hz, 0, rate_hz / 4, *COMMON_IFS_HZ)
    choices = [(0, math.copysign(hz, measured_hz)) for hz in usual_hz] + [
        (digits, round(measured_hz / step_hz) * step_hz)
        for digits, step_hz in enumerate(_IF_STEPS_HZ, 1)
    ]
    return next(
        (float(hz) + 0.0, digits)
        for digits, hz in choices
        if abs(hz - measured_hz) <= _ROUNDING_SIGMAS * sigma_hz
    )
