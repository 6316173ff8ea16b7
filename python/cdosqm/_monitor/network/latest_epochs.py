"""What the latest epochs of the stations that see one satellite say, apart from its test."""

from typing import Any

import numpy as np

from ..._base.records import Record
from .averages import Averages


def may_differ_by_design(prn: int, stations: dict[str, Averages]) -> bool:
    """Only a station knows such a payload's usual shape, so one of them must have alerted."""
    groups = next(iter(stations.values())).setup.chain.signal.groups
    return any(prn in group.prns and not group.comparable for group in groups) and not any(
        one.epoch.get("state") == "alert" for one in stations.values()
    )


def is_used_as_peer(stations: dict[str, Averages]) -> bool:
    """Whether the satellite is still part of the other satellites' reference at any station."""
    # Its setup does not tell: a station whose model no longer fits turns to its peers.
    return any(one.peers_share and one.epoch.get("state") != "alert" for one in stations.values())


def measurements(epochs: list[Record], weights: list[float]) -> dict[str, Any]:
    """The stations' latest CDOs, averaged, and the best C/N0."""
    shares = np.array(weights) / sum(weights)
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
