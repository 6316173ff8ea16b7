"""Where to look for satellites in a recording, cheapest and likeliest first."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._model.signals import Signal
from .any_frequency import carrier_hz
from .head import Head
from .layouts import Layout
from .periodicity import Repetition, repetitions
from .sighting import PERIOD_S, SHORT_CODE_CHIPS, Sighting, look_s, sight
from .tuning import COMMON_IFS_HZ, COMMON_RATES_HZ

_QUICK_SAMPLES, _DEEP_SAMPLES = 1 << 20, 1 << 22  # 17 and 68 ms at 62 MS/s
_MOST_SAMPLES = 1 << 24
_QUICK_LAYOUTS, _DEEP_LAYOUTS = 6, 2  # most wrong orders of the right values show satellites too
_RATES = 3  # from each search for a period
_COMPARABLE_EVIDENCE = 0.3  # a multiple of the period may show more than the period itself
_FACTORS = (1 / 2, 1 / 3, 2)  # by which the best lag may miss the period
_BLIND_RATES = 19  # as many are tried when nothing is seen to repeat
_NEAR_HZ = 7e3  # Doppler, and a good clock
_WIDE_HZ = 135e3  # a weak repetition shows its centre to about 50 kHz
_LEAST_VALUES_PER_CHIP = 3.8  # as the tracker needs


class Candidates:
    """`places_hz` has the signals to seek, and where flags or metadata put each one's carrier."""

    def __init__(self, head: Head, places_hz: dict[Signal, list[float]]) -> None:
        self._head, self.places_hz, signals = head, places_hz, list(places_hz)
        self._short = [signal for signal in signals if signal.chips <= SHORT_CODE_CHIPS]
        self._long = [signal for signal in signals if signal.chips > SHORT_CODE_CHIPS]
        self._signal = lru_cache(maxsize=2)(head.signal)
        self.repeats = False  # whether anything has been seen to

    def __iter__(self) -> Iterator[tuple[Layout, Sighting]]:
        return ((layout, sighting) for layout, sighting in self._attempts() if sighting)

    def samples(self, layout: Layout, rate_hz: float, signal: Signal) -> NDArray[Any]:
        count = min(round((look_s(signal) + PERIOD_S) * rate_hz), _MOST_SAMPLES)
        # In powers of two, so that rates near each other share one reading.
        return self._signal(layout, max(1 << count.bit_length(), _QUICK_SAMPLES))

    def _attempts(self) -> Iterator[tuple[Layout, Sighting | None]]:
        layouts = self._head.layouts
        unexplained: list[tuple[Layout, Signal, Repetition]] = []
        passes = (
            (layouts[:1], self._short, _QUICK_SAMPLES),
            (layouts[:1], self._long[:1], _DEEP_SAMPLES),
            (layouts[1:_QUICK_LAYOUTS], self._short, _QUICK_SAMPLES),
            (layouts[:1], self._short, _DEEP_SAMPLES),
            (layouts[1:_DEEP_LAYOUTS], self._long[:1], _DEEP_SAMPLES),
            (self._head.outsiders[:_QUICK_LAYOUTS], self._short, _QUICK_SAMPLES),
        )
        for own, signals, count in passes:
            for layout in own:
                for signal in signals:
                    found = self._repetitions(layout, signal, count)
                    unexplained += [(layout, signal, one) for one in found[:1]]
                    for one in found:
                        yield layout, self._anywhere(layout, signal, one.rate_hz, one.centre)
        self.repeats = bool(unexplained)
        yield from self._usual_places(layouts[:_DEEP_LAYOUTS])
        for signal in self._short + self._long[:1]:
            if own_ones := [one for one in unexplained if one[1] is signal]:
                yield from self._in_depth(*max(own_ones, key=lambda one: one[2].evidence))

    def _repetitions(self, layout: Layout, signal: Signal, count: int) -> list[Repetition]:
        samples = self._signal(layout, count)
        if not samples.any():
            return []
        found = repetitions(samples, signal.chips, self._head.rate_hz)
        found = [one for one in found if one.evidence > _COMPARABLE_EVIDENCE * found[0].evidence]
        if signal.chips > SHORT_CODE_CHIPS:  # whose few lags fit many multiples
            found.sort(key=lambda one: one.rate_hz)
        return found[:_RATES]

    def _anywhere(
        self, layout: Layout, signal: Signal, rate_hz: float, centre: float
    ) -> Sighting | None:
        samples = self.samples(layout, rate_hz, signal)
        if not _holds(samples, rate_hz, signal):
            return None
        looked = samples[: round((look_s(signal) + PERIOD_S / 2) * rate_hz)]
        places_hz = carrier_hz(looked, rate_hz, signal, centre)
        return sight(samples, rate_hz, signal, places_hz, 1 / PERIOD_S)

    def _usual_places(self, layouts: list[Layout]) -> Iterator[tuple[Layout, Sighting | None]]:
        """For satellites too few or too weak to be seen repeating."""
        given_hz = self._head.rate_hz
        for rate_hz in [given_hz] if given_hz else COMMON_RATES_HZ[:_BLIND_RATES]:
            for layout in layouts:
                for signal in self._short + self._long[: None if given_hz else 1]:
                    samples = self._signal(layout, _DEEP_SAMPLES)
                    if _holds(samples, rate_hz, signal):
                        given = self.places_hz[signal]
                        places_hz = given or _usual_ifs_hz(samples, rate_hz, signal)
                        places_hz = places_hz if given_hz else places_hz[:1]
                        yield layout, sight(samples, rate_hz, signal, places_hz, _NEAR_HZ)

    def _in_depth(
        self, layout: Layout, signal: Signal, seen: Repetition
    ) -> Iterator[tuple[Layout, Sighting | None]]:
        """Something repeats, but no strong satellite of the likeliest signal does at that rate."""
        for factor in () if self._head.rate_hz else _FACTORS:
            yield layout, self._anywhere(layout, signal, seen.rate_hz * factor, seen.centre)
        if signal.chips > SHORT_CODE_CHIPS:
            for other in self._long[1:]:
                yield layout, self._anywhere(layout, other, seen.rate_hz, seen.centre)
        elif _holds(samples := self.samples(layout, seen.rate_hz, signal), seen.rate_hz, signal):
            yield (
                layout,
                sight(samples, seen.rate_hz, signal, [seen.centre * seen.rate_hz], _WIDE_HZ),
            )


def _holds(samples: NDArray[Any], rate_hz: float, signal: Signal) -> bool:
    values_hz = rate_hz * (2 if np.iscomplexobj(samples) else 1)
    return values_hz >= _LEAST_VALUES_PER_CHIP * signal.chip_rate_hz and bool(samples.any())


def _usual_ifs_hz(samples: NDArray[Any], rate_hz: float, signal: Signal) -> list[float]:
    if np.iscomplexobj(samples):
        rounded_hz = signal.carrier_hz % 1e6  # tuned to the whole megahertz below
        return [0.0, rounded_hz, -rounded_hz]
    return [rate_hz / 4, *(hz for hz in COMMON_IFS_HZ if hz < rate_hz / 2)]
