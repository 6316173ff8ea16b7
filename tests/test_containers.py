"""Other programs' containers and configurations, written here without the readers' code."""

import gzip
import io
import json
import os
import struct
import threading
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from backports import zstd
from gnuradio import blocks, gr

import cdosqm
from cdosqm import InputError, open_recording
from cdosqm._cli import main
from cdosqm._sources.recordings import containers, first_samples, open_streams, reading
from harness import select
from test_recorder_files import BARE, write_sigmf

RNG = np.random.default_rng(29)
PAIRS = RNG.integers(-100, 100, (120_000, 2))
SAMPLES = PAIRS @ [1, 1j]
CI8 = PAIRS.astype("i1").tobytes()
UTC, UNIX_S = "2026-01-05T10:00:00+00:00", 1767607200
SATDUMP = "2026-01-05_10-00-00_4000000SPS_1575670000Hz"
SEVEN = {"L1CA": {4, 7, 8, 10, 11, 16, 27}}
L1 = "--signal L1CA --prn 1-32"


def values(stream):
    return first_samples(stream, 10**9)


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def words(codes, bits, dtype):
    """A word for each row, whose last code is in the lowest bits."""
    shifts = bits * np.arange(codes.shape[1], dtype="u8")[::-1]
    return (codes.astype("u8") << shifts).sum(axis=1).astype(dtype).tobytes()


def odd_levels(codes, bits):
    return 2 * np.where(codes >> bits - 1, codes - (1 << bits), codes) + 1


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("sdrangel.sdriq", L1, SEVEN),
        ("*.ziq", L1, SEVEN),
        ("05-Jan-2026*.wav", L1, SEVEN),
        ("wideband.LS3W", L1, SEVEN),
        ("spirent.conf", L1, SEVEN),
        ("ntlab.conf", L1, SEVEN),
        ("fourbit.conf", L1, SEVEN),
        ("live_dump.conf", L1, SEVEN),
        ("bladerf_two_channels.bin", f"{L1} --format sc16q11 --rate 5M --channels 2", SEVEN),
        ("airspy_t5_packed.bin", f"{L1} --format ru12_swap32 --rate 12M --if 3M", SEVEN),
        ("e5_real.sdrx", "--prn 3,9,26,30", {"L5Q": {3, 9, 26, 30}}),
        ("two_sources.conf", "--prn 25,26", {"L1CA": {25, 26}, "L5Q": {25, 26}}),
        ("multichannel.conf", "--prn 25,26", {"L1CA": {25, 26}, "L5Q": {25, 26}}),
        ("capture.mat", "--format ci16 --rate 5M", "is a MATLAB file"),
        ("bladerf.csv", "--format ci16 --rate 5M", "is text (columns of numbers)"),
        ("capture.vrt", "--format ci16_be --rate 5M", "is a stream of VITA 49 packets"),
        ("decimal_comma.bin.tag", "", "write a decimal point"),
    ],
)
@pytest.mark.slow
def test_the_files_from_bug_reports_give_their_results(
    cases, tmp_path, capsys, name, flags, expected
):
    (path,) = (cases / "de3c805" / "files").glob(name)
    status = main(["monitor", str(path), *flags.split(), "--jsonl", str(tmp_path / "log")])
    if isinstance(expected, str):
        assert (status, expected in capsys.readouterr().err) == (2, True)
        return
    log = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    for signal, prns in expected.items():
        state = "nominal" if len(prns) > 2 else "unmonitored"  # two have too few peers
        assert {e["prn"] for e in select(log, "epoch", state=state, signal=signal)} >= prns
    assert not (status or select(log, "alert") or select(log, "gap"))


def sdriq(bits, time):
    header = struct.pack("<IQQII", 4_000_000, 1_575_670_000, time, bits, 0)
    content = PAIRS.astype("<i2" if bits == 16 else "<i4").tobytes()
    return header + struct.pack("<I", zlib.crc32(header)) + content


