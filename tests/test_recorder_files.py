"""Files as recorders write them: packed, in parts, compressed, growing, with facts beside them."""

import gzip
import hashlib
import json
import lzma
import threading
import time
import wave
from pathlib import Path

import numpy as np
import pmt
import pytest
import sigmf
from backports import zstd
from gnuradio import blocks, gr
from hypothesis import given, settings
from hypothesis import strategies as st

import cdosqm
from cdosqm import InputError, open_recording
from cdosqm._cli import main
from cdosqm._sources.recordings import open_streams, reading
from cdosqm._sources.simulator import generate
from harness import select, sky
from test_formats import PAIRS, elements, level, read, tags

CI8 = PAIRS.astype("i1").tobytes()
SAMPLES = PAIRS @ [1, 1j]
BARE = {"format": "ci8", "rate_hz": 4e6}
CONTENT = np.random.default_rng(1).bytes(24_000)


@pytest.mark.parametrize(
    ("name", "flags", "prns"),
    [
        ("packed_1bit_iq_4M.bin", {"format": "cu1", "rate_hz": "4M"}, range(1, 6)),
        ("packed_2bit_iq_4M.bin", {"format": "ci2", "rate_hz": "4M"}, range(1, 6)),
        ("pocket.bin", {}, range(1, 6)),
        ("gqrx_20260105_100000_1576100000_4000000_fc.raw", {}, range(1, 6)),
        ("odd_length_ci8_4M.bin", BARE, range(1, 6)),
        ("inv.sdrx", {}, (2, 4, 5, 12)),
        (
            "../recordings/sxnsr_test_data_flight.stream",
            {"format": "ri2_lsb", "rate_hz": "20.48M", "if_hz": "5.5M"},
            (1, 4, 11, 13, 17, 20, 23, 31, 32),
        ),
    ],
)
@pytest.mark.slow
def test_the_files_that_were_misread_give_their_satellites(cases, name, flags, prns):
    log = cdosqm.monitor_recording(cases / name, **flags, signals="L1CA")
    assert set(prns) <= {epoch["prn"] for epoch in select(log, "epoch", state="nominal")}
    assert not (log.alerts or select(log, "gap") or select(log, "station", event="tuning"))


def test_the_standards_tgx_example_is_read(cases, tmp_path):
    (name,) = cases.glob("*.tgx")
    (tmp_path / name.name).symlink_to(name)
    # Blocks of 7040 words, each with a footer. Four streams take turns, from the lowest bits.
    words = np.random.default_rng(0).integers(0, 2**32, (6, 7041), dtype="<u4")
    words.tofile(tmp_path / name.with_suffix(".tgd").name)
    streams = open_streams(tmp_path / name.name)
    nibbles = (words[:, :-1, None] >> np.arange(0, 32, 4, dtype="u4")).ravel()
    for k, stream in enumerate(streams):
        assert np.array_equal(np.ravel(read(stream)), 1 - 2 * (nibbles >> 3 - k & 1).astype(int))
    recording = open_recording(tmp_path / name.name)
    assert [one.if_hz for one in recording.carriers if "OC" not in one.signals[0]] == [
        13.68e6,
        14.13e6,
    ]


@pytest.mark.parametrize("order", ["", "_lsb", "_swap16", "_lsb_swap32"])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("ci1", "TCA"),
        ("ru1", "OBA"),
        ("ci2", "TCA"),
        ("rsm2", "SMA"),
        ("cms2", "MSA"),
        ("cu2", "OBA"),
        ("rog2", "OGA"),
        ("ci4", "TCA"),
        ("csm4", "SMA"),
        ("ru4", "OBA"),
    ],
)
@pytest.mark.slow
def test_a_packed_name_says_where_each_bit_is(tmp_path, name, encoding, order):
    (tmp_path / "sky").write_bytes(CONTENT)
    bits, word = int(name[-1]), int(order[-2:]) // 8 if "swap" in order else 1
    expected = []
    for start in range(0, 400, word):
        for byte in CONTENT[start : start + word][::-1]:
            codes = [f"{byte:08b}"[k : k + bits] for k in range(0, 8, bits)]
            expected += [level(code, encoding) for code in codes[:: -1 if "lsb" in order else 1]]
    (stream,) = open_streams(tmp_path / "sky", format=name + order, rate_hz=1e6)
    assert np.ravel(read(stream))[: len(expected)].tolist() == expected
    assert stream.samples == 8 * len(CONTENT) // bits // (2 if name[0] == "c" else 1)


