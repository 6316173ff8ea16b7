"""The sink for the detector's records."""

from collections.abc import Callable

from .._base.files import OptionalPath
from .._base.records import Record
from .outlets import Outlets
from .record_sink import RecordSink


class publisher(RecordSink):
    """Send the detector's records to subscribers, a log and a function.

    If one of them fails, the flowgraph ends, and `raise_if_failed()` says why. But a log that
    fails beside a socket is reported on standard error, and the records still go out.

    Args:
        zmq: A ZeroMQ endpoint to bind now. A bare port is on 127.0.0.1.
        jsonl: The path of a JSON Lines log, or "-" for standard output.
        overwrite: Replace the log if it exists.
        on_record: Called with each record, as a dict, from the block's thread.
        curve_key: The path of a secret CURVE key. Subscribers then need its public half.
        curve_clients: A folder with the public keys of the only subscribers allowed.
    """

    def __init__(
        self,
        *,
        zmq: str | int | None = None,
        jsonl: OptionalPath = None,
        overwrite: bool = False,
        on_record: Callable[[Record], object] | None = None,
        curve_key: OptionalPath = None,
        curve_clients: OptionalPath = None,
    ) -> None:
        outlets = Outlets(
            zmq=zmq,
            jsonl=jsonl,
            overwrite=overwrite,
            curve_key=curve_key,
            curve_clients=curve_clients,
        )
        super().__init__("cdosqm_publisher")
        self._outlets, self._on_record = outlets, on_record

    def stop(self) -> bool:
        try:
            self._outlets.close()
        except OSError as error:  # a network file system may report a full disk only now
            self._fail(error)
        return True

    def _deliver(self, records: list[Record], lines: list[bytes]) -> None:
        try:
            self._outlets.send(records, lines)
        finally:  # a full disk must not hide an alert
            if self._on_record:
                for record in records:
                    self._on_record(record)
