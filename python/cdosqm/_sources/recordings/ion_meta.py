"""Metadata of the ION GNSS SDR Sampled Data Metadata Standard."""

import re
from itertools import islice
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from ..._base.errors import InputError
from ..._base.files import decode_text, read_bytes
from ..._base.times import parse_utc
from ..._model.signals import SIGNALS
from .description import Description, Overrides, Segment
from .ion_elements import Document, count, frequency_hz, text
from .ion_layout import read_lane
from .xml_tree import parse_xml

_SUFFIXES = (".xml", ".sdrx", ".usbx", ".smfx")
_LIMIT_MIB = 1
_MOST_NEIGHBOURS = 64
_MOST_FILES = 64
_LONE_DIGIT = re.compile(r"(?<=[-T:])([0-9])(?![0-9])")


def describe(path: Path, given: Overrides) -> list[Description]:
    """The streams of the metadata file at `path`, or of the one beside it that names it."""
    if not path.is_file():
        return []
    if path.suffix.lower() in _SUFFIXES:
        return _read(path, None)
    for neighbour in _neighbours(path):
        if streams := _read(neighbour, path):
            return streams
    return []


def _neighbours(path: Path) -> list[Path]:
    """ION files that mention `path`. Other XML, sound or not, is no concern of ours."""
    try:
        files = [p for p in path.parent.iterdir() if p.suffix.lower() in _SUFFIXES and p.is_file()]
    except OSError:
        return []
    files.sort(key=lambda other: (not other.name.startswith(path.stem), other.name))
    found = []
    for other in islice(files, _MOST_NEIGHBOURS):
        try:
            content = decode_text(read_bytes(other, "the metadata", _LIMIT_MIB))
        except InputError:
            continue
        if "lane" in content and path.name in unquote(content).replace("&amp;", "&"):
            found.append(other)
    return found


def _read(path: Path, only: Path | None) -> list[Description]:
    content = read_bytes(path, "the metadata", _LIMIT_MIB)
    try:
        document = Document(parse_xml(content))
        if document.root.tag != "metadata":
            raise InputError("it is not ION GNSS SDR metadata: name the recording itself")
        files = document.children(document.root, "file")
        files = [file for file in files if only in (None, _data_path(file, path))]
        lanes = [document.children(file, "lane")[0] for file in files]
        if len(set(lanes)) < len(lanes) or len(lanes) > _MOST_FILES:
            raise InputError("it describes a series of data files: name the one to read")
        return [
            stream
            for file, lane in zip(files, lanes, strict=True)
            for stream in _streams(document, file, lane, path)
        ]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _data_path(file: Element, path: Path) -> Path:
    url = text(file, "url")
    if not url:
        raise InputError("a <file> has no <url>: add the data file's name")
    # A URL is never fetched, and its folders are often those of the machine that recorded.
    names = [url, unquote(url), PureWindowsPath(unquote(url)).name]
    places = [path.parent / name for name in names if len(name) < 256 and "\0" not in name]
    if not places:
        raise InputError("a <url> is no file name: correct it")
    return next((place for place in places if place.is_file()), places[-1])


def _streams(document: Document, file: Element, lane: Element, path: Path) -> list[Description]:
    base_hz = frequency_hz(document.children(lane, "system")[0], "freqbase")
    blocks, packings = read_lane(document, lane)
    start_utc, time_notes = _start(text(file, "timestamp"))
    streams = []
    for stream, packing in packings:
        for band in document.children(stream, "band"):
            band_hz, centre_hz, notes = _tuning(band)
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
                    may_end_anywhere=True,
                    notes=notes + time_notes,
                )
            )
    return streams


def _tuning(band: Element) -> tuple[float | None, float | None, tuple[str, ...]]:
    """The radio frequencies in the middle of the band and at 0 Hz, and any doubt about them."""
    middle_hz = frequency_hz(band, "centerfreq")
    translated_hz = frequency_hz(band, "translatedfreq") or 0.0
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
    try:
        return (parse_utc(_LONE_DIGIT.sub(r"0\1", stamp)).isoformat() if stamp else None), ()
    except InputError:
        return None, (f"the timestamp {stamp!r:.40} is not a time, so it is ignored: give --start",)
