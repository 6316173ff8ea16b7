"""A sound sample of each kind of file that we read, its reader, and ways to damage it.

test_fuzz.py runs a few seeded mutations of each, and benchmarks/fuzz.py lets atheris guide many.
"""

import gzip
import io
import json
import lzma
import re
import struct
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
import pmt
import typer
from backports import zstd
from sgp4.api import Satrec
from sgp4.exporter import export_omm

import cdosqm
import orbit_files
from cdosqm import InputError, open_recording
from cdosqm._cli import app
from cdosqm._cli.config import read_config
from cdosqm._design.requirements import requirement_for
from cdosqm._jobs.capturing import saved_flags
from cdosqm._model.filters import parse_filter
from cdosqm._model.orbits import Sky
from cdosqm._model.signals import find_signal
from cdosqm._monitor import plan_file
from cdosqm._monitor.calibration import model as calibration
from cdosqm._outputs import curve
from cdosqm._outputs.alert_store import AlertStore
from cdosqm._outputs.pictures.status import LiveStatus
from cdosqm._outputs.pictures.table import status_table
from cdosqm._outputs.sky_store import SkyStore
from cdosqm._sources.simulator.paths import paths_of
from cdosqm._sources.simulator.scenario_file import read_scenario

RELEASED = Path(__file__).with_name("released") / "de3c805"
SAMPLES = np.random.default_rng(0).integers(-99, 100, 4096).astype("i1").tobytes()


@dataclass(frozen=True)
class Target:
    file: str
    sound: bytes | str
    reader: Callable[[Path], object]
    beside: dict[str, bytes | str] = field(default_factory=dict)

    @property
    def content(self):
        return _as_bytes(self.sound)

    def lay_out(self, folder):
        for name, content in self.beside.items():
            (folder / name).write_bytes(_as_bytes(content))

    def read(self, folder, content):
        """NumPy's warnings count as faults: they reach the terminal, and leave NaN behind."""
        (folder / self.file).unlink(missing_ok=True)  # ext4 syncs a file that is overwritten
        (folder / self.file).write_bytes(content)
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            self.reader(folder / self.file)

    def survive(self, folder, content):
        with suppress(InputError):
            self.read(folder, content)


def _as_bytes(content):
    return content.encode() if isinstance(content, str) else content


