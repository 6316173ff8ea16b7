"""Skies with natural deformations, and their truth from each code's own Fourier series."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import optimize

import cdosqm
from cdosqm._model.signals import SIGNALS
from harness import select, sky, watch_epochs

LIGHT_M_S, PERIOD_S = 299_792_458, 20e-6


def natural_sky(seed, count=6, signal="L1CA", cn0_dbhz=45, **changes):
    """Each satellite has its own payload, and a lag of up to 5 ns ahead of the data or behind."""
    random = np.random.default_rng([seed, 1])
    return [
        replace(
            one,
            payload=f"chebyshev:{random.uniform(27, 42):.1f}M:{random.integers(3, 7)}:0.2",
            lag_s=random.uniform(-5e-9, 5e-9),
            lag_behind_data=bool(random.integers(2)),
            **changes,
        )
        for one in sky(count, signal, cn0_dbhz, seed, first_prn=1 + seed % (33 - count))
    ]


def signed_epochs(scenario, **settings):
    """With the `polarity` that the epoch simulator leaves out. A residual carrier betrays it."""
    marked = [replace(one, residual_carrier=0.1) for one in scenario.satellites]
    records = watch_epochs(replace(scenario, satellites=marked), **settings)
    epochs, levels = select(records, "epoch"), Counter()
    for epoch in epochs:
        levels[epoch["signal"], epoch["prn"]] += epoch["residual_carrier"][0]
    for epoch in epochs:
        epoch["polarity"] = 1 if levels[epoch["signal"], epoch["prn"]] > 0 else -1
    return records


def true_lags_ns(satellite):
    lag_ns = 1e9 * satellite.lag_s
    return (0, lag_ns) if satellite.is_lag_behind_data else (lag_ns, 0)


class Truth:
    """One satellite behind a station, with no echo."""

    def __init__(self, satellite, station):
        self.signal = signal = SIGNALS[satellite.signal]
        levels = signal.replica_levels(satellite.prn).astype(float)
        # The code's own correlation, as far from the peak as any filter here reaches.
        count = round(PERIOD_S * signal.chip_rate_hz) * len(signal.replica)
        whole = np.fft.ifft(np.abs(np.fft.fft(levels)) ** 2).real / len(levels)
        near = np.fft.fft(whole[np.fft.fftfreq(count, 1 / count).round().astype(int)]).real / count
        self.period_s = count / len(signal.replica) / signal.chip_rate_hz
        lines = np.arange(int(30e6 * self.period_s))
        self.hz = lines / self.period_s
        powers = near[lines % count] * np.sinc(lines / count) ** 2
        payload = satellite.payload_filter.response(self.hz) if satellite.payload else 1
        self.path = station.response(self.hz) * payload * np.cos(np.pi * self.hz * satellite.lag_s)
        self.spectrum = np.where(lines, 2, 1) * powers * self.path

    def _at(self, spectrum, t_s):
        return (np.exp(2j * np.pi * self.hz * t_s) @ spectrum).real

    def lock_s(self, spacing_chips, bandwidth_hz=None):
        further = cdosqm.Butterworth(bandwidth_hz).response(self.hz) if bandwidth_hz else 1
        spectrum, half_s = self.spectrum * further, spacing_chips / self.signal.chip_rate_hz / 2
        size = 8 * len(spectrum)
        peak_s = np.fft.irfft(spectrum, size).argmax() / size * self.period_s
        difference = spectrum * 2j * np.sin(2 * np.pi * self.hz * half_s)
        reach_s = half_s + 10e-9
        return optimize.brentq(
            lambda t_s: self._at(difference, t_s), peak_s - reach_s, peak_s + reach_s, xtol=1e-13
        )

    def correlation(self, offsets_chips):
        lock_s = self.lock_s(self.signal.spacing_chips)
        times_s = lock_s + np.array(offsets_chips) / self.signal.chip_rate_hz
        return np.array([self._at(self.spectrum, t) for t in times_s]) / self._at(
            self.spectrum, lock_s
        )

    def step(self, times_chips):
        """Means over a bin, scaled as the CDOs are."""
        lock_s = self.lock_s(self.signal.spacing_chips)
        lines, chip_s = np.arange(len(self.hz)), 1 / self.signal.chip_rate_hz
        square = lines % 2 * 4 / (1j * np.pi * np.maximum(lines, 1))
        spectrum = square * self.path * np.sinc(self.hz * self.signal.bin_chips * chip_s)
        prompt = self._at(self.spectrum, lock_s)
        return np.array([self._at(spectrum, lock_s + t * chip_s) for t in times_chips]) / prompt


def true_biases_m(truths, columns):
    """[satellite, receiver], for the receivers of a measurement's `range_bias`."""
    receivers = list(zip(columns["spacing_chips"], columns["bandwidth_hz"], strict=True))
    biases_s = np.array(
        [
            np.array([one.lock_s(*receiver) for receiver in receivers])
            - one.lock_s(one.signal.spacing_chips)
            for one in truths
        ]
    )
    return LIGHT_M_S * (biases_s - biases_s.mean(axis=0))
