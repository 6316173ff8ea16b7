"""Fits a tracked satellite's symbols, amplitude and own response to the samples."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz

from ..._base.errors import InputError
from ..._model.signals import Component, code_levels
from ..._sources.recordings import Recording
from ..._sources.recordings.reading import pieces
from ..._sources.simulator.replica import Array, Code, Replica, Samples, Tabulated, code_of
from .survey import Lock, Survey

Complexes = NDArray[np.complex128]

_CHUNK_S = 0.25  # is held in memory, and has one amplitude and one response
_POOLED_CHUNKS = 8  # on each side, so that echoes are fitted to 4 s, as the monitor's are
_EARLIEST_S, _LATEST_S = -0.15e-6, 1.2e-6  # of the rays, about the direct one
_FINEST_RAY_STEP_S, _RAYS_PER_SAMPLE = 8e-9, 4
_DELAY_TRIALS = 201  # for the direct ray
_SINC_TAPS, _SINC_BETA = 12, 5.0  # on each side of a delay between two samples
# What is expected before the samples are seen: diffuse echoes, and a payload's own filter.
_DIFFUSE_RMS, _LATE_SPREAD_S, _EARLY_SPREAD_S = 0.1, 100e-9, 25e-9
_RAY_THRESHOLD, _MOST_RAYS = 12.0, 8  # noise passes it with a chance of exp(-12) for each ray
_UNFOLDED_RATE_HZ = 40e6  # from here up, next to none of a signal lies beyond half the rate
# Another component may be there, be mirrored or be missing. Echoes move its gain by about so much.
_COMPONENT_GAINS, _COMPONENT_SIGMA, _ODD_COMPONENT_COST = np.array([1, -1, 0]), 0.25, 2.0
_AUTOCORRELATED_SAMPLES = 1 << 18
_CACHED_SAMPLES = 1 << 13  # are correlated at once


def chunks(recording: Recording) -> Iterator[tuple[range, NDArray[Any]]]:
    """All samples as floats, with any conjugation undone."""
    stream, size, first = recording._only.stream, round(_CHUNK_S * recording.rate_hz), 0

    def taken(values: NDArray[Any]) -> tuple[range, NDArray[Any]]:
        values = values.astype(np.float32)
        if stream.format.is_complex:
            values[:, 1] *= -1 if recording.conjugate else 1
            values = values.view(np.complex64)
        return range(first, first + len(values)), values[:, 0]

    held: list[NDArray[Any]] = []
    with closing(pieces(replace(stream, more_samples=0))) as all_pieces:
        for piece in all_pieces:
            held.append(piece.samples)
            while sum(map(len, held)) >= size:
                joined = np.concatenate(held)
                yield taken(joined[:size])
                held, first = [joined[size:]], first + size
    if sum(map(len, held)):
        yield taken(np.concatenate(held))


@dataclass(frozen=True)
class Stretch:
    """Samples in which the satellite is `gain` times its replica, through its response."""

    replica: Replica
    span: range
    gain: complex  # for real samples, of the positive frequencies
    station: Tabulated
    # The normal equations of a filter after the station's, at baseband and over the noise.
    pooled: Sequence[tuple[Complexes, Complexes]]

    @cached_property
    def response(self) -> Tabulated:
        autocorrelation, correlation = np.sum(self.pooled, axis=0)
        delays_s, gains = _rays(
            toeplitz(autocorrelation), correlation, _fitted_rate_hz(self.replica)
        )
        hz = self.station.frequencies_hz
        return Tabulated(
            hz, self.station.gains * (np.exp(-2j * np.pi * np.outer(hz, delays_s)) @ gains)
        )


def fit_satellite(survey: Survey, signal: str, prn: int) -> list[Stretch]:
    """The satellite's stretches, in order of time. The recording is read twice."""
    if not (locks := list(survey.locks(signal, prn))):
        found = {r["prn"] for r in survey.records if r["type"] == "epoch" and r["signal"] == signal}
        others = ", ".join(map(str, sorted(found - {prn})))
        cure = f"choose from {others}" if others else "check --signal, and try `cdosqm inspect`"
        raise InputError(f"{signal} PRN {prn} is not tracked in {survey.recording.path}: {cure}")
    station = survey.response(signal)
    sums = [_PeriodSums(lock) for lock in locks]
    for k, span, samples in _in_locks(survey.recording, locks):
        sums[k].add(span, samples, station)
    replicas = [one.decided() for one in sums]
    usual_gains = [one.gain(replica) for one, replica in zip(sums, replicas, strict=True)]
    equations: list[list[tuple[Complexes, Complexes]]] = [[] for _ in locks]
    parts = []
    for k, span, samples in _in_locks(survey.recording, locks):
        gain = sums[k].gain(replicas[k], span)
        parts.append((k, len(equations[k]), span, gain))
        # A faded stretch says little of the response.
        cn0_hz = locks[k].cn0_hz * min(abs(gain / usual_gains[k]) ** 2, 1)
        equations[k].append(_equations(replicas[k], span, samples, gain, station, cn0_hz))
    reach = _POOLED_CHUNKS
    return [
        Stretch(replicas[k], span, gain, station, equations[k][max(n - reach, 0) : n + reach + 1])
        for k, n, span, gain in parts
    ]


