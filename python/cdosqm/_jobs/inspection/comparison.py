"""The layout in which the satellites are strongest, and show only once.

Many wrong layouts show satellites: real samples taken in pairs, bits in the wrong order, two bands
taken as one. But they lose power, or split it between images. A code's period and place, counted
in bytes, are the same in every layout, so each can be compared without a search.
"""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from .head import Head
from .interference import without_tones
from .layouts import Layout, recoded, reordered
from .lines import Stripped, is_even, line_of, strip
from .sighting import PERIOD_S, Sighting

_TIED_COST = 100.0  # nats; the satellites can outweigh about so much
_MOST_TIED, _RUNNERS_UP = 36, 4  # three codings in every order; and some beyond any tie
_SATELLITES = 2
_SAMPLES, _FEWEST_ROWS, _MOST_ROWS = 400_000, 10, 60  # an SNR of hundreds from each satellite
_LEAST_SHARE = 0.8  # of the best SNR; taking 2 bits for their sign alone leaves 0.72
# The SNR that a layout must gain to overrule the statistics. Like readings share their noise.
_UPSET_SHARE, _UPSET_NATS = 0.03, 20.0
_EDGE_CYCLES = 0.35  # a sample; real samples in pairs put a carrier beyond, and recorders seldom do
_WRONG_CODING_SHARE = 0.3  # of the SNR, which is left as long as the sign bit is right
_FOLDED_CHIP_RATES = 0.5  # the tracker's limit on a real IF, from 0 or half the rate


@dataclass(frozen=True)
class Reading:
    layout: Layout
    rate_hz: float
    frequency_hz: float  # of the strongest satellite
    snr: float  # in all, which is also the log-likelihood in nats
    is_plausible: bool


def best_reading(head: Head, seen_in: Layout, sighting: Sighting) -> Reading | None:
    """None if even the best is no receiver's output."""
    tied = sum(one.cost < head.layouts[0].cost + _TIED_COST for one in head.layouts)
    twin = seen_in.format and seen_in.format[1:]
    # An outsider has its turn below.
    layouts = [seen_in] * (seen_in in head.layouts) + [
        *head.layouts[: min(tied, _MOST_TIED) + _RUNNERS_UP]
    ]
    layouts += [one for one in head.layouts if one.format and one.format[1:] == twin]
    readings = [_read(head, one, seen_in, sighting) for one in dict.fromkeys(layouts)]
    if not head.has_format:
        cost = head.layouts[0].cost + _upset(max(one.snr for one in readings))
        outsiders = [replace(one, cost=cost + one.cost) for one in head.outsiders]
        readings += _further(head, outsiders, readings, seen_in, sighting)
        readings += _further(head, _recodings(head, readings), readings, seen_in, sighting)
        top = max(readings, key=lambda one: one.snr).layout
        readings += _further(head, reordered(replace(top, cost=cost)), readings, seen_in, sighting)
    best_snr = max(reading.snr for reading in readings)
    good = [one for one in readings if one.is_plausible and one.snr > _LEAST_SHARE * best_snr]
    good = [one for one in good if not any(_is_usual_twin(other, one) for other in good)]
    if not good:
        return None
    best = max(good, key=lambda one: one.snr - one.layout.cost)
    satellites = _stripped(head, best.layout, seen_in, sighting)
    return best if head.is_fixed or all(is_even(one, line_of(one)) for one in satellites) else None


def _upset(snr: float) -> float:
    return _UPSET_SHARE * snr + _UPSET_NATS


