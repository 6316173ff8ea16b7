"""A plausible sky from a few choices."""

import numpy as np

from ..._base.values import Prns, listed_prns
from ..._model.signals import find_signal
from ..._model.threats import Threat
from .config import seed_for
from .nuisances import Echo
from .scenario import SimSatellite

_LARGEST_DOPPLER_HZ = 4000.0  # at L1, for a medium orbit seen from the ground
_LARGEST_DOPPLER_RATE_HZ_S = 0.6  # likewise, overhead
_EARLIEST_ECHO_S, _ECHO_DELAY_RATIO = 10e-9, 50  # the ground, to a building 75 m away
_FASTEST_FADING_HZ = 0.05
_L1_HZ = 1575.42e6


def simulated_sky(
    signal: str,
    prns: Prns,
    *,
    cn0_dbhz: float = 45.0,
    threat: Threat | None = None,
    onset_s: float = 0.0,
    behind_data: bool = False,
    multipath: float = 0.0,
    seed: int = 0,
) -> list[SimSatellite]:
    """Satellites with Dopplers and code offsets drawn from `seed`. The first has the threat.

    With `multipath`, each has one echo of that amplitude, 10 to 500 ns late, that fades slowly.
    """
    described = find_signal(signal)
    scale = described.carrier_hz / _L1_HZ
    sky: list[SimSatellite] = []
    for prn in listed_prns(prns):
        random = np.random.default_rng(seed_for(seed, f"sky {described.name} {prn}"))
        approach = random.uniform(-1, 1)
        sky.append(
            SimSatellite(
                signal=signal,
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
            )
        )
    return sky


def _echo(amplitude: float, random: np.random.Generator) -> Echo:
    return Echo(
        delay_s=round(_EARLIEST_ECHO_S * _ECHO_DELAY_RATIO ** random.uniform(), 10),
        amplitude=amplitude,
        phase_rad=round(random.uniform(-np.pi, np.pi), 3),
        fading_hz=round(random.uniform(-_FASTEST_FADING_HZ, _FASTEST_FADING_HZ), 4),
    )
