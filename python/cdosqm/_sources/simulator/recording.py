"""Writes a scenario as a SigMF recording, with its truth as annotations."""

import hashlib
import json
import math
import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.threads import default_threads
from ..._base.times import parse_utc, utc_text
from ..._model.filters import Filter
from ..recordings.sigmf_meta import COLLECTION, DATA, META
from ..sigmf_writing import SPECIFICATION, annotation, metadata_text
from .config import first_period
from .nuisances import Echo
from .paths import station_presences
from .scenario import Scenario
from .source import AXIS_TYPES, Simulator

_SUFFIXES = (DATA, META, COLLECTION)
_BLOCK_SAMPLES = 1 << 20  # written at once: a few megabytes, and a step of the progress

_Span = tuple[float, float, str, dict[str, Any]]  # start, end, label, fields


def echo_fields(echo: Echo) -> dict[str, float]:
    """Its start and end are left out unless it has them."""
    unlimited = {("start_s", 0), ("end_s", math.inf)}
    return {name: value for name, value in asdict(echo).items() if (name, value) not in unlimited}


def _name(model: Filter | None) -> str | None:
    return None if model is None else str(model)


def _truth(scenario: Scenario) -> Iterator[_Span]:
    for satellite in scenario.satellites:
        name = f"{satellite.signal} PRN {satellite.prn}"
        who = {"signal": satellite.signal, "prn": satellite.prn}
        fields: dict[str, Any] = {
            "cn0_dbhz": satellite.cn0_dbhz,
            "doppler_hz": scenario.apparent_hz(satellite.doppler_hz),
            "doppler_rate_hz_s": satellite.doppler_rate_hz_s,
            "code_offset_ms": satellite.code_offset_ms,
            "phase_rad": satellite.phase_rad,
            "first_period": first_period(scenario, satellite),
            "echoes": [echo_fields(echo) for echo in satellite.echoes],
            "residual_carrier": [satellite.residual_carrier.real, satellite.residual_carrier.imag],
            "lag_s": satellite.lag_s,
            "lag_behind_data": satellite.is_lag_behind_data,
            "payload": _name(satellite.payload_filter),
            "diffuse": satellite.diffuse and asdict(satellite.diffuse),
        }
        if flight := satellite.flight:
            times_s = np.arange(math.floor(min(scenario.duration_s or 0, flight.times_s[-1])) + 1)
            fields["pseudoranges_m"] = (
                flight.pseudorange_m(times_s, scenario.clock_ppm).round(4).tolist()
            )
            fields["message"] = flight.message and flight.message.name
        yield satellite.rise_s, satellite.set_s, name, {"kind": "satellite", **who, **fields}
        if satellite.threat:
            fields = {**asdict(satellite.threat), "behind_data": satellite.behind_data}
            start_s = max(satellite.onset_s, satellite.rise_s)
            yield start_s, satellite.set_s, f"{name} deformed", {"kind": "threat", **who, **fields}
    for tone in scenario.tones:
        fields = {"offset_hz": scenario.apparent_hz(tone.offset_hz), "power_db": tone.power_db}
        yield tone.start_s, tone.end_s, "tone", {"kind": "tone", **fields}
    for foreign in scenario.foreign_signals:
        fields = asdict(foreign) | {"doppler_hz": scenario.apparent_hz(foreign.doppler_hz)}
        del fields["start_s"], fields["end_s"]
        yield foreign.start_s, foreign.end_s, "foreign signal", {"kind": "foreign", **fields}
    for step in scenario.clock_steps:
        yield step.at_s, math.inf, "clock step", {"kind": "clock_step", "ppb": step.ppb}
    if scenario.unfiltered:
        return
    delay = scenario.antenna_delay and asdict(scenario.antenna_delay)
    for response, in_use in zip(scenario.responses, station_presences(scenario), strict=True):
        filters = {"front_end": _name(response.receiver), "antenna": _name(response.antenna)}
        fields = {"kind": "response", **filters, "antenna_delay": delay}
        yield in_use.start_s, in_use.end_s, "station response", fields


def _place_and_time(scenario: Scenario) -> dict[str, Any]:
    if not (flight := next((one.flight for one in scenario.satellites if one.flight), None)):
        return {}
    place = flight.place
    degrees = np.degrees([place.longitude_rad, place.latitude_rad]).round(11).tolist()
    point = [math.remainder(degrees[0], 360), degrees[1], place.height_m]
    return {
        "core:geolocation": {"type": "Point", "coordinates": point},
        "cdosqm:start_gps_s": flight.start_gps_s,
    }


