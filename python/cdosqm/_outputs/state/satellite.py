"""One satellite, as one source has told of it."""

import math

from ..._base.record_types import (
    AboutSatellite,
    Acquired,
    Alert,
    Clear,
    Epoch,
    Key,
    Lost,
    Reinstated,
    Withdrawn,
)
from ..._base.sudden_loss import sudden_loss
from .holds import Holds
from .view import SatelliteView
from .words import threat_text

SILENT_AFTER_S = 3.5  # three heartbeats
_STALE_EPOCHS, _STALE_S = 2, 1.5  # a gap puts an epoch off, and a heartbeat may come before it
_SHOWN_S = 120.0  # a lost satellite is shown for long enough to be noticed
_UNKNOWN = "unknown", "Its last epoch is out of date"
_ACQUIRED = "acquired", "Not yet tracked for a whole epoch"
_MISSING = "missing", "Missing: the orbits put it well above the mask"


def stale_after_s(epoch: Epoch) -> float:
    return _STALE_EPOCHS * epoch.integration_s + _STALE_S


class Satellite:
    """`t_s` is the source's clock, and `now_s` the listener's."""

    def __init__(self, key: Key, holds: Holds) -> None:
        self.key, self.holds = key, holds
        self._epoch: Epoch | None = None
        self._otherwise = _UNKNOWN  # its state and note while it has no current epoch
        self._heard_s, self._shown_until_s, self._was_found = 0.0, -math.inf, False

    def add(self, record: AboutSatellite, t_s: float, now_s: float, infers_losses: bool) -> None:
        before, self._shown_until_s = self._epoch, t_s + _SHOWN_S
        self._was_found = True
        match record:
            case Acquired():
                self._epoch, self._otherwise = None, _ACQUIRED
            case Epoch():
                self._epoch, self._otherwise, self._heard_s = record, _UNKNOWN, now_s
                self._shown_until_s += record.integration_s
                if record.state == "alert":
                    self.holds.hold_alert(record, t_s)
            case Lost():
                self._epoch, self._otherwise = None, ("lost", f"Lost: {record.reason}")
            case Alert():
                self.holds.hold_alert(record, t_s)
            case Clear():
                self.holds.clear(record)
            case Withdrawn():
                self.holds.withdraw(record, t_s)
            case Reinstated():
                self.holds.reinstate(record)
        if infers_losses and isinstance(record, Epoch | Lost):
            if words := sudden_loss(record, before):
                self.holds.withdraw(record, t_s, words)
            elif isinstance(record, Epoch):
                self.holds.end_inferred_loss()

    def miss(self, t_s: float) -> None:
        self._otherwise, self._shown_until_s = _MISSING, t_s + _SHOWN_S

    def forget_epoch(self) -> None:
        self._epoch = None

    def restart(self) -> None:
        self._epoch, self._shown_until_s = None, -math.inf
        self._otherwise = "unknown", "Not seen since the station restarted"
        self.holds.restart()

    def current_epoch(self, t_s: float, now_s: float) -> Epoch | None:
        if not self._epoch:
            return None
        stale_s = stale_after_s(self._epoch)
        # A station whose samples have stopped may still send events, while its `t` stands still.
        is_overdue = now_s - self._heard_s > max(stale_s, SILENT_AFTER_S)
        return None if is_overdue or t_s - self._epoch.t > stale_s else self._epoch

    def view(self, t_s: float, now_s: float, is_silent: bool) -> SatelliteView:
        epoch = None if is_silent else self.current_epoch(t_s, now_s)
        alert, hold = self.holds.alert, self.holds.alert or self.holds.withdrawal
        is_tested = bool(epoch and epoch.fot is not None and epoch.state in ("nominal", "alert"))
        bound_m, is_protected = epoch.error_bound_m if epoch and is_tested else None, False
        if alert:
            fitted = threat_text(epoch.threat if epoch else None) or alert.text
            state, note = "alert", f"In alert: {fitted}" if fitted else "In alert"
            if not (epoch and epoch.state == "alert"):
                bound_m = None  # the epoch's bound knows nothing of the alert
        elif hold:
            state, note = "withdrawn", f"Withdrawn: {hold.text}"
            if epoch and epoch.protected:
                bound_m = None
        elif not epoch:
            state, note = _UNKNOWN if is_silent else self._otherwise
        elif is_tested and epoch.state == "nominal":
            is_protected = epoch.protected and "error_bound_m" not in epoch.damaged
            why = epoch.unprotected_reason or "no reason is given"
            state, note = "nominal", "" if is_protected else f"Not protected: {why}"
        else:
            state, note = "unmonitored", f"Unmonitored: {epoch.reason or 'no reason is given'}"
        return SatelliteView(
            key=self.key,
            state=state,
            note=note,
            epoch=epoch,
            is_tested=is_tested,
            is_protected=is_protected,
            error_bound_m=bound_m,
            alert_edges=alert.code if alert else None,
            is_dropped=bool(hold and hold.is_dropped),
            is_recent=bool(hold) or t_s < self._shown_until_s,
            was_found=self._was_found or bool(hold),
            has_alerted=self.holds.has_alerted,
            was_withdrawn=self.holds.was_withdrawn,
        )
