"""Messages for people."""

import sys


def tell(message: str) -> None:
    """One line on standard error. Control characters, as in a file's name, become spaces."""
    line = "".join(letter if letter.isprintable() else " " for letter in message)
    print(f"cdosqm: {line}", file=sys.stderr)
