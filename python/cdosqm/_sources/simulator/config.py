"""Reduces a scenario to the numbers that the C++ simulator takes (core/sim/config.h).

Before the converter's gain, noise has a density of 1 / rate, so that power is C/N0 / rate.
"""

import cmath
from collections.abc import Iterator
from dataclasses import asdict
from math import log10, sqrt
from typing import Any
from zlib import crc32

import numpy as np

from ..._model.signals import Component, code_levels, find_signal
from ..._model.threats import Threat
from .front_end import SQUARE_STEP, noise_taps, step_response
from .nuisances import ClockNoise, Echo, ForeignSignal, Tone
from .scenario import Scenario, SimSatellite

Config = dict[str, Any]

_DIRECT = Echo(delay_s=0, amplitude=1)
# Steps, in standard deviations, of the least-error uniform quantisers of a Gaussian (Max, 1960).
_BEST_STEP_SIGMAS = {1: 1.596, 2: 0.996, 3: 0.586, 4: 0.335, 5: 0.188, 6: 0.104, 7: 0.057}
_FULL_SCALE_SIGMAS = 6  # from 8 bits up, headroom matters more than the last of the error
_LONGEST_SECONDARY_PERIODS = 1800  # B1C's; the other codes and symbols divide it
_LEAST_QUADRATURE_GAIN = 1e-5  # under it a filter counts as symmetric, which halves the work


def seed_for(seed: int, purpose: str) -> int:
    """A seed of its own for each purpose, so that adding a satellite changes nothing else."""
    sequence = np.random.SeedSequence([seed % 2**64, crc32(purpose.encode())])
    return int(sequence.generate_state(1, np.uint64)[0])


def first_period(scenario: Scenario, satellite: SimSatellite) -> int:
    """The number of the code period that starts at the satellite's code offset."""
    if satellite.first_period is not None:
        return satellite.first_period
    seed = seed_for(scenario.seed, f"period {satellite.signal} {satellite.prn}")
    return seed % _LONGEST_SECONDARY_PERIODS


def _filter_gain(scenario: Scenario, offset_hz: float) -> complex:
    if scenario.unfiltered:
        return 1
    return complex(scenario.signal_path.response(np.array([offset_hz]))[0])


def _component(scenario: Scenario, satellite: SimSatellite, component: Component) -> Config:
    signal, prn = find_signal(satellite.signal), satellite.prn
    shape = component.chip_shape
    square = len({abs(level) for level in shape}) == 1 < len(shape) and not component.other_shape
    return {
        "code": code_levels(component.code, prn).tolist(),
        "chip_shape": shape,
        "other_shape": component.other_shape,
        "is_other": component.is_other,
        "secondary": code_levels(component.secondary, prn).tolist() if component.secondary else [1],
        "symbol_periods": signal.group(prn).symbol_periods if component.has_data else 0,
        "data_seed": seed_for(scenario.seed, f"data {component.code} {prn}"),
        "first_period": first_period(scenario, satellite),
        "threat": asdict(satellite.threat or Threat()),
        "onset_s": satellite.onset_s,
        "behind_data": bool(satellite.behind_data),
        # A subcarrier's pulse can shrink to nothing, but no further.
        "max_delta_chips": 1 / len(shape) if square else signal.longest_lag_chips,
        "lag_chips": satellite.lag_s * signal.chip_rate_hz,
        "level_db": [(t, cn0 - 10 * log10(scenario.rate_hz)) for t, cn0 in satellite.cn0_profile],
    }


def _path(
    scenario: Scenario, satellite: SimSatellite, echo: Echo, gain: complex, chip_rate_hz: float
) -> Config:
    doppler_hz = scenario.apparent_hz(satellite.doppler_hz)
    chips_per_cycle = chip_rate_hz / scenario.carrier_hz
    # H(f + Doppler) is taken as H(f) H(Doppler) / H(0), which is exact for a pure delay.
    gain *= _filter_gain(scenario, doppler_hz) / _filter_gain(scenario, 0.0)
    return {
        "code_start_s": satellite.code_offset_ms * 1e-3 + echo.delay_s,
        "chip_rate_hz": chip_rate_hz + doppler_hz * chips_per_cycle,
        "chip_drift_hz_s": satellite.doppler_rate_hz_s * chips_per_cycle,
        "carrier": {
            "gain": gain * cmath.rect(echo.amplitude, satellite.phase_rad + echo.phase_rad),
            "frequency_hz": doppler_hz + echo.fading_hz,
            "drift_hz_s": satellite.doppler_rate_hz_s,
            "start_s": max(satellite.rise_s, echo.start_s),
            "end_s": min(satellite.set_s, echo.end_s),
        },
    }


def _own_sources(scenario: Scenario, satellite: SimSatellite) -> Iterator[tuple[Config, complex]]:
    """What a satellite sends, each part with its gain."""
    components = find_signal(satellite.signal).components
    for component in components[:1] if scenario.monitored_only else components:
        yield _component(scenario, satellite, component), component.gain
    if satellite.residual_carrier:
        config = _component(scenario, satellite, components[0])
        constant = {"chip_shape": [1], "is_other": [False], "secondary": [1], "symbol_periods": 0}
        yield config | constant | {"code": [1] * len(config["code"])}, satellite.residual_carrier


