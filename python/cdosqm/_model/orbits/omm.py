"""Orbit mean-elements messages (CCSDS 502.0), in the four forms of CelesTrak and Space-Track."""

import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from csv import Error as CsvError
from typing import Any
from xml.etree.ElementTree import ParseError

from sgp4 import omm
from sgp4.api import Satrec

from ..._base.errors import InputError
from ..._base.times import parse_utc
from .lines import Line, whole_text
from .orbit import Record, Skipped
from .tle import NO_PRN, orbit_of, satellite_in

Fields = dict[str, Any]

_DAMAGE = ValueError, TypeError, AttributeError, LookupError, RecursionError, ParseError, CsvError
_ANGLES = "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"
# The last three hardly move so high an orbit, but a record that is cut short lacks them.
_NUMBERS = "MEAN_MOTION", "ECCENTRICITY", *_ANGLES, "BSTAR", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"
# Elements of any other kind would give a wrong position. CelesTrak's CSV and JSON leave these out.
_KINDS = {
    "TIME_SYSTEM": ("UTC",),
    "REF_FRAME": ("TEME",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4"),
}
# The library wants these too, and refuses some that are valid, such as large catalogue numbers.
_UNUSED = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""} | dict.fromkeys(
    ("EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "NORAD_CAT_ID"), "0"
)


def _json(text: str) -> Iterable[Fields]:
    content = json.loads(text)
    return content if isinstance(content, list) else [content]


def _xml(text: str) -> Iterable[Fields]:
    if "<!DOCTYPE" in text:  # whose entities could fill the memory
        raise ValueError("it has a DOCTYPE")
    return list(omm.parse_xml(io.StringIO(text)))


def _csv(text: str) -> Iterable[Fields]:
    text = text[text.rfind("\n", 0, text.find("OBJECT_NAME")) + 1 :]
    if "," not in text.partition("\n")[0]:  # a spreadsheet saved it, maybe with decimal commas
        text = text.translate(str.maketrans(",;\t", ".,,"))
    rows: Iterable[Fields] = omm.parse_csv(io.StringIO(text.replace(", ", ",")))
    return rows


def _kvn(text: str) -> Iterator[Fields]:
    for block in re.split(r"(?m)^ *(?=OBJECT_NAME\b)", text)[1:]:
        pairs = re.findall(r"(?m)^ *(\w+)[ \t]*=([^[\n]*)", block)
        fields = {key: value.strip() for key, value in pairs}
        # Without its name, the next record would pass for this satellite's.
        yield fields if len(fields) == len(pairs) else {}


# The reader of each form, by a pattern in the file's first lines.
FORMS: dict[str, Callable[[str], Iterable[Fields]]] = {
    r'\A\s*[\[{][\s{]*"(OBJECT_NAME|CCSDS_OMM_VERS)"|(?s:\A\s*[\[{].*"MEAN_MOTION")': _json,
    r"<(ndm|omm)\b": _xml,
    r"(?m)^ *(CCSDS_OMM_VERS|OBJECT_NAME)[ \t]*=": _kvn,
    r'OBJECT_NAME"?[,;\t]|[,;\t]"?OBJECT_NAME': _csv,
}


def read_omm(form: Callable[[str], Iterable[Fields]], lines: Iterator[Line]) -> Iterator[Record]:
    text = whole_text(lines)
    try:
        for number, fields in enumerate(form(text), 1):
            yield _record(number, fields)
    except _DAMAGE as error:
        raise InputError(f"it is OMM, but damaged ({error}): fetch it again") from None


def _record(number: int, fields: Fields) -> Record:
    try:
        if not (satellite := satellite_in(fields["OBJECT_NAME"])):
            return Skipped(number, NO_PRN, "record")
        if any(fields.get(key, kinds[0]) not in kinds for key, kinds in _KINDS.items()):
            return Skipped(number, "not for SGP4 in TEME and UTC", "record")
        return satellite, orbit_of(_model(fields))
    except (ValueError, TypeError, KeyError, OverflowError, InputError):
        return Skipped(number, unit="record")


def _model(fields: Fields) -> Satrec:
    numbers = {key: float(fields[key]) for key in _NUMBERS}
    if (
        None in fields  # a row with more cells than the heading
        or not all(map(math.isfinite, numbers.values()))
        or not all(abs(numbers[key]) <= 360 for key in _ANGLES)
        or not 0 < numbers["MEAN_MOTION"] < 20
    ):
        raise ValueError("the elements are impossible")
    epoch = f"{parse_utc(fields['EPOCH']):%Y-%m-%dT%H:%M:%S.%f}"
    if len(fields["EPOCH"]) < len("2024-05-03T04:00"):
        raise ValueError("the epoch has lost its time of day")
    model = Satrec()
    omm.initialize(model, numbers | _UNUSED | {"EPOCH": epoch})
    return model
