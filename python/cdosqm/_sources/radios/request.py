"""What is asked of a radio, and what it takes."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..._base.checks import within
from ..._base.errors import InputError

_KINDS = ("uhd", "hackrf", "soapy")
_HACKRF_HIGHEST_RATE_HZ = 20e6
_USUAL_RATE_HZ = 25e6  # just over the reference receiver's 24 MHz
# A setting that is read back nearer than this is not worth a note.
_RATE_TOLERANCE_SHARE, _GAIN_TOLERANCE_DB = 1e-6, 1
_BANDWIDTH_TOLERANCE_SHARE = 0.01
# Neither driver can be asked for these. A USRP that is not listed has sc16 alone.
USRP_WIRE_FORMATS = {
    "B2": ("sc16", "sc12", "sc8"),
    **dict.fromkeys(("N2", "USRP1", "USRP2", "B1"), ("sc16", "sc8")),
}
_SOAPY_WIRE_FORMATS = {"bladerf": ("sc16", "fc32")}
_ITEM_TYPES = {"sc8": "ci8", "sc16": "ci16", "fc32": "cf32"}
_TWO_RADIOS = "name a radio for each band"


@dataclass(frozen=True)
class Channel:
    """None leaves the choice to us. A driver that does not know its filter gives a width of 0."""

    centre_hz: float
    gain_db: float | None = None
    bandwidth_hz: float | None = None
    antenna: str | None = None


@dataclass(frozen=True)
class Tuning:
    """The settings as they are read back, since drivers change them without saying so."""

    rate_hz: float
    channels: list[Channel]
    notes: list[str]


@dataclass(frozen=True)
class Request:
    source: str  # uhd:ARGS, hackrf:ARGS or soapy:ARGS
    rate_hz: float
    channels: list[Channel]
    clock_source: str | None = None
    wire_format: str | None = None
    bias_tee: bool = False

    @property
    def kind(self) -> str:
        return self.source.partition(":")[0]

    @property
    def arguments(self) -> str:
        return self.source.partition(":")[2]

    @property
    def soapy_driver(self) -> str:
        match = re.search(r"driver=\s*(\w+)", self.arguments)
        return "hackrf" if self.kind == "hackrf" else match[1].lower() if match else ""

    @property
    def host_format(self) -> str:
        if self.kind == "uhd":
            return "sc16"
        return self.wire_format or ("sc8" if self.kind == "hackrf" else "sc16")

    @property
    def item_type(self) -> str:
        return _ITEM_TYPES[self.host_format]

    def check(self) -> None:
        """Refuses what no such radio can do."""
        kind, rate_hz = self.kind, self.rate_hz
        within("sample rate", rate_hz, 2e6, 250e6, "samples a second")
        for channel in self.channels:
            if channel.gain_db is not None:
                within("gain", channel.gain_db, -30, 130, "dB")
        if kind == "hackrf" and (rate_hz > _HACKRF_HIGHEST_RATE_HZ or rate_hz % 1e6):
            raise InputError(
                f"a HackRF cannot run at {rate_hz / 1e6:g} MS/s: give a whole number up to 20M"
            )
        if kind == "soapy" and not self.soapy_driver:
            raise InputError("a Soapy radio needs its driver: write it like soapy:driver=bladerf")
        if self.soapy_driver == "hackrf" and len(self.channels) > 1:
            raise InputError(f"a HackRF has one channel: {_TWO_RADIOS}")
        if self.bias_tee and kind != "hackrf":
            fix = (
                "use an external one"
                if kind == "uhd"
                else "put the driver's own setting in its arguments"
            )
            raise InputError(f"--bias-tee works only on a HackRF: {fix}")
        formats = {
            "uhd": USRP_WIRE_FORMATS["B2"],  # the most that any has; the device may have fewer
            "hackrf": ("sc8",),
            "soapy": _SOAPY_WIRE_FORMATS.get(self.soapy_driver, ("sc16", "sc8", "fc32")),
        }[kind]
        if self.wire_format:
            choice("wire format", self.wire_format, formats)

    def compare(self, took: Tuning) -> list[str]:
        """Notes of what the radio changed. Channels that it cannot tune apart are refused."""
        notes = []
        if abs(took.rate_hz / self.rate_hz - 1) > _RATE_TOLERANCE_SHARE:
            notes.append(
                f"the radio runs at {took.rate_hz / 1e6:.7g} MS/s, not {self.rate_hz / 1e6:g}"
            )
        for asked, own in zip(self.channels, took.channels, strict=True):
            if len(self.channels) > 1 and abs(own.centre_hz - asked.centre_hz) > took.rate_hz / 2:
                raise InputError(
                    f"{self.source} cannot tune its channels apart, as when they share an "
                    f"oscillator: the one for {asked.centre_hz / 1e6:.7g} MHz is at "
                    f"{own.centre_hz / 1e6:.7g} MHz, so {_TWO_RADIOS}"
                )
            gain_db, width_hz = own.gain_db or 0, own.bandwidth_hz
            if asked.gain_db is not None and abs(gain_db - asked.gain_db) > _GAIN_TOLERANCE_DB:
                notes.append(f"the radio took a gain of {gain_db:g} dB, not {asked.gain_db:g}")
            if (
                asked.bandwidth_hz
                and width_hz
                and not math.isclose(
                    width_hz, asked.bandwidth_hz, rel_tol=_BANDWIDTH_TOLERANCE_SHARE
                )
            ):
                notes.append(
                    f"the radio's filter is {width_hz / 1e6:g} MHz wide, not "
                    f"{asked.bandwidth_hz / 1e6:g}: the narrower is assessed"
                )
        return notes


def is_radio(source: str) -> bool:
    """Whether the source names a radio. An existing file of that name takes precedence."""
    return source.partition(":")[0] in _KINDS and not os.path.exists(source)


def default_rate_hz(source: str) -> float:
    return _HACKRF_HIGHEST_RATE_HZ if source.startswith("hackrf") else _USUAL_RATE_HZ


def choice(name: str, wanted: str, offered: Sequence[str]) -> str:
    if wanted not in offered:
        raise InputError(
            f"this radio has no {name} {wanted!r}: choose from {', '.join(offered) or 'none'}"
        )
    return wanted