def _metadata(scenario: Scenario, item_type: str, samples: int) -> str:
    datatype = ("r" if scenario.real else "c") + item_type[1:] + "_le" * (item_type[2:] != "8")
    header = {
        "core:description": "Simulated GNSS signals. The annotations hold the truth.",
        "core:recorder": "cdosqm simulate",
        "cdosqm:bandwidth_hz": (
            scenario.rate_hz if scenario.unfiltered else scenario.analog_filter.bandwidth_hz
        ),
        "cdosqm:bits": scenario.bits,
        "cdosqm:clock_ppm": scenario.clock_ppm,
        "cdosqm:conjugate": scenario.conjugate,
        "cdosqm:seed": scenario.seed,
        **_place_and_time(scenario),
    }
    capture: dict[str, Any] = {
        "core:sample_start": 0,
        "core:frequency": scenario.carrier_hz - scenario.if_hz,
    }
    if scenario.start_utc:
        capture["core:datetime"] = utc_text(parse_utc(scenario.start_utc).timestamp())
    truth = [
        annotation(span, label, fields)
        for *ends_s, label, fields in _truth(scenario)
        if (span := range(*(round(min(t * scenario.rate_hz, samples)) for t in ends_s)))
    ]
    return metadata_text(datatype, scenario.rate_hz, header, [capture], truth)


def _collection(metadata: dict[Path, str]) -> str:
    streams = [
        {"name": path.stem, "hash": hashlib.sha512(text.encode()).hexdigest()}
        for path, text in metadata.items()
    ]
    fields = {
        "core:version": SPECIFICATION,
        "core:description": "One simulated sky, with a recording for each carrier.",
        "core:streams": streams,
    }
    return f"{json.dumps({'collection': fields}, indent=4)}\n"


def _signed(item_type: str) -> str:
    """The type in which the block makes the samples."""
    return "ci8" if item_type == "cu8" else item_type


def _write_samples(
    source: Simulator, item_type: str, path: Path, progress: Callable[[int], None]
) -> None:
    axis, axes = AXIS_TYPES[_signed(item_type)], 1 if source.scenario.real else 2
    block = np.empty((_BLOCK_SAMPLES, 2), axis)
    with path.open("wb") as file:
        while count := source._read_into(block):
            if item_type == "cu8":
                block ^= -128  # the same bits as adding 128
            file.write(np.ascontiguousarray(block[:count, :axes], f"<{axis}").data)
            progress(count)


def stem_of(out: Path) -> str:
    if out.name in ("", "..", "-") or os.path.isdir(out):
        raise InputError(f"{out} is not a file name: give one such as sky.sigmf-meta")
    return out.stem if out.suffix in (*_SUFFIXES, ".sigmf") else out.name


def write_recording(
    scenario: Scenario,
    out: Path,
    item_type: str = "ci8",
    *,
    force: bool = False,
    progress: Callable[[int], None] = lambda samples: None,
) -> Path:
    """Write OUT.sigmf-data and OUT.sigmf-meta, both or neither, and return the latter.

    Several carriers each get such a pair, as OUT-SIGNAL, and OUT.sigmf-collection is returned.
    """
    if scenario.samples is None:
        raise InputError("a recording needs a length: give --duration")
    stem = stem_of(out)
    carriers, sources, texts = scenario.carriers, {}, {}
    for one in carriers:
        name = f"{stem}-{one.satellites[0].signal}" if len(carriers) > 1 else stem
        sources[out.with_name(name + DATA)] = Simulator(
            one, _signed(item_type), threads=default_threads()
        )
        texts[out.with_name(name + META)] = _metadata(one, item_type, scenario.samples)
    if len(carriers) > 1:
        texts[out.with_name(stem + COLLECTION)] = _collection(texts)
    drafts = {p: p.with_name(f"{p.name}.{os.getpid()}.part") for p in (*sources, *texts)}
    # The name OUT must not stand for an older recording of the other kind.
    outdated = [
        path for suffix in _SUFFIXES if (path := out.with_name(stem + suffix)) not in drafts
    ]
    for path in (*drafts, *outdated):
        if os.path.lexists(path) and not force:
            raise InputError(f"{path} exists: choose another name, or add --force to replace it")
    data = next(iter(sources))
    try:
        sample_bytes = (1 if scenario.real else 2) * np.dtype(
            AXIS_TYPES[_signed(item_type)]
        ).itemsize
        size = len(carriers) * scenario.samples * sample_bytes
        free = shutil.disk_usage(data.parent).free
        if size > free:
            raise InputError(
                f"{data} needs {math.ceil(size / 1e6):,} MB and {free // 10**6:,} MB is free: "
                "shorten --duration, or write elsewhere"
            )
        for path, source in sources.items():
            _write_samples(source, item_type, drafts[path], progress)
        for path, text in texts.items():
            drafts[path].write_text(text, encoding="utf-8")
        for path, draft in drafts.items():
            draft.replace(path)
        for path in outdated:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {data}: {error.strerror}; choose another place") from error
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()
    return list(texts)[-1]
