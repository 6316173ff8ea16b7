"""The user's own threat space, receivers and MERR, from TOML."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from .._base.errors import InputError
from .._base.files import read_toml
from .._base.limits import at_most
from .._base.toml import list_of, number, table_of, typed
from .._model.analytic import Requirement, Users, table3_filters
from .._model.analytic.lock import Discriminator
from .._model.analytic.ranging import TIME_TO_ALERT_S
from .._model.filters import (
    DIFFERENTIAL_DELAY_S,
    REFERENCE_BANDWIDTH_HZ,
    Filter,
    GroupDelay,
    parse_filter,
)
from .._model.filters.names import LONGEST_DELAY_NS
from .._model.signals import Signal
from .._model.threats import ThreatSpace, steps, wide_envelope

_VERSION = 1
# These bound the time and the memory that a file can ask for.
_MOST_THREATS = 500_000
_MOST_RINGINGS = 20_000
_MOST_VALUES = 2000
_MOST_RECEIVERS = 5000
_PAPERS_NARROWEST_HZ = 12e6  # Table 3's
_WIDEST_SPACING_PARTS = 1.5  # at 2, early and late would both be off the correlation peak
_GROUP_DELAYS: dict[str, tuple[GroupDelay, ...]] = {
    "rising": ("rising",),
    "falling": ("falling",),
    "worst": ("rising", "falling"),
}
_DISCRIMINATORS: dict[str, Discriminator] = {
    "early-late": "early-late",
    "double-delta": "double-delta",
}
_LOCKS = {"peak": False, "worst": True}
_Values = tuple[float, ...] | None
_T = TypeVar("_T")


@dataclass(frozen=True)
class _Range:
    first: float
    step: float
    last: float


@dataclass(frozen=True)
class _Threats:
    preset: str | None = None
    delta_chips: _Values = None
    fd_mhz: _Values = None
    fd_c_mhz: _Values = None
    sigma_mnp_s: _Values = None


@dataclass(frozen=True)
class _Users:
    spacings_chips: _Values = None
    bandwidths_mhz: _Values = None
    filters: tuple[str, ...] | None = None
    group_delay: str | None = None
    group_delay_ns: float | None = None
    discriminator: str = "early-late"
    locks: str | None = None


@dataclass(frozen=True)
class _File:
    version: int = _VERSION
    merr_m: float | None = None
    time_to_alert_s: float = TIME_TO_ALERT_S
    reference: str = "butterworth:24M"
    threats: _Threats = _Threats()
    users: tuple[_Users, ...] = (_Users(),)


def requirement_for(
    signal: Signal,
    path: str | Path | None = None,
    group_delay: str | None = None,
    threats: str | None = None,
    *,
    usual_delay: str = "rising",
) -> Requirement:
    """The paper's requirement, with what the file changes.

    `group_delay` and `threats` override the file's. `usual_delay` serves where neither gives one.
    """
    if group_delay not in (None, *_GROUP_DELAYS):
        raise InputError(f"unknown group delay {group_delay!r}: choose {', '.join(_GROUP_DELAYS)}")
    spaces = {
        "table8": signal.threat_space,
        "table2": signal.table2_space or signal.threat_space,
        "wide": wide_envelope(signal.chip_rate_hz),
    }
    if threats not in (None, *spaces):
        raise InputError(f"unknown threat space {threats!r}: choose table8, table2 or wide")
    table = read_toml(Path(path), "the requirement") if path else {}
    try:
        stated = _read(signal, table)
        preset = _choice(spaces, stated.threats.preset or signal.default_threats, "threats.preset")
        pairs = sum(
            len(one.filters or [0]) * len(one.bandwidths_mhz or [0]) for one in stated.users
        )
        # Counted before any filter is built.
        at_most(pairs, _MOST_RECEIVERS, "filters of users", "list fewer receivers")
        users = tuple(
            _users(signal, one, group_delay or one.group_delay or usual_delay)
            for one in stated.users
        )
        count = sum(len(one.filters) * len(one.spacings_chips) for one in users)
        if not 0 < count <= _MOST_RECEIVERS:
            raise InputError(f"users gives {count} receivers: give 1 to {_MOST_RECEIVERS}")
        return Requirement(
            signal,
            threat_space=_threat_space(spaces[threats] if threats else preset, stated.threats),
            users=users,
            reference=_filter(stated.reference, REFERENCE_BANDWIDTH_HZ, "reference"),
            merr_m=stated.merr_m or signal.merr_m,
            time_to_alert_s=stated.time_to_alert_s,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def live_requirement(signal: Signal, path: str | Path | None = None) -> Requirement:
    """The requirement behind `protected`. Users' group delay may rise or fall, so both count."""
    return requirement_for(signal, path, usual_delay="worst")


def requirement_toml(path: str | Path | None, group_delay: str | None, threats: str | None) -> str:
    """A file that `requirement_for` has accepted, with the two overrides written into it."""
    table = read_toml(Path(path), "the requirement") if path else {}
    if threats:
        table["threats"] = table.get("threats", {}) | {"preset": threats}
    if group_delay:
        users = table.get("users", {})
        table["users"] = [
            one | {"group_delay": group_delay}
            for one in (users if isinstance(users, list) else [users])
        ]
    return "\n".join(_toml_pairs({"version": _VERSION} | table))


def _toml_pairs(table: dict[str, Any]) -> list[str]:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(_toml_pairs(value)) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(text, value)) + "]"
        return json.dumps(value, ensure_ascii=False)

    return [f"{key} = {text(value)}" for key, value in table.items()]


