"""The signal source of a GNSS-SDR configuration."""

import math
from pathlib import Path, PureWindowsPath

from ..._base.errors import InputError
from ..._base.files import read_text
from ..._model.signals import find_signal
from .description import Description, Overrides, Segment
from .formats import parse_format
from .neighbours import mentioning
from .storage import locate

_SUFFIX = ".conf"
_SOURCES = ("signalsource", "signalsource0")
_ITEM_TYPES = ("byte", "ibyte", "cbyte", "short", "ishort", "cshort", "float", "gr_complex")
_FIXED_FORMATS = {"nsr_file_signal_source": "ri2_lsb", "two_bit_cpx_file_signal_source": "ci2"}
_CHANNELS = {"1c": "L1CA", "1b": "E1C", "l5": "L5Q", "5x": "E5aQ"}

Settings = dict[str, str]


def describe(path: Path, given: Overrides) -> list[Description]:
    """Of the configuration at `path`, or of those beside it that name it, if they agree."""
    if path.suffix.lower() == _SUFFIX:
        return [_read(path, given)]
    found = []
    for conf in mentioning(path, (_SUFFIX,), "SignalSource"):
        if _data_path(_settings(conf), conf).name == path.name:
            found.append(_read(conf, given, path))
    facts = {(one.format, one.rate_hz, one.centre_hz, one.conjugate, one.segments) for one in found}
    if len(facts) > 1:
        names = " and ".join(str(one.metadata_path) for one in found[:2])
        raise InputError(f"{names} describe {path.name} differently: name the one to use")
    return found[:1]


def _settings(path: Path) -> Settings:
    """Keys have no case, the last value counts, and a comment starts with ; or #."""
    settings = {}
    for line in read_text(path, "the configuration", 1).splitlines():
        key, is_set, value = line.partition("=")
        if is_set and not key.lstrip().startswith((";", "#")):
            settings[key.strip().lower()] = value.partition(";")[0].strip()
    return settings


def _get(settings: Settings, roles: tuple[str, ...], key: str, default: str = "") -> str:
    return next(
        (settings[name] for role in roles if (name := f"{role}.{key}") in settings), default
    )


def _number(settings: Settings, roles: tuple[str, ...], key: str) -> float:
    word = _get(settings, roles, key) or "0"
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not abs(value) < 1e12:
        raise InputError(f"{key} is {word!r:.40}: give a number")
    return value


def _is_true(settings: Settings, roles: tuple[str, ...], key: str, default: str = "false") -> bool:
    return _get(settings, roles, key, default).lower() == "true"


def _data_path(settings: Settings, conf: Path) -> Path:
    """Its folders are often those of another machine."""
    name = _get(settings, _SOURCES, "filename").strip('"').replace("\0", "")[:1000]
    places = [conf.parent / name, conf.parent / PureWindowsPath(name).name]
    return next((place for place in places if _is_file(locate(place))), places[-1])


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long
        return False


def _read(conf: Path, given: Overrides, data_path: Path | None = None) -> Description:
    settings = _settings(conf)
    try:
        if not _get(settings, _SOURCES, "filename"):
            raise InputError("it has no SignalSource.filename: name a configuration for a file")
        format, is_swapped = (given.format, False) if given.format else _format(settings)
        stages = ("datatypeadapter", "inputfilter", "resampler")
        flips = sum(_is_true(settings, (role, f"{role}0"), "inverted_spectrum") for role in stages)
        notes = ["only its first signal source is read"] * ("signalsource1.filename" in settings)
        if skip_s := _number(settings, _SOURCES, "seconds_to_skip"):
            notes.append(f"its seconds_to_skip is not applied: for that, give --skip {skip_s:g}")
        header_items = int(_number(settings, _SOURCES, "header_size"))
        item_type = _get(settings, _SOURCES, "item_type", "short").lower()
        is_conjugate, centre_hz = _tuning(settings, is_swapped, flips)
        return Description(
            data_path=data_path or _data_path(settings, conf),
            metadata_path=conf,
            kind="GNSS-SDR",
            format=format,
            rate_hz=_number(settings, _SOURCES, "sampling_frequency") or None,
            centre_hz=centre_hz,
            conjugate=is_conjugate,
            segments=(
                Segment(max(header_items, 0) * _item_bytes(item_type) if header_items else 0),
            ),
            notes=tuple(notes),
        )
    except InputError as error:
        raise InputError(f"{conf}: {error}") from None


def _item_bytes(item_type: str) -> int:
    """An interleaved item is I or Q alone."""
    return parse_format(item_type.removeprefix("i")).sample_bytes


def _format(settings: Settings) -> tuple[str, bool]:
    """Its name, and whether Q comes before I."""
    source = _get(settings, _SOURCES, "implementation").lower()
    if source in _FIXED_FORMATS:
        return _FIXED_FORMATS[source], False
    if source == "two_bit_packed_file_signal_source":
        order = _get(settings, _SOURCES, "sample_type", "real").lower()
        name = "ci2" if order in ("iq", "qi") else "ri2"
        name += "" if _is_true(settings, _SOURCES, "big_endian_bytes") else "_lsb"
        is_word = _get(settings, _SOURCES, "item_type").lower() == "short"
        is_swapped = is_word and _is_true(settings, _SOURCES, "big_endian_items", "true")
        return name + "_swap16" * is_swapped, order == "qi"
    item_type = _get(settings, _SOURCES, "item_type", "short").lower()
    if source != "file_signal_source" or item_type not in _ITEM_TYPES:
        raise InputError(f"{item_type!r:.20} from {source!r:.50} is not read: give --format")
    # The adapter, and not the item type, decides whether integers are taken in pairs.
    adapter = _get(settings, ("datatypeadapter", "datatypeadapter0"), "implementation").lower()
    is_paired = item_type in ("byte", "short") and adapter.startswith(("ibyte", "ishort"))
    return parse_format("i" * is_paired + item_type).name, False


def _tuning(settings: Settings, is_swapped: bool, flips: int) -> tuple[bool, float | None]:
    """Whether the samples are I - jQ, and the radio frequency at 0 Hz once that is undone."""
    filters = ("inputfilter", "inputfilter0")
    if_hz = 0.0
    if _get(settings, filters, "implementation").lower() == "freq_xlating_fir_filter":
        if_hz = _number(settings, filters, "if")
    if _is_true(settings, ("resampler", "resampler0"), "inverted_spectrum"):
        if_hz = -if_hz  # the filter came before that flip
    carriers_hz = {
        find_signal(name).carrier_hz
        for code, name in _CHANNELS.items()
        if _number(settings, (f"channels_{code}",), "count")
    }
    if len(carriers_hz) > 1 and _number(settings, _SOURCES, "rf_channels") > 1:
        raise InputError("its source has several RF channels: give --format, --rate and --centre")
    carrier_hz = max(carriers_hz, default=0) or _number(settings, _SOURCES, "freq")
    return is_swapped != bool(flips % 2), carrier_hz - if_hz if carrier_hz else None