def test_pocketsdrs_raw_channels_are_as_its_own_tables_give_them(tmp_path):
    (tmp_path / "raw.bin").write_bytes(CONTENT)
    tag = "TIME = 2026/01/05 10:00:18.000\nFMT  = RAW16\nF_S  = 24\n"
    tag += "F_LO = 1575.42,1176.45,1569.42,1227.6\n"
    (tmp_path / "raw.bin.tag").write_text(tag + "IQ   = 2,2,1,1\nBITS = 2,2,2,3\n")
    nibbles = (np.frombuffer(CONTENT, "<u2")[:, None] >> np.array([0, 4, 8, 12]) & 15).T
    two, three = np.array([1, 3, -1, -3]), np.array([1, 3, 5, 7, -1, -3, -5, -7])
    expected = [
        *(np.c_[two[n & 3], -two[n >> 2]] for n in nibbles[:2]),
        two[nibbles[2] & 3][:, None],
        three[(nibbles[3] << 1 & 6) + (nibbles[3] >> 3)][:, None],
    ]
    streams = open_streams(tmp_path / "raw.bin")
    assert [read(stream) for stream in streams] == [one.tolist() for one in expected]
    assert [one.description.centre_hz for one in streams] == [
        1575.42e6,
        1176.45e6,
        1569.42e6,
        1227.6e6,
    ]
    assert streams[0].start_utc == "2026-01-05T10:00:00"
    (tmp_path / "raw.bin.tag").unlink()
    assert (
        read(open_streams(tmp_path / "raw.bin", format="RAW16", rate_hz=24e6)[1])
        == expected[1].tolist()
    )


def write_wav(path, pairs=PAIRS):
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 2, 4_000_000, 0, "NONE", ""))
        file.writeframes(pairs.astype("<i2").tobytes())


@pytest.mark.parametrize(
    ("name", "utc"),
    [
        ("SDRSharp_20260105_100000Z_1575000000Hz_IQ.wav", "2026-01-05T10:00:00+00:00"),
        ("HDSDR_20260105_100000Z_1575000kHz_RF.wav", "2026-01-05T10:00:00+00:00"),
        ("baseband_1575000000Hz_10-00-00_05-01-2026.wav", "2026-01-05T08:00:00+00:00"),
        ("10-00-00_1575000000Hz.wav", None),
        ("HDSDR_20261305_100000Z_1575000kHz_RF.wav", None),
    ],
)
def test_a_name_gives_the_centre_and_the_time(tmp_path, monkeypatch, name, utc):
    write_wav(tmp_path / name)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        recording = open_recording(tmp_path / name)
    time.tzset()
    assert (recording.if_hz, recording.start_utc) == (420e3, utc)
    assert "its WAV header: the format, the rate; from its name: the centre" in recording.notes[1]
    assert open_recording(tmp_path / name, centre_hz="1575.52M").if_hz == -100e3


CONF = """[GNSS-SDR]
;SignalSource.filename=other.dat
SignalSource.filename=/home/someone/sky.dat ; <- PUT YOUR FILE NAME HERE
SignalSource.sampling_frequency=4000000
Channels_1C.count=8
SignalSource.implementation="""
XLATING = "\nInputFilter.implementation=Freq_Xlating_Fir_Filter\nInputFilter.IF=1000000"


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ("File_Signal_Source\nSignalSource.item_type=ishort", ("ci16_le", 0, False)),
        ("File_Signal_Source\nSignalSource.item_type=byte" + XLATING, ("ri8", 1e6, False)),
        (
            "File_Signal_Source\nSignalSource.item_type=byte\nDataTypeAdapter.implementation=Ibyte_To_Complex\nDataTypeAdapter.inverted_spectrum=true",
            ("ci8", 0, True),
        ),
        ("Nsr_File_Signal_Source" + XLATING, ("ri2_lsb", 1e6, False)),
        (
            "Two_Bit_Packed_File_Signal_Source\nSignalSource.sample_type=qi\nSignalSource.item_type=short",
            ("ci2_lsb_swap16", 0, True),
        ),
    ],
)
def test_a_gnss_sdr_configuration_describes_its_file(tmp_path, rest, expected):
    (tmp_path / "sky.dat").write_bytes(CI8 * 2)
    (tmp_path / "receiver.conf").write_text(CONF + rest)
    for name in ("receiver.conf", "sky.dat"):
        recording = open_recording(tmp_path / name, signals="L1CA")
        assert (
            recording._only.stream.format_name,
            recording.if_hz,
            recording.conjugate,
        ) == expected
        assert recording.notes[1].startswith("from receiver.conf: the format, the rate, the centre")


