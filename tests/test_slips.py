"""A carrier that slips half a cycle swaps the edges as sent, and must not cancel a lag in them."""

import numpy as np
import pytest

from cdosqm import ClockNoise, Scenario, Threat
from harness import select, sky, watch

FAULT = {"threat": Threat(0.08), "behind_data": True}
NOISY_CLOCK = ClockNoise(h0=6e-19)  # carriers slip under it
FADES = [
    (t_s + after_s, dbhz)
    for t_s in np.arange(0.8, 6, 0.6)
    for after_s, dbhz in ((0, 45), (0.01, 10), (0.2, 10), (0.21, 45))
]


def lag_shares(satellite, **changes):
    """The lag as sent in each epoch, over its mean without slips."""

    def lags_ns(own, **more):
        scenario = Scenario(
            satellites=sky(6, prn1=own), rate_hz=8e6, duration_s=6, monitored_only=True, **more
        )
        epochs = select(watch(scenario), "epoch", prn=1)
        return np.abs([one["evidence"]["lags_ns"][1] for one in epochs if one.get("evidence")])

    return lags_ns(FAULT | satellite, **changes) / lags_ns(FAULT).mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("satellite", "changes"),
    [({}, {"clock_noise": NOISY_CLOCK}), ({"cn0_dbhz": FADES}, {})],
    ids=["noisy clock", "short fades"],
)
def test_slips_do_not_cancel_a_lag_behind_the_data(satellite, changes):
    shares = lag_shares(satellite, **changes)
    assert len(shares) >= 4 and shares.min() > 0.7


@pytest.mark.slow
def test_a_secondary_code_keeps_a_lags_sign_through_slips():
    satellites = sky(6, "B1C", prn1=FAULT | {"threat": Threat(0.05)})
    scenario = Scenario(
        satellites=satellites,
        rate_hz=8e6,
        duration_s=6,
        monitored_only=True,
        clock_noise=NOISY_CLOCK,
        seed=5,
    )
    epochs = select(watch(scenario), "epoch", prn=1)
    lags_ns = np.abs([one["evidence"]["lags_ns"][1] for one in epochs])
    assert len(lags_ns) == 6 and lags_ns.min() > 0.7 * 0.05 / 1.023e-3


@pytest.mark.slow
def test_a_poor_tcxo_is_not_taken_for_steps_and_delays_no_alert():
    def alerts(**clock):
        satellites = sky(6, prn1=FAULT | {"cn0_dbhz": 38, "onset_s": 1})
        scenario = Scenario(
            satellites=satellites, rate_hz=8e6, duration_s=6, monitored_only=True, **clock
        )
        records = watch(scenario)
        assert not select(records, "station", event="clock")
        return [(one["prn"], one["t"]) for one in select(records, "alert")]

    assert alerts(clock_noise=ClockNoise()) == alerts() != []
