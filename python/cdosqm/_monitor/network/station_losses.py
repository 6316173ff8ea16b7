"""Which of the stations' sudden losses of one satellite are the network's."""

from collections import Counter, defaultdict
from collections.abc import Container

from ..._base.losses import NOTICE_S, LossWatch
from ..._base.records import Record
from .timeline import LATEST_SLOTS


class StationLosses:
    """A loss is passed on unless the other stations still protect the satellite.

    The network's own last epoch cannot say whether it was sudden: stations seldom lose a signal in
    the same slot, and a narrow one may not lose it at all.
    """

    def __init__(self) -> None:
        self._watches: dict[str, LossWatch] = defaultdict(LossWatch)
        self._since_s: dict[str, float] = {}
        self._protected_slots: Counter[str] = Counter()  # in a row, since each station's loss
        self._is_protected = False  # by the network, in its latest slot

    def add(self, source: str, record: Record) -> None:
        watch = self._watches[source]
        watch.add(record, is_protected_by_network=self._is_protected)
        if not watch.stands:
            self._forget(source)

    def review(self, time_s: float, present: Container[str], *, is_protected: bool) -> list[str]:
        """The stations to name in this slot. One whose last epoch still counts is not yet gone."""
        self._is_protected = is_protected
        for source, watch in list(self._watches.items()):
            if watch.stands and source not in present:
                since_s = self._since_s.setdefault(source, time_s)
                slots = self._protected_slots[source] + 1 if is_protected else 0
                self._protected_slots[source] = slots
                # Until then, the protection may rest on epochs from before the loss.
                if slots > LATEST_SLOTS or abs(time_s - since_s) > NOTICE_S:
                    del self._watches[source]
                    self._forget(source)
        return [] if is_protected else sorted(self._since_s)

    def _forget(self, source: str) -> None:
        self._since_s.pop(source, None)
        self._protected_slots.pop(source, None)
