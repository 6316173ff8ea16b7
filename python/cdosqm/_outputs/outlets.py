"""A log and a ZeroMQ socket together."""

import json

from .._base.errors import InputError
from .._base.files import OptionalPath
from .._base.records import Record
from .broadcast import Broadcast, topic
from .log import LogFile


class Outlets:
    """The arguments are those of `publisher`."""

    def __init__(
        self,
        *,
        zmq: str | int | None = None,
        jsonl: OptionalPath = None,
        overwrite: bool = False,
        curve_key: OptionalPath = None,
        curve_clients: OptionalPath = None,
    ) -> None:
        # Bind first: an endpoint in use must not cost the user an old log.
        self._broadcast = (
            None if zmq is None or zmq == "" else Broadcast(zmq, curve_key, curve_clients)
        )
        try:
            self._log = LogFile(jsonl, overwrite=overwrite) if jsonl else None
        except InputError:
            if self._broadcast:
                self._broadcast.close()
            raise

    def send(self, records: list[Record], lines: list[bytes] | None = None) -> None:
        """`lines` are the same records as JSON, if that is at hand."""
        if lines is None:
            lines = [
                json.dumps(r, separators=(",", ":"), allow_nan=False).encode() for r in records
            ]
        try:
            if self._log:
                self._log.write(b"\n".join([*lines, b""]))
        finally:  # a full disk must not hide an alert
            if self._broadcast:
                self._broadcast.send(list(zip(map(topic, records), lines, strict=True)))

    def close(self) -> None:
        if self._broadcast:
            self._broadcast.close()
        if self._log:
            self._log.close()