def _in_locks(
    recording: Recording, locks: Sequence[Lock]
) -> Iterator[tuple[int, range, NDArray[Any]]]:
    for chunk, samples in chunks(recording):
        for k, lock in enumerate(locks):
            if span := range(max(chunk.start, lock.span.start), min(chunk.stop, lock.span.stop)):
                own = samples[span.start - chunk.start : span.stop - chunk.start]
                yield k, span, own if np.isfinite(own).all() else np.where(np.isfinite(own), own, 0)


class _PeriodSums:
    """Each component's correlation with the samples, and its energy, in each period."""

    def __init__(self, lock: Lock) -> None:
        self._replica, self._cn0_hz = lock.replica, lock.cn0_hz
        periods = math.ceil(lock.replica.periods_at(lock.replica.times_s[-1]))
        shape = len(lock.replica.signal.components), periods - lock.replica.first_period
        self._sums, self._energies = np.zeros(shape, complex), np.zeros(shape)

    def add(self, span: range, samples: NDArray[Any], station: Tabulated) -> None:
        replica = self._replica
        ends = [replica.periods_at(n / replica.rate_hz) for n in (span.start, span.stop)]
        periods = np.arange(math.floor(ends[0]), math.ceil(ends[1]))
        bounds = np.interp(np.r_[periods, ends[1]], ends, [0, len(span)]).round().astype(int)
        for row, part in enumerate(replica.signal.components):
            drawn = replica.healthy(span, station, part)
            for k, period in enumerate(periods - replica.first_period):
                own = slice(bounds[k], bounds[k + 1])
                self._sums[row, period] += np.vdot(drawn[own], samples[own])
                self._energies[row, period] += np.vdot(drawn[own], drawn[own]).real

    def decided(self) -> Replica:
        """The replica with its symbols and components. Only a pilot shows their common sign."""
        replica, symbols = self._replica, dict[Code, NDArray[np.int8]]()
        turn = np.exp(-0.5j * np.angle(np.square(self._sums[0]).sum()))
        for part, sums in zip(replica.signal.components, self._sums, strict=True):
            if code_of(part) in symbols:
                continue
            soft = (turn * sums).real
            pattern = code_levels(part.secondary, replica.prn) if part.secondary else np.ones(1)
            if part.has_data:
                periods = replica.signal.group(replica.prn).symbol_periods
                signs = _data_signs(soft, np.resize(pattern, periods))
            else:
                signs, polarity, is_sure = _pilot_signs(soft, pattern)
                if not symbols:
                    turn, replica = turn * polarity, replace(replica, knows_polarity=is_sure)
            symbols[code_of(part)] = signs
        signal = replace(replica.signal, components=self._components(symbols))
        return replace(replica, signal=signal, symbols=symbols)

    def _components(self, symbols: dict[Code, NDArray[np.int8]]) -> tuple[Component, ...]:
        """The components that are sent. Assuming a missing one would shrink the fitted response."""
        signal, energies = self._replica.signal, self._energies.sum(axis=1)
        signs = np.array([symbols[code_of(part)] for part in signal.components])
        gains = (self._sums * signs).sum(axis=1) / energies
        snr = self._cn0_hz * signal.period_s * energies[0] / self._energies[0].max()
        variances = _COMPONENT_SIGMA**2 + energies[0] / energies / (2 * snr)
        costs = ((gains / gains[0]).real[:, None] - _COMPONENT_GAINS) ** 2 / variances[:, None]
        chosen = _COMPONENT_GAINS[(costs + _ODD_COMPONENT_COST * (_COMPONENT_GAINS != 1)).argmin(1)]
        pairs = zip(signal.components, chosen.tolist(), strict=True)
        return tuple(replace(part, gain=part.gain * gain) for part, gain in pairs if gain)

    def gain(self, replica: Replica, span: range | None = None) -> complex:
        """Over a chunk's length about the middle of the span, or over the whole lock."""
        assert replica.symbols
        near = slice(None)
        if span:
            middle_s = (span.start + span.stop) / 2 / replica.rate_hz
            middle = replica.periods_at(middle_s) - replica.first_period
            reach = _CHUNK_S / 2 / replica.signal.period_s
            near = slice(max(math.floor(middle - reach), 0), math.ceil(middle + reach))
        total = self._sums[0, near] @ replica.symbols[code_of(replica.signal.components[0])][near]
        return complex(total / self._energies[0, near].sum())