def test_a_configuration_that_cannot_be_used_does_not_keep_flags_from_working(tmp_path):
    (tmp_path / "sky.dat").write_bytes(CI8)
    (tmp_path / "receiver.conf").write_text(CONF + "Spir_File_Signal_Source")
    with pytest.raises(InputError, match="spir_file_signal_source' is not read: give --format"):
        open_recording(tmp_path / "sky.dat")
    assert np.array_equal(open_recording(tmp_path / "sky.dat", **BARE).read(), SAMPLES)


def write_sigmf(stem, content=CI8, centre_hz=1575.42e6, rate_hz=4e6):
    Path(f"{stem}.sigmf-data").write_bytes(content)
    header = {"core:datatype": "ci8", "core:sample_rate": rate_hz}
    metadata = sigmf.SigMFFile(data_file=f"{stem}.sigmf-data", global_info=header)
    metadata.add_capture(0, {"core:frequency": centre_hz})
    metadata.tofile(f"{stem}.sigmf-meta")
    return Path(f"{stem}.sigmf-meta")


def test_a_collection_by_the_sigmf_package_gives_each_carrier(tmp_path):
    bands = {"l1": 1575.42e6, "l2": 1227.6e6, "l5": 1176.45e6}
    metas = [write_sigmf(tmp_path / name, CI8 * 5, hz, 25e6).name for name, hz in bands.items()]
    sigmf.SigMFCollection(metas, base_path=tmp_path).tofile(tmp_path / "roof")
    recording = open_recording(tmp_path / "roof.sigmf-collection", verify=True)
    assert [one.signals[0] for one in recording.carriers] == ["L1CA", "B2a"]
    assert any("(l2) is left out" in note for note in recording.notes)


def test_a_checksum_is_verified_only_on_request(tmp_path):
    meta = write_sigmf(tmp_path / "sky")
    assert json.loads(meta.read_text())["global"]["core:sha512"] == hashlib.sha512(CI8).hexdigest()
    assert "its checksum is right" in open_recording(meta, verify=True).notes
    meta.with_suffix(".sigmf-data").write_bytes(CI8[:-1] + b"\x7f")
    open_recording(meta)
    with pytest.raises(InputError, match="does not match its core:sha512"):
        open_recording(meta, verify=True)


def split(folder, content, names):
    cuts = np.linspace(0, len(content), len(names) + 1).astype(int) | 1  # inside samples
    cuts[0] = 0
    for name, start, end in zip(names, cuts, cuts[1:], strict=False):
        (folder / name).write_bytes(content[start:end])
    return [folder / name for name in names]


def test_parts_are_one_recording_in_the_order_of_their_numbers(tmp_path):
    parts = split(tmp_path, CI8, [f"sky_{k}.bin" for k in range(1, 13)])
    for named in (sorted(parts), tmp_path / "sky_*.bin"):
        recording = open_recording(named, **BARE)
        assert np.array_equal(recording.read(), SAMPLES)
    assert len(tags(recording._only.stream)) == 1
    assert np.array_equal(open_recording(parts, **BARE, skip_s=0.002).read(), SAMPLES[8000:])


def test_a_missing_part_is_a_break_and_an_unnamed_one_is_mentioned(tmp_path):
    for k in (0, 1, 3):
        write_wav(tmp_path / f"sky_{k:03}.wav")
    recording = open_recording(tmp_path / "*.wav")
    assert np.array_equal(recording.read(), np.tile(SAMPLES, 3))
    assert [tag[:2] for tag in tags(recording._only.stream)] == [
        (0, "rx_time"),
        (60_000, "rx_rate"),
    ]
    assert any(
        "sky_001.wav is not read" in note for note in open_recording(tmp_path / "sky_000.wav").notes
    )


def test_files_that_differ_are_not_joined(tmp_path):
    metas = [
        write_sigmf(tmp_path / f"sky{k}", centre_hz=hz) for k, hz in enumerate([1575e6, 1576e6])
    ]
    with pytest.raises(InputError, match="differ in their centre"):
        open_recording(metas)


