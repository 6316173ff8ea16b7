"""Flags that several commands share."""

from typing import Annotated, Any

from typer import Context, Option

from .._base.checks import parse_bins
from .._base.values import optional_hz, parse_prns

# The arguments of `open_recording`, by the commands' parameters that give them.
_OPENING_ARGUMENTS = {
    "signal": "signals",
    "format": "format",
    "rate": "rate_hz",
    "if_": "if_hz",
    "centre": "centre_hz",
    "conjugate": "conjugate",
    "skip": "skip_s",
    "duration": "duration_s",
    "channel": "channel",
    "channels": "channels",
    "verify": "verify",
}


def flag(name: str, metavar: str, help: str) -> Any:
    return Option(name, metavar=metavar, help=help)


def signal_names(text: str) -> list[str]:
    from .._model.signals import parse_signals  # which loads NumPy, as --help must not

    return parse_signals(text)


def opening(context: Context) -> dict[str, Any]:
    """The arguments of `open_recording`, from those of its flags that the command has."""
    flags = context.params
    return {argument: flags[name] for name, argument in _OPENING_ARGUMENTS.items() if name in flags}


def monitor_settings(prn: str | None, bins: str | None, bandwidth: str | None) -> dict[str, Any]:
    """The monitor's arguments for these flags."""
    return {
        "prns": None if prn is None else parse_prns(prn),
        "bin_edges_chips": None if bins is None else parse_bins(bins),
        "bandwidth_hz": optional_hz(bandwidth, "--bandwidth"),
    }


Signals = Annotated[
    str | None, flag("--signal", "NAMES", "Such as L1CA,B1C. Default: all that are in band.")
]
Prns = Annotated[
    str | None, flag("--prn", "LIST", "Such as 1-32,120. Default: the constellation's own.")
]
Format = Annotated[
    str | None,
    flag("--format", "TYPE", "A SigMF datatype (ci8), an alias (sc16), or packed (ci2)."),
]
Rate = Annotated[str | None, flag("--rate", "HZ", "The sample rate, such as 25M.")]
If = Annotated[str | None, flag("--if", "HZ", "Where the carrier lies, after any conjugation.")]
Centre = Annotated[
    str | None,
    Option("--centre", "--center", metavar="HZ", help="The tuned frequency, in place of --if."),
]
Verify = Annotated[bool, Option("--verify", help="First check the SigMF checksum.")]
Conjugate = Annotated[bool, Option("--conjugate", help="The samples are I - jQ.")]
Bandwidth = Annotated[
    str | None, flag("--bandwidth", "HZ", "The front end's, two-sided. Default: measured.")
]
FrontEnd = Annotated[
    str | None,
    flag(
        "--front-end",
        "MODEL",
        "Take the nominal shape from a model (butterworth:24M) or a CSV response. "
        "Default: from the other satellites.",
    ),
]
Calibration = Annotated[
    str | None, flag("--calibration", "FILE", "Take the nominal shape from `calibrate`.")
]
Metrics = Annotated[
    str, flag("--metrics", "SET", "shape, paper8, paper5, mco, or such as 'cdo5-cdo4,cdo6*cdo7'.")
]
Start = Annotated[str | None, flag("--start", "UTC", "The time of the first sample.")]
Position = Annotated[str | None, flag("--position", "LAT,LON,H", "In degrees and metres.")]
Orbits = Annotated[
    list[str] | None,
    flag("--orbits", "FILE", "RINEX, SP3, TLE, OMM, YUMA or SEM. May be repeated."),
]
Skip = Annotated[float, flag("--skip", "S", "Start this far into the recording.")]
Channel = Annotated[int | None, flag("--channel", "N", "Of a recording that has several.")]
Channels = Annotated[
    int | None, flag("--channels", "N", "How many take turns in a bare file, a sample each.")
]
Antenna = Annotated[str | None, flag("--antenna", "NAME", "Radio. Such as RX2.")]
Gain = Annotated[
    str | None,
    flag("--gain", "DB", "Radio. One, or one a band. Default: 70 % of its range; HackRF 62."),
]
ClockSource = Annotated[
    str | None, flag("--clock-source", "NAME", "Radio. Such as external or gpsdo.")
]
WireFormat = Annotated[
    str | None, flag("--wire-format", "TYPE", "Radio. sc8 halves a B200's or N210's data rate.")
]
BiasTee = Annotated[bool, Option("--bias-tee", help="HackRF. Put 3.3 V on the antenna port.")]
Mask = Annotated[float, flag("--mask", "DEG", "Lower satellites are not used.")]

FailOnAlert = Annotated[
    bool, Option("--fail-on-alert", help="Exit with status 3 if an alert was raised.")
]
Require = Annotated[
    str | None,
    flag(
        "--require",
        "LEVEL",
        "Exit with status 4 unless the run ends with a satellite tested, one protected, or an "
        "all-clear: one protected, and none in alert or withdrawn.",
    ),
]
CurveKey = Annotated[str | None, flag("--curve-key", "FILE", "Your secret key, from `keys`.")]
CurveClients = Annotated[
    str | None, flag("--curve-clients", "FOLDER", "Only the public keys there may subscribe.")
]
Jsonl = Annotated[
    str | None, flag("--jsonl", "PATH", "Write records, one a line; - is standard output.")
]
Zmq = Annotated[
    str | None, flag("--zmq", "ENDPOINT", "Publish records. A bare port is on 127.0.0.1.")
]
Force = Annotated[bool, Option("--force", help="Overwrite an output that exists.")]
Json = Annotated[bool, Option("--json", help="Print JSON, for programs.")]
Integration = Annotated[float, flag("--integration", "S", "The length of an epoch.")]
Bins = Annotated[
    str | None,
    flag(
        "--bins",
        "EDGES",
        "Bin edges in chips, such as -0.1,0,0.1, or FIRST:STEP:LAST. Default: the paper's, and on "
        "L1 four more.",
    ),
]

ModelledFrontEnd = Annotated[
    str, flag("--front-end", "MODEL", "Such as butterworth:24M:6 or ideal:20M, or a CSV response.")
]
ModelledBandwidth = Annotated[
    str | None, flag("--bandwidth", "HZ", "Two-sided. Default: 24M, or 90 % of a lower rate.")
]
Radio = Annotated[
    str | None,
    flag("--radio", "NAME", "A typical antenna and b200, x310, n210, hackrf or rtlsdr."),
]
Noise = Annotated[str, flag("--noise", "MODEL", "physical, or paper for Eq. 10.")]
Requirement = Annotated[
    str | None, flag("--requirement", "TOML", "Another threat space, user receivers or MERR.")
]
GroupDelay = Annotated[
    str | None,
    flag("--group-delay", "SHAPE", "Of the users' resonators: rising (default), falling or worst."),
]
Threats = Annotated[
    str | None,
    flag("--threats", "GRID", "table8, table2 (narrower) or wide. Default: the signal's."),
]
