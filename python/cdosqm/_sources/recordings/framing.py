"""The bytes of samples in a file whose blocks have headers and footers."""

from collections.abc import Sequence
from typing import IO

import numpy as np
from numpy.typing import NDArray

from .description import Block

_MOST_READ_BYTES = 1 << 24


def payload_bytes(blocks: Sequence[Block], size: int) -> int:
    """How many of `size` bytes hold samples. The last block may be cut anywhere."""
    if not blocks:
        return size
    frames, rest = divmod(size, _frame_bytes(blocks))
    total = frames * sum(block.payload_bytes for block in blocks)
    for block in blocks:
        total += min(max(0, rest - block.header_bytes), block.payload_bytes)
        rest -= _frame_bytes([block])
    return total


def read_payload(
    file: IO[bytes], blocks: Sequence[Block], origin: int, first: int, count: int
) -> NDArray[np.uint8]:
    """Up to `count` bytes from byte `first` of the payload of blocks that start at `origin`."""
    if not blocks:
        return _read(file, origin + first, count)
    frame_bytes = _frame_bytes(blocks)
    held_bytes = sum(block.payload_bytes for block in blocks)
    parts = []
    while count:
        frame, within = divmod(first, held_bytes)
        position = origin + frame * frame_bytes
        frames = min(count // held_bytes, _MOST_READ_BYTES // frame_bytes)
        if not within and frames > 1:  # small blocks are too slow one by one
            stored = _read(file, position, (frames - 1) * frame_bytes)
            rows = stored[: len(stored) // frame_bytes * frame_bytes].reshape(-1, frame_bytes)
            part = np.hstack([rows[:, a : a + size] for a, size in _places(blocks)]).ravel()
        else:
            for start, size in _places(blocks):
                if within < size:
                    part = _read(file, position + start + within, min(count, size - within))
                    break
                within -= size
        if not len(part):
            break
        parts.append(part)
        first, count = first + len(part), count - len(part)
    return np.concatenate([np.empty(0, np.uint8), *parts])


def _frame_bytes(blocks: Sequence[Block]) -> int:
    return sum(b.header_bytes + b.payload_bytes + b.footer_bytes for b in blocks)


def _places(blocks: Sequence[Block]) -> list[tuple[int, int]]:
    return [
        (_frame_bytes(blocks[:k]) + block.header_bytes, block.payload_bytes)
        for k, block in enumerate(blocks)
    ]


def _read(file: IO[bytes], position: int, count: int) -> NDArray[np.uint8]:
    file.seek(position)
    return np.frombuffer(file.read(count), np.uint8)
