"""`simulate`: write a recording, with its ground truth."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .._base.errors import InputError
from .._base.times import parse_start
from .._base.values import given, parse_hz, parse_numbers, parse_prns
from . import options

if TYPE_CHECKING:
    from .._model.threats import Threat
    from .._sources.simulator import Scenario, SimSatellite

_DEFAULT_PRNS = "19,21,24,27,30,32"  # medium orbits in GPS and BeiDou alike
_DEFAULT_DURATION_S = 5.0
_DRAWN_FIELDS = ("echoes", "diffuse", "payload", "lag_s", "lag_behind_data")
_FORMATS = "ci8, cu8, ci16, cf32, ri8, ru8, ri16 or rf32"
_FULL_BITS = {"ci8": 8, "cu8": 8, "ci16": 16, "cf32": 0}


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


ThreatFlag = Annotated[
    str | None,
    _option(
        "LAG[,FD,SIGMA]",
        "Falling-edge lag in chips, ringing frequency in Hz and damping in Np/s: "
        "0.1 is TM-A, 0,10M,4M is TM-B and 0.1,10M,4M is TM-C.",
    ),
]


def _parse_format(text: str) -> tuple[str, bool]:
    """The block's item type, and whether only its real part is kept."""
    from .._sources.recordings.formats import parse_format

    name = parse_format(text).name.removesuffix("_le")
    if f"c{name[1:]}" not in _FULL_BITS:
        raise InputError(f"cannot write --format {text!r}: choose {_FORMATS}")
    return f"c{name[1:]}", name[0] == "r"


def parse_threat(text: str) -> "Threat":
    from .._model.threats import Threat

    delta, *ringing = text.split(",")
    if len(ringing) not in (0, 2):
        raise InputError(
            f"cannot read --threat {text!r}: write it like 0.1, 0,10M,4M or 0.1,10M,4M"
        )
    return Threat(*parse_numbers(delta, "--threat"), *(parse_hz(x, "--threat") for x in ringing))


def _true_sky(
    flags: dict[str, Any], receiver: "Scenario", signals: list[str], settings: dict[str, Any]
) -> list["SimSatellite"]:
    """The satellites in view, highest first, with any echoes and payloads from the flags."""
    from .._sources.simulator import Site, simulated_sky

    if not ("--orbits" in flags and "--position" in flags and receiver.start_utc):
        raise InputError("the true sky needs --orbits, --position and --start: give all three")
    site = Site(
        orbits=flags["--orbits"],
        position=flags["--position"],
        cn0_dbhz=flags.get("--cn0", Site.cn0_dbhz),
        antenna_height_m=0,
        walls=(),
    )
    prns, sky = parse_prns(flags["--prn"]) if "--prn" in flags else None, []
    for signal in signals:
        in_view = site.satellites(receiver.start_utc, receiver.duration_s or 0, signal, prns)
        if not in_view:
            raise InputError(
                f"{site.orbits} has no {signal} satellite in view there and then: check "
                f"{'--prn, ' * bool(prns)}--signal, --position and --start"
            )
        for one in sorted(in_view, key=lambda one: -_elevation_deg(one)):
            (drawn,) = simulated_sky(signal, [one.prn], **settings)
            sky.append(replace(one, **{name: getattr(drawn, name) for name in _DRAWN_FIELDS}))
    return sky


def _elevation_deg(satellite: "SimSatellite") -> float:
    from .._sources.simulator.scenario import points_of

    return points_of(satellite.elevation_deg)[0][1]