def _is_usual_twin(usual: Reading, rare: Reading) -> bool:
    """Whether `usual` reads the same values as well as `rare`, as far more recorders do."""
    own, other = rare.layout.format or "", usual.layout.format or ""
    is_swapped = own.endswith("_be") and other.endswith("_le") and own[0] == other[0]
    # Small values show satellites in either order, but a pulse wraps round in the wrong one.
    is_swapped &= usual.layout.cost < rare.layout.cost + _UPSET_NATS
    is_paired = own.startswith("c") and other == f"r{own[1:]}"
    is_paired &= abs(rare.frequency_hz) > _EDGE_CYCLES * rare.rate_hz
    is_twin = (is_swapped or is_paired) and usual.layout.offset_bytes <= rare.layout.offset_bytes
    return is_twin and usual.snr > rare.snr - _upset(rare.snr)


def _recodings(head: Head, readings: list[Reading]) -> list[Layout]:
    """Of the best reading with each size and domain, unless a wrong coding cannot be its fault."""

    def kind(reading: Reading) -> tuple[float, str]:
        return head.sample_bytes(reading.layout), (reading.layout.format or "")[:1]

    least_snr, layouts = _WRONG_CODING_SHARE * max(one.snr for one in readings), []
    for _, alike in groupby(sorted(readings, key=kind), kind):
        best = max(alike, key=lambda one: (round(one.snr), -one.layout.cost))
        if best.snr > least_snr:
            cost = head.layouts[0].cost + _upset(best.snr)
            layouts += recoded(replace(best.layout, cost=cost))
    return layouts


def _further(
    head: Head, layouts: list[Layout], done: list[Reading], seen_in: Layout, sighting: Sighting
) -> list[Reading]:
    known = {(one.layout.format, one.layout.offset_bytes): one for one in done}
    return [
        replace(known[key], layout=layout)
        if (key := (layout.format, layout.offset_bytes)) in known
        else _read(head, layout, seen_in, sighting)
        for layout in layouts
    ]


def _read(head: Head, layout: Layout, seen_in: Layout, sighting: Sighting) -> Reading:
    rate_hz = sighting.rate_hz * head.sample_bytes(seen_in) / head.sample_bytes(layout)
    satellites = _stripped(head, layout, seen_in, sighting)
    if not satellites:
        return Reading(layout, rate_hz, 0.0, 0.0, False)
    lines = [line_of(one) for one in satellites]
    cycles = lines[0].cycles
    # In real samples a carrier near either end folds. In complex ones only the top is an end.
    is_real = not np.iscomplexobj(satellites[0].rows)
    room_hz = min(0.5 - abs(cycles), abs(cycles) if is_real else 1) * rate_hz
    has_room = room_hz > _FOLDED_CHIP_RATES * sighting.signal.chip_rate_hz
    snr = sum(line.snr for line in lines)
    return Reading(layout, rate_hz, cycles * rate_hz, snr, has_room and not lines[0].has_image)


def _stripped(head: Head, layout: Layout, seen_in: Layout, sighting: Sighting) -> list[Stripped]:
    """The strongest satellites. There are none if the layout has too few samples for them."""
    own_bytes = head.sample_bytes(layout)
    factor = head.sample_bytes(seen_in) / own_bytes
    shift = (seen_in.offset_bytes - layout.offset_bytes) / own_bytes + (factor - 1) / 2
    signal, stretch, seen_period = sighting.signal, sighting.stretch, sighting.rate_hz * PERIOD_S
    rows = int(np.clip(_SAMPLES / seen_period, _FEWEST_ROWS, _MOST_ROWS))
    rows = min(rows, int((stretch.stop - stretch.start) / seen_period) - 1)
    middle = (stretch.start + stretch.stop) / 2
    first = max(round((middle - (rows + 1) / 2 * seen_period) * factor), 0)
    samples = without_tones(head.signal(layout, round((rows + 2) * seen_period * factor), first))
    satellites = []
    for satellite in sighting.satellites[:_SATELLITES]:
        period = seen_period * factor / (1 + satellite.code_excess)
        start = (satellite.code_start * factor + shift - first) % period
        if start + rows * period + 1 > len(samples) or period < signal.chips:
            return []
        satellites.append(strip(samples, signal, satellite.prn, start, period, rows))
    return satellites
