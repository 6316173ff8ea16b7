"""The SigMF metadata that this package writes: of simulations, injections and captures."""

import json
from collections.abc import Iterable
from typing import Any

SPECIFICATION = "1.2.0"
_EXTENSION = {"name": "cdosqm", "version": "1.4.0", "optional": True}

Fields = dict[str, Any]


def annotation(span: range, label: str, fields: Fields) -> Fields:
    """`fields` go into our extension."""
    core = {"core:sample_start": span.start, "core:sample_count": len(span), "core:label": label}
    return core | {f"cdosqm:{key}": value for key, value in fields.items()}


def metadata_text(
    datatype: str,
    rate_hz: float,
    header: Fields,
    captures: list[Fields],
    annotations: Iterable[Fields],
) -> str:
    document = {
        "global": {
            "core:version": SPECIFICATION,
            "core:datatype": datatype,
            "core:sample_rate": rate_hz,
            "core:extensions": [_EXTENSION],
            **header,
        },
        "captures": captures,
        "annotations": sorted(annotations, key=lambda one: one["core:sample_start"]),
    }
    return f"{json.dumps(document, indent=1)}\n"