_NUMBER = re.compile(rb"-?[0-9][0-9.]*(?:[eE][-+]?[0-9]+)?")
_VALUE = re.compile(rb'"[^"\n]*"|\[[^][]*\]|\{[^{}]*\}|[\w.+-]+')
_NUMBERS = [
    *b"0 -1 1 2 3 0.5 65536 4294967296 1e-9 1e-320 1e18 1e308 -1e308 1e999 nan inf NaN".split(),
    b"9" * 19,
    b"9" * 400,
    b"9" * 5000,
    "²".encode(),
]
_VALUES = [
    *rb'"" "x" "\u0000" "\ud800" "." "/" [] {} [[]] [{}] [1] ["x"] null true 1 2026-01-01'.split(),
    b"",
    b'"%s"' % (b"x" * 300),
]
_WORDS = [bytes(8), b"\xff" * 8, b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\1\0", b"\x7f\xf0", b"\n"]


def mutated(content, random):
    """With one change: to a number, a value, a line, or some bytes."""
    way = random.randrange(8)
    if way < 4:
        pattern, choices = (_NUMBER, _NUMBERS) if way < 2 else (_VALUE, _VALUES)
        if found := list(pattern.finditer(content)):
            old, new = random.choice(found), random.choice(choices)
            new = new.rjust(len(old[0]))  # which keeps the columns of a fixed layout
            return content[: old.start()] + new + content[old.end() :]
    if way == 4 and (lines := content.splitlines(keepends=True)):
        place = random.randrange(len(lines))
        lines[place : place + 1] = random.choice([[], [random.choice(lines), lines[place]]])
        return b"".join(lines)
    # Headers come first, and are short.
    place = random.randrange(1 + min(len(content), random.choice([64, 512, len(content)])))
    if way == 5:
        return content[:place]
    new = random.choice([*_WORDS, *[random.randbytes(1)] * 4])
    return content[:place] + new + content[place + len(new) :]


def _recording(name=None, **flags):
    @mock.patch("cdosqm._sources.recordings.stream._SHORTEST_S", 1e-6)  # to keep the files small
    def read(path):
        path = path.with_name(name or path.name)
        saved_flags(str(path))
        for one in open_recording(path, **flags).carriers:
            with np.errstate(invalid="ignore", over="ignore"):  # any bytes may be taken for floats
                one.read(10_000)

    return read


def _orbits(path):
    sky = Sky(path, "40,116,50")
    for signal in map(find_signal, ("L1CA", "E1C", "B1C", "L3OC")):
        for prn in 1, 2:
            sky.look(signal, prn, orbit_files.SUNDAY.timestamp() + 3600)


_MONITOR = typer.main.get_command(app).commands["monitor"]


def _settings(path):
    read_config(typer.Context(_MONITOR), str(path))


def _scenario(path):
    for scenario in read_scenario(path, {}, {}).carriers:
        for satellite in scenario.satellites:
            list(paths_of(scenario, satellite))


def _calibration(path):
    for one in calibration.load(path).values():
        one.mismatch(25e6, 0, one.bin_edges_chips, None)
        one.by_cn0.at(45, 3)


def _plan(path):
    with mock.patch.object(plan_file._native, "plan_file", return_value=b""):  # takes seconds
        plan_file.write_plan_again(path)


def _alert(path):
    with closing(AlertStore(path.parent, ["L1CA"])) as store:
        assert len(store.announcements()) == 1  # no damage may end an alert
        store.check_start(orbit_files.SUNDAY.replace(year=2030))


def _log(path):
    log = cdosqm.read_log(path)
    for kind in "epoch", "alert", "setup", "heartbeat":
        log.table(kind)


def _watched(path):
    status = LiveStatus()
    for record in cdosqm.read_log(path):
        status.add(record, 0.0)
    status_table("station", status, 1.0)


def _records(name, *kinds):
    """The last of each kind in a released log."""
    lines = (RELEASED / name).read_text().splitlines(keepends=True)
    last = {json.loads(line)["type"]: line for line in lines}
    return "".join(last[kind] for kind in kinds)


def tar(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return file.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def _gnu_radio_segment(time_s):
    fields = {"version": 0, "rx_rate": 4e6, "size": 2, "type": 0, "cplx": True}
    header = pmt.to_pmt(fields)
    extra = pmt.serialize_str(pmt.to_pmt({"rx_freq": 1575.42e6}))
    for name, value in {
        "rx_time": pmt.make_tuple(pmt.from_uint64(time_s), pmt.from_double(0.5)),
        "strt": pmt.from_uint64(149 + len(extra)),
        "bytes": pmt.from_uint64(256),
    }.items():
        header = pmt.dict_add(header, pmt.intern(name), value)
    return pmt.serialize_str(header) + extra + SAMPLES[:256]


META = json.dumps(
    {
        "global": {
            "core:datatype": "ci8",
            "core:sample_rate": 4e6,
            "core:num_channels": 2,
            "core:offset": 0,
            "core:trailing_bytes": 4,
            "core:dataset": "sky.sigmf-data",
            "cdosqm:bandwidth_hz": 3e6,
        },
        "captures": [
            {
                "core:sample_start": 100 * k,
                "core:frequency": 1575.42e6,
                "core:header_bytes": 4,
                "core:datetime": f"2026-01-05T10:00:0{k}.000000Z",
            }
            | ({"core:global_index": 900} if k == 2 else {})
            for k in range(3)
        ],
        "annotations": [{"core:sample_start": 1, "core:sample_count": 2}],
    },
    indent=0,
).encode()
SIGMF = {"sky.sigmf-meta": META, "sky.sigmf-data": SAMPLES}
_ARCHIVED = {f"sky/{name}": content for name, content in SIGMF.items()}
_COLLECTION = '{"collection": {"core:streams": [["sky", ""], {"name": "sky", "hash": "0"}]}}'
_ION = """<metadata><lane id="l"><system id="s"/>
<block><cycles>8</cycles><sizeheader>4</sizeheader><sizefooter>2</sizefooter>
<chunk><sizeword>2</sizeword><countwords>2</countwords><endian>Little</endian>
<padding>None</padding><wordshift>Left</wordshift>
<lump><stream id="x"><ratefactor>2</ratefactor><quantization>4</quantization>
<packedbits>16</packedbits><alignment>Left</alignment><shift>Left</shift>
<format>IQ</format><encoding>TC</encoding><band id="b"/></stream></lump>
</chunk></block></lane>
<system id="s"><freqbase format="MHz">4</freqbase></system>
<band id="b"><centerfreq format="MHz">1575.42</centerfreq><inverted>false</inverted>
<translatedfreq format="kHz">-100</translatedfreq><bandwidth format="MHz">4</bandwidth></band>
<file><url>sky.bin</url><offset>3</offset><timestamp>2026-01-05T10:00:00Z</timestamp>
<lane id="l"/></file></metadata>"""
_TAG = """TIME = 2026/01/05 10:00:00.000
FMT  = RAW8
F_S  = 4
F_LO = 1575.42,1176.45
IQ   = 2,1
BITS = 2,3
"""
_CONF = """[GNSS-SDR]
GNSS-SDR.internal_fs_sps=4000000
SignalSource.implementation=File_Signal_Source
SignalSource.filename=sky.bin
SignalSource.sampling_frequency=4000000
SignalSource.item_type=ibyte
SignalSource.header_size=4
InputFilter.implementation=Freq_Xlating_Fir_Filter
InputFilter.IF=100000
Channels_1C.count=8
"""
_WAV = (
    b"RF64\xff\xff\xff\xffWAVE"
    + struct.pack("<4sIQQQI", b"ds64", 28, 0, 256, 0, 0)
    + struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 4_000_000, 16_000_000, 4, 16)
    + struct.pack("<4sI8H16xI", b"auxi", 36, 2026, 1, 1, 5, 10, 0, 0, 0, 1_575_000_000)
    + b"data\xff\xff\xff\xff"
    + SAMPLES[:256]
)
_CONSOLE_XML = (
    '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="1575670000" '
    'SampleRate="4000000" UTCSeconds="1767607200"/></SDR-XML-Root>'
).encode("utf-16-le")
_CONSOLE = _WAV[:72] + b"auxi" + struct.pack("<I", len(_CONSOLE_XML)) + _CONSOLE_XML + _WAV[116:]
_SDRIQ = struct.pack("<IQQII", 4_000_000, 1_575_670_000, 1767607200, 16, 0)
_SDRIQ += struct.pack("<I", zlib.crc32(_SDRIQ)) + SAMPLES[:256]
_ZIQ = b"ZIQ_" + struct.pack("<?BQQ", True, 8, 4_000_000, 2) + b"{}" + zstd.compress(SAMPLES[:256])
_LABSAT = bytes(8) + b"LS3\1" + struct.pack("<IHI6B", 64, 2, 6, 0, 2, 1, 1, 0, 255)
_LABSAT_INI = """[config]
SMP=10500000
QUA=2
CHN=2
SFT=8
[channel A]
CFA=1575420000
BWA=10000000
[channel B]
CFB=1176450000
"""
_SOURCES = """[GNSS-SDR]
GNSS-SDR.internal_fs_sps=40000000
GNSS-SDR.num_sources=2
SignalSource0.implementation=Spir_GSS6450_File_Signal_Source
SignalSource0.filename=sky.bin
SignalSource0.total_channels=2
SignalSource0.sel_ch=1
SignalSource0.adc_bits=4
SignalSource0.bytes_to_skip=8
SignalSource1.implementation=NTLab_File_Signal_Source
SignalSource1.filename=sky.bin
SignalSource1.RF_channels=4
InputFilter1.implementation=Freq_Xlating_Fir_Filter
InputFilter1.IF=12000000
Channels_1C.count=1
Channels_L5.count=1
Channel1.RF_channel_ID=1
"""
_SCENARIO = """version = 1
rate_hz = 10e6
duration_s = 1
if_hz = 1e5
bits = 8
seed = 1
start_utc = "2026-01-04T01:00:00Z"
dc_offset = [0.1, 0.2]
front_end = { bandwidth_hz = 8e6, order = 6 }
antenna = "butterworth:20M:4"
antenna_delay = { delay_s = 1e-9, dispersion_s = 1e-9 }
changes = [{ at_s = 0.5, over_s = 0.1, antenna = "chebyshev:9M" }]
tones = [{ offset_hz = 1e5, power_db = 3 }]
clock_steps = [{ at_s = 0.1, ppb = 2 }]
[[satellites]]
signal = "L1CA"
prn = 1
cn0_dbhz = [[0, 45], [1, 40]]
elevation_deg = [[0, 30], [1, 31]]
threat = { delta_chips = 0.1, fd_hz = 8e6, sigma_np_s = 1e6 }
echoes = [{ delay_s = 1e-7, amplitude = 0.2 }]
diffuse = { rms = 0.1, rays = 3, fading_hz = 0.1 }
"""
_REQUIREMENT = """version = 1
merr_m = 3.0
time_to_alert_s = 6
reference = "butterworth:24M:6"
[threats]
preset = "table8"
delta_chips = { first = -0.1, step = 0.05, last = 0.1 }
fd_mhz = [4, 8]
sigma_mnp_s = 2
[[users]]
spacings_chips = [0.1]
bandwidths_mhz = [12, 16]
filters = ["resonator::4:rising:150", "chebyshev::5:0.5", "mixed:12M+ideal:20M"]
discriminator = "double-delta"
[[users]]
group_delay = "worst"
group_delay_ns = 100
locks = "peak"
"""
_SETTINGS = """version = 1
source = ["~/a.bin", "b.bin"]
signal = "L1CA"
prn = [1, 2]
rate = 4e6
conjugate = true
state = "~/state"
front_end = "~/a.csv+b200"
"""
_RESPONSE = "frequency_hz,gain_db,group_delay_ns\n" + "".join(
    f"{mhz}e6,{-(mhz**2) / 4},{mhz + 10}\n" for mhz in range(-8, 10, 2)
)
_PLAN = {
    "rate_hz": 25e6,
    "signals": ["L1CA"],
    "prns": [1, 2],
    "if_hz": 0.0,
    "conjugate": False,
    "bin_edges_chips": [-0.1, 0.0, 0.1],
    "metrics": "shape",
    "bandwidth_hz": 24e6,
    "position": None,
    "orbits": [],
    "start_utc": "2026-01-04T00:00:00+00:00",
    "front_end": "b200:25M",
    "calibration": None,
    "requirement": None,
}
_KEY = 'curve\n    public-key = "{0}"\n    secret-key = "{0}"\n'.format("0123456789" * 4)
_TLE = """GPS BIIR-2  (PRN 01)
1 24876U 97035A   26004.00000000  .00000000  00000+0  00000+0 0  9990
2 24876  55.0000 100.0000 0050000  50.0000 310.0000  2.00560000000000
"""
_TLE = re.sub(
    r"(?m)^([12] .{66}).",
    lambda line: line[1] + str(sum(int(c) for c in line[1] if c.isdigit()) % 10),
    _TLE,
)
_OMM = [export_omm(Satrec.twoline2rv(*_TLE.splitlines()[1:]), "GPS BIIR-2  (PRN 01)")]
_RINEX_2 = orbit_files.header("2.11") + orbit_files.record("G01", 3600, version=2)
_RINEX_3 = orbit_files.header("3.04") + "".join(
    orbit_files.record(name, clock_s)
    for name, clock_s in [("G01", 0), ("G01", 7200), ("R01", 3600), ("C01", 3600)]
)
_RINEX_4 = orbit_files.header("4.00") + "".join(
    orbit_files.record(name, 3600, message) for name, message in [("G01", "CNAV"), ("E01", "INAV")]
)
_LOG = _records("a.jsonl", "acquired", "setup", "epoch", "alert", "heartbeat")
_BIN = {"sky.bin": SAMPLES}
_BARE = _recording(format="ci8", rate_hz=4e6)
_ALERT = "alert.L1CA.3.json"

TARGETS = {
    "sigmf": Target("sky.sigmf-meta", META, _recording(), SIGMF),
    "collection": Target("sky.sigmf-collection", _COLLECTION, _recording(), SIGMF),
    "tar": Target("sky.sigmf", tar(_ARCHIVED), _recording()),
    "zip": Target("sky.sigmf.zip", zipped(_ARCHIVED), _recording()),
    "gzip": Target("sky.gz", gzip.compress(SAMPLES[:256], mtime=0), _BARE),
    "xz": Target("sky.xz", 2 * lzma.compress(SAMPLES[:256], preset=0), _BARE),
    "zstd": Target("sky.zst", zstd.compress(SAMPLES[:256]), _BARE),
    "ion": Target("sky.sdrx", _ION, _recording(), _BIN),
    "wav": Target("sky.wav", _WAV, _recording()),
    "gnu_radio": Target("sky", _gnu_radio_segment(0) + _gnu_radio_segment(1), _recording()),
    "pocketsdr": Target("sky.bin.tag", _TAG, _recording("sky.bin"), _BIN),
    "gnss_sdr": Target("sky.conf", _CONF, _recording(), _BIN),
    "gnss_sdr_sources": Target("sky.conf", _SOURCES, _recording(), {"sky.bin": 20 * SAMPLES}),
    "sdr_console": Target("sky.wav", _CONSOLE, _recording()),
    "sdrangel": Target("sky.sdriq", _SDRIQ, _recording()),
    "satdump": Target("2026-01-05_10-00-00_4000000SPS_1575670000Hz.ziq", _ZIQ, _recording()),
    "labsat": Target("sky.LS3", _LABSAT.ljust(64, b"\0") + SAMPLES[:256], _recording()),
    "labsat_ini": Target("sky.ini", _LABSAT_INI, _recording("sky.LS3W"), {"sky.LS3W": SAMPLES}),
    "bare": Target("sky.bin", SAMPLES, _BARE),
    "rinex2": Target("sky.26n", _RINEX_2, _orbits),
    "rinex3": Target("sky.rnx", _RINEX_3, _orbits),
    "rinex4": Target("sky.rnx", _RINEX_4, _orbits),
    "sp3": Target("sky.sp3", orbit_files.sp3(["G01"], range(0, 9000, 900)), _orbits),
    "tle": Target("sky.tle", _TLE, _orbits),
    "omm_csv": Target("sky.csv", orbit_files.as_csv(_OMM), _orbits),
    "omm_json": Target("sky.json", json.dumps(_OMM), _orbits),
    "omm_xml": Target("sky.xml", orbit_files.as_xml(_OMM), _orbits),
    "omm_kvn": Target("sky.kvn", orbit_files.as_kvn(_OMM), _orbits),
    "yuma": Target("sky.alm", orbit_files.yuma(1), _orbits),
    "sem": Target("sky.al3", orbit_files.sem([1, 2]), _orbits),
    "settings": Target("station.toml", _SETTINGS, _settings),
    "scenario": Target("sky.toml", _SCENARIO, _scenario),
    "requirement": Target(
        "users.toml", _REQUIREMENT, lambda path: requirement_for(find_signal("L1CA"), path)
    ),
    "response": Target("filter.csv", _RESPONSE, lambda path: str(parse_filter(str(path)))),
    "calibration": Target("roof.json", (RELEASED / "calibration.json").read_text(), _calibration),
    "plan": Target(
        "sky.plan", json.dumps({"format": "cdosqm plan", "v": 1, "settings": _PLAN}), _plan
    ),
    "alert": Target(_ALERT, (RELEASED / "state" / _ALERT).read_text(), _alert),
    "sky_state": Target(
        "sky.json",
        '{"version":1,"crc32":1,"sky":{"ephemerides":[],"heard":[]}}',
        lambda path: SkyStore(path.parent, str),
    ),
    "key": Target("roof.key_secret", _KEY, curve.key_pair),
    "log": Target("roof.jsonl", _LOG, _log),
    "watch": Target("roof.jsonl", _LOG, _watched),
    "fuse": Target("roof.jsonl", _LOG, lambda path: cdosqm.fuse([path])),
    "report": Target(
        "roof.jsonl",
        _LOG,
        lambda path: cdosqm.report(
            path, path.with_suffix(".html"), csv=path.with_suffix(".csv"), overwrite=True
        ),
    ),
}