def _read(signal: Signal, table: dict[str, Any]) -> _File:
    if table.get("version", _VERSION) != _VERSION:
        raise InputError(f"version is {table['version']!r}: this release reads version {_VERSION}")
    name = typed((str,), "a name in quotes")
    users = table_of(
        _Users,
        spacings_chips=_values(0.01, _WIDEST_SPACING_PARTS / len(signal.replica)),
        bandwidths_mhz=_values(2, 60),
        filters=list_of(typed((str,), "a filter's name in quotes")),
        group_delay=name,
        group_delay_ns=_value(1, LONGEST_DELAY_NS),
        discriminator=name,
        locks=name,
    )
    longest_chips = signal.longest_lag_chips
    return table_of(
        _File,
        merr_m=_value(0.001, 1000),
        time_to_alert_s=_value(0.2, 86400),
        threats=table_of(
            _Threats,
            preset=name,
            delta_chips=_values(-longest_chips, longest_chips, may_be_empty=True),
            fd_mhz=_values(0.1, 50, may_be_empty=True),
            fd_c_mhz=_values(0.1, 50, may_be_empty=True),
            sigma_mnp_s=_values(0.05, 200),
        ),
        users=lambda value, place: (
            tuple(list_of(users)(value, place))
            if isinstance(value, list)
            else (users(value, place),)
        ),
    )(table, "")


def _value(least: float, most: float) -> Callable[[Any, str], float]:
    return lambda value, place: _values(least, most)(number(value, place), place)[0]


def _choice(choices: Mapping[str, _T], name: str, place: str) -> _T:
    if name not in choices:
        raise InputError(f"{place} is {name!r}: choose {', '.join(choices)}")
    return choices[name]


def _values(
    least: float, most: float, *, may_be_empty: bool = False
) -> Callable[[Any, str], tuple[float, ...]]:
    """A reader of a number, a list, or { first, step, last }."""

    def read(value: Any, place: str) -> tuple[float, ...]:
        if isinstance(value, dict):
            span = table_of(_Range)(value, place)
            if not (span.step > 0 and 0 <= (span.last - span.first) / span.step < _MOST_VALUES):
                raise InputError(
                    f"{place} must rise from first to last in under {_MOST_VALUES} steps"
                )
            value = list(steps(span.first, span.step, span.last))
        values = list_of(number)(value if isinstance(value, list) else [value], place)
        for one in values:
            if not least <= one <= most:
                raise InputError(f"{place} holds {one:g}: give {least:g} to {most:g}")
        if not (values or may_be_empty):
            raise InputError(f"{place} is empty: give a value, or leave the key out")
        return tuple(dict.fromkeys(float(one) for one in values if one))

    return read


def _threat_space(own: ThreatSpace, stated: _Threats) -> ThreatSpace:
    def scaled(
        values: _Values, default: tuple[float, ...], scale: float = 1e6
    ) -> tuple[float, ...]:
        return default if values is None else tuple(round(scale * one, 9) for one in values)

    space = ThreatSpace(
        deltas_chips=scaled(stated.delta_chips, own.deltas_chips, 1),
        fds_b_hz=scaled(stated.fd_mhz, own.fds_b_hz),
        fds_c_hz=scaled(stated.fd_c_mhz, scaled(stated.fd_mhz, own.fds_c_hz)),
        sigmas_np_s=scaled(stated.sigma_mnp_s, own.sigmas_np_s),
    )
    deltas, sigmas = len(space.deltas_chips), len(space.sigmas_np_s)
    count = deltas + sigmas * (len(space.fds_b_hz) + deltas * len(space.fds_c_hz))
    ringings = sigmas * len({*space.fds_b_hz, *space.fds_c_hz})
    if not 0 < count <= _MOST_THREATS or ringings > _MOST_RINGINGS:
        raise InputError(
            f"threats gives {count} threats with {ringings} ringings: "
            f"give 1 to {_MOST_THREATS}, with at most {_MOST_RINGINGS}"
        )
    return space


def _users(signal: Signal, stated: _Users, group_delay: str) -> Users:
    filters = _user_filters(stated, _choice(_GROUP_DELAYS, group_delay, "users.group_delay"))
    discriminator = _choice(_DISCRIMINATORS, stated.discriminator, "users.discriminator")
    is_papers_kind = discriminator == "early-late" and all(
        one.bandwidth_hz >= _PAPERS_NARROWEST_HZ for one in filters
    )
    locks = stated.locks or ("peak" if is_papers_kind else "worst")
    spacings_chips = stated.spacings_chips or signal.user_spacings_chips
    return Users(filters, spacings_chips, discriminator, _choice(_LOCKS, locks, "users.locks"))


def _user_filters(stated: _Users, group_delays: tuple[GroupDelay, ...]) -> tuple[Filter, ...]:
    own_hz = sorted({one.bandwidth_hz for one in table3_filters()})
    bandwidths_hz = [1e6 * mhz for mhz in stated.bandwidths_mhz or ()] or own_hz
    if stated.filters is None:
        delay_s = stated.group_delay_ns / 1e9 if stated.group_delay_ns else DIFFERENTIAL_DELAY_S
        return table3_filters(group_delays, bandwidths_hz, delay_s)
    if stated.group_delay_ns:
        raise InputError(
            "users.group_delay_ns is for the default filters: leave it out, and name the delay "
            'with a filter, as in "resonator::4:rising:600"'
        )
    if not stated.filters:
        raise InputError("users.filters is empty: name a filter, or leave the key out")
    named = (_filter(name, hz, "users.filters") for name in stated.filters for hz in bandwidths_hz)
    return tuple(dict.fromkeys(named))


def _filter(name: str, bandwidth_hz: float, place: str) -> Filter:
    try:
        return parse_filter(name, bandwidth_hz)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
