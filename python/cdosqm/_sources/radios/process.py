"""A radio, as the monitor's process sees it."""

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict

from ... import _native
from ..._base.errors import InputError
from ..._base.system import widen_pipe
from .request import Channel, Request, Tuning

OPEN_S = 180  # a USRP may first have to load its firmware and FPGA
RELEASE_S = 5  # a driver that takes longer to stop has hung
_KILL_S = 1.0  # a process that is stuck in the kernel outlasts any signal
_COMMAND = [sys.executable, "-P", "-m", f"{__package__}.serve"]
_BUFFER_S = 0.5  # the longest stall downstream that loses no samples; more takes more memory
_ITEM_BYTES = {"ci8": 2, "ci16": 4, "cf32": 8}


class Radio:
    """Has a block for each channel. They outlive the driver, which can be closed and opened again.

    Only the constructor and `close` wait for the driver.
    """

    def __init__(self, request: Request) -> None:
        request.check()
        self.request = request
        self.blocks = [_native.RadioBlock(_ITEM_BYTES[request.item_type]) for _ in request.channels]
        self.open()
        try:
            self.tuning = self._read_tuning()
            self.notes = [*request.compare(self.tuning), *self.tuning.notes]
        except BaseException:
            self.close()
            raise
        for block in self.blocks:
            block.set_min_output_buffer(0, round(_BUFFER_S * self.tuning.rate_hz))

    def open(self) -> None:
        """Starts the driver's process. Any earlier one must have ended."""
        pipes = []
        for block in self.blocks:
            reader, writer = os.pipe()
            widen_pipe(writer)
            block.attach(reader)
            pipes.append(writer)
        try:
            self._child = subprocess.Popen(
                [*_COMMAND, json.dumps(asdict(self.request)), *map(str, pipes)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=pipes,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for the monitor
            )
        finally:
            for pipe in pipes:
                os.close(pipe)
        assert self._child.stdin
        assert self._child.stdout
        self._orders, self._answers = self._child.stdin, self._child.stdout

    def is_open_again(self) -> bool:
        """Raises InputError if it could not be opened, and RuntimeError if it has changed."""
        if not select.select([self._answers], [], [], 0)[0]:
            return False
        if _band(self._read_tuning()) != _band(self.tuning):
            raise RuntimeError(
                f"{self.request.source} came back with another rate or tuning: start again"
            )
        return True

    def start(self) -> None:
        with suppress(BrokenPipeError):  # `has_ended` then tells
            self._orders.write(b"\n")

    def has_ended(self) -> bool:
        return self._child.poll() is not None

    def exit_reason(self) -> str:
        """Why the driver has ended."""
        status = self._child.wait()
        if words := self._answers.read().decode(errors="replace").split():
            return " ".join(words)
        if status == -signal.SIGALRM:
            return "its driver hung"
        return (
            f"its driver ended: {signal.strsignal(-status) if status < 0 else f'status {status}'}"
        )

    def release(self) -> None:
        """Asks the driver to stop and to free the device."""
        self._orders.close()

    def close(self, wait_s: float = RELEASE_S) -> None:
        self.release()
        for patience_s in (wait_s, _KILL_S):
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(patience_s)
            self._child.kill()
        self._answers.close()

    def _read_tuning(self) -> Tuning:
        line = self._answers.readline()
        if not line.startswith(b"{"):
            cause = " ".join(line.decode(errors="replace").split()) or self.exit_reason()
            raise InputError(f"cannot open {self.request.source} ({cause}): check its cable")
        if error := (fields := json.loads(line)).get("error"):
            raise InputError(error)
        return Tuning(**fields | {"channels": [Channel(**one) for one in fields["channels"]]})


def _band(tuning: Tuning) -> object:
    return tuning.rate_hz, [(one.centre_hz, one.bandwidth_hz) for one in tuning.channels]
