"""How far each assumption moves the minimum equivalent C/N0 (paper8, Eq. 10, 33 MS/s)."""

from collections.abc import Iterator
from dataclasses import replace
from math import pi

from _common import print_table
from cdosqm._design.paper import published
from cdosqm._design.paper.sweep import Sweep
from cdosqm._model.analytic import Requirement, table3_filters
from cdosqm._model.filters import Butterworth, Filter, Resonator
from cdosqm._model.signals import SIGNALS

PUBLISHED_DBHZ = {name: row[-1] for name, row in published.TABLE_A1_DBHZ.items()}
PUBLISHED_DBHZ["B2a"] = published.B2A_DBHZ[33]


def variations(standard: Requirement) -> dict[str, Requirement]:
    space, signal = standard.threat_space, standard.signal
    flat = table3_filters(())
    in_cycles = replace(space, sigmas_np_s=tuple(2 * pi * sigma for sigma in space.sigmas_np_s))

    def with_filters(filters: tuple[Filter, ...]) -> Requirement:
        return replace(standard, users=(replace(standard.users[0], filters=filters),))

    return {
        "As built": standard,
        "Resonators' delay falls": with_filters(table3_filters(["falling"])),
        "Either delay": with_filters(table3_filters(["rising", "falling"])),
        "No 150 ns resonators": with_filters(flat),
        "No resonators": with_filters(tuple(one for one in flat if not isinstance(one, Resonator))),
        "Table 2's ranges": replace(standard, threat_space=signal.table2_space or space),
        "Damping multiplied by 2π": replace(standard, threat_space=in_cycles),
        "MERR 10 % lower": replace(standard, merr_m=0.9 * standard.merr_m),
        "Every threat counted as hazardous": replace(standard, merr_m=0),
    }


def rows() -> Iterator[list[str]]:
    columns = []
    for name in PUBLISHED_DBHZ:
        cells = {}
        for title, requirement in variations(Requirement.standard(SIGNALS[name])).items():
            sweep = Sweep(requirement, Butterworth())
            cells[title] = f"{sweep.min_cn0_dbhz(33e6, 'paper'):.1f} ({sweep.errors.risky.sum():,})"
        columns.append(cells)
    yield ["Published", *(f"{dbhz:.1f}" for dbhz in PUBLISHED_DBHZ.values())]
    yield from ([title, *(cells[title] for cells in columns)] for title in columns[0])


if __name__ == "__main__":
    print_table(["dB-Hz (hazardous threats)", *PUBLISHED_DBHZ], rows())
