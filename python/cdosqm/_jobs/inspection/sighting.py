"""Satellites in samples of unknown rate and IF, by the tracker's own acquisition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ... import _native
from ..._model.signals import SIGNALS, Signal
from ..._monitor.tracking import DEFAULT_BLOCK_S, code_config, signal_config
from .interference import without_tones

PERIOD_S = 0.001
SHORT_CODE_CHIPS = 1023
LOOK_S = 0.2  # shows an IF error of 100 Hz, and a mirror in any two satellites
_LONG_CODE_LOOK_S = 0.064  # codes ten times as fast show as much sooner, and cost ten times as much
_PERIODS, _LONG_CODE_PERIODS = 8, 3  # find satellites from about 40 and 44 dB-Hz
_FALSE_ALARM = 1e-11  # in a cell
_DOPPLER_SPAN = 6e-6  # of the carrier: from one satellite to any other
_MOST_SATELLITES = 6  # as many as the tracker takes to check its tuning
_FEWEST_STEPS, _LONGEST_STEP_S = 8, 0.005  # in which a code is followed


@dataclass(frozen=True)
class Satellite:
    """A satellite as it would be if the sighting's rate were exact."""

    prn: int
    frequency_hz: float
    code_start: float  # in samples
    code_excess: float  # the chip rate over the nominal one, less 1
    code_excess_sigma: float
    seen: range  # the samples in which it was followed


@dataclass(frozen=True)
class Sighting:
    signal: Signal
    rate_hz: float  # at which the strongest satellite's code stands nearly still
    satellites: tuple[Satellite, ...]  # strongest first
    stretch: slice  # the longest run of samples without a break
    breaks: int
    looked_samples: int


def searchable_signals() -> list[Signal]:
    """The cheapest first, and then those of its system, whose satellites most recordings hold."""
    signals = [s for s in SIGNALS.values() if abs(s.period_s - PERIOD_S) < 1e-9]
    signals = [s for s in signals if not s.on_request]
    system = min(signals, key=lambda signal: signal.chips).groups[0].system
    return sorted(signals, key=lambda signal: (signal.chips, signal.groups[0].system != system))


def look_s(signal: Signal) -> float:
    return LOOK_S if signal.chips <= SHORT_CODE_CHIPS else _LONG_CODE_LOOK_S


def sight(
    samples: NDArray[Any],
    rate_hz: float,
    signal: Signal,
    places_hz: Sequence[float],
    reach_hz: float,
) -> Sighting | None:
    """The satellites within `reach_hz` of the first of `places_hz` that has any."""
    search = _Search(samples[: math.ceil(look_s(signal) * rate_hz)], rate_hz, signal)
    for place_hz in places_hz:
        if peaks := search.peaks(place_hz, reach_hz, slice(0, len(search.samples))):
            return _follow(replace(search, samples=without_tones(search.samples)), *peaks[0])
    return None


@dataclass(frozen=True)
class _Search:
    samples: NDArray[Any]
    rate_hz: float
    signal: Signal

    @property
    def periods(self) -> int:
        return _PERIODS if self.signal.chips <= SHORT_CODE_CHIPS else _LONG_CODE_PERIODS

    @property
    def step_s(self) -> float:
        return min(len(self.samples) // _FEWEST_STEPS / self.rate_hz, _LONGEST_STEP_S)

    def peaks(self, if_hz: float, reach_hz: float, part: slice) -> list[tuple[int, float]]:
        """PRNs and their carriers in the middle of a part, strongest first."""
        length = math.ceil(self.periods * PERIOD_S * self.rate_hz)
        first = max((part.start + part.stop - length) // 2, part.start)
        prns = tuple(self.signal.groups[0].prns)
        peaks, _ = self._run(prns, if_hz, reach_hz, slice(first, first + length), 0)
        least = special.gammainccinv(self.periods, _FALSE_ALARM) / self.periods - 1
        strong = [prn for prn, peak in peaks.items() if peak.cn0_hz * PERIOD_S > least]
        strong.sort(key=lambda prn: -peaks[prn].cn0_hz)
        return [(prn, if_hz + peaks[prn].doppler_hz) for prn in strong]

    def follow(
        self, prns: tuple[int, ...], if_hz: float, reach_hz: float, part: slice
    ) -> tuple[Satellite, ...]:
        """From the start of a part, up to any loss of samples."""
        return tuple(
            Satellite(
                slip.prn,
                if_hz + slip.doppler_hz,
                code_start=part.start + slip.period_start_samples,
                code_excess=(slip.doppler_hz + slip.slip_hz) / self.signal.carrier_hz,
                code_excess_sigma=slip.sigma_hz / self.signal.carrier_hz,
                seen=range(
                    *(part.start + round(s * self.rate_hz) for s in (slip.from_s, slip.until_s))
                ),
            )
            for slip in self._run(prns, if_hz, reach_hz, part, self.step_s)[1]
        )

    def _run(
        self, prns: tuple[int, ...], if_hz: float, reach_hz: float, part: slice, step_s: float
    ) -> tuple[dict[int, _native.Peak], list[_native.Slip]]:
        kind = _native.SampleType.__members__["cf32" if np.iscomplexobj(self.samples) else "rf32"]
        signals = [_config(self.signal, prns)]
        config = _native.TrackerConfig(
            self.rate_hz, if_hz, kind, False, False, DEFAULT_BLOCK_S, 1, signals
        )
        stored = np.ascontiguousarray(self.samples[part]).view(np.uint8)
        return _native.search_array(config, stored, reach_hz, self.periods, step_s)


@lru_cache(maxsize=16)
def _config(signal: Signal, prns: tuple[int, ...]) -> _native.SignalConfig:
    return signal_config(signal, [code_config(signal, prn) for prn in prns], None)


def _follow(search: _Search, prn: int, frequency_hz: float) -> Sighting | None:
    """One satellite shows where samples were lost, and the rate at which to measure them all."""
    end, step = len(search.samples), math.ceil(search.step_s * search.rate_hz)
    start, runs = 0, list[Satellite]()
    while start < (end - 2 * step if runs else end / 2 + step):  # the peak was in the middle
        found = search.follow((prn,), frequency_hz, 1 / PERIOD_S, slice(start, end))
        runs += found
        start = (found[0].seen.stop if found else start) + 2 * step
    if not runs:
        return None
    longest = max(runs, key=lambda run: len(run.seen))
    first, last = longest.seen.start, longest.seen.stop
    stretch = slice(first if first > step else 0, last if last < end - 2 * step else end)
    breaks = len(runs) - 1 + (runs[0].seen.start > step) + (runs[-1].seen.stop < end - 2 * step)
    factor, signal = 1 / (1 + longest.code_excess), search.signal
    search = _Search(search.samples[: stretch.stop], search.rate_hz * factor, signal)
    span = longest.frequency_hz * factor, _DOPPLER_SPAN * signal.carrier_hz, stretch
    prns = tuple(prn for prn, _ in search.peaks(*span)[:_MOST_SATELLITES])
    satellites = search.follow(prns, *span)
    return (
        Sighting(signal, search.rate_hz, satellites, stretch, breaks, end) if satellites else None
    )