def _sky(flags: dict[str, Any], receiver: "Scenario") -> list["SimSatellite"]:
    """The satellites that the given flags describe."""
    from .._sources.simulator import simulated_sky

    settings = {
        "cn0_dbhz": flags.get("--cn0", 45.0),
        "multipath": flags.get("--multipath", 0.0),
        "diffuse": flags.get("--diffuse", 0.0),
        "payloads": "--payloads" in flags,
        "seed": receiver.seed,
    }
    signals = options.signal_names(flags.get("--signal", "L1CA"))
    if flags.keys() & {"--orbits", "--position"}:
        sky = _true_sky(flags, receiver, signals, settings)
    else:
        prns = parse_prns(flags.get("--prn", _DEFAULT_PRNS))
        sky = simulated_sky(",".join(signals), prns, **settings)
    if "--threat" not in flags:
        for flag in sorted(
            flags.keys() & {"--threat-prn", "--threat-signal", "--onset", "--behind-data"}
        ):
            raise InputError(f"{flag} describes a threat: add --threat, such as --threat 0.1")
        return sky
    faulty = options.signal_names(flags.get("--threat-signal", signals[0]))
    for name in faulty:
        if name not in signals:
            raise InputError(f"--threat-signal {name} is not in the sky: add it to --signal")
    prns = [one.prn for one in sky if one.signal == faulty[0]]
    prn = flags.get("--threat-prn", prns[0])
    if prn not in prns:
        cure = f"choose from {sorted(prns)}" if "--orbits" in flags else "add it to --prn"
        raise InputError(f"--threat-prn {prn} is not in the sky: {cure}")
    fault = {
        "threat": parse_threat(flags["--threat"]),
        "onset_s": flags.get("--onset", 0.0),
        "behind_data": "--behind-data" in flags,
    }
    return [
        replace(one, **fault) if one.prn == prn and one.signal in faulty else one for one in sky
    ]


def _summary(satellite: "SimSatellite") -> str:
    line = f"  {satellite.signal} PRN {satellite.prn}"
    if satellite.flight:
        line += f" at {_elevation_deg(satellite):.0f} degrees, sending {satellite.flight.sends}"
    if threat := satellite.threat:
        line += f": deformed from {satellite.onset_s:g} s, lag {threat.delta_chips:g} chip"
        if threat.fd_hz:
            line += f", ringing {threat.fd_hz / 1e6:g} MHz, {threat.sigma_np_s / 1e6:g} MNp/s"
    return line


