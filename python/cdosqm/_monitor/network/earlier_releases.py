"""Gives the records of earlier releases the fields that today's have."""

import functools
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ..._base.record_types import Epoch, Lost, typed
from ..._base.records import Record, number, numbers
from ..._base.sudden_loss import LASTS_S, sudden_loss
from ..._base.times import ROUNDING_S, TIME_FIELDS
from ..._design.allowance import LEAD_LAG_S, UNFITTED_ECHO, allowance, unit_echo_allowance
from ..._design.chain import SignalChain
from ..._design.metrics import bin_layout
from ..._design.requirements import live_requirement
from ..._design.rules import FAST_WINDOW_S, K_FFD, K_MD, LATENCY_S, whitening
from ..setup import Setup
from .station import SCORE_ROWS, UNKNOWN_SIGMA, Satellite
from .threat_cells import ThreatCells, cells_of

_CODES = {words: code for code, words in _native.reason_words().items()}
_TINY = 1e-9
# Such a station's response is only assumed. So it rules out no threat that it would not also catch.
_MARGIN = (K_FFD + K_MD) / K_MD


class Adapter:
    """Adapts one station's records. Those that need nothing pass as they are."""

    def __init__(self) -> None:
        self._setups: dict[str, Setup] = {}  # by signal, of an earlier release
        self._recent: dict[Satellite, list[Record]] = defaultdict(list)
        self._latest: dict[Satellite, Record] = {}  # epoch, or `lost`
        self._vanished: dict[Satellite, Record] = {}

    def adapt(self, record: Record) -> list[Record]:
        """Raises ValueError for a record that makes no sense."""
        kind, signal = record["type"], str(record.get("signal"))
        if kind == "setup" and "threat_cells" in record:
            self._setups.pop(signal, None)
        elif kind == "setup":
            setup = self._setups[signal] = Setup.read(record)
            cells = _usual_cells(setup.chain)
            limit_s = cells.requirement.time_to_alert_s
            return [record | {"threat_cells": cells.table, "time_to_alert_s": limit_s}]
        elif kind in ("epoch", "lost") and signal in self._setups:
            own = self._epoch(record) if kind == "epoch" else record
            return [own, *self._withdrawals(record)]
        elif kind == "heartbeat":
            over = [one for one in self._vanished.values() if abs(record["t"] - one["t"]) > LASTS_S]
            return [*(self._reinstate(one | _time_of(record), "has_set") for one in over), record]
        return [record]

    def _withdrawals(self, record: Record) -> list[Record]:
        key = record["signal"], record["prn"]
        before, self._latest[key] = self._latest.get(key, record), record
        if record["type"] == "epoch":
            return [self._reinstate(record, "ruled_out")] if key in self._vanished else []
        lost, epoch = typed(record), typed(before)
        if not (isinstance(lost, Lost) and isinstance(epoch, Epoch) and sudden_loss(lost, epoch)):
            return []
        self._vanished[key] = record
        return [record | {"type": "withdrawn", "reason_code": "vanished"}]

    def _reinstate(self, record: Record, code: str) -> Record:
        del self._vanished[record["signal"], record["prn"]]
        return record | {"type": "reinstated", "reason_code": code}

    def _epoch(self, epoch: Record) -> Record:
        """In earlier releases, `protected` promised an alert on any error over the MERR."""
        setup = self._setups[epoch["signal"]]
        is_protected = epoch.get("protected") is True and epoch.get("credible", True) is True
        # The first release has only the words.
        code = epoch.get("unprotected_reason_code") or _CODES.get(
            str(epoch.get("unprotected_reason"))
        )
        added = {
            "error_bound_m": _usual_cells(setup.chain).requirement.merr_m if is_protected else None,
            "unprotected_reason_code": code,
            "evidence": None,
        }
        is_sound = epoch.get("credible", True) is True and code != "replica"
        if setup.chain.metrics.joint and epoch.get("residual") is not None and is_sound:
            recent = self._recent[epoch["signal"], epoch["prn"]]
            kept = [e for e in recent if 0 < epoch["t"] - e["t"] < FAST_WINDOW_S - ROUNDING_S]
            # More stations make up for noise, and for nothing else.
            gain = number({"hazard_gain": 1} | epoch, "hazard_gain") or 0
            gain = min(gain, 1) * (is_protected or code == "too_noisy")
            added["evidence"] = _evidence(setup, [*kept, epoch], gain)
            self._recent[epoch["signal"], epoch["prn"]] = [*kept, epoch]
        return epoch | added


def _time_of(record: Record) -> Record:
    return {name: record[name] for name in TIME_FIELDS if name in record}


def _usual_cells(chain: SignalChain) -> ThreatCells:
    return cells_of(live_requirement(chain.signal))


@functools.lru_cache(maxsize=64)
def _templates(chain: SignalChain) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """What each cell's ringing adds to the residuals, and then a lag of 1 ns; and the allowance."""
    table = _usual_cells(chain).table
    ringings = np.column_stack([np.zeros(len(table["fd_hz"])), table["fd_hz"], table["sigma_np_s"]])
    biases = chain.biases(np.vstack([ringings, [LEAD_LAG_S * chain.signal.chip_rate_hz, 0, 0]]))
    biases[-1] /= 1e9 * LEAD_LAG_S
    return biases, allowance(chain)


def _evidence(setup: Setup, epochs: list[Record], gain: float) -> Record | None:
    """The matched filters, on the mean of these residuals. `gain` is what is left of a hazard."""
    chain, latest = setup.chain, epochs[-1]
    code, sent, sigmas = (
        np.array([numbers(one.get(f"residual{part}"), len(chain.metrics.names)) for one in epochs])
        for part in ("", "_sent", "_sigma")
    )
    if not (np.isfinite(code + sent).all() and (sigmas > 0).all()):
        return None
    templates, common = _templates(chain)
    # Those releases took echoes out of the usual bins alone.
    has_usual_bins = chain.bins.edges_chips == bin_layout(chain.signal).edges_chips
    echo_sigma = number(latest, "echo_sigma") if has_usual_bins else None
    echo_sigma = UNFITTED_ECHO if echo_sigma is None else min(abs(echo_sigma), 1)
    common = common + echo_sigma**2 * unit_echo_allowance(chain)
    common = common * (1 + 1 / max(number(latest, "peers") or np.inf, 1))
    noise = setup.noise_correlation * (sigmas.T @ sigmas) / len(epochs) ** 2
    whitener = whitening(noise + common)
    white = templates @ whitener
    deviations = 1 / (np.linalg.norm(white, axis=1) + _TINY)
    filters = white @ whitener.T * deviations[:, None] ** 2
    shares = filters @ code.mean(axis=0)
    parts = (np.sqrt(np.sum(filters @ common * filters, axis=1)) / deviations).clip(0, 1)
    sure = (
        (shares / gain, _MARGIN * deviations / gain)
        if gain > 0
        else (0 * shares, np.inf + deviations)
    )
    rows = np.clip([shares, deviations, parts, *sure, parts], -UNKNOWN_SIGMA, UNKNOWN_SIGMA)
    within_s = _usual_cells(chain).requirement.time_to_alert_s - LATENCY_S - setup.integration_s
    return dict(zip(SCORE_ROWS, np.ceil(1e3 * rows[:, :-1]), strict=True)) | {
        "lags_ns": [shares[-1], filters[-1] @ sent.mean(axis=0)],
        "lag_sigmas_ns": [deviations[-1]] * 2,
        "fill": float(np.clip(within_s / FAST_WINDOW_S, 0, 1)),
    }
