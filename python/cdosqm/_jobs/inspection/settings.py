"""A proposal as flags for `monitor`, and as arguments for `open_recording`."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..._base.errors import InputError
from ..._sources.recordings.description import Description, Overrides
from ..._sources.recordings.readers import describe
from .flags import ASSUMED, Flags, Found
from .head import Head
from .proposal import Failure, Proposal, holds, propose, stated_if_hz, try_proposal


def described(paths: Path | Sequence[Path], flags: Flags) -> list[Description]:
    return describe(paths, Overrides(flags.format, flags.rate_hz, flags.centre_hz, flags.channels))


def find_settings(paths: Sequence[Path], flags: Flags) -> Found | None:
    """What flags and metadata leave open. None for a pipe or several streams: they are not tried.

    Raises:
        InputError: The tracker held satellites with no settings that can be used.
    """
    stated, *others = described(paths, flags)
    if others or stated.kind == "pipe":
        return None
    head = Head(stated, flags)
    found = propose(head, flags)
    if isinstance(found, Failure):
        raise _cannot_tell(head, flags, found.reason if found.is_specific else "no satellite shows")
    if found.layout.offset_bytes:
        works = command(paths, adopted(found, flags, head), found.layout.offset_bytes, stated)
        raise InputError(f"a header shifts the samples of {paths[0]}: run {works}")
    given_hz = stated_if_hz(head, flags, found.signal)
    proposal = _obeying(found, given_hz, flags.conjugate or stated.conjugate)
    # The tracker corrects a small error in the user's word, and will say so.
    if proposal != found and not ((trial := try_proposal(head, proposal)) and holds(trial, found)):
        works = " ".join(_words(adopted(found, flags, head)))
        raise InputError(f"the flags do not fit the samples of {paths[0]}: give {works}")
    own = adopted(proposal, flags, head)
    settings = {
        "format": own.format,
        "rate_hz": own.rate_hz,
        "if_hz": own.if_hz if given_hz is None else flags.if_hz,
        "conjugate": own.conjugate,
        "signals": own.signals,
    } | ({"skip_s": own.skip_s} if own.skip_s != flags.skip_s else {})
    unsaid = Flags(
        format=None if flags.format else own.format,
        rate_hz=None if flags.rate_hz else own.rate_hz,
        if_hz=proposal.if_hz if given_hz is None else None,
        conjugate=own.conjugate and not flags.conjugate,
        signals=None if flags.signals else own.signals,
        skip_s=own.skip_s if own.skip_s != flags.skip_s else 0,
    )
    words = " ".join(_words(unsaid))
    notes = [f"{ASSUMED}: {words}; so read, {found.evidence}"] * bool(words)
    return Found(settings, (*notes, *found.doubts))


def _cannot_tell(head: Head, flags: Flags, reason: str) -> InputError:
    stated = head.stated
    missing = ["--format (such as ci8)"] * (not (flags.format or stated.format or stated.packing))
    missing += ["--rate (such as 25M)"] * (not head.rate_hz)
    return InputError(
        f"cannot tell what {stated.data_path} is ({reason}): give {' and '.join(missing)}, "
        "and --if or --centre unless the carrier is at 0 Hz"
    )


def _obeying(proposal: Proposal, if_hz: float | None, conjugate: bool) -> Proposal:
    if conjugate and not proposal.conjugate:
        proposal = replace(proposal, conjugate=True, if_hz=0.0 - proposal.if_hz)
    if if_hz is None:
        return proposal
    if not conjugate and abs(if_hz + proposal.if_hz) < abs(if_hz - proposal.if_hz):
        proposal = replace(proposal, conjugate=False)
    return replace(proposal, if_hz=if_hz)


def adopted(proposal: Proposal, flags: Flags, head: Head) -> Flags:
    """The flags that say what the metadata does not."""
    stated = head.stated
    given_hz = stated_if_hz(head, replace(flags, if_hz=None), proposal.signal)
    is_implied = proposal.if_hz == (given_hz or 0)
    if stated.conjugate and not proposal.conjugate:  # which no flag can take back
        proposal, is_implied = _obeying(proposal, None, True), is_implied and not given_hz
    return replace(
        flags,
        format=proposal.layout.format,
        rate_hz=None if proposal.rate_hz == stated.rate_hz else proposal.rate_hz,
        if_hz=None if is_implied else proposal.if_hz,
        centre_hz=flags.centre_hz if is_implied else None,
        conjugate=proposal.conjugate and not stated.conjugate,
        signals=flags.signals or proposal.signals,
        skip_s=proposal.skip_s,
    )


def command(paths: Sequence[Path], flags: Flags, offset_bytes: int, stated: Description) -> str:
    """No flag skips part of a sample, so a header that shifts them is cut off by `tail`."""
    names = [f"./{path}" if str(path).startswith("-") else str(path) for path in paths]
    if not offset_bytes:
        return shlex.join(["cdosqm", "monitor", *names, *_words(flags)])
    storage = stated.storage
    unpack = [storage.compression, "-dc"] if storage.compression else ["cat"]
    parts = [f"./{path}" if str(path).startswith("-") else str(path) for path in storage.paths]
    flags = replace(flags, rate_hz=flags.rate_hz or stated.rate_hz)
    if flags.if_hz is None:
        flags = replace(flags, centre_hz=flags.centre_hz or stated.centre_hz)
    cut = ["tail", "-c", f"+{stated.segments[0].start_byte + offset_bytes + 1}"]
    feed = [[*cut, *parts]] if storage.is_one_plain_file else [[*unpack, *parts], cut]
    return " | ".join(map(shlex.join, [*feed, ["cdosqm", "monitor", "-", *_words(flags)]]))


def _words(flags: Flags) -> list[str]:
    words = ["--format", flags.format] if flags.format else []
    values_hz = {"--rate": flags.rate_hz, "--if": flags.if_hz, "--centre": flags.centre_hz}
    for flag, value_hz in values_hz.items():
        words += [] if value_hz is None else [flag, f"{value_hz / 1e6:.10g}M"]
    words += ["--channels", str(flags.channels)] if flags.channels else []
    words += ["--conjugate"] * flags.conjugate
    words += ["--signal", ",".join(flags.signals)] if flags.signals else []
    return words + (["--skip", f"{flags.skip_s:g}"] if flags.skip_s else [])
