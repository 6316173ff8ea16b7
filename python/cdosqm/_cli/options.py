"""Flags that several commands share."""

from typing import Annotated, Any

from typer import Option

from .._values import parse_hz


def flag(name: str, metavar: str, help: str) -> Any:
    return Option(name, metavar=metavar, help=help)


def optional_hz(text: str | None, name: str) -> float | None:
    return None if text is None else parse_hz(text, name)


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
    flag("--bins", "EDGES", "Bin edges in chips, such as -0.1,0,0.1. Default: the paper's."),
]

ModelledFrontEnd = Annotated[
    str, flag("--front-end", "MODEL", "Such as butterworth:24M:6 or ideal:20M, or a CSV response.")
]
ModelledBandwidth = Annotated[
    str | None, flag("--bandwidth", "HZ", "Two-sided. Default: 24M, or 90 % of a lower rate.")
]
Noise = Annotated[str, flag("--noise", "MODEL", "physical, or paper for Eq. 10.")]
Requirement = Annotated[
    str | None, flag("--requirement", "TOML", "Another threat space, user receivers or MERR.")
]
GroupDelay = Annotated[
    str | None,
    flag("--group-delay", "SHAPE", "Of the users' resonators: rising (default), falling or worst."),
]
Threats = Annotated[str, flag("--threats", "GRID", "table8, or table2 for its narrower ranges.")]