def _foreign(
    scenario: Scenario, number: int, foreign: ForeignSignal
) -> tuple[SimSatellite, Config]:
    """A stand-in that moves as it does, and the waveform with a code of its own."""
    stand_in = SimSatellite(
        prn=1,
        cn0_dbhz=foreign.cn0_dbhz,
        doppler_hz=foreign.doppler_hz,
        doppler_rate_hz_s=foreign.doppler_rate_hz_s,
        code_offset_ms=foreign.code_offset_ms,
        rise_s=foreign.start_s,
        set_s=foreign.end_s,
    )
    seed = seed_for(scenario.seed, f"foreign {number}")
    return stand_in, _component(scenario, stand_in, find_signal("L1CA").components[0]) | {
        "code": np.random.default_rng(seed).choice([-1, 1], foreign.chips).tolist(),
        "symbol_periods": foreign.symbol_periods,
        "data_seed": seed,
    }


def _waveforms(scenario: Scenario, axes: list[complex]) -> Iterator[Config]:
    sources = [
        (index, satellite, config, gain, find_signal(satellite.signal).chip_rate_hz)
        for index, satellite in enumerate(scenario.satellites)
        for config, gain in _own_sources(scenario, satellite)
    ]
    for number, foreign in enumerate(scenario.foreign_signals):
        sources.append((-1, *_foreign(scenario, number, foreign), 1, 1e3 * foreign.chips))
    for index, satellite, config, gain, chip_rate_hz in sources:
        for echo in (_DIRECT, *satellite.echoes):
            for response, axis in enumerate(axes):
                path = _path(scenario, satellite, echo, gain * axis, chip_rate_hz)
                yield {"satellite": index, **config, **path, "response": response}


def _tone(scenario: Scenario, tone: Tone, noise_power: float) -> Config:
    offset_hz = scenario.apparent_hz(tone.offset_hz)
    return {
        "gain": sqrt(noise_power * 10 ** (tone.power_db / 10)) * _filter_gain(scenario, offset_hz),
        "frequency_hz": offset_hz,
        "drift_hz_s": 0.0,
        "start_s": tone.start_s,
        "end_s": tone.end_s,
    }


def _clock(scenario: Scenario) -> Config:
    return {
        "steps": [(step.at_s, 1e-9 * step.ppb) for step in scenario.clock_steps],
        **asdict(scenario.clock_noise or ClockNoise(h0=0, h_minus_2=0)),
        "seed": seed_for(scenario.seed, "clock"),
    }


def _peak_power(scenario: Scenario, satellite: SimSatellite) -> float:
    components = sum(abs(part.gain) ** 2 for part in find_signal(satellite.signal).components)
    paths = 1 + sum(echo.amplitude**2 for echo in satellite.echoes)
    cn0_dbhz = max(cn0 for _, cn0 in satellite.cn0_profile)
    return components * paths * 10 ** (cn0_dbhz / 10) / scenario.rate_hz


def _converter(bits: int | None, power: float) -> tuple[float, Config | None]:
    """The fixed gain that suits this input power, and the quantiser after it."""
    if bits is None:
        return 1.0, None
    half = 2 ** (bits - 1)
    if bits in _BEST_STEP_SIGMAS:  # odd levels, with no zero
        step, levels = _BEST_STEP_SIGMAS[bits], {"bias": 0.0, "spacing": 2, "offset": 1}
    else:
        step, levels = _FULL_SCALE_SIGMAS / half, {"bias": 0.5, "spacing": 1, "offset": 0}
    return 1 / (step * sqrt(power / 2)), {**levels, "lowest": -half, "highest": half - 1}


def make_config(scenario: Scenario) -> Config:
    """Everything that the C++ simulator needs."""
    if scenario.unfiltered:
        step, taps = SQUARE_STEP, np.ones(1, complex)
    else:
        step = step_response(scenario.signal_path, scenario.rate_hz)
        taps = noise_taps(scenario.analog_filter, scenario.rate_hz)
    # A filter that is lopsided about the carrier has a complex response: draw each part apart.
    axes: list[complex] = (
        [1, 1j] if np.abs(step.values.imag).max() > _LEAST_QUADRATURE_GAIN else [1]
    )
    noise_power = float(np.sum(np.abs(taps) ** 2))
    tones = [_tone(scenario, tone, noise_power) for tone in scenario.tones]
    power = (
        (noise_power if scenario.noise else 0)
        + sum(_peak_power(scenario, satellite) for satellite in scenario.satellites)
        + sum(10 ** (one.cn0_dbhz / 10) for one in scenario.foreign_signals) / scenario.rate_hz
        + sum(abs(tone["gain"]) ** 2 for tone in tones if not tone["start_s"])
    )
    gain, quantiser = _converter(scenario.bits, power or noise_power)
    return {
        "rate_hz": scenario.rate_hz,
        "samples": scenario.samples,
        "responses": [
            {**asdict(step), "values": (step.values / axis).real.tolist()} for axis in axes
        ],
        "waveforms": list(_waveforms(scenario, axes)),
        "tones": tones,
        "noise_taps": (taps / sqrt(2)).tolist() if scenario.noise else [],
        "noise_seed": seed_for(scenario.seed, "noise"),
        "carrier_hz": scenario.carrier_hz,
        "if_hz": scenario.if_hz,
        "clock": _clock(scenario),
        "gain": gain,
        "dc": complex(scenario.dc_offset) * gain * sqrt(noise_power / 2),
        "real": bool(scenario.real),
        "conjugate": bool(scenario.conjugate),
        "quantiser": quantiser,
    }
