"""Reduces a scenario to the numbers that the C++ simulator takes (core/sim/config.h).

Before the converter's gain, noise has a density of 1 / rate, so that power is C/N0 / rate.
"""

import cmath
from collections.abc import Hashable, Iterator
from dataclasses import asdict
from itertools import islice
from math import log10, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._model.filters import Filter
from ..._model.signals import Component, Signal, code_levels, find_signal
from ..._model.threats import Threat
from .flight import LONGEST_SECONDARY_PERIODS
from .front_end import SQUARE_STEP, check_gain, noise_taps, step_response
from .nuisances import ClockNoise, ForeignSignal
from .paths import Channel, Path, Presence, paths_of, station_presences
from .scenario import MOST_PATHS, Scenario, SimSatellite
from .seeds import seed_for

Config = dict[str, Any]

# Steps, in standard deviations, of the least-error uniform quantisers of a Gaussian (Max, 1960).
_BEST_STEP_SIGMAS = {1: 1.596, 2: 0.996, 3: 0.586, 4: 0.335, 5: 0.188, 6: 0.104, 7: 0.057}
_FULL_SCALE_SIGMAS = 6  # from 8 bits up, headroom matters more than the last of the error
_LEAST_QUADRATURE_GAIN = 1e-5  # under it a filter counts as symmetric, which halves the work


def first_period(scenario: Scenario, satellite: SimSatellite) -> int:
    """The number of the code period that starts at the satellite's code offset."""
    if satellite.first_period is not None:
        return satellite.first_period
    seed = seed_for(scenario.seed, f"period {satellite.signal} {satellite.prn}")
    return seed % LONGEST_SECONDARY_PERIODS


def longest_lag_chips(signal: Signal, component: Component) -> float:
    """A subcarrier's pulse can shrink to nothing, but no further."""
    shape = component.chip_shape
    square = len({abs(level) for level in shape}) == 1 < len(shape) and not component.other_shape
    return 1 / len(shape) if square else signal.longest_lag_chips


def _filter_gain(scenario: Scenario, station: Filter, offset_hz: float) -> complex:
    return 1 if scenario.unfiltered else complex(station.response(np.array([offset_hz]))[0])


def component_config(scenario: Scenario, satellite: SimSatellite, component: Component) -> Config:
    signal, prn = find_signal(satellite.signal), satellite.prn
    period, flight = first_period(scenario, satellite), satellite.flight
    first, message = flight.symbols(signal, period) if flight and component.has_data else (0, [])
    return {
        "code": code_levels(component.code, prn).tolist(),
        "chip_shape": component.chip_shape,
        "other_shape": component.other_shape,
        "is_other": component.is_other,
        "secondary": code_levels(component.secondary, prn).tolist() if component.secondary else [1],
        "symbol_periods": signal.group(prn).symbol_periods if component.has_data else 0,
        "data_seed": seed_for(scenario.seed, f"data {component.code} {prn}"),
        "message": message,
        "first_message_symbol": first,
        "first_period": period,
        "threat": asdict(satellite.threat or Threat()),
        "onset_s": satellite.onset_s,
        "behind_data": bool(satellite.behind_data),
        "max_delta_chips": longest_lag_chips(signal, component),
        "lag_chips": satellite.lag_s * signal.chip_rate_hz,
        "lag_behind_data": satellite.is_lag_behind_data,
        "level_db": [(t, cn0 - 10 * log10(scenario.rate_hz)) for t, cn0 in satellite.cn0_profile],
    }


def _path(
    scenario: Scenario, satellite: SimSatellite, path: Path, gain: complex, chip_rate_hz: float
) -> Config:
    doppler_hz = scenario.apparent_hz(satellite.doppler_hz)
    chips_per_cycle = chip_rate_hz / scenario.carrier_hz
    # H(f + Doppler) is taken as H(f) H(Doppler) / H(0), which is exact for a pure delay.
    station = path.channel.station
    gain *= _filter_gain(scenario, station, doppler_hz) / _filter_gain(scenario, station, 0.0)
    # An orbit keeps true time, which a fast clock stretches.
    flight, stretch, extra_chips, extra_cycles = satellite.flight, 1.0, [], []
    if flight:
        stretch += 1e-6 * scenario.clock_ppm
        for t, code_s, cycles in zip(
            flight.times_s, flight.extra_code_s, flight.extra_cycles, strict=True
        ):
            extra_chips.append((stretch * t, chip_rate_hz * code_s))
            extra_cycles.append((stretch * t, cycles))
    drift_hz_s = satellite.doppler_rate_hz_s / stretch**2
    return {
        "code_start_s": satellite.code_offset_ms * 1e-3 * stretch + path.delay_s,
        "chip_rate_hz": chip_rate_hz + doppler_hz * chips_per_cycle,
        "chip_drift_hz_s": drift_hz_s * chips_per_cycle,
        "extra_chips": extra_chips,
        "carrier": {
            "gain": gain * path.gain * cmath.rect(1, satellite.phase_rad),
            "frequency_hz": doppler_hz + path.fading_hz,
            "drift_hz_s": drift_hz_s,
            "extra_cycles": extra_cycles,
            **asdict(path.presence),
        },
    }


