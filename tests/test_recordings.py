import json
import struct

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, gr

from cdosqm import InputError
from cdosqm._sources.recordings import choose_band, open_streams, parse_format
from cdosqm._sources.recordings.source import StreamSource

L1_HZ = 1575.42e6
REPEATS = 2500  # of four values, to last 5 ms at 1 MS/s


def open_recording(path, **given):
    (recording,) = open_streams(path, **given)
    return recording


def stream(recording):
    axis = recording.format.item_axis
    sink = blocks.vector_sink_b(recording.format.axes * axis.itemsize)
    source = StreamSource(recording)
    flowgraph = gr.top_block()
    flowgraph.connect(source, sink)
    flowgraph.run()
    source.raise_if_failed()
    return np.frombuffer(bytes(sink.data()), axis).tolist()


def write_sigmf(folder, header=(), captures=(), annotations=(), data=bytes(40_000)):
    document = {
        "global": {"core:datatype": "ci8", "core:sample_rate": 4e6, **dict(header)},
        "captures": list(captures),
        "annotations": list(annotations),
    }
    (folder / "sky.sigmf-data").write_bytes(data)
    (folder / "sky.sigmf-meta").write_text(json.dumps(document))
    return folder / "sky.sigmf-meta"


@pytest.mark.parametrize(
    ("name", "layout", "stored", "item_type", "expected"),
    [
        ("cs8", "4b", [-128, -1, 0, 127], "ci8", None),
        ("ri8", "4b", [-128, -1, 0, 127], "ri8", None),
        ("cu8", "4B", [0, 127, 128, 255], "ci8", [-128, -1, 0, 127]),
        ("ishort", "<4h", [-32768, -2, 3, 300], "ci16", None),
        ("ci16_be", ">4h", [-32768, -2, 3, 300], "ci16", None),
        ("ru16_be", ">4H", [0, 32767, 32768, 65535], "ri16", [-32768, -1, 0, 32767]),
        ("ci32_le", "<4i", [-(2**31), -2, 3, 70000], "cf32", None),
        ("cu32_be", ">4I", [0, 2**31 - 1, 2**31, 2**31 + 9], "cf32", [-(2**31), -1, 0, 9]),
        ("FC32", "<4f", [-1.5, 0.25, 0, 3], "cf32", None),
        ("rf32_be", ">4f", [-1.5, 0.25, 0, 3], "rf32", None),
        ("cf64_le", "<4d", [-1.5, 0.25, 0, 3], "cf32", None),
    ],
)
def test_samples_keep_their_values(tmp_path, name, layout, stored, item_type, expected):
    path = tmp_path / "samples"
    path.write_bytes(struct.pack(layout, *stored) * REPEATS)
    recording = open_recording(path, format=name, rate_hz=1e6)
    assert recording.format.item_type == item_type
    assert stream(recording) == (expected or stored) * REPEATS


def test_a_file_longer_than_the_buffer_arrives_whole(tmp_path):
    values = np.random.default_rng(1).integers(-128, 128, 1_500_001, np.int8)
    values.tofile(tmp_path / "long")
    assert stream(open_recording(tmp_path / "long", format="ri8", rate_hz=1e6)) == values.tolist()


def test_a_file_that_shrinks_ends_the_flowgraph_with_an_error(tmp_path):
    recording = open_recording(write_sigmf(tmp_path))
    (tmp_path / "sky.sigmf-data").write_bytes(bytes(10))
    with pytest.raises(InputError, match="shrank"):
        stream(recording)


@pytest.mark.parametrize("name", ["", "ci12", "cf16", "i", "ci16_me"])
def test_unknown_formats_are_refused(name):
    with pytest.raises(InputError, match="unknown sample format"):
        parse_format(name)


