"""A plausible sky from a few choices."""

import itertools
from dataclasses import replace

import numpy as np

from ..._base.values import Prns, listed_prns
from ..._model.filters import Butterworth, Chebyshev, Filter
from ..._model.signals import find_signal, parse_signals
from ..._model.threats import Threat
from .nuisances import DiffuseEchoes, Echo
from .scenario import SimSatellite, shared_motion
from .seeds import seed_for

_LARGEST_DOPPLER_HZ = 4000.0  # at L1, for a medium orbit seen from the ground
_LARGEST_DOPPLER_RATE_HZ_S = 0.6  # likewise, overhead
_EARLIEST_ECHO_S, _ECHO_DELAY_RATIO = 10e-9, 50  # the ground, to a building 75 m away
_FASTEST_FADING_HZ = 0.05
_L1_HZ = 1575.42e6
# Healthy payloads. These are assumed from the signals' stated bandwidths, and not measured.
_PAYLOAD_BANDWIDTHS_HZ, _PAYLOAD_ORDERS = (27e6, 42e6), (3, 4, 5, 6)
_PAYLOAD_RIPPLES_DB, _NATURAL_LAGS_S = (0.1, 0.4), (-2e-9, 5e-9)


def simulated_sky(
    signal: str,
    prns: Prns,
    *,
    cn0_dbhz: float = 45.0,
    threat: Threat | None = None,
    onset_s: float = 0.0,
    behind_data: bool = False,
    multipath: float = 0.0,
    diffuse: float = 0.0,
    payloads: bool = False,
    seed: int = 0,
) -> list[SimSatellite]:
    """Satellites with Dopplers and code offsets drawn from `seed`. The first has the threat.

    With `multipath`, each has one echo of that amplitude, 10 to 500 ns late, that fades slowly.
    With `diffuse`, each has weak echoes of that amplitude in all. With `payloads`, each has a
    filter and a natural lag of its own. `signal` may name several, such as "L1CA,L5Q". If they
    are on several carriers, the signals of one spacecraft move together.
    """
    signals = [find_signal(name) for name in parse_signals(signal)]
    sky: list[SimSatellite] = []
    for described, prn in itertools.product(signals, listed_prns(prns)):
        if not described.has_prn(prn) and any(one.has_prn(prn) for one in signals):
            continue
        scale = described.carrier_hz / _L1_HZ
        random = np.random.default_rng(seed_for(seed, f"sky {described.name} {prn}"))
        approach = random.uniform(-1, 1)
        sky.append(
            SimSatellite(
                signal=described.name,
                prn=prn,
                cn0_dbhz=cn0_dbhz,
                doppler_hz=round(_LARGEST_DOPPLER_HZ * scale * approach, 1),
                doppler_rate_hz_s=round(-_LARGEST_DOPPLER_RATE_HZ_S * scale * (1 - approach**2), 3),
                code_offset_ms=round(random.uniform(0, 1e3 * described.period_s), 6),
                phase_rad=round(random.uniform(-np.pi, np.pi), 3),
                threat=None if sky else threat,
                onset_s=0.0 if sky else onset_s,
                behind_data=behind_data and not sky,
                echoes=[_echo(multipath, random)] if multipath else (),
                diffuse=DiffuseEchoes(rms=diffuse) if diffuse else None,
            )
        )
        if payloads:
            sky[-1] = _with_payload(sky[-1], seed)
    if len({one.carrier_hz for one in signals}) > 1:
        return [replace(one, **shared_motion(one, sky)) for one in sky]
    return sky


def _with_payload(satellite: SimSatellite, seed: int) -> SimSatellite:
    random = np.random.default_rng(seed_for(seed, f"payload {satellite.signal} {satellite.prn}"))
    bandwidth_hz = round(random.uniform(*_PAYLOAD_BANDWIDTHS_HZ), -5)
    order = int(random.choice(_PAYLOAD_ORDERS))
    rippled: Filter = Chebyshev(bandwidth_hz, order, round(random.uniform(*_PAYLOAD_RIPPLES_DB), 2))
    return replace(
        satellite,
        payload=rippled if random.integers(2) else Butterworth(bandwidth_hz, order),
        lag_s=round(random.uniform(*_NATURAL_LAGS_S), 11),
        lag_behind_data=bool(random.integers(2)),
    )


def _echo(amplitude: float, random: np.random.Generator) -> Echo:
    return Echo(
        delay_s=round(_EARLIEST_ECHO_S * _ECHO_DELAY_RATIO ** random.uniform(), 10),
        amplitude=amplitude,
        phase_rad=round(random.uniform(-np.pi, np.pi), 3),
        fading_hz=round(random.uniform(-_FASTEST_FADING_HZ, _FASTEST_FADING_HZ), 4),
    )
