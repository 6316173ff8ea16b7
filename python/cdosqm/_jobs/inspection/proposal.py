"""The format, rate, IF and sign of Q under which a bare file shows satellites."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._model.signals import Signal
from ..._sources.recordings import SampleFormat, parse_format
from .levels import as_signal
from .mirror import is_mirrored
from .periodicity import carrier_hz, code_period
from .search import Hit, Search, searchable_signals
from .spectrum import measure_spectrum

# Most likely first.
_RATES_HZ = [
    1e6 * rate
    for rate in (
        *(4, 20, 10, 25, 5, 8, 2.048, 2, 24, 16, 12, 16.368, 4.092, 2.4, 2.6, 6, 12.5, 40, 50),
        *(2.046, 2.5, 2.56, 3, 3.2, 5.456, 8.184, 15, 16.3676, 20.46, 26, 30, 30.72, 32, 38.192),
        *(48, 53, 60, 61.44, 100),
    )
]
_BLIND_RATES = 19  # as many are tried when nothing is seen to repeat
_IFS_HZ = (4.092e6, 4.1304e6, 1.364e6, 9.548e6)  # of common GNSS front ends
_NEAR_HZ = 6e3  # Doppler, and a good clock
_WIDE_HZ = 60e3  # a cheap clock, or a rough IF
_PERIODS = 8
_LONG_CODE_PERIODS = 3
_ALONE_STRENGTH = 9.0


@dataclass(frozen=True)
class Proposal:
    format: str
    rate_hz: float
    if_hz: float
    conjugate: bool
    sign_is_known: bool
    signal: Signal  # the one that was found


@dataclass(frozen=True)
class _Reading:
    format: SampleFormat
    rate_hz: float
    samples: NDArray[Any]


def propose(
    values: NDArray[Any],
    number: str,
    domain: str | None,
    rate_hz: float | None,
    if_hz: float | None,
) -> Proposal | None:
    """`values` are pairs: I and Q if `domain` is c, successive real samples if it is r."""
    if len(values) < 10_000 or (values == values[0]).all():
        return None
    signals = {"c": as_signal(values), "r": as_signal(values.reshape(-1, 1))}
    rates, is_measured = _rates_hz(signals["c"], domain, rate_hz)
    readings = [_Reading(parse_format(own + number), own_hz, signals[own]) for own, own_hz in rates]
    for reading, signal, middle_hz, reach_hz in _attempts(readings, is_measured, if_hz):
        periods = _PERIODS if signal.chips < 2000 else _LONG_CODE_PERIODS
        search = Search(reading.samples, reading.rate_hz, signal, periods)
        hits = search.find(middle_hz, reach_hz, step_hz=1e3)
        if len(hits) > 1 or (hits and hits[0].strength > _ALONE_STRENGTH):
            return _conclude(reading, signal, search, hits, middle_hz, if_hz)
    return None


def _rates_hz(
    pairs: NDArray[np.complex64], domain: str | None, given_hz: float | None
) -> tuple[list[tuple[str, float]], bool]:
    """Domains and rates to try, and whether they are more than guesses."""
    domains = domain or "cr"
    if given_hz:
        return [(own, given_hz) for own in domains], True
    period = code_period(pairs)
    if period is None:
        return [(own, hz) for hz in _RATES_HZ[:_BLIND_RATES] for own in domains], False
    rates = []
    for multiple in (1, 1 / 2, 2, 1 / 3):  # the best lag may not be the first
        for own in domains:
            measured_hz = 1e3 * period * multiple * (1 if own == "c" else 2)
            common_hz = min(_RATES_HZ, key=lambda hz: abs(hz - measured_hz))
            is_common = abs(common_hz - measured_hz) < 250 + 5e-5 * common_hz
            rates.append((own, common_hz if is_common else round(measured_hz, -2)))
    return rates, True


def _attempts(
    readings: list[_Reading], is_measured: bool, if_hz: float | None
) -> Iterator[tuple[_Reading, Signal, float, float]]:
    """What to search for and where, cheapest and most likely first."""
    short, *longer = searchable_signals()
    likeliest = readings[:2] if is_measured else []
    for reading in likeliest:
        yield from _near(reading, short, if_hz, is_measured)
    for reading in likeliest:
        if _holds(reading, short):
            rough_hz = carrier_hz(reading.samples, reading.rate_hz, short.chip_rate_hz)
            usual_hz = _usual_ifs_hz(reading, short) if if_hz is None else [if_hz]
            middle_hz = min(usual_hz, key=lambda hz: abs(hz - rough_hz))
            if if_hz is not None or abs(middle_hz - rough_hz) < 2 * _WIDE_HZ:
                yield reading, short, middle_hz, _WIDE_HZ
            if if_hz is None:
                yield reading, short, rough_hz, 2 * _WIDE_HZ
    for reading in readings[len(likeliest) :]:
        yield from _near(reading, short, if_hz, False)
    for reading in likeliest:
        for signal in longer:
            yield from _near(reading, signal, if_hz, False, most=2)


def _holds(reading: _Reading, signal: Signal) -> bool:
    return reading.rate_hz * reading.format.axes >= 3.8 * signal.chip_rate_hz


def _near(
    reading: _Reading, signal: Signal, if_hz: float | None, is_thorough: bool, most: int = 1
) -> Iterator[tuple[_Reading, Signal, float, float]]:
    if not _holds(reading, signal):
        return
    places_hz = _usual_ifs_hz(reading, signal) if if_hz is None else [if_hz, -if_hz]
    for place_hz in list(dict.fromkeys(places_hz))[: None if is_thorough else most]:
        yield reading, signal, place_hz, _NEAR_HZ


def _usual_ifs_hz(reading: _Reading, signal: Signal) -> list[float]:
    rate_hz = reading.rate_hz
    middle_hz = measure_spectrum(reading.samples).middle * rate_hz
    if reading.format.is_complex:
        rounded_hz = signal.carrier_hz % 1e6  # tuned to the whole megahertz below
        return [0.0, rounded_hz, -rounded_hz, round(middle_hz / 5e5) * 5e5]
    usual_hz = [rate_hz / 4, *(hz for hz in _IFS_HZ if hz < rate_hz / 2)]
    return sorted(usual_hz, key=lambda hz: round(abs(hz - middle_hz) / 5e5))[:3]


def _conclude(
    reading: _Reading,
    signal: Signal,
    search: Search,
    hits: list[Hit],
    middle_hz: float,
    given_hz: float | None,
) -> Proposal:
    if signal.chips < 2000:
        hits = search.find(hits[0].frequency_hz, 2 * _NEAR_HZ) or hits
    frequencies_hz = [hit.frequency_hz for hit in hits]
    found_hz = (min(frequencies_hz) + max(frequencies_hz)) / 2
    # The nominal IF is the one to give, since the monitor finds the clock's error itself.
    nominal_hz = _usual_ifs_hz(reading, signal) + (
        [] if given_hz is None else [given_hz, middle_hz]
    )
    if_hz = min(nominal_hz, key=lambda hz: abs(hz - found_hz))
    if abs(if_hz - found_hz) > 30e-6 * signal.carrier_hz:
        if_hz = round(found_hz, -3)
    mirrored = is_mirrored(reading.samples, reading.rate_hz, signal, hits)
    return Proposal(
        format=reading.format.name,
        rate_hz=reading.rate_hz,
        if_hz=(-if_hz if mirrored else if_hz) + 0.0,
        conjugate=bool(mirrored) and reading.format.is_complex,
        sign_is_known=mirrored is not None,
        signal=signal,
    )
