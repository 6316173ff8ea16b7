"""Sets up gr-uhd's and gr-soapy's source blocks, and reads every setting back."""

import math
from typing import Any

from ..._base.errors import InputError
from ..._base.radio_checks import SOCKET_BYTES
from .request import USRP_WIRE_FORMATS, Channel, Request, Tuning, choice

_USUAL_GAIN_SHARE = 0.7  # of the range: more lowers the noise figure, and clips sooner
# A HackRF's stages after its RF amplifier, which an active antenna would overload.
_HACKRF_LNA_STEP_DB, _HACKRF_LNA_MOST_DB = 8, 40
_HACKRF_VGA_STEP_DB, _HACKRF_VGA_MOST_DB = 2, 62
_HACKRF_USUAL_GAIN_DB = 62

# Linux gives all USB transfers 16 MB between them, and that must do for two radios.
_USB_BUFFER_BYTES, _B200_FRAME_BYTES = 6 << 20, 8176
_USB_TYPES = ("b200", "b100", "usrp1")
_USRP_READ_S = 0.01  # of samples at a time: each read wakes every thread downstream
_USRP_TIMEOUT_S = 0.1
# gr-soapy refuses a key that the driver lacks. Each holds 2^23 samples, 0.42 s at 20 MS/s.
_SOAPY_BUFFERS = {"hackrf": "buffers=64", "bladerf": "buffers=128,buflen=65536,transfers=16"}


def open_driver(request: Request) -> tuple[Any, Tuning]:
    """The driver's block, with an output for each channel."""
    try:
        return _open_usrp(request) if request.kind == "uhd" else _open_soapy(request)
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, ImportError) as error:
        cause = " ".join(str(error).split())
        channels = "that it has a channel for each band, " * (len(request.channels) > 1)
        raise InputError(
            f"cannot open {request.source} ({cause}): "
            f"check {channels}the cable, the driver and the arguments"
        ) from None


def with_usrp_buffers(arguments: str) -> str:
    """UHD keeps only 16 frames for a B200, and 20 ms of the link for most network USRPs."""
    pairs = (word.partition("=") for word in arguments.split(","))
    given = {key.strip(): value.strip() for key, _, value in pairs}
    # PCIe has ample buffers, and refuses sizes that do not agree with each other.
    if given.keys() & {"num_recv_frames", "recv_buff_size", "resource"}:
        return arguments
    if any("addr" in key for key in given) or given.get("type", "b200") not in _USB_TYPES:
        size = f"recv_buff_size={SOCKET_BYTES}"
    else:
        frame_bytes = max(float(given.get("recv_frame_size", 0)), _B200_FRAME_BYTES)
        size = f"num_recv_frames={int(_USB_BUFFER_BYTES / frame_bytes)}"
    return ",".join(filter(None, [arguments, size]))


def _open_usrp(request: Request) -> tuple[Any, Tuning]:
    from gnuradio import uhd

    indices, clock = list(range(len(request.channels))), request.clock_source
    stream = uhd.stream_args(
        cpu_format=request.host_format, otw_format=request.wire_format or "sc16", channels=indices
    )
    source = uhd.usrp_source(with_usrp_buffers(request.arguments), stream)
    if request.wire_format:
        model = source.get_usrp_info(0).get("mboard_id", "").upper()
        offered = (own for start, own in USRP_WIRE_FORMATS.items() if model.startswith(start))
        choice("wire format", request.wire_format, next(offered, ("sc16",)))
    if clock:
        source.set_clock_source(choice("clock source", clock, source.get_clock_sources(0)), 0)
    source.set_samp_rate(request.rate_hz)
    for index, channel in enumerate(request.channels):
        source.set_center_freq(uhd.tune_request(channel.centre_hz), index)
        if channel.antenna:
            source.set_antenna(
                choice("antenna", channel.antenna, source.get_antennas(index)), index
            )
        if channel.bandwidth_hz:
            source.set_bandwidth(channel.bandwidth_hz, index)
        if channel.gain_db is None:
            source.set_normalized_gain(_USUAL_GAIN_SHARE, index)
        else:
            source.set_gain(channel.gain_db, index)
    # Only now, since tuning one channel may have moved another.
    channels = [
        Channel(source.get_center_freq(index), source.get_gain(index), source.get_bandwidth(index))
        for index in indices
    ]
    took = Tuning(source.get_samp_rate(), channels, [])
    source.set_recv_timeout(_USRP_TIMEOUT_S, False)  # many packets in a read
    source.set_max_noutput_items(round(_USRP_READ_S * took.rate_hz))
    decimation = round(source.get_clock_rate(0) / took.rate_hz)
    if decimation > 1 and decimation % 2:
        took.notes.append(
            f"a decimation of {decimation} bends the pass band: choose a rate that makes it even"
        )
    if (
        clock not in (None, "internal")
        and "ref_locked" in source.get_mboard_sensor_names(0)
        and not source.get_mboard_sensor("ref_locked", 0).to_bool()
    ):
        took.notes.append("the radio has not locked to its reference clock yet")
    return source, took


