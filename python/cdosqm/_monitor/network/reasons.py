"""The core's reasons, as a network reads and writes them."""

from typing import Any

from ... import _native
from ..._base.records import Record

_WORDS = _native.reason_words()
_CODES = {words: code for code, words in _WORDS.items()}
# A network works these out anew, since more stations make up for them.
NETWORKS_OWN = frozenset(
    {
        "too_few_stations",
        "too_noisy",
        "unknown_path",
        "echo_could_hide",
        "too_slow",
        "satellite_echo",
    }
)
# Without an error bound, a satellite is protected only if each of these has been ruled out. The
# first that is not is reported.
EXPOSURES = (
    "too_few_stations",
    "replica",
    "satellite_echo",
    "off_nominal",
    "shape_changed",
    "narrower_than_assessed",
    "too_few_peers",
    "too_noisy",
    "reference_not_credible",
    "unknown_path",
    "echo_could_hide",
    "too_slow",
)
STATIONS_OWN = frozenset(EXPOSURES) - NETWORKS_OWN


def explain(field: str, code: str | None, station: str | None = None) -> dict[str, Any]:
    """The fields for a reason, or none. `station` is the one that it is about."""
    if code is None:
        return {}
    words = _WORDS[code]
    if station:
        words = words.format(station) if "{}" in words else f"at {station}, {words}"
    return {field: words, f"{field}_code": code}


def reason_for_bound(epoch: Record) -> str:
    """Why a station's error bound is too large."""
    code = str(epoch.get("unprotected_reason_code"))
    return code if code in EXPOSURES else "not_ruled_out"


def exposures_at(epoch: Record) -> frozenset[str]:
    """What a station has not ruled out, and no number of stations can."""
    # A station names only the first of its reasons, and says this one apart.
    not_credible = (
        frozenset()
        if epoch.get("credible", True) is True
        else frozenset({"reference_not_credible"})
    )
    if epoch.get("protected") is True:
        return not_credible
    # Logs from before there were codes have only the words.
    code = str(
        epoch.get("unprotected_reason_code") or _CODES.get(str(epoch.get("unprotected_reason")))
    )
    if code in NETWORKS_OWN | {"not_ruled_out", "in_alert"}:
        return not_credible
    return frozenset({code}) if code in STATIONS_OWN else STATIONS_OWN
