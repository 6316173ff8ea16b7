"""The samples of a recording, a piece at a time."""

import os
import select
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.system import may_have_a_writer, read_into
from . import containers
from .framing import payload_bytes, read_payload
from .readers import STANDARD_INPUT
from .stream import Run, Stream

_PIECE_BYTES = 1 << 20
_FEWEST_HEAD_BYTES = 512  # by which a pipe that pauses is judged
_POLL_S = 0.05  # a quiet pipe must not keep the flowgraph from ending
_GROWTH_ENDS_S = 5.0  # a file that has been growing is finished after so long a pause


@dataclass(frozen=True)
class Piece:
    """A row for each sample. It is empty while a pipe or a growing file has nothing to give."""

    samples: NDArray[Any]
    missing_s: float | None = 0.0  # before it; None if unknown
    is_quiet: bool = False  # a pipe has sent no byte


def pieces(
    stream: Stream, room: Callable[[], NDArray[Any]] | None = None
) -> Generator[Piece, None, None]:
    """A file that needs no decoding is read straight into the array that `room` gives."""
    return _from_pipe(stream) if stream.is_pipe else _from_file(stream, room)


def first_samples(stream: Stream, count: int) -> NDArray[Any]:
    """Up to `count` samples from the start of a file."""
    parts = [stream.decode(np.empty(0, np.uint8))]
    with closing(pieces(replace(stream, more_samples=0))) as all_pieces:
        for piece in all_pieces:
            parts.append(piece.samples[:count])
            count -= len(parts[-1])
            if not count:
                break
    return np.concatenate(parts)


def _from_file(
    stream: Stream, room: Callable[[], NDArray[Any]] | None
) -> Generator[Piece, None, None]:
    stated, storage = stream.description, stream.description.storage
    is_plain = storage.is_one_plain_file and stream.format.axis == stream.format.item_axis
    is_plain &= not (stated.packing or stated.blocks) and stated.channels == 1
    has_any = False
    with storage.open() as file:
        for run in chain(stream.runs, _appended(stream)):
            if run.samples == 0:
                yield Piece(stream.decode(np.empty(0, np.uint8)))
            for piece in _of_run(stream, run, file, room if is_plain else None):
                has_any = True
                yield piece
    if not has_any:
        raise InputError(f"{stated.data_path} ends before its first sample: give a smaller --skip")


def _of_run(
    stream: Stream, run: Run, file: IO[bytes], room: Callable[[], NDArray[Any]] | None
) -> Iterator[Piece]:
    stated, size, held = stream.description, stream.group_bytes, stream.group_samples
    sample, missing_s = run.first, run.missing_s
    end = run.first + (sys.maxsize if run.samples is None else run.samples)
    is_whole = True
    while sample < end and is_whole:
        group, before = divmod(sample, held)
        if room:
            samples = room()[: end - sample]
            count = read_into(file.fileno(), samples.data, run.start_byte + group * size)
            is_whole = count == samples.nbytes
        else:
            count = size * min(max(1, _PIECE_BYTES // size), -(-end // held) - group)
            stored = read_payload(file, stated.blocks, run.start_byte, group * size, count)
            is_whole = len(stored) == count
            samples = stream.decode(stored[: len(stored) // size * size])[before:][: end - sample]
        if not is_whole and not stated.storage.compression:
            raise InputError(f"{stated.data_path} shrank while it was read: run again on a copy")
        if len(samples):
            yield Piece(samples, missing_s)
        sample, missing_s = sample + len(samples), 0.0


def _appended(stream: Stream) -> Iterator[Run]:
    """What a recorder has added since the file was opened. An empty run is a wait for more."""
    if not stream.more_samples:
        return
    stated, last = stream.description, stream.runs[-1]
    sample = last.first + (last.samples or 0)
    left, wait_until_s = (
        stream.more_samples,
        time.monotonic() + _first_wait_s(stated.storage.paths[-1]),
    )
    while left:
        held_bytes = payload_bytes(stated.blocks, (stated.storage.size() or 0) - last.start_byte)
        count = int(min(held_bytes // stream.group_bytes * stream.group_samples - sample, left))
        if count > 0:
            yield Run(last.start_byte, sample, count)
            sample, left, wait_until_s = (
                sample + count,
                left - count,
                time.monotonic() + _GROWTH_ENDS_S,
            )
        elif time.monotonic() < wait_until_s:
            time.sleep(_POLL_S)
            yield Run(last.start_byte, sample, 0)
        else:
            return


def _first_wait_s(path: Path) -> float:
    """For a file that has not been seen to grow: its recorder may be between two writes."""
    wait_s = min(path.stat().st_mtime + _GROWTH_ENDS_S - time.time(), _GROWTH_ENDS_S)
    return wait_s if wait_s > 0 and may_have_a_writer(path) else 0.0


def _from_pipe(stream: Stream) -> Generator[Piece, None, None]:
    path, size, (run,) = stream.description.data_path, stream.group_bytes, stream.runs
    name = "standard input" if path == STANDARD_INPUT else str(path)
    skip, left, taken = run.first, run.samples, 0
    waiting, is_checked = b"", False
    has_ended = False
    # Opening a named pipe would otherwise wait for its writer.
    pipe = os.dup(0) if path == STANDARD_INPUT else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    with open(pipe, "rb", buffering=0):
        while left != 0 and not has_ended:
            is_ready = bool(select.select([pipe], [], [], _POLL_S)[0])
            content = os.read(pipe, _PIECE_BYTES) if is_ready else b""
            waiting, has_ended = waiting + content, is_ready and not content
            enough = containers.HEAD_BYTES if content else _FEWEST_HEAD_BYTES
            if not is_checked and len(waiting) >= enough:
                containers.refuse(waiting[: containers.HEAD_BYTES], name)
                is_checked = True
            whole = len(waiting) // size * size if is_checked else 0
            samples = stream.decode(np.frombuffer(waiting[:whole], np.uint8))
            waiting = waiting[whole:]
            samples, skip = samples[skip:][:left], max(0, skip - len(samples))
            left = None if left is None else left - len(samples)
            taken += len(samples)
            yield Piece(samples, is_quiet=not is_ready)
    if not taken:
        raise InputError(f"{name} ended with no samples to read: check what feeds it, and --skip")