def _open_soapy(request: Request) -> tuple[Any, Tuning]:
    from gnuradio import soapy

    driver, device, arguments = request.soapy_driver, request.arguments, ""
    if request.kind == "hackrf":
        arguments = ",".join(filter(None, [device, "bias_tx=true" * request.bias_tee]))
        device = "driver=hackrf"
    buffers, count = _SOAPY_BUFFERS.get(driver, ""), len(request.channels)
    source = soapy.source(device, request.host_format, count, arguments, buffers, [""], [""])
    if clock := request.clock_source:
        source.set_clock_source(choice("clock source", clock, source.list_clock_sources()))
    set_gain, gains_db = _set_hackrf_gain if driver == "hackrf" else _set_overall_gain, []
    for index, channel in enumerate(request.channels):
        source.set_sample_rate(index, request.rate_hz)
        source.set_frequency(index, channel.centre_hz)
        if channel.antenna:
            source.set_antenna(
                index, choice("antenna", channel.antenna, source.list_antennas(index))
            )
        if channel.bandwidth_hz:
            source.set_bandwidth(index, channel.bandwidth_hz)
        elif driver != "hackrf":  # whose filter follows the rate by itself
            _fit_filter(source, index)
        if source.has_gain_mode(index):  # automatic gain would ignore ours, and chase interference
            source.set_gain_mode(index, False)
        gains_db.append(set_gain(source, index, channel.gain_db))
    channels = [
        Channel(source.get_frequency(index), gain_db, source.get_bandwidth(index))
        for index, gain_db in enumerate(gains_db)
    ]
    return source, Tuning(source.get_sample_rate(0), channels, [])


def _fit_filter(source: Any, index: int) -> None:
    """Sets the analog filter as near to the rate as it can. A bladeRF 2 starts with 18 MHz."""
    rate_hz, ranges = source.get_sample_rate(index), source.get_bandwidth_range(index)
    if widths_hz := [min(max(rate_hz, one.minimum()), one.maximum()) for one in ranges]:
        source.set_bandwidth(index, min(widths_hz, key=lambda width_hz: abs(width_hz - rate_hz)))


def _set_overall_gain(source: Any, index: int, gain_db: float | None) -> float:
    gains = source.get_gain_range(index)
    usual_db = math.floor(gains.minimum() + _USUAL_GAIN_SHARE * (gains.maximum() - gains.minimum()))
    source.set_gain(index, usual_db if gain_db is None else gain_db)
    return float(source.get_gain(index))


def _set_hackrf_gain(source: Any, index: int, gain_db: float | None) -> float:
    """Sets each stage itself: the driver turns the amplifier on for an overall gain above 51 dB."""

    def nearest(wanted_db: float, step_db: int, most_db: int) -> int:
        return min(max(step_db * round(wanted_db / step_db), 0), most_db)

    gain_db = _HACKRF_USUAL_GAIN_DB if gain_db is None else gain_db
    lna_db = nearest(gain_db / 2, _HACKRF_LNA_STEP_DB, _HACKRF_LNA_MOST_DB)
    vga_db = nearest(gain_db - lna_db, _HACKRF_VGA_STEP_DB, _HACKRF_VGA_MOST_DB)
    for stage, stage_db in (("AMP", 0), ("LNA", lna_db), ("VGA", vga_db)):
        source.set_gain(index, stage, stage_db)
    return float(source.get_gain(index, "LNA") + source.get_gain(index, "VGA"))
