"""One station's messages, with no standing alert lost however far behind their reader is.

Alerts wait in the same queue as epochs, which overflows, or is cut off when the station ends. So a
second connection takes only the changes of state, which are few enough to fit in the kernel's
buffers even while this process is stopped. It is drawn on only for what the first fails to bring.
"""

import time
from collections.abc import Container

import zmq

from .._base.text import tell
from .connection import Connection, Keys
from .standing import CHANGES, Message, follow

_SILENT_S = 10.0  # a station that lost power never closes its connection
_LATEST_ALERT_S = 5.0  # behind older records; after that they are skipped
_STALL_S = 2.0  # between turns: this process was stopped, or busy
_CATCH_UP_S = 0.2  # a backlog comes in pieces, so one empty queue does not show that it is over
_MOST_CHANGES_IN_A_TURN = 100

_NOT_YET = "it has not answered yet"
_SILENT = f"it has sent nothing for {_SILENT_S:.0f} s: check the station's source, and the network"
_BEHIND = "this program fell behind, and skips records to reach an alert: give it more of a core"


class Link:
    def __init__(
        self,
        context: "zmq.Context[zmq.Socket[bytes]]",
        poller: zmq.Poller,
        endpoint: str,
        keys: Keys | None,
    ) -> None:
        self._endpoint = endpoint
        self._problem: str | None = _NOT_YET
        self._told: set[str] = set()  # since it was last heard
        self._all = Connection(context, poller, endpoint, keys, [b""], self._note)
        self._changes = Connection(context, poller, endpoint, keys, CHANGES)
        self._given: dict[bytes, bytes] = {}  # what stands, by the messages taken
        self._owed: dict[bytes, bytes] = {}  # what stands besides, by the second connection
        self._owed_for_s: dict[bytes, float] = {}
        self._rescued: list[Message] = []
        self._turn_s, self._silent_s, self._catch_up_s = time.monotonic(), 0.0, 0.0
        self._is_empty = True

    @property
    def problem(self) -> str | None:
        return None if self._all.is_up and self._problem != _SILENT else self._problem or _NOT_YET

    @property
    def drained_s(self) -> float | None:
        """A time before which all that came has been taken, if the latest turn has shown one."""
        return self._turn_s if self._is_empty and self._catch_up_s <= 0 else None

    def begin_turn(self, ready: Container[object]) -> bool:
        """Whether there may be something to take. `ready` is what the poller has found."""
        self._count_time()
        self._all.attend(ready)
        self._changes.attend(ready)
        has_all_changes = self._changes.socket not in ready or self._read_changes()
        if self._owed and has_all_changes:
            self._rescue()
        if self._silent_s >= _SILENT_S and not self._all.socket.poll(0):
            self._note(_SILENT)
            self._all.reopen()
            self._changes.reopen()
        self._is_empty = not (self._rescued or self._all.socket in ready)
        return not self._is_empty

    def take(self) -> Message | None:
        if self._rescued:
            message = self._rescued.pop(0)
        elif taken := self._all.take():
            message, self._silent_s = taken, 0.0
            if self._problem and self._all.is_up:
                if self._told:
                    tell(f"{self._endpoint}: records are arriving")
                self._problem, self._told = None, set()
        else:
            self._is_empty = True
            return None
        follow(self._given, [message])
        if self._owed.get(message[0]) == message[1]:
            del self._owed[message[0]]
        return message

    def close(self) -> None:
        self._all.close()
        self._changes.close()

    def _count_time(self) -> None:
        before_s, self._turn_s = self._turn_s, time.monotonic()
        if (passed_s := self._turn_s - before_s) >= _STALL_S:  # which is no silence of the station
            self._catch_up_s = _CATCH_UP_S
        elif self._is_empty:
            self._silent_s += passed_s
            self._catch_up_s -= passed_s
        # One long stall leaves time to read a short backlog, and skip nothing.
        self._owed_for_s = {
            name: self._owed_for_s.get(name, 0) + min(passed_s, _STALL_S) for name in self._owed
        }

    def _read_changes(self) -> bool:
        """Returns False if more changes are waiting."""
        for _ in range(_MOST_CHANGES_IN_A_TURN):
            if not (message := self._changes.take()):
                return True
            follow(self._owed, [message])
            if self._given.get(message[0]) == message[1]:
                self._owed.pop(message[0], None)
        return False

    def _rescue(self) -> None:
        """No older record may follow an alert, as a nominal epoch would pass for its end."""
        if not self._all.has_ended():
            if max(self._owed_for_s.get(name, 0) for name in self._owed) < _LATEST_ALERT_S:
                return
            self._note(_BEHIND)
            self._all.reopen()
        self._rescued += self._owed.items()
        self._owed, self._owed_for_s = {}, {}

    def _note(self, problem: str) -> None:
        self._problem, self._silent_s = problem, 0.0
        self._given.clear()  # the next run of a recording may raise the very same alert
        if problem not in self._told:
            self._told.add(problem)
            tell(f"{self._endpoint}: {problem}")
