"""The results of `measure` as a table for people."""

from collections import defaultdict

from .._base.records import Record
from .state.words import station_words

TITLES = (
    "Satellite",
    "Averaged, s",
    "dB-Hz",
    "Lag by code, ns",
    "Lag as sent, ns",
    "Range bias, m",
    "Needs, s",
)


def name_of(one: Record) -> str:
    return f"{one['signal']} {one['prn']}" + " (in alert)" * one["in_alert"]


def headline_index(bias: Record) -> int:
    """The receiver that stands for all: the station's own band, and a spacing of 0.3 chip."""
    return list(zip(bias["spacing_chips"], bias["bandwidth_hz"], strict=True)).index((0.3, None))


def cells(one: Record) -> list[str]:
    sent, bias = "-", "-"
    if one["lag_sent_ns"] is not None:
        size = format(one["lag_sent_ns"], "+.2f" if one["lag_sent_sign_known"] else ".2f")
        size = size if one["lag_sent_sign_known"] else f"|{size}|"
        sent = f"{size} ± {one['lag_sent_sigma_ns']:.2f}"
    if columns := one["range_bias"]:
        k = headline_index(columns)
        bias = f"{columns['value_m'][k]:+.2f} ± {columns['sigma_m'][k]:.2f}"
    return [
        name_of(one),
        f"{one['seconds']:,.{0 if round(one['seconds'], 2) >= 10 else 2}f}",
        f"{one['cn0_dbhz']:.1f}",
        f"{one['lag_code_ns']:+.2f} ± {one['lag_code_sigma_ns']:.2f}",
        sent,
        bias,
        "-" if one["needed_s"] is None else f"{one['needed_s']:,.0f}",
    ]


def by_station(found: list[Record]) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for one in found:
        title = f"{station_words([one['station']])}, at {one['rate_hz'] / 1e6:g} MS/s"
        groups[title[0].upper() + title[1:]].append(one)
    return groups


def footnotes(found: list[Record]) -> list[str]:
    lines = [
        "Error bars are 1σ. A lag is positive if falling edges are late.",
        "The range bias is for a spacing of 0.3 chip, against the monitor's and the constellation.",
        f"Needs: the time in all for lags within {found[0]['precision_ns']:g} ns; "
        "a dash if no time would do.",
    ]
    noted = defaultdict(list)
    for one in found:
        for note in one["notes"]:
            noted[note].append(name_of(one))
    for note, names in noted.items():
        lines.append(f"{'All' if len(names) == len(found) else ', '.join(names)}: {note}.")
    return lines
