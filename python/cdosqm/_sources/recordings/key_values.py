"""Text files of KEY=VALUE lines, as GNSS-SDR and LabSat have them."""

import math
from pathlib import Path

from ..._base.errors import InputError
from ..._base.files import read_text
from .neighbours import LIMIT_MIB


class KeyValues:
    """Keys have no case, the last value counts, and a comment starts with a semicolon.

    Attributes:
        notes: On values that may not mean what their writer thought.
    """

    def __init__(self, path: Path, what: str) -> None:
        lines = (line.partition("=") for line in read_text(path, what, LIMIT_MIB).splitlines())
        self._values = {key.strip().lower(): v.partition(";")[0].strip() for key, _, v in lines}
        self.notes: list[str] = []

    def text(self, key: str, default: str = "") -> str:
        return self._values.get(key.lower()) or default

    def word(self, key: str, default: str = "") -> str:
        return self.text(key, default).partition("#")[0].strip().strip('"').lower()

    def number(self, key: str, default: float = 0.0) -> float:
        word = self.word(key)
        try:
            value = float(word or default)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e12:
            raise InputError(f"{key} is {word!r:.40}: give a number, with no unit and no comma")
        return value

    def count(self, key: str, most: int, default: int = 1) -> int:
        if (value := self.number(key, default)) not in range(1, most + 1):
            raise InputError(f"{key} is {self.word(key)!r:.40}: give 1 to {most}")
        return int(value)

    def is_true(self, key: str, default: bool = False) -> bool:
        """GNSS-SDR knows two words, in small letters, and takes a # for part of the value."""
        text, usual = self.text(key), str(default).lower()
        if text in ("true", "false"):
            return text == "true"
        if text and self.word(key) != usual:
            self.notes.append(
                f"{key}={text:.40} is taken as {usual}, as GNSS-SDR takes it: "
                "write true or false alone, and start a comment with ;"
            )
        return default
