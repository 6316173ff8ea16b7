"""The alerts and withdrawals that stand, followed by topic alone."""

from collections.abc import Iterable

Message = tuple[bytes, bytes]  # a topic and its JSON

_STANDS = (b"alert.", b"withdrawn.")
_ENDS = {b"alert.": b"withdrawn.", b"clear.": b"alert.", b"reinstated.": b"withdrawn."}
CHANGES = tuple(dict.fromkeys((*_STANDS, *_ENDS)))  # how the topics start that `follow` heeds
_MOST_STANDING = 2000  # more than any sky has signals, so only a garbled stream reaches it


def follow(standing: dict[bytes, bytes], messages: Iterable[Message]) -> None:
    """Keeps in `standing` the records that no later one has ended, by topic."""
    for name, line in messages:
        if not name.startswith(CHANGES):
            continue
        kind, dot, satellite = name.partition(b".")
        if ended := _ENDS.get(kind + dot):
            standing.pop(ended + satellite, None)
        if name.startswith(_STANDS) and (name in standing or len(standing) < _MOST_STANDING):
            standing[name] = line
