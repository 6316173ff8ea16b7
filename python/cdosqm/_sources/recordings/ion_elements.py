"""Values and references in ION GNSS SDR metadata."""

import math
from decimal import Decimal
from xml.etree.ElementTree import Element

from ..._base.errors import InputError

_HZ_EXPONENTS = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9}


class Document:
    """An element that has an id and no content stands for its namesake that has content."""

    def __init__(self, root: Element) -> None:
        self.root = root
        self._defined = {(e.tag, e.get("id")): e for e in root.iter() if len(e)}

    def children(self, parent: Element, tag: str) -> list[Element]:
        """One or more."""
        found = [self._resolve(child) for child in parent.findall(tag)]
        if not found:
            raise InputError(f"a <{parent.tag}> has no <{tag}>: add it")
        return found

    def _resolve(self, element: Element) -> Element:
        if len(element):
            return element
        name = element.get("id")
        if name is None or (element.tag, name) not in self._defined:
            raise InputError(f"<{element.tag}> {name!r} is not defined in this file: define it")
        return self._defined[element.tag, name]


def text(parent: Element, tag: str) -> str:
    values = {(child.text or "").strip() for child in parent.findall(tag)}
    if len(values) > 1:
        raise InputError(f"a <{parent.tag}> gives <{tag}> twice: remove one")
    return values.pop() if values else ""


def count(parent: Element, tag: str, least: int, most: int, default: int | None = None) -> int:
    word = text(parent, tag)
    if not word and default is not None:
        return default
    value = _number(word)
    if not (least <= value <= most and value.is_integer()):
        raise InputError(f"<{tag}> is {word!r:.40}: give a whole number from {least} to {most}")
    return int(value)


def choice(parent: Element, tag: str, *words: str) -> str | None:
    """One of `words`, or None where the file leaves it undefined.

    The standard's own examples give only the first letter, and N or U for no value.
    """
    word = text(parent, tag)
    if word.lower() in ("", "undefined", "undef"):
        return None
    for known in words:
        if known.lower() == word.lower():
            return known
    if len(word) == 1:
        named = [known for known in words if known[0].lower() == word.lower()]
        if len(named) == 1 or (not named and word.lower() in "nu"):
            return next(iter(named), None)
    raise InputError(f"<{tag}> is {word!r:.40}: give one of {', '.join(words)}")


def frequency_hz(parent: Element, tag: str) -> float | None:
    element, word = parent.find(tag), text(parent, tag)
    if element is None:
        return None
    unit = element.get("format", "Hz").lower()
    value_hz = math.nan
    if unit == "ratio":
        above, _, below = word.replace("/", ",").partition(",")
        value_hz = _number(above) / (_number(below) or math.nan)
    elif unit in _HZ_EXPONENTS and abs(_number(word)) < 1e15:
        # In decimal, so that 1.57542 GHz is exactly the carrier.
        value_hz = float(Decimal(repr(_number(word))).scaleb(_HZ_EXPONENTS[unit]))
    if not math.isfinite(value_hz):
        raise InputError(
            f"<{tag}> is {word!r:.40} in {unit!r:.20}: give a number such as 24.5, "
            "with a format of Hz, kHz, MHz or GHz"
        )
    return value_hz


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