def _pilot_signs(soft: Array, pattern: NDArray[Any]) -> tuple[NDArray[np.int8], float, bool]:
    """The likeliest shift of a secondary code, the sign with which it came, and if that is sure."""
    folded = np.bincount(np.arange(len(soft)) % len(pattern), soft, len(pattern))
    sums = np.correlate(np.r_[pattern, pattern[:-1]].astype(float), folded)
    shift = int(np.abs(sums).argmax())
    signs, polarity = np.resize(np.roll(pattern, -shift), len(soft)), np.sign(sums[shift])
    # A short piece of a long code may also occur inverted. One symbol that differs counts twice.
    lead = abs(sums[shift]) - np.max(-polarity * sums)
    return signs.astype(np.int8), polarity, bool(lead > np.abs(soft).mean())


def _data_signs(soft: Array, pattern: NDArray[Any]) -> NDArray[np.int8]:
    """By period, with the likeliest boundary. Symbols that the ends cut are decided too."""
    length = len(pattern)
    padded = (np.pad(soft, (k, -(k + len(soft)) % length)) for k in range(length))
    sums = [one.reshape(-1, length) @ pattern for one in padded]
    shift = int(np.argmax([np.abs(one).sum() for one in sums]))
    signs = np.outer(np.where(sums[shift] < 0, -1, 1), pattern).ravel()
    return signs[shift : shift + len(soft)].astype(np.int8)


def _fitted_rate_hz(replica: Replica) -> float:
    """Taps half a sample apart also find the response at frequencies that sampling folds over."""
    return replica.rate_hz * (2 if replica.rate_hz < _UNFOLDED_RATE_HZ else 1)


def _lags(rate_hz: float) -> NDArray[np.int_]:
    first = math.floor(_EARLIEST_S * rate_hz)
    return np.arange(first - _SINC_TAPS, math.ceil(_LATEST_S * rate_hz) + _SINC_TAPS)


def _correlation(samples: NDArray[Any], drawn: Samples, lags: NDArray[np.int_]) -> Complexes:
    """The sum over n of samples[n + lag] x conj(drawn[n])."""
    padded, total = np.pad(samples, (-lags[0], lags[-1])), np.zeros(len(lags), complex)
    for first in range(0, len(drawn), _CACHED_SAMPLES):
        part = drawn[first : first + _CACHED_SAMPLES]
        total += np.correlate(padded[first : first + len(part) + len(lags) - 1], part)
    return total


