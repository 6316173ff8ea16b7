"""Writes an injection as SigMF, with its truth."""

import math
import shutil
import warnings
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.files import AnyPath, check_output, replacing
from ..._base.times import parse_utc, utc_text
from ..._model.signals import find_signal
from ..._model.threats import Threat
from ..._outputs.capture.metadata import Layout
from ..._sources.recordings import Recording
from ..._sources.recordings.reading import first_samples
from ..._sources.recordings.sigmf_meta import DATA, META
from ..._sources.sigmf_writing import annotation, metadata_text
from ..._sources.simulator import Echo
from ..._sources.simulator.recording import echo_fields, stem_of
from ..inspection import warn_of_assumptions
from ..inspection.levels import Levels, measure_levels
from ..monitoring import opened
from .source import Injection, prepare
from .survey import breaks

MOST_CLIPPED_SHARE = 0.01  # of the values; Gaussian noise has that beyond 2.6 sigma
_LEVELLED_SAMPLES = 1 << 18
_UNTRACKED_S = 0.1  # less than this goes unmentioned


def inject(
    recording: Recording | AnyPath,
    out: AnyPath,
    prn: int,
    threat: Threat | None = None,
    *,
    signal: str | None = None,
    onset_s: float = 0.0,
    behind_data: bool = False,
    echo: Echo | None = None,
    overwrite: bool = False,
    **opening: Any,
) -> Path:
    """Write a SigMF copy of a recording with a fault on one satellite, and return its metadata.

    A warning says where the fault is less than true to life.

    Args:
        recording: From `open_recording`; or a path, with that function's arguments in `opening`.
        out: Writes OUT.sigmf-data and OUT.sigmf-meta, of the signal's carrier.
        prn: The satellite.
        threat: Its deformation.
        signal: Which of its signals; by default the recording's first.
        onset_s: When the fault starts.
        behind_data: The lag is of the transmitted edges, and not of the code's.
        echo: One inside the satellite, with or without a threat.
        overwrite: Replace files that exist.
    """
    recording = opened(recording, opening)
    if opening:
        raise InputError(f"inject has no argument {next(iter(opening))}: see help(cdosqm.inject)")
    warn_of_assumptions(recording)
    paths = output_paths(Path(out), recording, overwrite)
    injection = prepare(recording, prn, threat, signal, onset_s, behind_data, echo)
    for caveat in caveats(injection):
        warnings.warn(caveat, stacklevel=2)
    return write(injection, *paths)


def output_paths(out: Path, recording: Recording, overwrite: bool) -> tuple[Path, Path]:
    """The paths of the data and the metadata."""
    stem = stem_of(out)
    data, meta = out.with_name(stem + DATA), out.with_name(stem + META)
    for path in (data, meta):
        check_output(path, overwrite, recording._files)
    return data, meta


def levels_of(recording: Recording) -> Levels:
    return measure_levels(first_samples(recording._only.stream, _LEVELLED_SAMPLES))


def is_sign_known(injection: Injection) -> bool:
    """If the carrier's polarity is unknown, so is which transmitted edges fall."""
    fault = injection.fault
    has_lag = fault.threat and fault.threat.delta_chips
    is_upright = all(one.replica.knows_polarity for one in injection.stretches)
    return is_upright or not (has_lag and fault.behind_data)


def caveats(injection: Injection) -> list[str]:
    recording, fault, notes = injection.recording, injection.fault, []
    clipped = levels_of(recording).clipped
    if clipped is None or clipped > MOST_CLIPPED_SHARE:
        notes.append(
            f"the samples {'have few levels' if clipped is None else 'are clipped'}: the fault is "
            "added after the converter, and has only the converter's mean gain"
        )
    if not is_sign_known(injection):
        notes.append(f"behind the data of {fault.signal}, the lag may have the opposite sign")
    tracked_s = sum(map(len, injection.spans)) / recording.rate_hz
    if (left_s := (recording.duration_s or 0) - fault.onset_s - tracked_s) > _UNTRACKED_S:
        notes.append(f"the satellite stays healthy for {left_s:.2g} s in which it is not tracked")
    return notes


def write(injection: Injection, data: Path, meta: Path) -> Path:
    sample_bytes = 8 if injection.item_type == "cf32" else 4
    size = sample_bytes * (injection.recording._only.stream.samples or 0)
    text = _metadata(injection)
    try:
        if size > (free := shutil.disk_usage(data.parent).free):
            raise InputError(
                f"{data} needs {math.ceil(size / 1e6):,} MB and {free // 10**6:,} MB is free: "
                "give a shorter --duration, or write elsewhere"
            )
        with replacing(meta, "xb") as meta_file, replacing(data, "xb") as data_file:
            meta_file.write(text.encode())
            for samples in injection.samples():
                data_file.write(np.ascontiguousarray(samples, samples.dtype.newbyteorder("<")).data)
    except OSError as error:
        raise InputError(f"cannot write {data}: {error.strerror}; choose another place") from error
    return meta


def _metadata(injection: Injection) -> str:
    recording, fault = injection.recording, injection.fault
    header: dict[str, Any] = {
        "core:description": "A recording with a fault that is not real. The annotations hold it.",
        "core:recorder": "cdosqm inject",
        "cdosqm:injected_into": recording.path.name,
    }
    if recording.bandwidth_hz:
        header["cdosqm:bandwidth_hz"] = recording.bandwidth_hz
    centre_hz = find_signal(fault.signal).carrier_hz - recording.if_hz
    captures = [one | {"core:frequency": centre_hz} for one in _segments(recording)]
    if recording.start_utc:
        captures[0]["core:datetime"] = utc_text(parse_utc(recording.start_utc).timestamp())
    fields = {
        "kind": "threat",
        "signal": fault.signal,
        "prn": int(fault.prn),
        **asdict(fault.threat or Threat()),
        "behind_data": bool(fault.behind_data),
        "sign_known": is_sign_known(injection),
        "echo": injection.echo and echo_fields(injection.echo),
    }
    label = f"{fault.signal} PRN {fault.prn} deformed"
    truth = [annotation(span, label, fields) for span in injection.spans]
    return metadata_text(f"{injection.item_type}_le", recording.rate_hz, header, captures, truth)


def _segments(recording: Recording) -> list[dict[str, Any]]:
    """A SigMF capture segment for each stretch between the breaks that the metadata marks."""
    layout, marked, lost = Layout(), breaks(recording), 0
    for first, stop in pairwise([0, *marked, max(marked, default=0)]):  # the last needs no length
        missing_s = marked.get(first, 0.0)
        lost += round((missing_s or 0) * recording.rate_hz)
        layout.add(first + lost, stop - first, missing_s is None)
    return layout.segments()
