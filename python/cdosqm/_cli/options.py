"""Flags that several commands share."""

from typing import Annotated

from typer import Option

Jsonl = Annotated[
    str | None,
    Option("--jsonl", metavar="PATH", help="Write records, one a line; - is standard output."),
]
Zmq = Annotated[
    str | None,
    Option("--zmq", metavar="ENDPOINT", help="Publish records. A bare port is on 127.0.0.1."),
]
Force = Annotated[bool, Option("--force", help="Overwrite an output that exists.")]