def _equations(
    replica: Replica,
    span: range,
    samples: NDArray[Any],
    gain: complex,
    station: Tabulated,
    cn0_hz: float,
) -> tuple[Complexes, Complexes]:
    rate_hz, ends_s = _fitted_rate_hz(replica), np.array([span.start, span.stop]) / replica.rate_hz
    every, lags = round(rate_hz / replica.rate_hz), _lags(rate_hz)
    dense = range(every * span.start, every * span.stop)
    drawn = replace(replica, rate_hz=rate_hz).healthy(dense, station)
    doppler_hz = np.diff(np.interp(ends_s, replica.times_s, replica.cycles)) / np.diff(ends_s)
    turn = -2j * np.pi * (replica.if_hz + doppler_hz) / rate_hz
    head, apart = drawn[:_AUTOCORRELATED_SAMPLES], lags - lags[0]
    auto = _correlation(head, head, apart) * np.exp(turn * apart) * len(drawn) / len(head)
    # Fitting what the replica leaves keeps the errors of that short autocorrelation small.
    left = np.zeros(len(drawn), samples.dtype)
    left[::every] = every * (samples - as_recorded(drawn[::every] * np.complex64(gain), samples))
    cross = _correlation(left, drawn, lags) * np.exp(turn * lags) / (gain or 1)
    return auto * cn0_hz / rate_hz, (cross + toeplitz(auto)[:, -lags[0]]) * cn0_hz / rate_hz


def as_recorded(drawn: Samples, like: NDArray[Any]) -> NDArray[Any]:
    """Real samples hold a signal and its mirror image."""
    return drawn if np.iscomplexobj(like) else 2 * drawn.real


def _rays(precision: Complexes, correlation: Complexes, rate_hz: float) -> tuple[Array, Complexes]:
    """Delays and mean gains, given the samples. What these leave open stays the station's.

    A plain least-squares fit would copy the recording's noise into the fault.
    """

    def taps(delays_s: Array) -> Array:
        apart = _lags(rate_hz)[:, None] - delays_s * rate_hz
        window = np.i0(_SINC_BETA * np.sqrt(np.maximum(1 - (apart / _SINC_TAPS) ** 2, 0)))
        values = np.sinc(apart) * window * (np.abs(apart) < _SINC_TAPS)
        return np.asarray(values / values.sum(axis=0))

    trials_s = np.linspace(_EARLIEST_S, -_EARLIEST_S, _DELAY_TRIALS)
    tried = taps(trials_s)
    fits = np.abs(correlation @ tried) ** 2 / np.sum(tried * (precision @ tried), axis=0).real
    step_s = max(1 / (_RAYS_PER_SAMPLE * rate_hz), _FINEST_RAY_STEP_S)
    late_s = step_s * np.arange(math.ceil(_EARLIEST_S / step_s), _LATEST_S / step_s)
    delays_s = trials_s[fits.argmax()] + late_s
    variances = np.exp(-np.maximum(late_s / _LATE_SPREAD_S, -late_s / _EARLY_SPREAD_S))
    variances *= _DIFFUSE_RMS**2 / variances.sum()
    variances[late_s == 0] = 1
    rays = taps(delays_s)
    gram, seen = rays.T @ precision @ rays, correlation @ rays
    # A ray that stands out of the noise gets the variance that suits it (Tipping and Faul, 2003).
    for _ in range(_MOST_RAYS + 1):
        solved = np.linalg.solve(gram + np.diag(1 / variances), np.c_[seen, gram])
        gains = solved[:, 0]
        left = np.abs(seen - gram @ gains) ** 2
        noise = (np.diag(solved[:, 1:]) / variances).real
        best = int(np.argmax(left / noise))
        if left[best] < _RAY_THRESHOLD * noise[best]:
            break
        variances[best] += left[best] / noise[best] ** 2
    return delays_s, gains
