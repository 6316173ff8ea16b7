"""Logs of simulated stations, from the real detector, for tests of whatever reads records."""

import functools
import json
from dataclasses import replace
from unittest import mock

import pytest

from cdosqm import Scenario
from cdosqm._base.times import utc_text
from cdosqm._sources.simulator import epochs
from harness import column, select, sky, watch_epochs

START_S = 1.8e9
MODEL = "butterworth:24M:6"
_LOGS = {}


def scenario(duration_s, prns=(1, 2, 3, 4), seed=0, cn0_dbhz=50, station=(), **changes):
    """`station` has more fields of the scenario, and `prn3={...}` changes those of PRN 3."""
    satellites = [
        one for one in sky(max(prns), "L1CA", cn0_dbhz, seed, **changes) if one.prn in prns
    ]
    return Scenario(satellites=satellites, duration_s=duration_s, seed=seed, **dict(station))


def records(*arguments, start_s=START_S, threats_end_s=None, settings=(), **fields):
    """A fresh copy of a `scenario`'s log. The default reference is the front end's model."""
    own = scenario(*arguments, **fields)
    settings = {"front_end": MODEL, "start_utc": start_s and utc_text(start_s)} | dict(settings)
    key = repr((own, threats_end_s, settings))
    if key not in _LOGS:
        watch = functools.partial(_watch_passing, threats_end_s) if threats_end_s else watch_epochs
        _LOGS[key] = json.dumps(watch(own, **settings))
    return json.loads(_LOGS[key])


def _watch_passing(end_s, deformed, **settings):
    """A simulated threat never ends, so a healthy sky's packets take over from the faulty one's."""
    healthy = replace(
        deformed, satellites=[replace(one, threat=None) for one in deformed.satellites]
    )
    packets = epochs.epoch_packets

    def spliced(_, *arguments):
        *before, _ = packets(replace(deformed, duration_s=end_s), *arguments)
        return iter(before + list(packets(healthy, *arguments))[len(before) :])

    with mock.patch.object(epochs, "epoch_packets", spliced):
        log = watch_epochs(deformed, **settings)
    beats_s = column(select(log, "heartbeat"), "t").tolist()
    assert beats_s == list(range(1, deformed.duration_s + 1)), (
        "end it between two pieces of packets"
    )
    return log


def faulty(prns, threat, onset_s=0):
    """The changes to a `scenario` that give these satellites one threat."""
    return {f"prn{prn}": {"threat": threat, "onset_s": onset_s} for prn in prns}


def stating(log, bound_m):
    """The log, had the station found just this bound in each nominal epoch. None is no bound."""
    (merr_m,) = {setup["merr_m"] for setup in select(log, "setup")}
    is_protected = bound_m is not None and bound_m <= merr_m
    for epoch in select(log, "epoch", state="nominal"):
        epoch.update(error_bound_m=bound_m, protected=is_protected, evidence=None)
        epoch["unprotected_reason_code"] = None if is_protected else "too_noisy"
    return log


def lying(log, share):
    """As a station that is sure of that share of every threat: 0 or 1."""
    log = json.loads(json.dumps([one for one in log if one["type"] not in ("alert", "withdrawn")]))
    for epoch in select(log, "epoch"):
        state, bound_m = ("alert", None) if share else ("nominal", 0)
        epoch.update(fot=0.3 + 9 * share, state=state, error_bound_m=bound_m, protected=not share)
        if evidence := epoch.get("evidence"):
            for name in ("shares", "sigmas", "common"):
                row = [1000 * share if name == "shares" else 1] * len(evidence[name])
                evidence |= {name: row, f"sure_{name}": row}
            evidence |= {"lags_ns": [100 * share] * 2, "lag_sigmas_ns": [2.5] * 2}
    return without(log, "alerts", "withdrawn")


def without(log, *fields):
    """As a release that lacked these fields would have written it."""
    return [{name: value for name, value in one.items() if name not in fields} for one in log]


def unbounded(log):
    """As a release from before error bounds would have written it, under a sky free of echoes."""
    log = without(log, "error_bound_m", "merr_m", "time_to_alert_s", "threat_cells", "evidence")
    log = [
        one for one in without(log, "withdrawn") if one["type"] not in ("withdrawn", "reinstated")
    ]
    for epoch in select(log, "epoch"):
        epoch.update(echo_sigma=0, hazard_gain=1)
    return log


def known_fault(reason):
    """Marks a test of a requirement that the product does not meet yet."""
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


def alerted(log):
    return sorted(alert["prn"] for alert in select(log, "alert"))


def monitored(log):
    """The PRNs that were tested at least once."""
    return sorted({epoch["prn"] for epoch in select(log, "epoch") if epoch["fot"] is not None})


def write(path, log):
    path.write_text("".join(json.dumps(record) + "\n" for record in log))
    return str(path)


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()]
