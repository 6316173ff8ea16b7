"""Where the monitor's `protected` turns true."""

import numpy as np
from numpy.typing import NDArray

from . import rules
from .allowance import allowance
from .chain import SignalChain
from .echoes import EchoTables, lopside_covariance, profile_noise

_STRONGEST_DBHZ = 70.0  # the most that `assess` takes
_STEP_DB = 0.02  # of the bisection; well under the tenth that is printed


def live_cn0_dbhz(
    chain: SignalChain,
    threats: NDArray[np.float64],
    hazards: NDArray[np.float64],
    rule: rules.Rule,
    stations: int,
    fill: float,
) -> float | None:
    """For a satellite without echoes, with a front-end model as the reference."""
    improvement = rules.smoothing_improvement(chain.metrics.joint)
    noise, harmless = chain.noise_covariance() / (improvement**2 * stations), allowance(chain)
    # A network tests what its stations could not tell from an echo.
    echoes = (
        EchoTables.of(chain, threats).native() if chain.removes_echoes and stations == 1 else None
    )
    noise_of_profile = profile_noise(chain, 0)

    def protects(cn0_dbhz: float) -> bool:
        cn0_hz = 10 ** (cn0_dbhz / 10)
        covariance = noise / cn0_hz + harmless
        fom = rule.merits(hazards, covariance).min()
        if echoes:
            fom = min(
                fom,
                echoes.figure_of_merit(
                    noise_of_profile / cn0_hz,
                    lopside_covariance(covariance),
                    rule.threshold_sigmas,
                    rules.K_MD,
                ),
            )
        return bool(fill * fom >= 1)

    if not protects(_STRONGEST_DBHZ):
        return None
    low_dbhz, high_dbhz = 0.0, _STRONGEST_DBHZ
    while high_dbhz - low_dbhz > _STEP_DB:
        middle = (low_dbhz + high_dbhz) / 2
        low_dbhz, high_dbhz = (low_dbhz, middle) if protects(middle) else (middle, high_dbhz)
    return high_dbhz
