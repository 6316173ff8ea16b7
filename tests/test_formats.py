"""The readers, against writers that share no code with them."""

import json
import os
import struct
import threading
import wave

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr
from hypothesis import given, settings
from hypothesis import strategies as st

import cdosqm
from cdosqm import InputError
from cdosqm._model.filters.measured import read_response
from cdosqm._sources.recordings import first_samples, open_streams
from cdosqm._sources.recordings.source import StreamSource

PAIRS = np.random.default_rng(0).integers(-99, 100, (30_000, 2))


def read(recording):
    return first_samples(recording, 10**9).tolist()


def tags(recording):
    source = StreamSource(recording)
    size = recording.format.axes * recording.format.item_axis.itemsize
    top, sink = gr.top_block(), blocks.vector_sink_b(size)
    top.connect(source, sink)
    top.run()
    source.raise_if_failed()
    return [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()]


def level(bits, encoding):
    """What a string of bits stands for."""
    half = 2 ** (len(bits) - 1)
    if encoding == "SIGN":
        return -1 if bits == "1" else 1
    if encoding[:2] == "OG":
        bits = "".join(str(bits[: k + 1].count("1") % 2) for k in range(len(bits)))
    sign, value = {
        "SM": (bits[0], int("0" + bits[1:], 2)),
        "MS": (bits[-1], int("0" + bits[:-1], 2)),
        "TC": ("0", int(bits, 2) - 2 * half * int(bits[0])),
    }.get(encoding[:2], ("0", int(bits, 2) - half))
    return (-1) ** int(sign) * (2 * value + 1 if len(encoding) == 3 else value)


