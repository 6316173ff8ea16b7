"""The samples of a recording, a piece at a time."""

import os
import select
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from .framing import read_payload
from .stream import STANDARD_INPUT, Stream, refuse_container

_PIECE_BYTES = 1 << 20
_POLL_S = 0.05  # a quiet pipe must not keep the flowgraph from ending
_MAGIC_BYTES = 512


@dataclass(frozen=True)
class Piece:
    """A row for each sample. It is empty while a pipe has nothing to give."""

    samples: NDArray[Any]
    missing_s: float | None = 0.0  # before it; None if unknown


def pieces(
    stream: Stream, room: Callable[[], NDArray[Any]] | None = None
) -> Generator[Piece, None, None]:
    """A file that needs no decoding is read straight into the array that `room` gives."""
    return _from_pipe(stream) if stream.is_pipe else _from_file(stream, room)


def first_samples(stream: Stream, count: int) -> NDArray[Any]:
    """Up to `count` samples from the start of a file."""
    parts = [stream.decode(np.empty(0, np.uint8))]
    with closing(pieces(stream)) as all_pieces:
        for piece in all_pieces:
            parts.append(piece.samples[:count])
            count -= len(parts[-1])
            if not count:
                break
    return np.concatenate(parts)


def _from_file(
    stream: Stream, room: Callable[[], NDArray[Any]] | None
) -> Generator[Piece, None, None]:
    stated, size, held = stream.description, stream.group_bytes, stream.group_samples
    is_plain = not (stated.packing or stated.blocks or stated.member) and stated.channels == 1
    is_plain &= stream.format.axis == stream.format.item_axis
    with stated.member[0]() if stated.member else stated.data_path.open("rb") as file:
        for run in stream.runs:
            sample, end, missing_s = run.first, run.first + (run.samples or 0), run.missing_s
            while sample < end:
                group, before = divmod(sample, held)
                if room and is_plain:
                    samples = room()[: end - sample]
                    is_whole = (
                        os.preadv(file.fileno(), [samples.data], run.start_byte + group * size)
                        == samples.nbytes
                    )
                else:
                    count = size * min(max(1, _PIECE_BYTES // size), -(-end // held) - group)
                    stored = read_payload(file, stated.blocks, run.start_byte, group * size, count)
                    if is_whole := len(stored) == count:
                        samples = stream.decode(stored)[before : before + end - sample]
                if not is_whole:
                    raise InputError(
                        f"{stated.data_path} shrank while it was read: run again on a copy"
                    )
                yield Piece(samples, missing_s)
                sample, missing_s = sample + len(samples), 0.0


def _from_pipe(stream: Stream) -> Generator[Piece, None, None]:
    path, size, (run,) = stream.description.data_path, stream.group_bytes, stream.runs
    name = "standard input" if path == STANDARD_INPUT else str(path)
    skip, left, taken = run.first, run.samples, 0
    waiting, is_checked = b"", False
    # Opening a named pipe would otherwise wait for its writer.
    pipe = os.dup(0) if path == STANDARD_INPUT else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    with open(pipe, "rb", buffering=0):
        while left != 0:
            if select.select([pipe], [], [], _POLL_S)[0]:
                if not (content := os.read(pipe, _PIECE_BYTES)):
                    break
                waiting += content
            if not is_checked and len(waiting) >= _MAGIC_BYTES:
                refuse_container(waiting, name)
                is_checked = True
            whole = len(waiting) // size * size if is_checked else 0
            samples = stream.decode(np.frombuffer(waiting[:whole], np.uint8))
            waiting = waiting[whole:]
            samples, skip = samples[skip:][:left], max(0, skip - len(samples))
            left = None if left is None else left - len(samples)
            taken += len(samples)
            yield Piece(samples)
    if not taken:
        raise InputError(f"{name} ended with no samples to read: check what feeds it, and --skip")
