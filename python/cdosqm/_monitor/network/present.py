"""What the latest epochs of the stations that see one satellite say, apart from its test."""

from typing import Any

import numpy as np

from .averages import Averages
from .panel import Panel


def may_differ_by_design(prn: int, present: dict[str, Averages]) -> bool:
    """Only a station knows such a payload's usual shape, so one of them must have alerted."""
    groups = next(iter(present.values())).setup.chain.signal.groups
    return any(prn in group.prns and not group.comparable for group in groups) and not any(
        one.epoch.get("state") == "alert" for one in present.values()
    )


def taints(present: dict[str, Averages]) -> bool:
    return any(
        one.setup.reference == "peers" and one.epoch.get("state") != "alert"
        for one in present.values()
    )


def measurements(panel: Panel, present: dict[str, Averages]) -> dict[str, Any]:
    """The stations' latest CDOs, averaged, and the best C/N0."""
    shares = np.array([panel.weights[name] for name in present])
    shares /= shares.sum()
    epochs = [one.epoch for one in present.values()]
    cdo, falling, sigma = (
        np.array([e[name] for e in epochs], float) for name in ("cdo", "cdo_falling", "cdo_sigma")
    )
    means = {
        "cdo": shares @ cdo,
        "cdo_sigma": np.sqrt(shares**2 @ sigma**2),
        "cdo_falling": shares @ falling,
    }
    return {
        "cn0_dbhz": max(float(epoch["cn0_dbhz"]) for epoch in epochs),
        "doppler_hz": None,
        **{
            name: [round(x, 5) if np.isfinite(x) else None for x in row.tolist()]
            for name, row in means.items()
        },
    }
