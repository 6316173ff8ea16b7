"""The simulator as a GNU Radio source, and as an array."""

from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ..._base.errors import InputError
from ..._model.signals import find_signal
from ..._model.threats import Threat
from ..recordings.formats import parse_format
from .config import make_config
from .scenario import Scenario, check_threat

AXIS_TYPES = {"cf32": "f4", "ci16": "i2", "ci8": "i1"}


class Simulator(_native.SimulatorBlock):
    """The C++ source block, with its arguments checked."""

    def __init__(self, scenario: Scenario, item_type: str, threads: int = 1) -> None:
        item_type = parse_format(item_type).name.removesuffix("_le")
        if item_type not in AXIS_TYPES:
            raise InputError(f"unknown item type {item_type!r}: choose {', '.join(AXIS_TYPES)}")
        axis = np.dtype(AXIS_TYPES[item_type])
        if axis.kind == "i" and (scenario.bits is None or scenario.bits > 8 * axis.itemsize):
            raise InputError(
                f"{8 * axis.itemsize}-bit integers cannot hold "
                f"{f'{scenario.bits}-bit' if scenario.bits else 'unquantised'} samples: "
                "use fewer bits or a wider format"
            )
        super().__init__(make_config(scenario), 2 * axis.itemsize, threads)
        self.scenario = scenario

    def set_threat(self, prn: int, threat: Threat | None, signal: str | None = None) -> None:
        """Change a satellite's threat from now on. Safe while the flowgraph runs.

        `signal` is needed only where two simulated signals have this PRN.
        """
        name = signal and find_signal(signal).name
        satellites = self.scenario.satellites
        found = [i for i, s in enumerate(satellites) if s.prn == prn and name in (None, s.signal)]
        if len(found) != 1:
            known = ", ".join(f"{s.signal} {s.prn}" for s in satellites)
            raise InputError(f"{len(found)} satellites match PRN {prn}: name one of {known}")
        threat = threat or Threat()
        check_threat(threat, find_signal(satellites[found[0]].signal))
        self._set_threat(found[0], asdict(threat))


def simulator(scenario: Scenario, item_type: str = "cf32") -> Simulator:
    """A source block whose items are complex samples: `cf32`, `ci16` or `ci8`.

    It ends after `scenario.duration_s`. Real samples have zero in Q.
    """
    return Simulator(scenario, item_type)


def generate(scenario: Scenario) -> NDArray[np.complex64]:
    """All of a scenario's samples."""
    if scenario.samples is None:
        raise InputError("an endless scenario does not fit in an array: set duration_s")
    samples = np.empty(scenario.samples, np.complex64)
    simulator(scenario)._read_into(samples)
    return samples