def ziq(dtype, is_compressed):
    content = PAIRS.astype(dtype).tobytes()
    if is_compressed:  # a frame for each buffer
        content = zstd.compress(content[:8000]) + zstd.compress(content[8000:])
    bits = 8 * np.dtype(dtype).itemsize
    return b"ZIQ_" + struct.pack("<?BQQ", is_compressed, bits, 4_000_000, 3) + b"sky" + content


def wav(content, chunks=b"", size=None):
    start = b"RIFF\0\0\0\0WAVEfmt " + struct.pack(
        "<IHHIIHH", 16, 1, 2, 4 * 10**6, 16 * 10**6, 4, 16
    )
    return start + chunks + b"data" + struct.pack("<I", size or len(content)) + content


def sdr_console():
    text = (
        '<?xml version="1.0"?><SDR-XML-Root Description="Saved recording data"><Definition '
        f'RadioCenterFreq="1575670000" SampleRate="4000000" UTCSeconds="{UNIX_S}"/></SDR-XML-Root>'
    ).encode("utf-16-le")
    return wav(PAIRS.astype("<i2").tobytes(), b"auxi" + struct.pack("<I", len(text)) + text)


HEADED = {
    "seconds.sdriq": lambda: sdriq(16, UNIX_S),
    "milliseconds.renamed": lambda: sdriq(24, 1000 * UNIX_S),
    f"{SATDUMP}.ziq": lambda: ziq("i1", True),
    f"plain_{SATDUMP}.ziq": lambda: ziq("<i2", False),
    f"floats_{SATDUMP}.ziq": lambda: ziq("<f4", True),
    f"{SATDUMP}.s16": lambda: PAIRS.astype("<i2").tobytes(),
    f"{SATDUMP.replace('00_4', '00-250_4')}.cs8": lambda: CI8,
    "console.wav": sdr_console,
}


@pytest.mark.parametrize("name", HEADED)
def test_a_header_or_a_name_gives_the_samples_the_centre_and_the_time(tmp_path, name):
    content = HEADED[name]()
    path = written(tmp_path / name, content)
    recording = open_recording(path)
    assert (recording.rate_hz, recording.if_hz, recording.start_utc) == (4e6, -250e3, UTC)
    assert np.array_equal(recording.read(), SAMPLES)
    assert np.array_equal(open_recording(path, skip_s=0.01).read(), SAMPLES[40_000:])
    for size in range(1, 40):
        with pytest.raises(InputError, match=": "):
            open_recording(written(path, content[:size])).read(10**6)


def labsat(channels, system=0):
    header = bytes(8) + b"LS3\1" + struct.pack("<IHI6B", 64, 2, 6, 0, 2, channels, 1, system, 255)
    return header.ljust(64, b"\0")


@pytest.mark.parametrize("bits", [1, 2])
def test_labsat_3_is_read_with_its_parts(tmp_path, bits):
    codes = RNG.integers(0, 1 << bits, (96_000, 2))
    planes = np.hstack([codes >> 1, codes & 1]) if bits == 2 else codes
    content = words(planes.reshape(-1, 16), 1, "<u2")
    written(tmp_path / "sky_0000.LS3", labsat(2 * bits - 1) + content)
    written(tmp_path / "sky_0001.LS3", content)
    expected = (odd_levels(codes, 2) if bits == 2 else 2 * codes - 1) @ [1, 1j]
    first = open_recording(conf(tmp_path, "Labsat", "filename=/elsewhere/sky"))
    assert (first.rate_hz, first.if_hz, first.signals[0]) == (16.368e6, 0, "L1CA")
    assert any("sky_0001.LS3 is not read" in note for note in first.notes)
    assert np.array_equal(open_recording(tmp_path / "sky_*").read(), np.tile(expected, 2))
    with pytest.raises(InputError, match="two LabSat channels"):
        open_recording(written(tmp_path / "two.LS3", labsat(0) + content))