def simulate(
    out: Annotated[
        Path,
        Argument(
            metavar="OUT",
            help="Writes OUT.sigmf-data and OUT.sigmf-meta; for several carriers, a collection.",
        ),
    ],
    scenario: Annotated[
        Path | None, _option("FILE", "A TOML scenario. Flags override its receiver settings.")
    ] = None,
    signal: Annotated[str | None, _option("NAMES", "Such as L1CA,L5Q. Default: L1CA.")] = None,
    prn: Annotated[
        str | None, _option("LIST", f"Default: {_DEFAULT_PRNS}, or all in view.")
    ] = None,
    cn0: Annotated[
        float | None, _option("DBHZ", "Default: 45; with --orbits, 50 at the zenith.")
    ] = None,
    threat: ThreatFlag = None,
    threat_prn: Annotated[
        int | None, _option("PRN", "Which satellite has it. Default: the first that is printed.")
    ] = None,
    threat_signal: Annotated[
        str | None, _option("NAMES", "Which of its signals. Default: the first.")
    ] = None,
    onset: Annotated[float | None, _option("S", "When the threat starts. Default: 0.")] = None,
    behind_data: Annotated[
        bool, Option("--behind-data", help="Put the fault behind the data modulation.")
    ] = False,
    multipath: Annotated[
        float | None, _option("AMPLITUDE", "Of one echo for each satellite; 0.1 is ordinary.")
    ] = None,
    diffuse: Annotated[
        float | None, _option("RMS", "Of each satellite's many weak echoes; 0.05 is ordinary.")
    ] = None,
    payloads: Annotated[
        bool, Option("--payloads", help="Give each satellite its own filter and natural lag.")
    ] = False,
    duration: Annotated[float | None, _option("S", f"Default: {_DEFAULT_DURATION_S:g}.")] = None,
    rate: Annotated[
        str | None, _option("HZ", "Sample rate. Default: 25M, or the radio's usual one.")
    ] = None,
    if_: Annotated[str | None, Option("--if", metavar="HZ", help="Default: 0.")] = None,
    bandwidth: Annotated[
        str | None, _option("HZ", "Of the front end. Default: 24M, or less at a low rate.")
    ] = None,
    radio: options.Radio = None,
    front_end: Annotated[
        str | None, _option("FILTER", "What signals and noise pass: a model or a CSV file.")
    ] = None,
    antenna: Annotated[
        str | None, _option("FILTER", "What only the signals pass, ahead of the front end.")
    ] = None,
    format_: Annotated[
        str | None,
        Option("--format", metavar="NAME", help=f"{_FORMATS}. Default: ci8."),
    ] = None,
    bits: Annotated[
        int | None, _option("N", "1 to 16, or 0 for unquantised. Default: all the format holds.")
    ] = None,
    clock_ppm: Annotated[float | None, _option("PPM", "How fast the receiver's clock is.")] = None,
    seed: Annotated[int | None, _option("N", "For sky, data and noise. Default: 0.")] = None,
    orbits: Annotated[
        str | None, _option("FILE", "RINEX, for the true sky. Other formats give no messages.")
    ] = None,
    position: options.Position = None,
    start: options.Start = None,
    force: Annotated[bool, Option("--force", help="Replace an existing recording.")] = False,
) -> None:
    """Write a simulated recording, with its ground truth."""
    from rich.console import Console
    from rich.progress import Progress

    from .._model.filters import parse_filter
    from .._sources.simulator.recording import write_recording
    from .._sources.simulator.scenario_file import read_scenario

    item_type, real = ("ci8", None) if format_ is None else _parse_format(format_)
    receiver = {
        "rate_hz": None if rate is None else parse_hz(rate, "--rate"),
        "if_hz": None if if_ is None else parse_hz(if_, "--if"),
        "bandwidth_hz": None if bandwidth is None else parse_hz(bandwidth, "--bandwidth"),
        "radio": radio,
        "front_end": None if front_end is None else parse_filter(front_end),
        "antenna": None if antenna is None else parse_filter(antenna, is_whole=False),
        "duration_s": duration,
        "bits": bits,
        "real": real,
        "clock_ppm": clock_ppm,
        "seed": seed,
        "start_utc": parse_start(start),
    }
    sky = {
        "--orbits": orbits,
        "--position": position,
        "--signal": signal,
        "--prn": prn,
        "--cn0": cn0,
        "--multipath": multipath,
        "--diffuse": diffuse,
        "--payloads": payloads or None,
        "--threat": threat,
        "--threat-prn": threat_prn,
        "--threat-signal": threat_signal,
        "--onset": onset,
        "--behind-data": behind_data or None,
    }
    defaults = {"duration_s": _DEFAULT_DURATION_S, "bits": _FULL_BITS[item_type]}
    chosen = read_scenario(scenario, defaults, given(receiver))
    if scenario is None:
        chosen = replace(chosen, satellites=_sky(given(sky), chosen))
    elif flags := ", ".join(given(sky)):
        raise InputError(f"--scenario describes the sky: edit the file, and leave out {flags}")
    for satellite in chosen.satellites:
        if satellite.threat and satellite.onset_s >= (chosen.duration_s or 0):
            raise InputError(
                f"the threat starts at {satellite.onset_s:g} s and the recording ends at "
                f"{chosen.duration_s:g} s: start it earlier, or raise --duration"
            )

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Simulating", total=len(chosen.carriers) * (chosen.samples or 0))
        meta = write_recording(
            chosen, out, item_type, force=force, progress=lambda count: bar.advance(task, count)
        )
    print(f"Wrote {meta}: {chosen.duration_s:g} s at {chosen.rate_hz / 1e6:g} MS/s")
    for carrier in chosen.carriers if chosen.radio else ():
        print(f"  Through {carrier.signal_path}, which is typical and partly assumed, not measured")
    for satellite in chosen.satellites:
        print(_summary(satellite))