def ion(url, centre_hz, rate_hz, following=""):
    band = f'<band id="b">{elements(centerfreq=centre_hz, translatedfreq=0)}</band>'
    stream = elements(quantization=8, format="IQ", encoding="TC", alignment="N") + band
    chunk = elements(
        sizeword=1, countwords=2, endian="L", lump=f'<stream id="E5">{stream}</stream>'
    )
    lane = elements(system=elements(freqbase=rate_hz), block=elements(chunk=chunk))
    file = elements(url=url, next=following) + '<lane id="l"/>'
    return f'<metadata><lane id="l">{lane}</lane><file>{file}</file></metadata>'


def test_an_ion_series_is_followed(tmp_path):
    for k, content in enumerate((CI8[:20_000], CI8[20_000:])):
        (tmp_path / f"sky{k}.tgd").write_bytes(content)
        (tmp_path / f"sky{k}.tgx").write_text(ion(f"sky{k}.tgd", 1575.42e6, 4e6, f"sky{k + 1}.tgx"))
    assert np.array_equal(open_recording(tmp_path / "sky0.tgx").read(), SAMPLES)


def test_a_wide_e5_stream_holds_l5(tmp_path):
    rate_hz = 40e6
    scenario = cdosqm.Scenario(
        satellites=sky(3, "L5Q", cn0_dbhz=48),
        rate_hz=100e6,
        duration_s=0.05,
        if_hz=1176.45e6 - 1191.795e6,
    )
    spectrum = np.fft.fft(generate(scenario))
    half = round(len(spectrum) * rate_hz / 200e6)
    samples = np.fft.ifft(np.r_[spectrum[:half], spectrum[-half:]])
    (samples.view(float) * 20 / samples.std()).round().astype("i1").tofile(tmp_path / "e5.dat")
    (tmp_path / "e5.xml").write_text(ion("e5.dat", 1191.795e6, rate_hz))
    recording = open_recording(tmp_path / "e5.xml")
    l5, l3 = recording.carriers
    assert ("L5Q" in l5.signals, l5.if_hz, l3.signals) == (True, -15.345e6, ("L3OC",))
    assert any("cuts one side" in note for note in recording.notes)
    log = cdosqm.monitor_recording(recording, prns="1-3")
    assert [(e["signal"], e["state"]) for e in select(log, "epoch")] == [("L5Q", "nominal")] * 3


PACKERS = {".gz": gzip.compress, ".zst": zstd.compress, ".xz": lzma.compress}


@pytest.mark.parametrize("suffix", PACKERS)
def test_compressed_samples_are_read_bare_with_metadata_and_in_parts(tmp_path, suffix):
    pack = PACKERS[suffix]
    meta = write_sigmf(tmp_path / "sky")
    meta.with_suffix(".sigmf-data").unlink()
    for name in (f"sky.sigmf-data{suffix}", "bare"):
        (tmp_path / name).write_bytes(pack(CI8))
    for k, part in enumerate((CI8[:999], CI8[999:])):
        (tmp_path / f"part{k}{suffix}").write_bytes(pack(part))
    pieces = split(tmp_path, pack(CI8), [f"whole{suffix}.00", f"whole{suffix}.01"])
    for named in (meta, tmp_path / f"sky.sigmf-data{suffix}"):
        assert np.array_equal(open_recording(named, verify=True).read(), SAMPLES)
    for named in (tmp_path / "bare", tmp_path / "part*", pieces):
        assert np.array_equal(open_recording(named, **BARE, skip_s=0.001).read(), SAMPLES[4000:])
    with pytest.raises(InputError, match="smaller --skip"):
        open_recording(tmp_path / "bare", **BARE, skip_s=1).read()
    (tmp_path / "bare").write_bytes(pack(CI8)[:-20])
    with pytest.raises(InputError, match="cut short"):
        open_recording(tmp_path / "bare", **BARE).read()