@pytest.mark.parametrize(
    ("bits", "count", "instants", "has_io"),
    [(1, 1, 32, False), (1, 2, 15, True), (2, 2, 7, True), (2, 3, 5, False), (3, 3, 3, False)],
)
def test_labsat_wideband_channels_lie_at_the_low_end_of_a_word(
    tmp_path, bits, count, instants, has_io
):
    codes = RNG.integers(0, 1 << bits, (2000, instants, count, 2))
    path = written(tmp_path / "sky.LS3W", words(codes.reshape(2000, -1), bits, "<u8"))
    with pytest.raises(InputError, match=r"needs the LabSat's sky\.ini"):
        open_streams(path, **BARE)
    ini = f"[config]\nSMP=10500000\nQUA={bits}\nCHN={count}\n[channel A]\nCFA=1575420000\n"
    path = written(tmp_path / "sky.ini", ini)
    if has_io:
        path = conf(tmp_path, "Labsat", "filename=sky.LS3W digital_io_enabled=true")
    streams = open_streams(path)
    assert (len(streams), streams[0].description.centre_hz) == (count, 1575.42e6)
    for k, stream in enumerate(streams):
        assert np.array_equal(values(stream), odd_levels(codes[:, :, k], bits).reshape(-1, 2))


def conf(folder, source, own, rest="Channels_1C.count=8"):
    own = f"implementation={source}_Signal_Source filename=sky.bin sampling_frequency=4000000 {own}"
    lines = [f"SignalSource.{line}" for line in own.split()]
    return written(folder / "receiver.conf", "\n".join(["[GNSS-SDR]", *lines, rest]))


