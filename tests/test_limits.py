"""Small inputs that ask for much time or memory are refused, and large honest ones are not."""

import gzip
import json
import lzma
import struct
import tarfile
import zipfile
import zlib

import pytest
from backports import zstd

from cdosqm import InputError, read_log
from cdosqm._base.limits import parse_toml
from cdosqm._cli import main
from cdosqm._sources.recordings.storage import Storage
from fuzz_targets import SAMPLES, SIGMF, TARGETS, zipped

RECORD = b'{"v":1,"type":"heartbeat","t":0}\n'
BARE = "monitor --format ci8 --rate 4M"


def xz_with_a_window_of_4_gib():
    content = bytearray(lzma.compress(SAMPLES))
    content[16] = 40  # in the first block's header, which ends with its CRC
    content[20:24] = struct.pack("<I", zlib.crc32(content[12:20]))
    return bytes(content)


def zstd_with_a_window_of_2_gib():
    return b"\x28\xb5\x2f\xfd\0" + bytes([31 - 10 << 3]) + b"\x09\0\0x"


def tar_with_a_name_of_3_gib():
    entry = tarfile.TarInfo("x")
    entry.type, entry.size = tarfile.GNUTYPE_LONGNAME, 3 << 30
    return gzip.compress(entry.tobuf(tarfile.GNU_FORMAT)) + 5 * gzip.compress(b"a" * (1 << 20))


def sigmf(key, count):
    return f'{{"global": {{"core:datatype": "ci8"}}, "{key}": [{"{}," * count}{{}}]}}'


def scenario(top="", satellite=""):
    return f"duration_s = 1\n{top}\n[[satellites]]\nprn = 1\n{satellite}\n"


CASES = {
    "dots.toml": ("monitor --config", lambda: "a." * 40_000 + "a = 1", "over 16 deep"),
    "quoted.toml": ("monitor --config", lambda: "[" + "'a' . " * 40_000 + "a]", "over 16 deep"),
    "lists.toml": ("monitor --config", lambda: "a = " + "[" * 40_000, "over 16 deep"),
    "values.toml": ("monitor --config", lambda: f"a = [{'1,' * 10**6}]", "limit of 1,000,000"),
    "text.toml": ("monitor --config", lambda: f"rate = '1{' ' * 5000}x'", "limit of 4,096"),
    "null.toml": ("monitor --config", lambda: r'state = "\u0000"', "null character"),
    "int.toml": ("monitor --config", lambda: "rate = " + "1" * 5000, "over 64 bits"),
    "int400.toml": ("assess --requirement", lambda: "merr_m = " + "1" * 400, "over 64 bits"),
    "users.toml": (
        "assess --requirement",
        lambda: (
            f"[users]\nfilters = {['butterworth'] * 2000}\n"
            "bandwidths_mhz = { first = 2, step = 0.01, last = 20 }"
        ),
        "limit of 5,000",
    ),
    "echoes.toml": (
        "simulate out --scenario",
        lambda: scenario(satellite=f"echoes = [{'{delay_s=1e-7,amplitude=0.1},' * 50_000}]"),
        "50,001 paths",
    ),
    "tones.toml": (
        "simulate out --scenario",
        lambda: scenario(f"tones = [{'{offset_hz=1,power_db=1},' * 1001}]"),
        "1,001 tones",
    ),
    "empty.sigmf-meta": ("monitor", lambda: sigmf("annotations", 20 * 10**6), "of 5,000,000"),
    "captures.sigmf-meta": ("monitor", lambda: sigmf("captures", 100_000), "100,001 captures"),
    "longname.sigmf.gz": ("monitor", tar_with_a_name_of_3_gib, "limit of 4 MiB"),
    "bzip2.sigmf.zip": ("monitor", lambda: zipped(SIGMF, zipfile.ZIP_BZIP2), "other than deflate"),
    "dict.xz": (BARE, xz_with_a_window_of_4_gib, "limit of 512 MiB"),
    "window.zst": (BARE, zstd_with_a_window_of_2_gib, "limit of 512 MiB"),
    "blank.jsonl.gz": ("report", lambda: gzip.compress(RECORD + b"\n" * 10**6), "blank lines"),
    "noise.jsonl.gz": ("report", lambda: gzip.compress(RECORD + b"x\n" * 10**6), "mostly damaged"),
    "long.jsonl.gz": (
        "report",
        lambda: gzip.compress(RECORD) + 70 * gzip.compress(b"x" * (1 << 20)),
        "mostly damaged",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_an_input_beyond_a_limit_is_refused_with_its_cause(tmp_path, monkeypatch, capsys, name):
    command, make, cause = CASES[name]
    monkeypatch.chdir(tmp_path)
    content = make()
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    assert main([*command.split(), name]) == 2
    *_, line = capsys.readouterr().err.splitlines()
    assert cause in line and name in line
    (tmp_path / name).unlink()


def test_an_antennas_delay_counts_towards_the_paths(tmp_path, capsys):
    echoes = f"echoes = [{'{delay_s=1e-7,amplitude=0.1},' * 100}]"
    (tmp_path / "sky.toml").write_text(
        scenario("antenna_delay = {delay_s = 3e-8}", f"elevation_deg = [[0, 0], [1, 90]]\n{echoes}")
    )
    assert main(["simulate", str(tmp_path / "out"), "--scenario", str(tmp_path / "sky.toml")]) == 2
    assert "limit of 5,000" in capsys.readouterr().err


def test_the_recordings_of_a_collection_share_one_limit(tmp_path):
    target = TARGETS["collection"]
    target.lay_out(tmp_path)
    with (tmp_path / "sky.sigmf-meta").open("ab") as file:
        file.write(b" " * (1 << 20))
    collection = {"collection": {"core:streams": 64 * [["sky", ""]]}}
    with pytest.raises(InputError, match="limit of 64 MiB"):
        target.read(tmp_path, json.dumps(collection).encode())


def test_a_later_xz_stream_is_read_or_refused_and_never_dropped(tmp_path):
    path, first = tmp_path / "sky.xz", lzma.compress(SAMPLES) + bytes(8)
    path.write_bytes(first + lzma.compress(SAMPLES[::-1]) + b"a note")
    with Storage.of(path).open() as file:
        assert file.read() == SAMPLES + SAMPLES[::-1]
        assert (file.seek(5), file.read(3)) == (5, SAMPLES[5:8])
    path.write_bytes(first + xz_with_a_window_of_4_gib())
    with pytest.raises(InputError, match="limit of 512 MiB"), Storage.of(path).open() as file:
        file.read()


def test_what_is_large_but_honest_is_read(tmp_path):
    points = [[k + 0.5, 45.5] for k in range(3600)]
    table = parse_toml(f"# {'.' * 80}\nseed = {2**63}\na.b.c = {points}\nhost = '1.2.3.4'")
    assert table["a"]["b"]["c"] == points
    (tmp_path / "log").write_bytes(60_000 * (RECORD + b"\r\n"))
    assert read_log(tmp_path / "log").damaged == 0
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 28})
    (tmp_path / "long.zst").write_bytes(packer.compress(SAMPLES) + packer.flush())
    with Storage.of(tmp_path / "long.zst").open() as file:
        assert file.read() == SAMPLES
