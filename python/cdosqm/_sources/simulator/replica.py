"""Draws a satellite along a path that was measured, with the symbols that it sent."""

import cmath
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ..._model.signals import Component, Signal
from ..._model.threats import Threat
from .config import Config, Responses, component_config, make_config
from .nuisances import Echo
from .paths import Channel
from .scenario import Scenario, SimSatellite

Array = NDArray[np.float64]
Samples = NDArray[np.complex64]
Code = tuple[str, str | None]  # primary and secondary: components with the same share their symbols

_SPARE_PERIODS = 8  # of symbols at each end, for the filters' warm-up and the last chunk


def code_of(component: Component) -> Code:
    return component.code, component.secondary


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A filter with these complex gains, which passes nothing beyond them."""

    frequencies_hz: Array
    gains: NDArray[np.complex128]

    @property
    def bandwidth_hz(self) -> float:
        return float(np.ptp(self.frequencies_hz))

    def response(self, frequency_hz: Array) -> NDArray[np.complex128]:
        from scipy.interpolate import CubicSpline  # which is slow to load

        spline = CubicSpline(self.frequencies_hz, self.gains, extrapolate=False)
        return np.asarray(np.nan_to_num(spline(frequency_hz)))


@dataclass(frozen=True, eq=False)
class Replica:
    """A satellite during one lock. Times are since the recording's first sample."""

    signal: Signal
    prn: int
    rate_hz: float
    if_hz: float
    times_s: Array
    code_delays_s: Array  # the time less the count of code periods
    cycles: Array  # of the carrier, without the IF
    symbols: dict[Code, NDArray[np.int8]] | None = None  # by period from the first; or all 1
    knows_polarity: bool = False  # or else they may all be inverted

    @property
    def first_period(self) -> int:
        return math.floor(self.periods_at(self.times_s[0]))

    def periods_at(self, t_s: float) -> float:
        return float(t_s - np.interp(t_s, self.times_s, self.code_delays_s)) / self.signal.period_s

    def healthy(self, span: range, response: Tabulated, part: Component | None = None) -> Samples:
        """These samples of all its components, or of one."""
        parts = [part] if part else self.signal.components
        return self._draw(span, response, [self._waveform(span, one) for one in parts])

    def difference(
        self, span: range, response: Tabulated, fault: SimSatellite, echo: Echo | None
    ) -> Samples:
        """What the threat of `fault` adds, and an echo inside the satellite."""
        start_s, waveforms = span.start / self.rate_hz, []
        local = replace(fault, onset_s=max(fault.onset_s - start_s, 0))
        for part in self.signal.components:
            if fault.threat:
                waveforms += [
                    self._waveform(span, part, local),
                    self._waveform(span, part, replace(local, threat=Threat()), gain=-1),
                ]
            if echo:
                turn_rad = echo.phase_rad + math.tau * echo.fading_hz * start_s
                late = self._waveform(span, part, local, cmath.rect(echo.amplitude, turn_rad))
                late["code_start_s"] = echo.delay_s
                late["carrier"]["frequency_hz"] += echo.fading_hz
                late["carrier"]["start_s"] = max(local.onset_s, echo.start_s - start_s)
                late["carrier"]["end_s"] = echo.end_s - start_s
                waveforms.append(late)
        return self._draw(span, response, waveforms)

    def _waveform(
        self, span: range, part: Component, sent: SimSatellite | None = None, gain: complex = 1
    ) -> Config:
        """With its time counted from the start of the span."""
        signal, start_s, end_s = self.signal, span.start / self.rate_hz, span.stop / self.rate_hz
        sent = sent or SimSatellite(signal=signal.name, prn=self.prn)
        before, after = np.searchsorted(self.times_s, [start_s, end_s])
        near = slice(max(before - 2, 0), after + 2)
        times_s, period = self.times_s[near] - start_s, math.floor(self.periods_at(start_s))
        ahead_s = start_s - period * signal.period_s - self.code_delays_s[near]
        cycles = self.cycles[near] + math.remainder(self.if_hz * start_s, 1)
        config = component_config(_silence(self.rate_hz)[0], sent, part)
        place = period - self.first_period
        first = max(place - _SPARE_PERIODS, 0)
        last = place + math.ceil((end_s - start_s) / signal.period_s) + _SPARE_PERIODS
        return config | {
            "satellite": 0,
            "secondary": [1],
            "symbol_periods": int(bool(self.symbols)),
            "message": self.symbols[code_of(part)][first:last].tolist() if self.symbols else [],
            "first_message_symbol": first,
            "first_period": place,
            "level_db": [(0.0, 0.0)],
            "code_start_s": 0.0,
            "chip_rate_hz": signal.chip_rate_hz,
            "chip_drift_hz_s": 0.0,
            "extra_chips": np.c_[times_s, ahead_s * signal.chip_rate_hz].tolist(),
            "carrier": {
                "gain": complex(gain * part.gain),
                "frequency_hz": self.if_hz,
                "drift_hz_s": 0.0,
                "extra_cycles": np.c_[times_s, cycles].tolist(),
                "start_s": sent.onset_s,
                "end_s": math.inf,
                "fades": [],
            },
        }

    def _draw(self, span: range, response: Tabulated, waveforms: Sequence[Config]) -> Samples:
        tables, axes = _step_responses(response, self.rate_hz)
        drawn = [
            one | {"response": k, "carrier": one["carrier"] | {"gain": one["carrier"]["gain"] * x}}
            for one in waveforms
            for k, x in axes
        ]
        config = _silence(self.rate_hz)[1] | {"responses": tables, "waveforms": drawn}
        samples = np.empty(len(span), np.complex64)
        _native.SimulatorBlock(config, samples.itemsize, 1)._read_into(samples)
        return samples


@functools.lru_cache(2)
def _silence(rate_hz: float) -> tuple[Scenario, Config]:
    scenario = Scenario(satellites=[], rate_hz=rate_hz, noise=False, bits=None)
    return scenario, make_config(scenario)


@functools.lru_cache(2)
def _step_responses(
    response: Tabulated, rate_hz: float
) -> tuple[list[Config], list[tuple[int, complex]]]:
    responses = Responses(_silence(rate_hz)[0])
    return responses.tables, responses.axes(Channel(response))
