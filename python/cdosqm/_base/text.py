"""Values as text for people."""

import contextlib
import sys


def printable(text: str) -> str:
    """Control characters, as in a file's or a station's name, become spaces."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def figure(value: float | None, layout: str) -> str:
    return "-" if value is None else format(value, layout)


def tell(message: str) -> None:
    """One line on standard error, which may be a file on a full disk."""
    with contextlib.suppress(OSError):
        print(f"cdosqm: {printable(message)}", file=sys.stderr)
