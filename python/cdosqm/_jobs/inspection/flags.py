"""What the user says of a recording, and what is found out beyond that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

ASSUMED = "assumed from the samples"


@dataclass(frozen=True)
class Flags:
    format: str | None = None
    rate_hz: float | None = None
    if_hz: float | None = None
    conjugate: bool = False
    signals: Sequence[str] | None = None
    prns: Sequence[int] | None = None
    skip_s: float = 0.0
    centre_hz: float | None = None
    verify: bool = False
    channels: int | None = None


@dataclass(frozen=True)
class Found:
    """`settings` are arguments of `open_recording`, the user's own among them.

    They are format, rate_hz, if_hz, conjugate and signals; and skip_s if the start is unusable.
    """

    settings: dict[str, Any]
    notes: tuple[str, ...]  # what was assumed
