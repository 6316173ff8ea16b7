"""A scenario without samples: what a tracker and an accumulator would make of it.

docs/simulation.md says what this leaves out.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ..._base.errors import InputError
from .config import check_one_stream, first_period, seed_of_noise
from .edge_curves import EdgeCurves, edge_curves
from .scenario import Scenario, SimSatellite
from .spectra import Spectra, cn0_hz

# As the accumulator has them: the stretches of an epoch, and those in which an echo may turn.
_STRETCHES, _LONGEST_BLOCK_S = 10, 0.1
_BATCH_BLOCKS = 50  # worked out at once
_FEWEST_BITS = 4  # from which rounding adds white noise, and does no more
_LATEST_ECHO_S = 3e-6  # a later one would wrap round the curves' period
_ROUNDING = 1e-9
_SAMPLES_ONLY = (
    *("tones", "foreign_signals", "clock_steps", "clock_noise", "dc_offset"),
    *("if_hz", "real", "conjugate", "unfiltered"),
)


def block_s(integration_s: float) -> float:
    """The step in which a sky changes."""
    stretch_s = integration_s / _STRETCHES
    return stretch_s / math.ceil(stretch_s / _LONGEST_BLOCK_S - _ROUNDING)


def _check(scenario: Scenario) -> None:
    echoes = [echo for one in scenario.satellites for echo in one.echoes]
    needs_samples = {name: getattr(scenario, name) for name in _SAMPLES_ONLY} | {
        "noise = false": not scenario.noise,
        f"fewer than {_FEWEST_BITS} bits": (scenario.bits or math.inf) < _FEWEST_BITS,
        f"an echo over {_LATEST_ECHO_S:g} s late": any(e.delay_s > _LATEST_ECHO_S for e in echoes),
    }
    if names := [name for name, is_given in needs_samples.items() if is_given]:
        raise InputError(f"epochs cannot be simulated with {', '.join(names)}: simulate samples")
    if scenario.duration_s is None:
        raise InputError("an endless scenario gives no last epoch: set duration_s")
    check_one_stream(scenario)


def _gains(
    satellite: SimSatellite, curves: EdgeCurves, bounds_s: NDArray[np.float64], rate_hz: float
) -> NDArray[np.complex128]:
    """[block, path], each averaged over its block."""
    middles_s, lengths_s = (bounds_s[1:] + bounds_s[:-1]) / 2, np.diff(bounds_s)
    gains = [
        path.gain
        * path.presence.mean(bounds_s)
        * np.sinc(path.fading_hz * lengths_s)
        * np.exp(2j * np.pi * path.fading_hz * middles_s)
        for path in curves.paths
    ]
    return np.transpose(gains * np.sqrt(cn0_hz(satellite, middles_s) / rate_hz))


def epoch_packets(
    scenario: Scenario,
    tracker: _native.TrackerConfig,
    signals: Sequence[str],
    integration_s: float,
    noise_seed: int = 0,
) -> Iterator[bytes]:
    """The accumulator's output, piece by piece. Satellites of other signals are only noise.

    `tracker` must have these signals in this order, their PRNs, and blocks of `block_s`.
    Another `noise_seed` gives the same sky with other noise.
    """
    _check(scenario)
    sky = [(s, edge_curves(scenario, s)) for s in scenario.satellites if s.signal in signals]
    heard = [(satellite, curves) for satellite, curves in sky if curves]
    spectra = Spectra(scenario, [satellite for satellite, _ in heard])
    channels = [
        _native.EdgeCurves(
            signal=signals.index(satellite.signal),
            prn=satellite.prn,
            doppler_hz=scenario.apparent_hz(satellite.doppler_hz),
            doppler_rate_hz_s=satellite.doppler_rate_hz_s,
            code_offset_ms=satellite.code_offset_ms,
            first_period=first_period(scenario, satellite),
            step_s=curves.step_s,
            values=curves.values,
            carriers=curves.carriers,
        )
        for satellite, curves in heard
    ]
    seed = seed_of_noise(scenario, f"epoch noise {noise_seed}")
    simulator = _native.EpochSimulator(tracker, integration_s, channels, seed)
    step_s = block_s(integration_s)
    blocks = int((scenario.duration_s or 0) / step_s + _ROUNDING)

    def pieces() -> Iterator[bytes]:
        for first in range(0, blocks, _BATCH_BLOCKS):
            bounds_s = step_s * np.arange(first, min(first + _BATCH_BLOCKS, blocks) + 1.0)
            total, densities = spectra.during(bounds_s)
            gains = [_gains(*one, bounds_s, scenario.rate_hz) for one in heard]
            yield simulator.add_blocks(total, gains, densities)
        yield simulator.finish()

    return pieces()
