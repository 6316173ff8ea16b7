"""A log and a ZeroMQ socket together."""

import contextlib
import json
import math
import time
from collections import deque
from collections.abc import Callable

from .._base.errors import InputError
from .._base.files import OptionalPath
from .._base.records import Record
from .._base.text import tell
from .broadcast import Broadcast, topic
from .log import LogError, LogFile, Rotation
from .standing import CHANGES, Message, follow

_RETRY_S = 10.0  # on a full disk a short record may still fit, which is no recovery
_REMINDER_S = 60.0
_MOST_HELD_CHANGES = 10_000  # a few megabytes


class Outlets:
    """The arguments are those of `publisher`. `on_trouble` is told of the disk, from any thread.

    A log that fails ends the run, unless there is a socket. Then `close` raises the failure.
    """

    def __init__(
        self,
        *,
        zmq: str | int | None = None,
        jsonl: OptionalPath = None,
        overwrite: bool = False,
        curve_key: OptionalPath = None,
        curve_clients: OptionalPath = None,
        rotation: Rotation | None = None,
        on_trouble: Callable[[str], object] = tell,
    ) -> None:
        # Bind first: an endpoint in use must not cost the user an old log.
        self._broadcast = (
            None if zmq is None or zmq == "" else Broadcast(zmq, curve_key, curve_clients)
        )
        try:
            self._log = (
                LogFile(jsonl, overwrite=overwrite, rotation=rotation, on_trouble=on_trouble)
                if jsonl
                else None
            )
        except InputError:
            if self._broadcast:
                self._broadcast.close()
            raise
        self._on_trouble = on_trouble
        self._standing: dict[bytes, bytes] = {}  # by the log so far; they head each new part
        self._held: deque[Message] = deque(maxlen=_MOST_HELD_CHANGES)  # until the log has room
        self._failure, self._is_failing, self._lost = "", False, 0
        self._retry_s = self._remind_s = -math.inf

    def send(self, records: list[Record], lines: list[bytes] | None = None) -> None:
        """`lines` are the same records as JSON, if that is at hand."""
        if lines is None:
            lines = [
                json.dumps(r, separators=(",", ":"), allow_nan=False).encode() for r in records
            ]
        messages = list(zip(map(topic, records), lines, strict=True))
        try:
            if self._log:
                self._write(self._log, messages)
        finally:  # a full disk must not hide an alert
            if self._broadcast:
                self._broadcast.send(messages)

    def attend(self) -> None:
        """Serve the subscribers while there is no record to send."""
        if self._broadcast:
            self._broadcast.send([])

    def empty_log(self) -> None:
        if self._log:
            self._log.empty()

    def close(self) -> None:
        if self._broadcast:
            self._broadcast.close()
        if self._log:
            if self._held:
                with contextlib.suppress(LogError):
                    self._log.write(_joined(list(self._held)))
                self._held.clear()
            self._log.close()
        failure, self._failure = self._failure, ""
        if failure:
            raise OSError(f"{failure}; the log lacks records that subscribers were sent")

    def _write(self, log: LogFile, messages: list[Message]) -> None:
        if time.monotonic() < self._retry_s:
            return self._hold(messages)
        messages = [*self._held, *messages]
        self._held.clear()
        try:
            log.write(_joined(messages), lambda: _joined(list(self._standing.items())))
        except LogError as error:
            if not self._broadcast or error.has_no_reader:
                raise
            follow(self._standing, messages[: error.lines])
            self._hold(messages[error.lines :])
            return self._note_failure(error)
        follow(self._standing, messages)
        if self._is_failing:
            self._on_trouble(f"{log.name} is written again, and lacks {self._lost} records")
            self._is_failing, self._lost, self._remind_s = False, 0, -math.inf

    def _hold(self, messages: list[Message]) -> None:
        changes = [one for one in messages if one[0].startswith(CHANGES)]
        self._held += changes
        self._lost += len(messages) - len(changes)

    def _note_failure(self, error: LogError) -> None:
        now_s = time.monotonic()
        self._failure, self._is_failing, self._retry_s = str(error), True, now_s + _RETRY_S
        if now_s >= self._remind_s:
            self._remind_s = now_s + _REMINDER_S
            self._on_trouble(f"{error}. THE LOG IS LOSING RECORDS: make room. Alerts still go out")


def _joined(messages: list[Message]) -> bytes:
    return b"\n".join([*(line for _, line in messages), b""])
