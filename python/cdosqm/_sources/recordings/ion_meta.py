"""Metadata of the ION GNSS SDR Sampled Data Metadata Standard."""

import re
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from ..._base.errors import InputError
from ..._base.files import read_bytes
from ..._base.times import parse_utc
from ..._model.signals import SIGNALS
from .description import Description, Overrides, Segment
from .ion_elements import Document, choice, count, frequency_hz, text
from .ion_layout import read_lane
from .neighbours import LIMIT_MIB, mentioning
from .parts import MOST_PARTS, joined
from .storage import locate
from .xml_tree import parse_xml

_SUFFIXES = (".xml", ".sdrx", ".usbx", ".smfx", ".tgx")
_MOST_FILES = 64
_LONE_DIGIT = re.compile(r"(?<=[-T:])([0-9])(?![0-9])")


def describe(path: Path, given: Overrides) -> list[Description]:
    """The streams of the metadata file at `path`, or of the one beside it that names it."""
    if not locate(path).is_file():
        return []
    if path.suffix.lower() in _SUFFIXES:
        return _series(path)
    for neighbour in mentioning(path, _SUFFIXES, "lane"):
        if streams := [one for part in _read(neighbour, path)[0] for one in part]:
            return streams
    return []


def _series(path: Path) -> list[Description]:
    """Data files follow each other within one metadata file, and by <next> from one to another."""
    lanes, following = _read(path, None)
    seen = {path.resolve()}
    while following and following.suffix.lower() in _SUFFIXES and following.is_file():
        if following.resolve() in seen or len(seen) == MOST_PARTS:
            break
        seen.add(following.resolve())
        more, following = _read(following, None)
        lanes += more
    # Each lane's streams, from file to file.
    series: dict[tuple[str | None, ...], list[list[Description]]] = {}
    for lane in lanes:
        series.setdefault(tuple(f"{one.name} {one.centre_hz}" for one in lane), []).append(lane)
    return [
        joined(parts) if len(parts) > 1 else parts[0]
        for files in series.values()
        for parts in zip(*files, strict=True)
    ]


def _read(path: Path, only: Path | None) -> tuple[list[list[Description]], Path | None]:
    """The streams of each data file, and the file that is said to come next."""
    content = read_bytes(path, "the metadata", LIMIT_MIB)
    try:
        document = Document(parse_xml(content))
        if document.root.tag != "metadata":
            raise InputError("it is not ION GNSS SDR metadata: name the recording itself")
        files = document.children(document.root, "file")
        files = [file for file in files if only in (None, _data_path(file, path))]
        if len(files) > _MOST_FILES:
            raise InputError(f"it describes over {_MOST_FILES} data files: name the ones to read")
        lanes = [
            _streams(document, file, document.children(file, "lane")[0], path) for file in files
        ]
        has_next = files and text(files[-1], "next")
        return lanes, _data_path(files[-1], path, "next") if has_next else None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _data_path(file: Element, path: Path, tag: str = "url") -> Path:
    url = text(file, tag)
    if not url:
        raise InputError("a <file> has no <url>: add the data file's name")
    # A URL is never fetched, and its folders are often those of the machine that recorded.
    names = [url, unquote(url), PureWindowsPath(unquote(url)).name]
    places = [path.parent / name for name in names if len(name) < 256 and "\0" not in name]
    if not places:
        raise InputError("a <url> is no file name: correct it")
    return next((place for place in places if locate(place).is_file()), places[-1])


def _streams(document: Document, file: Element, lane: Element, path: Path) -> list[Description]:
    base_hz = frequency_hz(document.children(lane, "system")[0], "freqbase")
    blocks, packings = read_lane(document, lane)
    start_utc, time_notes = _start(text(file, "timestamp"))
    streams = []
    for stream, packing in packings:
        for band in document.children(stream, "band"):
            is_inverted = choice(band, "inverted", "true", "false", "1", "0") in ("true", "1")
            band_hz, centre_hz, notes = _tuning(band, is_inverted)
            streams.append(
                Description(
                    data_path=_data_path(file, path),
                    metadata_path=path,
                    kind="ION",
                    name=stream.get("id"),
                    packing=packing,
                    rate_hz=base_hz and base_hz * count(stream, "ratefactor", 1, 4096, 1),
                    centre_hz=centre_hz,
                    band_hz=band_hz,
                    bandwidth_hz=frequency_hz(band, "bandwidth") or None,
                    start_utc=start_utc,
                    segments=(Segment(count(file, "offset", 0, 1 << 50, 0)),),
                    blocks=blocks,
                    conjugate=is_inverted and packing.format.is_complex,
                    notes=notes + time_notes,
                )
            )
    return streams


def _tuning(band: Element, is_inverted: bool) -> tuple[float | None, float | None, tuple[str, ...]]:
    """The radio frequencies in the middle of the band and at 0 Hz, and any note on them.

    An inverted band is given as it lies once the spectrum has been mirrored back.
    """
    middle_hz = frequency_hz(band, "centerfreq")
    translated_hz = frequency_hz(band, "translatedfreq") or 0.0
    translated_hz *= -1 if is_inverted else 1
    if not middle_hz:
        return None, None, ()
    # The standard puts centerfreq at translatedfreq. Some recorders give their oscillator and
    # the carrier's IF instead, which shows in the two adding up to a carrier exactly.
    if translated_hz and any(
        abs(middle_hz + translated_hz - signal.carrier_hz) < 1 for signal in SIGNALS.values()
    ):
        note = (
            "centerfreq and translatedfreq add up to the carrier, so translatedfreq is taken "
            "as the carrier's IF; --if says otherwise"
        )
        return middle_hz, middle_hz, (note,)
    return middle_hz, middle_hz - translated_hz, ()


def _start(stamp: str) -> tuple[str | None, tuple[str, ...]]:
    if stamp.startswith("1970-01-01"):  # what converters write when they do not know
        return None, ()
    try:
        return (parse_utc(_LONE_DIGIT.sub(r"0\1", stamp)).isoformat() if stamp else None), ()
    except InputError:
        return None, (f"the timestamp {stamp!r:.40} is not a time, so it is ignored: give --start",)