@pytest.mark.parametrize("name", ["a.b.sigmf-meta", "a.b.sigmf-data", "a.b"])
def test_a_recording_by_the_sigmf_package_is_found_by_any_of_its_names(tmp_path, name):
    np.zeros(30_000, np.complex64).tofile(tmp_path / "a.b.sigmf-data")
    header = {"core:datatype": "cf32_le", "core:sample_rate": 5e6}
    metadata = sigmf.SigMFFile(data_file=tmp_path / "a.b.sigmf-data", global_info=header)
    metadata.add_capture(0, {"core:frequency": 1575e6, "core:datetime": "2026-01-31T12:00:00Z"})
    metadata.tofile(tmp_path / "a.b.sigmf-meta")
    recording = open_recording(tmp_path / name)
    assert (recording.format.name, recording.rate_hz, recording.samples) == ("cf32_le", 5e6, 30_000)
    assert recording.description.centre_hz == 1575e6
    assert recording.description.start_utc == "2026-01-31T12:00:00Z"


def test_arguments_override_metadata(tmp_path):
    recording = open_recording(write_sigmf(tmp_path), format="ri8", rate_hz=8e6)
    assert (recording.format.name, recording.rate_hz, recording.samples) == ("ri8", 8e6, 40_000)


def test_headers_and_trailers_are_not_samples(tmp_path):
    (tmp_path / "sky.dat").write_bytes(b"abc" + b"\1\2" * 20_000 + b"z")
    header = {"core:dataset": "sky.dat", "core:trailing_bytes": 1}
    write_sigmf(tmp_path, header, [{"core:header_bytes": 3}])
    assert stream(open_recording(tmp_path / "sky.dat")) == [1, 2] * 20_000


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"header": {"core:sample_rate": "fast"}}, "core:sample_rate is 'fast'"),
        ({"header": {"core:sample_rate": float("nan")}}, "core:sample_rate is nan"),
        ({"header": {"core:sample_rate": None}}, "give --rate"),
        ({"header": {"core:num_channels": 999}}, "over 64 channels"),
        ({"header": {"core:dataset": "gone.dat"}}, "no file .*gone.dat"),
        ({"captures": [7]}, "an object is missing"),
        ({"captures": [{"core:sample_start": 9}, {"core:sample_start": 2}]}, "out of order"),
        ({"annotations": [{"core:sample_start": 0, "core:sample_count": 20_001}]}, "truncated"),
    ],
)
def test_metadata_that_would_be_misread_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(write_sigmf(tmp_path, **changes))


@pytest.mark.parametrize(
    ("rate_hz", "given", "signals", "if_hz", "assumed"),
    [
        (4e6, {}, ("L1CA", "B1C", "E1C", "L1C"), 0, True),
        (2.048e6, {"centre_hz": L1_HZ}, ("L1CA",), 0, False),
        (4e6, {"centre_hz": 1575e6}, ("L1CA",), 420e3, False),
        (24e6, {"centre_hz": 1177e6}, ("B2a", "L5Q", "E5aQ"), -550e3, False),
        (24e6, {"centre_hz": 1177e6, "if_hz": 0.0}, ("B2a", "L5Q", "E5aQ"), 0, False),
        (24e6, {"signals": ["b2a"]}, ("B2a",), 0, False),
        (24e6, {"is_complex": False, "if_hz": 1.5e6}, ("L1CA",), 1.5e6, True),
        (24e6, {"is_complex": False, "if_hz": 30e6}, ("L1CA", "B1C", "E1C", "L1C"), 30e6, True),
    ],
)
def test_the_band_follows_from_what_is_known(rate_hz, given, signals, if_hz, assumed):
    band = choose_band(rate_hz, **{"is_complex": True, **given})
    assert (band.signals, band.if_hz, band.assumed) == (signals, if_hz, assumed)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"centre_hz": 100e6}, "outside"),
        ({"centre_hz": L1_HZ, "signals": ["L1CA", "B2a"]}, "B2a at 1176.45 MHz is outside"),
        ({"centre_hz": 1176.45e6}, "main lobe of B2a"),
        ({"if_hz": L1_HZ}, "outside the sampled band"),
        ({"is_complex": False}, "give --if"),
    ],
)
def test_a_band_without_the_signal_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        choose_band(10e6, **{"is_complex": True, **given})
