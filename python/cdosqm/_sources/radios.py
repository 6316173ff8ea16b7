"""USRP and Soapy radios as sources. Every setting is read back, as drivers coerce in silence."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .._base.checks import within
from .._base.errors import InputError

KINDS = ("uhd", "hackrf", "soapy")
_USUAL_GAIN_SHARE = 0.7  # of the range: more lowers the noise figure, and clips sooner
_HACKRF_HIGHEST_RATE_HZ = 20e6
_USUAL_RATE_HZ = 25e6  # just over the reference receiver's 24 MHz
# A setting that is read back nearer than this is not worth a note.
_RATE_TOLERANCE_SHARE, _GAIN_TOLERANCE_DB = 1e-6, 1
_BANDWIDTH_TOLERANCE_SHARE = 0.01
# Neither driver can be asked for these. A USRP that is not listed has sc16 alone.
_USRP_WIRE_FORMATS = {
    "B2": ("sc16", "sc12", "sc8"),
    **dict.fromkeys(("N2", "USRP1", "USRP2", "B1"), ("sc16", "sc8")),
}
_SOAPY_WIRE_FORMATS = {"bladerf": ("sc16", "fc32")}
# A HackRF's stages after its RF amplifier, which an active antenna would overload.
_HACKRF_LNA_STEP_DB, _HACKRF_LNA_MOST_DB = 8, 40
_HACKRF_VGA_STEP_DB, _HACKRF_VGA_MOST_DB = 2, 62
_HACKRF_USUAL_GAIN_DB = 62


@dataclass(frozen=True)
class RadioSettings:
    gain_db: float | None = None
    antenna: str | None = None
    clock_source: str | None = None
    wire_format: str | None = None
    bias_tee: bool = False


@dataclass
class Radio:
    source: Any
    item_type: str
    rate_hz: float
    centre_hz: float
    gain_db: float
    bandwidth_hz: float  # of the analog filter; 0 if the driver does not say
    notes: list[str] = field(default_factory=list)


def is_radio(source: str) -> bool:
    return source.partition(":")[0] in KINDS


def default_rate_hz(source: str) -> float:
    return _HACKRF_HIGHEST_RATE_HZ if source.startswith("hackrf") else _USUAL_RATE_HZ


def open_radio(
    source: str,
    rate_hz: float,
    centre_hz: float,
    bandwidth_hz: float | None,
    settings: RadioSettings,
) -> Radio:
    """`source` is uhd:ARGS, hackrf:ARGS or soapy:ARGS."""
    kind, _, arguments = source.partition(":")
    _check(kind, arguments, rate_hz, settings)
    try:
        if kind == "uhd":
            radio = _open_usrp(arguments, rate_hz, centre_hz, bandwidth_hz, settings)
        else:
            radio = _open_soapy(kind, arguments, rate_hz, centre_hz, bandwidth_hz, settings)
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, ImportError) as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"cannot open {source} ({cause}): check the cable, the driver and the arguments"
        ) from None
    if abs(radio.rate_hz / rate_hz - 1) > _RATE_TOLERANCE_SHARE:
        radio.notes.append(
            f"the radio runs at {radio.rate_hz / 1e6:.7g} MS/s, not {rate_hz / 1e6:g}"
        )
    if settings.gain_db is not None and abs(radio.gain_db - settings.gain_db) > _GAIN_TOLERANCE_DB:
        radio.notes.append(
            f"the radio took a gain of {radio.gain_db:g} dB, not {settings.gain_db:g}"
        )
    if (
        bandwidth_hz
        and radio.bandwidth_hz
        and not math.isclose(radio.bandwidth_hz, bandwidth_hz, rel_tol=_BANDWIDTH_TOLERANCE_SHARE)
    ):
        radio.notes.append(
            f"the radio's filter is {radio.bandwidth_hz / 1e6:g} MHz wide, not "
            f"{bandwidth_hz / 1e6:g}: the narrower is assessed"
        )
    return radio


def _check(kind: str, arguments: str, rate_hz: float, settings: RadioSettings) -> None:
    within("sample rate", rate_hz, 2e6, 250e6, "samples a second")
    if settings.gain_db is not None:
        within("gain", settings.gain_db, -30, 130, "dB")
    if kind == "hackrf" and (rate_hz > _HACKRF_HIGHEST_RATE_HZ or rate_hz % 1e6):
        raise InputError(
            f"a HackRF cannot run at {rate_hz / 1e6:g} MS/s: give a whole number up to 20M"
        )
    if kind == "soapy" and "driver=" not in arguments:
        raise InputError("a Soapy radio needs its driver: write it like soapy:driver=bladerf")
    if settings.bias_tee and kind != "hackrf":
        fix = (
            "use an external one"
            if kind == "uhd"
            else "put the driver's own setting in its arguments"
        )
        raise InputError(f"--bias-tee works only on a HackRF: {fix}")
    formats = {
        "uhd": _USRP_WIRE_FORMATS["B2"],  # the most that any has; the device may have fewer
        "hackrf": ("sc8",),
        "soapy": _SOAPY_WIRE_FORMATS.get(_soapy_driver(arguments), ("sc16", "sc8", "fc32")),
    }[kind]
    if settings.wire_format:
        _choice("wire format", settings.wire_format, formats)


def _soapy_driver(arguments: str) -> str:
    match = re.search(r"driver=\s*(\w+)", arguments)
    return match[1].lower() if match else ""


def _choice(name: str, wanted: str, offered: Sequence[str]) -> str:
    if wanted not in offered:
        raise InputError(
            f"this radio has no {name} {wanted!r}: choose from {', '.join(offered) or 'none'}"
        )
    return wanted


def _open_usrp(
    arguments: str,
    rate_hz: float,
    centre_hz: float,
    bandwidth_hz: float | None,
    settings: RadioSettings,
) -> Radio:
    from gnuradio import uhd

    stream = uhd.stream_args(
        cpu_format="sc16", otw_format=settings.wire_format or "sc16", channels=[0]
    )
    source = uhd.usrp_source(arguments, stream)
    if settings.wire_format:
        model = source.get_usrp_info(0).get("mboard_id", "").upper()
        offered = (own for start, own in _USRP_WIRE_FORMATS.items() if model.startswith(start))
        _choice("wire format", settings.wire_format, next(offered, ("sc16",)))
    if settings.clock_source:
        source.set_clock_source(
            _choice("clock source", settings.clock_source, source.get_clock_sources(0)), 0
        )
    source.set_samp_rate(rate_hz)
    source.set_center_freq(uhd.tune_request(centre_hz), 0)
    if settings.antenna:
        source.set_antenna(_choice("antenna", settings.antenna, source.get_antennas(0)), 0)
    if bandwidth_hz:
        source.set_bandwidth(bandwidth_hz, 0)
    if settings.gain_db is None:
        source.set_normalized_gain(_USUAL_GAIN_SHARE, 0)
    else:
        source.set_gain(settings.gain_db, 0)
    radio = Radio(
        source,
        "ci16",
        source.get_samp_rate(),
        source.get_center_freq(0),
        source.get_gain(0),
        source.get_bandwidth(0),
    )
    decimation = round(source.get_clock_rate(0) / radio.rate_hz)
    if decimation > 1 and decimation % 2:
        radio.notes.append(
            f"a decimation of {decimation} bends the pass band: choose a rate that makes it even"
        )
    is_external = settings.clock_source not in (None, "internal")
    if (
        is_external
        and "ref_locked" in source.get_mboard_sensor_names(0)
        and not source.get_mboard_sensor("ref_locked", 0).to_bool()
    ):
        radio.notes.append("the radio has not locked to its reference clock yet")
    return radio


def _open_soapy(
    kind: str,
    arguments: str,
    rate_hz: float,
    centre_hz: float,
    bandwidth_hz: float | None,
    settings: RadioSettings,
) -> Radio:
    from gnuradio import soapy

    stream = settings.wire_format or ("sc8" if kind == "hackrf" else "sc16")
    if kind == "hackrf":
        device, arguments = (
            "driver=hackrf",
            ",".join(filter(None, [arguments, "bias_tx=true" * settings.bias_tee])),
        )
    else:
        device, arguments = arguments, ""
    source = soapy.source(device, stream, 1, arguments, "", [""], [""])
    if settings.clock_source:
        source.set_clock_source(
            _choice("clock source", settings.clock_source, source.list_clock_sources())
        )
    source.set_sample_rate(0, rate_hz)
    source.set_frequency(0, centre_hz)
    if settings.antenna:
        source.set_antenna(0, _choice("antenna", settings.antenna, source.list_antennas(0)))
    if bandwidth_hz:
        source.set_bandwidth(0, bandwidth_hz)
    if source.has_gain_mode(0):  # automatic gain would ignore ours, and chase interference
        source.set_gain_mode(0, False)
    set_gain = _set_hackrf_gain if _soapy_driver(device) == "hackrf" else _set_overall_gain
    gain_db = set_gain(source, settings.gain_db)
    item_type = {"sc8": "ci8", "sc16": "ci16", "fc32": "cf32"}[stream]
    return Radio(
        source,
        item_type,
        source.get_sample_rate(0),
        source.get_frequency(0),
        gain_db,
        source.get_bandwidth(0),
    )


def _set_overall_gain(source: Any, gain_db: float | None) -> float:
    gains = source.get_gain_range(0)
    usual_db = math.floor(gains.minimum() + _USUAL_GAIN_SHARE * (gains.maximum() - gains.minimum()))
    source.set_gain(0, usual_db if gain_db is None else gain_db)
    return float(source.get_gain(0))


def _set_hackrf_gain(source: Any, gain_db: float | None) -> float:
    """By stage, as the driver turns the amplifier on for an overall gain above 51 dB."""

    def nearest(wanted_db: float, step_db: int, most_db: int) -> int:
        return min(max(step_db * round(wanted_db / step_db), 0), most_db)

    gain_db = _HACKRF_USUAL_GAIN_DB if gain_db is None else gain_db
    lna_db = nearest(gain_db / 2, _HACKRF_LNA_STEP_DB, _HACKRF_LNA_MOST_DB)
    vga_db = nearest(gain_db - lna_db, _HACKRF_VGA_STEP_DB, _HACKRF_VGA_MOST_DB)
    for stage, stage_db in (("AMP", 0), ("LNA", lna_db), ("VGA", vga_db)):
        source.set_gain(0, stage, stage_db)
    return float(source.get_gain(0, "LNA") + source.get_gain(0, "VGA"))