@pytest.mark.parametrize(("bits", "dtype"), [(4, "<u4"), (2, ">u4")])
def test_spirents_channels_take_turns_by_words(tmp_path, bits, dtype):
    codes = RNG.integers(0, 1 << bits, (6000, 2, 16 // bits, 2))
    content = words(codes[..., ::-1].reshape(12_000, -1), bits, dtype)
    written(tmp_path / "sky.bin", b"a header\n".ljust(65536) + content)
    own = f"total_channels=2 sel_ch=2 adc_bits={bits} endian={str(dtype[0] == '>').lower()}"
    path = conf(tmp_path, "Spir_GSS6450_File", own)
    recording = open_recording(path)
    assert np.array_equal(recording.read(), odd_levels(codes[:, 1], bits).reshape(-1, 2) @ [1, 1j])
    assert "channel 0 of 0 to 1 is left out: nothing gives its frequency" in recording.notes[-1]


def test_ntlabs_channels_go_to_the_bands_that_use_them(tmp_path):
    codes = RNG.integers(0, 4, (270_000, 4))
    written(tmp_path / "sky.bin", words(codes, 2, "u1"))
    rest = "Channels_1C.count=1\nChannels_L5.count=1\nChannel1.RF_channel_ID=2\n"
    rest += "Channels_E6.count=2\nChannels_E6.RF_channel_ID=3\n"
    for k, if_hz in ((0, 14.58e6), (2, 13.55e6), (3, 12e6)):
        rest += (
            f"InputFilter{k}.implementation=Freq_Xlating_Fir_Filter\nInputFilter{k}.IF={if_hz}\n"
        )
    recording = open_recording(conf(tmp_path, "NTLab_File", "sampling_frequency=53000000", rest))
    l1, l5 = recording.carriers
    assert (l1.if_hz, l5.if_hz, "L5Q" in l5.signals) == (14.58e6, 13.55e6, True)
    for carrier, k in ((l1, 0), (l5, 2)):  # GNSS-SDR's levels, but for a sign, which nothing sees
        assert np.array_equal(-carrier.read(), np.array([-1, 1, -3, 3])[codes[:, k]])
    assert "is left out: no supported signal is near" in recording.notes[-1]


def test_four_bits_start_in_the_low_nibble(tmp_path):
    codes = RNG.integers(0, 16, (30_000, 2))
    written(tmp_path / "sky.bin", words(codes[:, ::-1], 4, "u1"))
    recording = open_recording(conf(tmp_path, "Four_Bit_Cpx_File", ""))
    assert np.array_equal(recording.read(), odd_levels(codes, 4) @ [1, 1j])


@pytest.mark.parametrize(("source", "dtype"), [("UHD", "<i2"), ("Osmosdr", "<f4")])
def test_a_live_runs_dump_is_in_its_sources_type(tmp_path, source, dtype):
    path = written(tmp_path / "dump.dat", PAIRS.astype(dtype).tobytes())
    with pytest.raises(InputError, match="dumps no samples"):
        open_recording(conf(tmp_path, source, "dump_filename=./dump.dat"))
    for named in (conf(tmp_path, source, "dump=true dump_filename=./dump.dat"), path):
        assert np.array_equal(open_recording(named).read(), SAMPLES)


@pytest.mark.parametrize(
    "sources",
    [
        "GNSS-SDR.num_sources=2 SignalSource0.filename=l5.dat SignalSource1.filename=l1.dat "
        + " ".join(
            f"SignalSource{k}.implementation=File_Signal_Source SignalSource{k}.item_type=ibyte"
            for k in (0, 1)
        ),
        "SignalSource.implementation=Multichannel_File_Signal_Source SignalSource.item_type=ibyte "
        "SignalSource.total_channels=2 SignalSource.filename0=l5.dat SignalSource.filename1=l1.dat",
    ],
)
def test_each_of_two_files_has_its_band(tmp_path, sources):
    written(tmp_path / "l1.dat", CI8), written(tmp_path / "l5.dat", CI8[::-1])
    rest = "GNSS-SDR.internal_fs_sps=24000000 Channels_1C.count=8 Channels_L5.count=8 "
    lines = f"{rest}Channels_1C.RF_channel_ID=1 {sources}".replace(" ", "\n")
    l5, l1 = open_recording(written(tmp_path / "two.conf", lines)).carriers
    assert ("L5Q" in l5.signals, "L1CA" in l1.signals, l1.rate_hz) == (True, True, 24e6)
    assert np.array_equal(l1.read(), SAMPLES)
    assert open_recording(tmp_path / "l5.dat").signals == l5.signals


def test_a_hash_ends_a_number_and_spoils_a_truth_as_in_gnss_sdr(tmp_path):
    written(tmp_path / "sky.bin", CI8)
    rest = "SignalSource.sampling_frequency=5000000 # Hz\n#SignalSource.sampling_frequency=1\n"
    rest += "DataTypeAdapter.inverted_spectrum=true "
    recording = open_recording(conf(tmp_path, "File", "item_type=ibyte", rest + "# flipped"))
    assert (recording.rate_hz, recording.conjugate) == (5e6, False)
    assert any("true # flipped is taken as false" in note for note in recording.notes)
    assert open_recording(conf(tmp_path, "File", "item_type=ibyte", rest + ";# flipped")).conjugate


def test_an_adapter_that_does_not_fit_the_item_type_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot take items of short"):
        open_recording(
            conf(tmp_path, "File", "", "DataTypeAdapter.implementation=Ibyte_To_Complex")
        )


def test_a_decimal_comma_is_refused(tmp_path):
    path = written(tmp_path / "sky.bin", CI8)
    with pytest.raises(InputError, match="no comma"):
        open_recording(conf(tmp_path, "File", "sampling_frequency=4092000,5"))
    for numbers in ("F_S = 4,092\nF_LO = 1575.42", "F_S = 4.092\nF_LO = 1575,42"):
        written(tmp_path / "sky.bin.tag", f"FMT = INT8X2\n{numbers}")
        with pytest.raises(InputError, match="write a decimal point"):
            open_recording(path)


def test_a_band_that_is_not_monitored_is_named(tmp_path):
    path = written(tmp_path / "sky.bin", CI8 * 5)
    with pytest.raises(InputError, match=r"near 1227\.6 MHz, the band of GPS L2"):
        open_recording(conf(tmp_path, "File", "item_type=ibyte", "Channels_2S.count=8"))
    e5b = open_recording(path, format="ci8", rate_hz=40e6, centre_hz=1207.14e6)
    assert "tuned to Galileo E5b" in e5b.notes[-1]
    # Real samples with E5 at a quarter of their rate: L5's lobe reaches just past 0 Hz.
    real = {"format": "ri8", "rate_hz": 100e6}
    assert {"L5Q", "L3OC"} <= set(open_recording(path, **real, centre_hz=1166.795e6).signals)
    edge = open_recording(path, **real, centre_hz=1175e6)
    assert "L5Q" not in edge.signals
    assert "a carrier in the band is left out: the main lobe of" in edge.notes[-1]


def saved(save, *arguments):
    save(file := io.BytesIO(), *arguments)
    return file.getvalue()


def vita49(order):
    """Two streams of data packets, after a context packet."""
    packets = [struct.pack(f"{order}III", 0x40000003, 1, 0)]
    for k in range(100):
        header = struct.pack(f"{order}II", 0x10000000 | k // 2 % 16 << 16 | 362, k % 2)
        packets.append(header + CI8[1440 * k :][:1440])
    return b"".join(packets)


FOREIGN = [
    ("MATLAB", lambda: saved(scipy.io.savemat, {"x": SAMPLES})),
    ("NumPy", lambda: saved(np.save, SAMPLES)),
    ("HDF5", lambda: b"\x89HDF\r\n\x1a\n" + CI8),
    ("pcap", lambda: struct.pack("<IHH", 0xA1B2C3D4, 2, 4) + CI8),
    ("pcap", lambda: struct.pack("<III", 0x0A0D0D0A, 28, 0x1A2B3C4D) + CI8),
    ("VITA 49", lambda: vita49(">")),
    ("VITA 49", lambda: vita49("<")),
    ("HTML", lambda: b"\n<!DOCTYPE html><title>404</title>" + 999 * b" "),
    ("Git LFS", lambda: b"version https://git-lfs.github.com/spec/v1\n" + 999 * b" "),
    ("columns of numbers", lambda: b"I,Q\n" + saved(np.savetxt, PAIRS[:9000], "%d", ", ")),
    ("columns of numbers", lambda: saved(np.savetxt, PAIRS[:9000].reshape(1, -1), "%e", ",")),
    ("columns of numbers", lambda: ("1,5;-2,5\r\n" * 9000).encode("utf-16")),
    ("is text, not", lambda: Path(__file__).read_bytes()),
]


@pytest.mark.parametrize(("what", "make"), FOREIGN)
def test_what_is_not_samples_is_named_whatever_flags_and_metadata_say(tmp_path, what, make):
    content = make()
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[content[:60_000]])
    paths = [written(tmp_path / "sky", content), written(tmp_path / "z", gzip.compress(content, 1))]
    written(tmp_path / "part1", CI8), written(tmp_path / "part2", content)
    paths.append(tmp_path / "part?")
    writer.start()
    for path in (pipe, *paths, write_sigmf(tmp_path / "one", content[: len(content) // 2 * 2])):
        with pytest.raises(InputError, match=what):
            open_recording(path, **BARE).read(10)
    writer.join()


def test_samples_that_start_like_a_container_are_samples(tmp_path):
    starts = [b"RIFF", b"ZIQ_", b"PK\3\4", b"MATLAB", b"<html", b"1,2\n" * 2000, bytes(8) + b"LS3"]
    starts += [vita49(">")[:2000], sdriq(16, 0)[:28], b"a header\n".ljust(65536)]
    for start in starts:
        path = written(tmp_path / "sky", start + CI8)
        assert open_recording(path, **BARE).read(1)[0] == complex(*np.frombuffer(start[:2], "i1"))
    rng = np.random.default_rng(0)
    for dtype in ("i1", "u1", "<i2", ">i2", "<u2", "<i4", ">i4", "<f4"):
        for mean in (0, 2, 10, 50, 80, 127):
            for sigma in (0, 0.5, 2, 8, 30):
                noise = rng.normal(mean, sigma, 20_000).round().astype(int).astype(dtype)
                containers.refuse(noise.tobytes(), f"{dtype} about {mean}, by {sigma},")


@pytest.mark.parametrize("tail", [b"", b"LIST\4\0\0\0INFO"])
def test_a_wav_of_over_4_gib_is_read_past_its_wrapped_length(tmp_path, tail):
    content = PAIRS.astype("<i2").tobytes()
    with (tmp_path / "sky.wav").open("wb") as file:
        # Where the field points, the samples happen to look like a chunk.
        file.write(wav(content + b"abcd\x10\0\0\0", size=len(content)))
        file.seek(44 + (1 << 32))
        file.write(content + tail)
    recording = open_recording(tmp_path / "sky.wav", skip_s=(1 << 30) / 4e6)
    assert np.array_equal(recording.read(), SAMPLES)


def test_a_recorder_that_pauses_before_it_was_seen_to_write_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_GROWTH_ENDS_S", 1.5)
    with (tmp_path / "sky").open("wb", buffering=0) as file:
        file.write(CI8)
        top, sink = gr.top_block(), blocks.vector_sink_b(2)
        top.connect(cdosqm.recording_source(open_recording(tmp_path / "sky", **BARE)), sink)
        writer = threading.Timer(0.5, file.write, [CI8])
        top.start(), writer.start(), top.wait(), writer.join()
    assert bytes(sink.data()) == 2 * CI8


@pytest.mark.parametrize("format", ["ci8", "ri16", "ci2", "ru1_lsb", "ci12"])
@pytest.mark.parametrize("count", [2, 3])
def test_channels_take_turns_a_sample_each(tmp_path, format, count):
    path = written(tmp_path / "sky", CI8[:216_000])
    whole = values(*open_streams(path, format=format, rate_hz=4e6))
    streams = open_streams(path, format=format, rate_hz=4e6, channels=count)
    assert len(streams) == count
    for k, stream in enumerate(streams):
        assert np.array_equal(values(stream), whole[k::count])


def test_channels_are_refused_where_they_cannot_be(tmp_path):
    with pytest.raises(InputError, match="give --channels 1 to 64"):
        open_recording(written(tmp_path / "sky", CI8), **BARE, channels=0)
    with pytest.raises(InputError, match="--channels is for bare samples"):
        open_recording(written(tmp_path / "sky.wav", wav(CI8)), channels=2)


@pytest.mark.parametrize(
    "command",
    ["monitor", "inspect", "calibrate", "measure", "selftest", "inject", "reprocess"],
)
def test_every_command_that_reads_recordings_takes_channels(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    own = {"inject": "out --prn 1 --threat 0.1", "reprocess": "--jsonl log"}.get(command, "")
    written(tmp_path / "sky", CI8)
    assert main([command, "sky", *f"{own} --format ci8 --rate 4M --channels 65".split()]) == 2
    assert "cannot read 65 channels" in capsys.readouterr().err


@pytest.mark.parametrize("format", ["ci12", "cs12", "sc12", "ru12_swap32"])
def test_twelve_bits_are_packed_as_their_writers_pack_them(tmp_path, format):
    pairs = RNG.integers(-2048, 2048, (24_000, 2))
    codes = pairs + 2048 if format[1] == "u" else pairs & 0xFFF
    triples = np.frombuffer(words(codes[:, ::-1] if format == "cs12" else codes, 12, ">u4"), "u1")
    triples = triples.reshape(-1, 4)[:, 1:]
    content = (triples[:, ::-1] if format == "cs12" else triples).tobytes()
    if format in ("sc12", "ru12_swap32"):
        content = np.frombuffer(content, ">u4").astype("<u4").tobytes()
    (stream,) = open_streams(written(tmp_path / "sky", content), format=format, rate_hz=4e6)
    assert np.array_equal(values(stream).ravel(), pairs.ravel())


def test_the_simulator_writes_cu8(tmp_path):
    for format in ("ci8", "cu8"):
        flags = f"--format {format} --rate 4M --duration 0.02 --seed 1"
        assert main(["simulate", str(tmp_path / format), *flags.split()]) == 0
    signed, unsigned = (np.fromfile(tmp_path / f"c{k}8.sigmf-data", f"{k}1") for k in "iu")
    assert np.array_equal(unsigned, signed.astype(int) + 128)
    assert np.array_equal(*(open_recording(tmp_path / name).read() for name in ("ci8", "cu8")))
