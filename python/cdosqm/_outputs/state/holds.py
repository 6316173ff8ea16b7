"""What stands against one satellite: an alert, and a withdrawal.

Neither ends for lack of news. A restart that forgets one has ruled nothing out, so it is kept until
the new run protects the satellite.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from ..._base import sudden_loss
from ..._base.record_types import Alert, Clear, Common, Epoch, Heartbeat, Key, Reinstated, Withdrawn
from .words import Event, describe

_UNLISTED_ALERT_S = 10.0  # if heartbeats leave an alert out for this long, its `clear` was lost
_LONGEST_PASS_S = 8 * 3600.0  # by then a satellite that nobody follows has set
_FROM_HEARTBEAT = "known from a heartbeat"
_FORGOTTEN = "the station restarted without its {}"


@dataclass
class Hold:
    confirmed_s: float
    text: str = ""
    code: str | None = None  # a withdrawal's reason, or the edges that show an alert best
    is_told: bool = False
    is_inferred: bool = False  # by the rule for older releases
    is_inherited: bool = False  # from an earlier run, and not confirmed by this one
    is_dropped: bool = False  # and this run is known not to hold it

    def confirm(self, t_s: float) -> None:
        self.confirmed_s, self.is_inherited, self.is_dropped = t_s, False, False


class Holds:
    """Each `t_s` is the source's clock, since a record that is repeated bears an old time."""

    def __init__(self, key: Key, tell: Callable[[Event], None], counts: Counter[str]) -> None:
        self.alert: Hold | None = None
        self.withdrawal: Hold | None = None
        self.has_alerted = self.was_withdrawn = False
        self._key, self._on_event, self._counts = key, tell, counts

    def restart(self) -> None:
        for hold in filter(None, (self.alert, self.withdrawal)):
            hold.confirmed_s, hold.is_inherited = 0.0, True

    def hold_alert(self, cause: Alert | Epoch | Heartbeat, t_s: float) -> None:
        """An epoch comes just before its `alert` record, so it leaves the telling to that."""
        if not self.alert:
            self.alert, self.withdrawal, self.has_alerted = Hold(t_s), None, True
            self._counts["alerts"] += 1
        self.alert.confirm(t_s)
        if isinstance(cause, Alert):
            self.alert.text, self.alert.code = describe(cause), cause.edges
        if not self.alert.is_told and not isinstance(cause, Epoch):
            self.alert.is_told = True
            self._tell(
                "alert", self.alert.text if isinstance(cause, Alert) else _FROM_HEARTBEAT, cause
            )

    def withdraw(self, cause: Common, t_s: float, inferred: str | None = None) -> None:
        if inferred and self.withdrawal and not self.withdrawal.is_inferred:
            return
        if not self.withdrawal:
            self.withdrawal = Hold(t_s, inferred or _FROM_HEARTBEAT, is_inferred=bool(inferred))
            self.was_withdrawn = True
            self._counts["withdrawals"] += 1
        hold, code = self.withdrawal, "vanished" if inferred else self.withdrawal.code
        hold.confirm(t_s)
        hold.is_inferred &= bool(inferred)
        if isinstance(cause, Withdrawn):
            hold.text, code = cause.reason or "it may be faulty", cause.reason_code
        if code == "vanished" and hold.code != code:
            self._counts["sudden_losses"] += 1
        if not hold.is_told or code != hold.code:
            self._tell("withdrawn", hold.text, cause)
        hold.code, hold.is_told = code, True

    def clear(self, record: Clear) -> None:
        self.alert, self.has_alerted = None, True
        self._tell("clear", describe(record), record)

    def reinstate(self, record: Reinstated) -> None:
        self.withdrawal, self.was_withdrawn = None, True
        self._tell("reinstated", record.reason or "no longer suspect", record)

    def end_inferred_loss(self) -> None:
        if self.withdrawal and self.withdrawal.is_inferred:
            self.withdrawal = None

    def alert_is_unlisted(self, beat: Heartbeat, epoch: Epoch | None) -> None:
        """`epoch` is the satellite's current one."""
        if not (hold := self.alert):
            return
        nominal = epoch if epoch and epoch.state == "nominal" and epoch.fot is not None else None
        if not hold.is_inherited:
            if (nominal.t if nominal else beat.t - _UNLISTED_ALERT_S) > hold.confirmed_s:
                self.alert = None
                self._tell("clear", "the station no longer lists its alert", beat)
            return
        self._drop(hold, "alert", beat)
        if nominal:  # which is too little to rule the fault out
            self.alert = None
            self.withdrawal = self.withdrawal or Hold(
                beat.t, _FORGOTTEN.format("alert"), is_inherited=True, is_dropped=True
            )

    def withdrawal_is_unlisted(self, beat: Heartbeat, epoch: Epoch | None) -> None:
        if not (hold := self.withdrawal):
            return
        age_s = beat.t - hold.confirmed_s
        if hold.is_inferred and age_s > sudden_loss.LASTS_S:
            self.withdrawal = None
        elif hold.is_inherited:
            self._drop(hold, "withdrawal", beat)
            if epoch and epoch.protected and epoch.state == "nominal":
                self._end_withdrawal("the new run protects it", beat)
            elif age_s > _LONGEST_PASS_S:
                self._end_withdrawal("its pass is over", beat)
        elif beat.withdrawn is not None and age_s > 0:
            self._end_withdrawal("the station no longer lists it as withdrawn", beat)

    def _drop(self, hold: Hold, what: str, beat: Heartbeat) -> None:
        if not hold.is_dropped:
            hold.is_dropped, hold.is_told = True, False  # if it comes back, that is news
            self._tell("dropped", f"{_FORGOTTEN.format(what)}, which it had not ruled out", beat)

    def _end_withdrawal(self, why: str, beat: Heartbeat) -> None:
        self.withdrawal = None
        self._tell("reinstated", why, beat)

    def _tell(self, kind: str, text: str, cause: Common) -> None:
        self._on_event(Event(kind, text, cause, self._key))