def _own_sources(scenario: Scenario, satellite: SimSatellite) -> Iterator[tuple[Config, complex]]:
    """What a satellite sends, each part with its gain."""
    components = find_signal(satellite.signal).components
    for component in components[:1] if scenario.monitored_only else components:
        yield component_config(scenario, satellite, component), component.gain
    if satellite.residual_carrier:
        config = component_config(scenario, satellite, components[0])
        constant = {"chip_shape": [1], "is_other": [False], "secondary": [1], "symbol_periods": 0}
        yield config | constant | {"code": [1] * len(config["code"])}, satellite.residual_carrier


def _foreign(
    scenario: Scenario, number: int, foreign: ForeignSignal
) -> tuple[SimSatellite, Config]:
    """A stand-in satellite with the foreign signal's motion, and a waveform with its own code."""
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
    return stand_in, component_config(scenario, stand_in, find_signal("L1CA").components[0]) | {
        "code": np.random.default_rng(seed).choice([-1, 1], foreign.chips).tolist(),
        "symbol_periods": foreign.symbol_periods,
        "data_seed": seed,
    }


class Responses:
    """The step responses of a scenario's channels, each worked out once."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._axes: dict[Hashable, list[tuple[int, complex]]] = {}
        self.tables: list[Config] = []

    def axes(self, channel: Channel) -> list[tuple[int, complex]]:
        """The tables that draw a channel, each with its gain. A complex response takes two."""
        if channel.key not in self._axes:
            rate_hz, first = self._scenario.rate_hz, len(self.tables)
            step = SQUARE_STEP if self._scenario.unfiltered else step_response(channel, rate_hz)
            is_complex = np.abs(step.values.imag).max() > _LEAST_QUADRATURE_GAIN
            axes: list[complex] = [1, 1j] if is_complex else [1]
            self.tables += [
                {**asdict(step), "values": (step.values / x).real.tolist()} for x in axes
            ]
            self._axes[channel.key] = list(enumerate(axes, first))
        return self._axes[channel.key]


def _waveforms(scenario: Scenario, responses: Responses) -> Iterator[Config]:
    sources = [
        (index, satellite, config, gain, find_signal(satellite.signal).chip_rate_hz)
        for index, satellite in enumerate(scenario.satellites)
        for config, gain in _own_sources(scenario, satellite)
    ]
    for number, foreign in enumerate(scenario.foreign_signals):
        sources.append((-1, *_foreign(scenario, number, foreign), 1, 1e3 * foreign.chips))
    for index, satellite, config, gain, chip_rate_hz in sources:
        for path in paths_of(scenario, satellite):
            for response, axis in responses.axes(path.channel):
                motion = _path(scenario, satellite, path, gain * axis, chip_rate_hz)
                yield {"satellite": index, **config, **motion, "response": response}


def _tones(scenario: Scenario, noise_power: float) -> Iterator[Config]:
    for response, in_use in zip(scenario.responses, station_presences(scenario), strict=True):
        for tone in scenario.tones:
            offset_hz = scenario.apparent_hz(tone.offset_hz)
            gain = _filter_gain(scenario, response.signal_path, offset_hz)
            yield {
                "gain": sqrt(noise_power * 10 ** (tone.power_db / 10)) * gain,
                "frequency_hz": offset_hz,
                "drift_hz_s": 0.0,
                "extra_cycles": [],
                **asdict(in_use & Presence(tone.start_s, tone.end_s)),
            }


def _noise_filters(scenario: Scenario) -> list[NDArray[np.complex128]]:
    """The noise filter of each of the station's responses, all of one length."""
    if scenario.unfiltered:
        return [np.ones(1, complex)]
    filters = [noise_taps(one.receiver, scenario.rate_hz) for one in scenario.responses]
    return [np.pad(taps, (max(map(len, filters)) - len(taps)) // 2) for taps in filters]


def _clock(scenario: Scenario) -> Config:
    return {
        "steps": [(step.at_s, 1e-9 * step.ppb) for step in scenario.clock_steps],
        **asdict(scenario.clock_noise or ClockNoise(h0=0, h_minus_2=0)),
        "seed": seed_for(scenario.seed, "clock"),
    }


def path_power(satellite: SimSatellite) -> float:
    """The ratio of a satellite's power with its echoes to its power without them."""
    diffuse = satellite.diffuse.rms**2 if satellite.diffuse else 0
    return 1 + sum(echo.amplitude**2 for echo in satellite.echoes) + diffuse


def _peak_power(scenario: Scenario, satellite: SimSatellite) -> float:
    components = sum(abs(part.gain) ** 2 for part in find_signal(satellite.signal).components)
    cn0_dbhz = max(cn0 for _, cn0 in satellite.cn0_profile)
    return components * path_power(satellite) * 10 ** (cn0_dbhz / 10) / scenario.rate_hz


def converter(bits: int | None, power: float) -> tuple[float, Config | None]:
    """The fixed gain that suits this input power, and the quantiser after it."""
    if bits is None:
        return 1.0, None
    half = 2 ** (bits - 1)
    if bits in _BEST_STEP_SIGMAS:  # odd levels, with no zero
        step, levels = _BEST_STEP_SIGMAS[bits], {"bias": 0.0, "spacing": 2, "offset": 1}
    else:
        step, levels = _FULL_SCALE_SIGMAS / half, {"bias": 0.5, "spacing": 1, "offset": 0}
    return 1 / (step * sqrt(power / 2)), {**levels, "lowest": -half, "highest": half - 1}


def seed_of_noise(scenario: Scenario, purpose: str) -> int:
    stream = f" stream {scenario.noise_stream}" if scenario.noise_stream else ""
    return seed_for(scenario.seed, purpose + stream)


def check_one_stream(scenario: Scenario) -> None:
    """Refuses a scenario that one stream of samples cannot hold."""
    first, *others = scenario.carriers
    if others:
        raise InputError(
            f"{first.satellites[0].signal} and {others[0].satellites[0].signal} are on different "
            "carriers and cannot share a stream: simulate each of the scenario's `carriers`"
        )
    # The scenario has counted its echoes, but not the steps in which an antenna's delay is drawn.
    paths = (path for one in scenario.satellites for path in paths_of(scenario, one))
    if scenario.antenna_delay and next(islice(paths, MOST_PATHS, None), None):
        raise InputError(
            f"with antenna_delay the paths are over the limit of {MOST_PATHS:,}: "
            "list fewer echoes, or let the elevations change less"
        )
    for response in scenario.responses:
        check_gain(response.signal_path)
    for satellite in scenario.satellites:
        if payload := satellite.payload_filter:
            check_gain(payload)


def make_config(scenario: Scenario) -> Config:
    """Everything that the C++ simulator needs."""
    check_one_stream(scenario)
    responses = Responses(scenario)
    waveforms = list(_waveforms(scenario, responses))
    filters = _noise_filters(scenario)
    taps: list[list[complex]] = [(x / sqrt(2)).tolist() if scenario.noise else [] for x in filters]
    noise_power = float(np.sum(np.abs(filters[0]) ** 2))
    tones = list(_tones(scenario, noise_power))
    power = (
        (noise_power if scenario.noise else 0)
        + sum(_peak_power(scenario, satellite) for satellite in scenario.satellites)
        + sum(10 ** (one.cn0_dbhz / 10) for one in scenario.foreign_signals) / scenario.rate_hz
        + sum(abs(tone["gain"]) ** 2 for tone in tones if not tone["start_s"])
    )
    gain, quantiser = converter(scenario.bits, power or noise_power)
    return {
        "rate_hz": scenario.rate_hz,
        "samples": scenario.samples,
        "responses": responses.tables,
        "waveforms": waveforms,
        "tones": tones,
        "noise_taps": taps[0],
        "noise_changes": [
            {"from_s": change.at_s, "to_s": change.until_s, "taps": later}
            for change, later in zip(scenario.changes, taps[1:], strict=True)
        ],
        "noise_seed": seed_of_noise(scenario, "noise"),
        "carrier_hz": scenario.carrier_hz,
        "if_hz": scenario.if_hz,
        "clock": _clock(scenario),
        "gain": gain,
        "dc": complex(scenario.dc_offset) * gain * sqrt(noise_power / 2),
        "real": bool(scenario.real),
        "conjugate": bool(scenario.conjugate),
        "quantiser": quantiser,
    }
