"""The power spectrum of a scenario's samples, and the noise that each satellite meets in it.

The unit is the density of thermal noise. To each other, satellites are Gaussian noise.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._model.signals import Signal, find_signal
from .config import converter, path_power
from .front_end import aliases_hz, power_gain
from .paths import Presence, station_presences
from .scenario import Scenario, SimSatellite

Array = NDArray[np.float64]

_BINS = 1024
_FOLDED_BANDWIDTHS = 4  # on each side, beyond which a filter passes next to nothing
_TRACKER_ROUNDING = 4e-7  # of the power: -64 dB, from its 12-bit integers


def cn0_hz(satellite: SimSatellite, times_s: Array) -> Array:
    return 10 ** (np.interp(times_s, *np.transpose(satellite.cn0_profile)) / 10)


def _chip_density_s(shape: Sequence[float], chip_rate_hz: float, frequency_hz: Array) -> Array:
    """Of a random code with chips of this shape."""
    cycles = frequency_hz / (chip_rate_hz * len(shape))
    parts = np.polyval(shape, np.exp(2j * np.pi * cycles))
    return np.abs(parts * np.sinc(cycles) / len(shape)) ** 2 / chip_rate_hz


def _sent_density_s(signal: Signal, frequency_hz: Array, monitored_only: bool) -> Array:
    density_s = np.zeros_like(frequency_hz)
    for component in signal.components[:1] if monitored_only else signal.components:
        other = np.mean(component.is_other)
        for shape, share in ((component.chip_shape, 1 - other), (component.other_shape, other)):
            if share:
                power = share * abs(component.gain) ** 2
                density_s += power * _chip_density_s(shape, signal.chip_rate_hz, frequency_hz)
    return density_s


class Spectra:
    def __init__(self, scenario: Scenario, satellites: Sequence[SimSatellite]) -> None:
        """`satellites` are those of the scenario's whose noise is wanted."""
        self._scenario = scenario
        self._wanted = [scenario.satellites.index(one) for one in satellites]
        widest_hz = max(one.receiver.bandwidth_hz for one in scenario.responses)
        hz = aliases_hz(_BINS, _FOLDED_BANDWIDTHS * widest_hz, scenario.rate_hz)
        signals = {one.signal: find_signal(one.signal) for one in scenario.satellites}
        gains = np.array([power_gain(one.signal_path, hz) for one in scenario.responses])
        received, weights = {}, {}
        for name, signal in signals.items():
            received[name] = np.sum(gains * _sent_density_s(signal, hz, scenario.monitored_only), 1)
            replica = _chip_density_s(signal.replica, signal.chip_rate_hz, hz).sum(axis=0)
            weights[name] = replica / replica.sum()
        self._thermal = np.array([power_gain(r.receiver, hz).sum(0) for r in scenario.responses])
        # [satellite, response, bin] for a C/N0 of 1 Hz, and [satellite, bin].
        shape = len(scenario.satellites), len(scenario.responses), _BINS
        self._received = np.reshape([received[s.signal] for s in scenario.satellites], shape)
        self._weights = np.reshape([weights[one.signal] for one in satellites], (-1, _BINS))
        power = self._thermal[0].mean()
        gain, quantiser = converter(scenario.bits, power)
        self._floor = _TRACKER_ROUNDING * power + (1 / (6 * gain**2) if quantiser else 0)

    def during(self, bounds_s: Array) -> tuple[Array, Array]:
        """The total spectrum, [block, bin], and the noise in each prompt, [block, satellite]."""
        satellites, middles_s = self._scenario.satellites, (bounds_s[1:] + bounds_s[:-1]) / 2
        shares = np.transpose([one.mean(bounds_s) for one in station_presences(self._scenario)])
        powers_hz = np.reshape(
            [
                path_power(one)
                * cn0_hz(one, middles_s)
                * Presence(one.rise_s, one.set_s).mean(bounds_s).round(9)
                for one in satellites
            ],
            (len(satellites), len(middles_s), 1),
        )
        shares = shares.round(9)  # so that a steady spectrum is the same to the last bit
        each = powers_hz * (shares @ self._received)
        total = (shares @ np.sqrt(self._thermal)) ** 2 + self._floor + each.sum(axis=0)
        return total, np.einsum("sbf,sf->bs", total - each[self._wanted], self._weights)