@pytest.mark.parametrize(("format", "duration_s"), [("ci8", None), ("cu8", None), ("ci8", 0.02)])
def test_a_growing_file_is_followed(tmp_path, monkeypatch, format, duration_s):
    monkeypatch.setattr(reading, "_GROWTH_ENDS_S", 1.0)
    content = CI8 * 4
    with (tmp_path / "sky").open("wb", buffering=0) as file:
        file.write(content[:50_001])
        recording = open_recording(
            tmp_path / "sky", format=format, rate_hz=4e6, duration_s=duration_s
        )
        file.write(content[50_001:70_003])
        top, sink = gr.top_block(), blocks.vector_sink_b(2)
        top.connect(cdosqm.recording_source(recording), sink)
        writer = threading.Timer(0.2, file.write, [content[70_003:]])
        top.start(), writer.start(), top.wait(), writer.join()
    expected = np.frombuffer(content, "u1")[: 160_000 if duration_s else None] ^ (
        128 * (format == "cu8")
    )
    assert np.array_equal(sink.data(), expected)


def meta_file(path, marks, rate_hz=4e6, relative_rate=1):
    def tag(offset, key, value):
        value = (
            pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(value))
            if key == "rx_time"
            else pmt.from_double(value)
        )
        return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})

    sink = blocks.file_meta_sink(
        8, str(path), rate_hz, relative_rate, blocks.GR_FILE_FLOAT, True, 7000
    )
    top = gr.top_block()
    top.connect(blocks.vector_source_c(SAMPLES, tags=[tag(*mark) for mark in marks]), sink)
    top.run()
    sink.close()
    return open_streams(path)[0]


def test_an_unrelated_tag_is_no_break_and_does_not_lengthen_a_real_one(tmp_path):
    marks = [(2000, "burst", 1.0), (12_000, "burst", 2.0), (24_000, "rx_time", 0.016)]
    stream = meta_file(tmp_path / "sky", marks)
    assert read(stream) == PAIRS.tolist()
    assert tags(stream) == [(0, "rx_time", (0, 0)), (24_000, "rx_time", (0, pytest.approx(0.016)))]


@pytest.mark.parametrize("marks", [[], [(0, "rx_rate", 16e6)], [(9000, "burst", 1.0)]])
def test_a_relative_rate_counts_with_or_without_a_rate_tag(tmp_path, marks):
    stream = meta_file(tmp_path / "sky", marks, 16e6, 0.25)
    assert (stream.rate_hz, len(tags(stream))) == (4e6, 1)


SOUND = {
    "sky.bin.tag": b"PROG = pocket_dump\nTIME = 2026/01/05 10:00:00.000\nFMT  = RAW8\n"
    b"F_S  = 4\nF_LO = 1575.42,1176.45\nIQ   = 2,1\nBITS = 2,3\n",
    "sky.conf": (
        CONF
        + "File_Signal_Source\nSignalSource.item_type=ibyte\nSignalSource.header_size=4"
        + XLATING
    )
    .replace("sky.dat", "sky.bin")
    .encode(),
    "sky.tgx": ion("sky.bin", 1575.42e6, 4e6, "sky.tgx").encode(),
    "sky.sigmf-collection": json.dumps(
        {"collection": {"core:streams": [["one", ""], {"name": "one", "hash": "0"}]}}
    ).encode(),
    "sky.gz": gzip.compress(CI8, mtime=0),
    "sky.zst": zstd.compress(CI8),
    "sky.xz": lzma.compress(CI8),
}


@pytest.mark.parametrize("name", SOUND)
@settings(max_examples=60)
@given(data=st.data())
def test_a_cut_or_damaged_file_is_read_or_refused_with_a_fix(tmp_path_factory, name, data):
    folder = tmp_path_factory.getbasetemp() / f"damaged-{name}"
    if not folder.exists():
        folder.mkdir()
        (folder / "sky.bin").write_bytes(CI8)
        write_sigmf(folder / "one")
    content = bytearray(SOUND[name])
    places = st.integers(0, min(len(content), 700) - 1) | st.integers(0, len(content) - 1)
    for place in data.draw(st.lists(places, max_size=3)):
        content[place] = data.draw(st.sampled_from(b"\0\n\xff-09,.=e/") | st.integers(0, 255))
    (folder / name).write_bytes(content[: data.draw(st.just(None) | places)])
    try:
        flags = BARE if Path(name).suffix in PACKERS else {}
        for one in open_recording(folder / name, **flags).carriers:
            assert np.isfinite(one.read()).all()
    except InputError as error:
        assert ":" in str(error)


def test_version_and_short_help(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"gr-cdosqm {cdosqm.__version__}\n"
    assert (main(["-h"]), main(["monitor", "-h"])) == (0, 0)
    assert "--centre" in capsys.readouterr().out
