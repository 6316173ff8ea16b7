"""Everything that `inspect` says of a file, as one JSON object."""

import shlex
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._model.signals import SIGNALS
from ..._sources.recordings import Band, Stream, first_samples, open_streams, select_bands
from ..._sources.recordings.description import Description, Overrides
from ..._sources.recordings.readers import describe
from ..._sources.recordings.stream import check
from .diagnosis import likely_fault
from .levels import as_signal, measure_levels
from .mirror import is_mirrored
from .number_type import guess_number_type
from .proposal import Proposal, propose
from .satellites import acquire
from .search import Hit, searchable_signals
from .spectrum import measure_spectrum

_MEASURED_SAMPLES = 1 << 19
_SEARCHED_VALUES = 1 << 23
_SPECTRUM_POINTS = 64
_ANY_RATE_HZ = 1e6  # for reading samples before their rate is known


@dataclass(frozen=True)
class Flags:
    format: str | None = None
    rate_hz: float | None = None
    if_hz: float | None = None
    conjugate: bool = False
    signals: Sequence[str] | None = None
    prns: Sequence[int] | None = None
    skip_s: float = 0.0


def survey(path: Path, flags: Flags) -> dict[str, Any]:
    stated = describe(path, Overrides(flags.format, flags.rate_hz))[0]
    if stated.kind == "pipe":
        raise InputError("a pipe cannot be inspected: save some of it with head -c 50M")
    report: dict[str, Any] = {"file": str(path), "kind": stated.kind, "proposal": None}
    format = flags.format or stated.format or (stated.packing and stated.packing.format.name)
    is_described = bool(format and (flags.rate_hz or stated.rate_hz))
    streams = _streams(path, flags) if is_described else []
    if not any(stream["satellites"] for stream in streams) and len(streams) < 2:
        blind = _blind_recording(stated, flags)
        proposal = _propose(blind, flags, bool(format)) if blind else None
        if proposal:
            flags = _adopt(proposal, flags, stated)
            streams = _streams(path, flags)
            report["proposal"] = _proposal_fields(proposal)
        elif not streams:
            streams = [_unknown_stream(blind)]
    is_usable = report["proposal"] or any(stream["satellites"] for stream in streams)
    if not report["proposal"] and {stream.get("mirrored") for stream in streams} - {None} == {True}:
        flags = _unmirror(flags, streams)
    return report | {"streams": streams, "command": _command(path, flags) if is_usable else None}


def _streams(path: Path, flags: Flags) -> list[dict[str, Any]]:
    recordings = open_streams(path, format=flags.format, rate_hz=flags.rate_hz)
    return [
        _stream(recording.excerpt(flags.skip_s), flags) | {"channel": channel}
        for channel, recording in enumerate(recordings)
    ]


def _stream(recording: Stream, flags: Flags) -> dict[str, Any]:
    stated, samples = recording.description, first_samples(recording, _MEASURED_SAMPLES)
    notes, satellites, mirrored = list(stated.notes), [], None
    try:
        bands = [b for _, b in select_bands([recording], if_hz=flags.if_hz, signals=flags.signals)]
        for band in bands:
            if not flags.signals and len(band.signals) > 1:  # long codes take ten times as long
                first, *others = band.signals
                notes.append(f"only {first} was searched for; --signal adds {', '.join(others)}")
                band = replace(band, signals=(first,))
            satellites += (own := acquire(recording, band, flags.conjugate, flags.prns))
            mirrored = _mirrored(recording, band, flags, own) if mirrored is None else mirrored
    except InputError as error:
        bands = []
        notes.append(str(error))
    if bands and not satellites:
        notes.append(likely_fault(recording, samples, bands[0].if_hz, flags.conjugate))
    return {
        "name": stated.name,
        "format": recording.format_name,
        "is_complex": recording.format.is_complex,
        "rate_hz": recording.rate_hz,
        "samples": recording.samples,
        "duration_s": recording.duration_s,
        "breaks": sum(run.missing_s != 0 for run in recording.runs),
        "start_utc": recording.start_utc,
        "centre_hz": stated.centre_hz,
        "if_hz": bands[0].if_hz if bands else None,
        **_measurements(samples, recording.rate_hz, flags.conjugate),
        "satellites": satellites,
        "mirrored": mirrored,
        "notes": notes,
    }


