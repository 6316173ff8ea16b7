"""Which signals a stream of samples holds, and where."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..._base.errors import InputError
from ..._model.signals import SIGNALS, find_signal

ASSUMED_SIGNAL = "L1CA"  # whose carrier a stream is taken to hold, if nothing says
# The outer twentieth of a main lobe holds next to no power. This lets B1C fit in 4 MS/s.
_WHOLE_LOBE = 0.95
_LEAST_LOBE = 0.4  # that side then keeps three quarters of its power
_UNSUPPORTED_MHZ = {
    "Galileo E5b and BeiDou B2b": 1207.14,
    "GPS L2": 1227.6,
    "GLONASS G2": 1246.0,
    "BeiDou B3": 1268.52,
    "Galileo E6": 1278.75,
    "BeiDou B1I": 1561.098,
    "GLONASS G1 (FDMA)": 1602.0,
    "NavIC S": 2492.028,
}


@dataclass(frozen=True)
class Band:
    """Signals on one carrier, which lies at `if_hz` in the samples."""

    signals: tuple[str, ...]
    if_hz: float
    assumed: bool  # nothing said which carrier this is, so it is taken to be L1
    is_cut: bool = False  # the edge of the band runs through the main lobes


def choose_band(
    rate_hz: float,
    *,
    is_complex: bool,
    centre_hz: float | None = None,
    if_hz: float | None = None,
    signals: Sequence[str] | None = None,
    carrier_hz: float | None = None,
    band_hz: float | None = None,
) -> Band:
    """The named signals, or else all whose main lobes were sampled.

    `centre_hz` is the radio frequency at 0 Hz. `if_hz` overrides the IF that follows from it.
    `carrier_hz` picks the carrier, which is otherwise the one nearest the centre.
    `band_hz` is the middle of the pass band, where that is not the centre.
    """
    named = [find_signal(name) for name in signals or ()]
    if named:
        first = named[0]
    elif centre_hz is None:
        first = find_signal(ASSUMED_SIGNAL)
    else:
        near_hz = carrier_hz or centre_hz
        first = min(SIGNALS.values(), key=lambda signal: abs(signal.carrier_hz - near_hz))

    if if_hz is None and centre_hz is not None:
        for signal in named or [first]:
            if abs(signal.carrier_hz - (carrier_hz or band_hz or centre_hz)) >= rate_hz / 2:
                middle_hz = band_hz or centre_hz
                if not named and (name := unsupported_band(middle_hz, rate_hz)):
                    raise InputError(
                        f"no supported signal is near {middle_hz / 1e6:.7g} MHz, the band of "
                        f"{name}: record L1 or L5, or correct the frequency with --centre"
                    )
                raise InputError(
                    f"{signal.name} at {signal.carrier_hz / 1e6:.7g} MHz is outside the "
                    f"{rate_hz / 1e6:g} MHz sampled about {(band_hz or centre_hz) / 1e6:.7g} MHz: "
                    "check the recording, or give --signal and --if"
                )
        if_hz = first.carrier_hz - centre_hz
    if not if_hz and not is_complex:
        raise InputError("real samples cannot have their carrier at 0 Hz: give --if")
    if_hz = if_hz or 0.0
    if is_complex and abs(if_hz) > rate_hz / 2:
        raise InputError(
            f"an IF of {if_hz / 1e6:.7g} MHz is outside the sampled band: "
            f"give an --if within {rate_hz / 2e6:g} MHz of zero"
        )

    shares = {  # of the main lobe that is sampled, on the side nearer to the edge of the band
        signal: _room_hz(rate_hz, if_hz, is_complex) / (signal.chip_rate_hz * len(signal.replica))
        for signal in SIGNALS.values()
        if signal.carrier_hz == first.carrier_hz and not signal.on_request
    }
    chosen = named or [signal for signal, share in shares.items() if share >= _WHOLE_LOBE]
    # A wide stream that is centred between two carriers, as on E5, cuts one side of each.
    is_near_edge = _room_hz(rate_hz, if_hz, is_complex) < rate_hz / (4 if is_complex else 8)
    if is_cut := not chosen and is_near_edge:
        chosen = [signal for signal, share in shares.items() if share >= _LEAST_LOBE]
    if not chosen:
        raise InputError(
            f"the main lobe of {first.name} does not fit in {rate_hz / 1e6:g} MS/s at an IF of "
            f"{if_hz / 1e6:.7g} MHz: check --rate and --if, or insist with --signal"
        )
    names = tuple(signal.name for signal in chosen)
    return Band(names, if_hz, assumed=not named and centre_hz is None, is_cut=is_cut)


def _room_hz(rate_hz: float, if_hz: float, is_complex: bool) -> float:
    """To the nearer edge of the band. Real samples fold at every multiple of half the rate."""
    return rate_hz / 2 - abs(if_hz) if is_complex else abs(math.remainder(if_hz, rate_hz / 2))


def unsupported_band(middle_hz: float, rate_hz: float) -> str | None:
    """The GNSS band that a stream is tuned to, if no supported carrier is nearer."""
    name = min(_UNSUPPORTED_MHZ, key=lambda one: abs(1e6 * _UNSUPPORTED_MHZ[one] - middle_hz))
    others_hz = [abs(signal.carrier_hz - middle_hz) for signal in SIGNALS.values()]
    is_nearest = abs(1e6 * _UNSUPPORTED_MHZ[name] - middle_hz) < min(rate_hz / 4, *others_hz)
    return name if is_nearest else None