def elements(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def ion(lane, base_hz=1000):
    return (
        f'<metadata><lane id="a"><system id="s"/>{lane}</lane>'
        f'<system id="s"><freqbase format="Hz">{base_hz}</freqbase></system>'
        '<band id="b"><centerfreq format="MHz">1575</centerfreq>'
        '<translatedfreq format="kHz">-100</translatedfreq></band>'
        '<file><url>sky.dat</url><offset>3</offset><lane id="a"/></file></metadata>'
    )


SIDES = st.sampled_from(["Left", "Right"])
STREAMS = st.fixed_dictionaries(
    {
        "ratefactor": st.integers(1, 3),
        "quantization": st.sampled_from([2, 2, 3, 4, 4, 8, 12, 16, 20]),
        "format": st.sampled_from(["IF", "IFn", "IQ", "IQn", "InQ", "QI", "QnI", "QIn"]),
        "encoding": st.sampled_from(
            ["SIGN", "OB", "SM", "MS", "TC", "OG", "OBA", "SMA", "MSA", "TCA", "OGA"]
        ),
        "alignment": SIDES,
        "shift": SIDES,
        "spare": st.sampled_from([0, 0, 1, 4]),
    }
)


def pack_stream(stream, random, expected):
    fields = []
    for _ in range(stream["ratefactor"]):
        axes = stream["format"].replace("IF", "I").replace("In", "i").replace("Qn", "q")
        bits = [f"{random.getrandbits(n := stream['quantization']):0{n}b}" for _ in axes]
        values = {
            axis.upper(): level(own, stream["encoding"]) * (1 if axis.isupper() else -1)
            for axis, own in zip(axes, bits, strict=True)
        }
        expected.append([values[axis] for axis in sorted(values)])
        fields.append("".join(bits))
    used = "".join(fields if stream["shift"] == "Left" else fields[::-1])
    pad = str.ljust if stream["alignment"] == "Left" else str.rjust
    return pad(used, stream["packedbits"], "1")


@settings(max_examples=150)
@given(
    streams=st.lists(STREAMS, min_size=2, max_size=3),
    word=st.sampled_from([1, 2, 4, 8]),
    endian=st.sampled_from(["Little", "Big"]),
    wordshift=SIDES,
    padding=st.sampled_from(["Head", "Tail"]),
    frame=st.tuples(st.integers(1, 4), st.integers(0, 5), st.integers(0, 5)),
    random=st.randoms(use_true_random=True),
)
def test_ion_layouts_unpack(
    tmp_path_factory, streams, word, endian, wordshift, padding, frame, random
):
    lump = ""
    for k, stream in enumerate(streams):
        stream["quantization"] = 1 if stream["encoding"] == "SIGN" else stream["quantization"]
        axes = 1 if "F" in stream["format"] else 2
        stream["packedbits"] = (
            stream["ratefactor"] * axes * stream["quantization"] + stream["spare"]
        )
        lump += f'<stream id="{k}">{elements(**stream)}<band id="b"/></stream>'
    lump_bits = sum(stream["packedbits"] for stream in streams)
    words = -(-lump_bits // (8 * word))
    cycles, header, footer = frame
    expected, data = [[] for _ in streams], b"abc"
    for _ in range(5):
        data += b"h" * header
        for _ in range(cycles):
            bits = "".join(
                pack_stream(stream, random, own)
                for _ in range(8 * word * words // lump_bits)
                for stream, own in zip(streams, expected, strict=True)
            )
            bits = (str.rjust if padding == "Head" else str.ljust)(bits, 8 * word * words, "1")
            parts = [int(bits[8 * word * k : 8 * word * (k + 1)], 2) for k in range(words)]
            for part in parts if wordshift == "Left" else parts[::-1]:
                data += part.to_bytes(word, endian.lower())
        data += b"f" * footer
    chunk = elements(
        sizeword=word,
        countwords=words,
        endian=endian,
        padding=padding,
        wordshift=wordshift,
        lump=lump,
    )
    block = elements(cycles=cycles, sizeheader=header, sizefooter=footer, chunk=chunk)
    folder = tmp_path_factory.mktemp("ion")
    (folder / "sky.dat").write_bytes(data)
    (folder / "any.sdrx").write_text(ion(elements(block=block)))
    recordings = open_streams(folder / "sky.dat")
    assert [read(recording) for recording in recordings] == expected
    assert [r.rate_hz for r in recordings] == [1000 * s["ratefactor"] for s in streams]
    assert recordings[0].description.centre_hz == 1575.1e6


def plain_ion(tmp_path, **changes):
    stream = elements(**{"quantization": 8, "format": "IQ", "encoding": "TC"} | changes)
    lump = f'<stream id="x">{stream}<band id="b"/></stream>'
    (tmp_path / "sky.dat").write_bytes(b"abc" + PAIRS.astype("i1").tobytes())
    return ion(elements(block=elements(chunk=elements(sizeword=1, countwords=2, lump=lump))), 4e6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_ion_metadata_reads_however_it_was_saved(tmp_path, encoding):
    text = '<?xml version="1.0" encoding="UTF-8"?>\r\n<!-- é -->' + plain_ion(tmp_path)
    (tmp_path / "sky.xml").write_bytes(text.encode(encoding))
    assert read(open_streams(tmp_path / "sky.xml")[0]) == PAIRS.tolist()


@pytest.mark.parametrize(
    ("prefix", "changes", "cause"),
    [
        ('<!DOCTYPE m [<!ENTITY e "8">]>', {"quantization": "&e;"}, "entity e is not expanded"),
        ("", {"encoding": "XY"}, "<encoding> is 'XY'"),
        ("", {"quantization": 16}, "do not fill"),
        ("", {"quantization": 4, "packedbits": 16}, "no <alignment>"),
        pytest.param(" " * 2**20, {}, "limit of 1 MiB", id="large"),
    ],
)
def test_doubtful_ion_metadata_is_refused(tmp_path, prefix, changes, cause):
    (tmp_path / "sky.xml").write_text(prefix + plain_ion(tmp_path, **changes))
    with pytest.raises(InputError, match=cause):
        open_streams(tmp_path / "sky.xml")


def write_sigmf(folder, data, captures, **header):
    header = {"datatype": "ci8", "sample_rate": 1e6} | header
    header, *captures = ({f"core:{k}": v for k, v in d.items()} for d in (header, *captures))
    (folder / "sky.sigmf-data").write_bytes(data)
    (folder / "sky.sigmf-meta").write_text(json.dumps({"global": header, "captures": captures}))
    return folder / "sky.sigmf-meta"


@settings(max_examples=60)
@given(
    number=st.sampled_from(["i8", "u8", "i16", "u16", "i32", "u32", "f32", "f64"]),
    order=st.sampled_from(["le", "be"]),
    domain=st.sampled_from("rc"),
    channels=st.integers(1, 3),
    cuts=st.lists(st.tuples(st.integers(1, 7999), st.integers(0, 9)), max_size=3),
    skip=st.integers(0, 2000),
)
def test_sigmf_captures_join(tmp_path_factory, number, order, domain, channels, cuts, skip):
    bits = int(number[1:])
    values = np.resize(PAIRS, (8000, channels, 1 + (domain == "c")))
    stored = values + (2 ** (bits - 1) if number[0] == "u" else 0)
    stored = stored.astype(f"{'<' if order == 'le' else '>'}{number[0]}{bits // 8}")
    cuts = [(0, 2), *sorted(cuts)]
    ends = [start for start, _ in cuts[1:]] + [None]
    data = b"".join(b"h" * n + stored[a:b].tobytes() for (a, n), b in zip(cuts, ends, strict=True))
    captures = [{"sample_start": start, "header_bytes": size} for start, size in cuts]
    datatype = domain + number + f"_{order}" * (bits > 8)
    folder = tmp_path_factory.mktemp("sigmf")
    path = write_sigmf(folder, data, captures, datatype=datatype, num_channels=channels)
    found = [read(stream.excerpt(skip / 1e6, 0.005)) for stream in open_streams(path)]
    assert found == values[skip : skip + 5000].swapaxes(0, 1).tolist()


def test_breaks_between_captures_become_tags(tmp_path):
    captures = [
        {"sample_start": 0, "datetime": "2026-01-31T12:00:00.000000Z"},
        {"sample_start": 1000, "datetime": "2026-01-31T12:00:00.001000Z"},
        {"sample_start": 6000, "global_index": 6500},
        {"sample_start": 8000, "global_index": 10, "datetime": "2026-01-31T12:00:01.000000Z"},
        {"sample_start": 9000, "datetime": "2026-01-31T12:00:03.001000Z"},
    ]
    (recording,) = open_streams(write_sigmf(tmp_path, bytes(40_000), captures))
    assert tags(recording) == [
        (0, "rx_time", (0, 0)),
        (6000, "rx_time", (0, pytest.approx(0.0065))),
        (8000, "rx_rate", 1e6),
        (9000, "rx_time", (2, pytest.approx(0.0095))),
    ]
    assert recording.excerpt(0.007).start_utc == "2026-01-31T12:00:00.007500+00:00"
    assert recording.excerpt(0.0085).start_utc is None


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_by_the_sigmf_package_are_read(tmp_path, suffix):
    PAIRS.astype("<i2").tofile(tmp_path / "data")
    header = {"core:datatype": "ci16_le", "core:sample_rate": 4e6}
    metadata = sigmf.SigMFFile(data_file=tmp_path / "data", global_info=header)
    metadata.add_capture(0)
    path = tmp_path / f"sky{suffix}"
    metadata.archive(path)
    assert read(open_streams(path)[0].excerpt(0.001)) == PAIRS[4000:].tolist()
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="cut short"):
        open_streams(path)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@pytest.mark.parametrize("stated", [None, 0, 1000, 2**32 - 1])
def test_wav_is_read_whole_even_if_unfinished(tmp_path, width, stated):
    stored = (PAIRS + 128 * (width == 1)).astype("<i4").view("u1").reshape(-1, 4)[:, :width]
    with wave.open(str(tmp_path / "sky.wav"), "wb") as file:
        file.setparams((2, width, 4_000_000, 0, "NONE", ""))
        file.writeframes(stored.tobytes())
    with (tmp_path / "sky.wav").open("r+b") as file:
        file.seek(*((0, 2) if stated is None else (40,)))
        file.write(b"LIST\4\0\0\0INFO" if stated is None else struct.pack("<I", stated))
    (recording,) = open_streams(tmp_path / "sky.wav")
    assert (recording.rate_hz, read(recording)) == (4e6, PAIRS.tolist())
    assert bool(recording.description.notes) == (stated is not None)


def test_rf64_of_floats_gives_its_frequency(tmp_path):
    data = PAIRS.astype("<f4").tobytes()
    header = b"RF64\xff\xff\xff\xffWAVE" + struct.pack("<4sIQQQI", b"ds64", 28, 0, len(data), 0, 0)
    header += struct.pack("<4sIHHIIHH", b"fmt ", 16, 3, 2, 4_000_000, 32_000_000, 8, 32)
    header += struct.pack("<4sI32xI", b"auxi", 36, 1_575_000_000) + b"data\xff\xff\xff\xff"
    (tmp_path / "sky.wav").write_bytes(header + data + b"LIST\4\0\0\0INFO")
    (recording,) = open_streams(tmp_path / "sky.wav")
    assert (recording.description.centre_hz, read(recording)) == (1575e6, PAIRS.tolist())


@pytest.mark.parametrize(("detached", "name"), [(False, "sky"), (True, "sky"), (True, "sky.hdr")])
def test_files_by_gnu_radios_own_sink_are_read(tmp_path, detached, name):
    def tag(offset, key, value):
        return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})

    def time(fraction_s):
        return pmt.make_tuple(pmt.from_uint64(1_800_000_000), pmt.from_double(fraction_s))

    marks = [tag(0, "rx_time", time(0.25)), tag(0, "rx_freq", pmt.from_double(1575e6))]
    source = blocks.vector_source_c(PAIRS @ [1, 1j], tags=[*marks, tag(9000, "rx_time", time(0.5))])
    sink = blocks.file_meta_sink(
        8,
        str(tmp_path / "sky"),
        4e6,
        1,
        blocks.GR_FILE_FLOAT,
        True,
        7000,
        pmt.make_dict(),
        detached,
    )
    top = gr.top_block()
    top.connect(source, sink)
    top.run()
    sink.close()
    (recording,) = open_streams(tmp_path / name)
    assert read(recording) == PAIRS.tolist()
    assert recording.description.centre_hz == 1575e6
    assert recording.start_utc == "2027-01-15T08:00:00.250000Z"
    assert tags(recording) == [(0, "rx_time", (0, 0)), (9000, "rx_time", (0, pytest.approx(0.25)))]


def test_a_pipe_is_read_across_cut_samples(tmp_path):
    def write():
        with open(tmp_path / "pipe", "wb", buffering=0) as pipe:
            data = PAIRS.astype("<i2").tobytes()
            for start in range(0, len(data), 4001):
                pipe.write(data[start : start + 4001])

    os.mkfifo(tmp_path / "pipe")
    (recording,) = open_streams(tmp_path / "pipe", format="ci16", rate_hz=1e6)
    threading.Thread(target=write, daemon=True).start()
    assert recording.samples is None
    assert read(recording.excerpt(0.002)) == PAIRS[2000:].tolist()


def test_a_silent_pipe_lets_the_flowgraph_stop(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    source = cdosqm.recording_source(
        cdosqm.open_recording(tmp_path / "pipe", format="ci8", rate_hz="4M")
    )
    top = gr.top_block()
    top.connect(source, blocks.null_sink(2))
    top.start()
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(0.2)
    assert waiter.is_alive()
    top.stop()
    waiter.join(5)
    assert not waiter.is_alive()


def test_samples_past_two_to_the_32_are_reached(tmp_path):
    with (tmp_path / "long").open("wb") as file:
        file.seek(2 * 5 * 10**9)  # sparse
        file.write(PAIRS.astype("i1").tobytes())
    (recording,) = open_streams(tmp_path / "long", format="ci8", rate_hz=1e6)
    assert read(recording.excerpt(5000)) == PAIRS.tolist()
    with pytest.raises(InputError, match="smaller --skip"):
        recording.excerpt(5001)


def test_a_filter_response_reads_as_instruments_save_it(tmp_path):
    rows = "".join(f"{2e6 * k},{-(k**4) / 400},{-7.5 * k}\n" for k in range(-9, 10))
    (tmp_path / "plain").write_text("frequency_hz,gain_db,phase_deg\n" + rows)
    header = "Analyser 7\nFrequency (Hz),Gain [dB],Phase\xa0deg\nHz,dB,deg\n"
    (tmp_path / "saved").write_text(header + rows.replace("-", "−"), "utf-16")
    assert read_response(tmp_path / "saved") == read_response(tmp_path / "plain")