def _mirrored(
    recording: Stream, band: Band, flags: Flags, satellites: list[dict[str, Any]]
) -> bool | None:
    for signal in searchable_signals():
        own = [s for s in satellites if s["signal"] == signal.name]
        own = [s for s in own if s["prn"] in signal.groups[0].prns]
        own.sort(key=lambda satellite: -(satellite["cn0_dbhz"] or 0))
        if len(own) > 1:
            hits = [Hit(s["prn"], band.if_hz + s["doppler_hz"], 5.0) for s in own]
            samples = first_samples(recording, _SEARCHED_VALUES // recording.format.axes)
            return is_mirrored(as_signal(samples, flags.conjugate), recording.rate_hz, signal, hits)
    return None


def _unmirror(flags: Flags, streams: list[dict[str, Any]]) -> Flags:
    stream = next(stream for stream in streams if stream["mirrored"])
    if_hz = -stream["if_hz"] if stream["if_hz"] and len(streams) == 1 else flags.if_hz
    return replace(flags, if_hz=if_hz, conjugate=flags.conjugate != stream["is_complex"])


def _measurements(samples: NDArray[Any], rate_hz: float | None, conjugate: bool) -> dict[str, Any]:
    """Without a rate, frequencies are null."""
    levels = measure_levels(samples)
    fields = {"levels": asdict(levels), "spectrum": None, "bandwidth_hz": None}
    if not levels.sigma or len(samples) < 1024:
        return fields
    spectrum = measure_spectrum(as_signal(samples, conjugate))
    shown_db = spectrum.power_db.reshape(_SPECTRUM_POINTS, -1).max(axis=1)
    return fields | {
        "spectrum": {
            "from_hz": rate_hz and float(spectrum.frequencies[0]) * rate_hz,
            "to_hz": rate_hz and rate_hz / 2,
            "band_middle_hz": rate_hz and float(spectrum.middle) * rate_hz,
            "power_db": np.round(shown_db, 1).tolist(),
        },
        "bandwidth_hz": rate_hz and float(spectrum.high - spectrum.low) * rate_hz,
    }


def _blind_recording(stated: Description, flags: Flags) -> Stream | None:
    """The samples in the given format, or else as real values of the type that they look like."""
    format = flags.format or stated.format
    rate_hz = flags.rate_hz or stated.rate_hz
    if not format and not stated.packing:
        with stated.storage.open() as file:
            # The start of a recording is often a header, or silent while the radio settles.
            size = stated.storage.size() or 0
            file.seek(stated.segments[0].start_byte + min(size // 4, 1 << 20) // 16 * 16)
            number = guess_number_type(file.read(1 << 18))
        if number is None:
            return None
        format = f"r{number}"
    if flags.skip_s and not rate_hz:
        raise InputError("--skip counts seconds, which need the rate: give --rate too")
    given = Overrides(format, rate_hz or _ANY_RATE_HZ)
    return check(stated, given).excerpt(flags.skip_s)


def _propose(recording: Stream, flags: Flags, knows_format: bool) -> Proposal | None:
    stated, name = recording.description, recording.format.name
    values = first_samples(recording, _SEARCHED_VALUES // recording.format.axes).ravel()
    pairs = values[: len(values) // 2 * 2].reshape(-1, 2)
    rate_hz = flags.rate_hz or stated.rate_hz
    if_hz = flags.if_hz and (-flags.if_hz if flags.conjugate else flags.if_hz)
    return propose(pairs, name[1:], name[0] if knows_format else None, rate_hz, if_hz)


def _adopt(proposal: Proposal, flags: Flags, stated: Description) -> Flags:
    carrier_hz = proposal.signal.carrier_hz
    is_assumed = carrier_hz == searchable_signals()[0].carrier_hz
    named = [signal.name for signal in SIGNALS.values() if signal.carrier_hz == carrier_hz]
    return replace(
        flags,
        format=None if stated.packing or proposal.format == stated.format else proposal.format,
        rate_hz=None if proposal.rate_hz == stated.rate_hz else proposal.rate_hz,
        if_hz=proposal.if_hz if proposal.if_hz or stated.centre_hz else None,
        conjugate=proposal.conjugate,
        signals=flags.signals or (None if is_assumed else named),
    )


def _proposal_fields(proposal: Proposal) -> dict[str, Any]:
    return {
        "format": proposal.format,
        "rate_hz": proposal.rate_hz,
        "if_hz": proposal.if_hz,
        "conjugate": proposal.conjugate,
        "sign_is_known": proposal.sign_is_known,
    }


def _unknown_stream(blind: Stream | None) -> dict[str, Any]:
    if blind is None:
        note = (
            "the bytes look random, as packed or compressed samples do: "
            "describe them in ION metadata, or give --format"
        )
        return {"satellites": [], "notes": [note]}
    samples = first_samples(blind, _MEASURED_SAMPLES)
    fields = _measurements(samples, None, False)
    note = "no rate and IF showed satellites: give those you know, and check the antenna's power"
    if not fields["levels"]["sigma"]:
        note = "the first samples are constant, so the recorder may have had no input"
    number = blind.format.name[1:]
    return {"format": f"{number} values", **fields, "satellites": [], "notes": [note]}


def _command(path: Path, flags: Flags) -> str:
    name = str(path)
    words = ["cdosqm", "monitor", f"./{name}" if name.startswith("-") else name]
    words += ["--format", flags.format] if flags.format else []
    for flag, value_hz in (("--rate", flags.rate_hz), ("--if", flags.if_hz)):
        words += [] if value_hz is None else [flag, f"{value_hz / 1e6:.10g}M"]
    words += ["--conjugate"] * flags.conjugate
    words += ["--signal", ",".join(flags.signals)] if flags.signals else []
    words += ["--skip", f"{flags.skip_s:g}"] if flags.skip_s else []
    return shlex.join(words)
