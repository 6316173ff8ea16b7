"""Simulated GNSS signals, deformed or not, as a receiver would record them."""

from .nuisances import ClockNoise, ClockStep, Echo, ForeignSignal, Tone
from .scenario import Scenario, SimSatellite
from .site import Site, Wall
from .sky import simulated_sky
from .source import generate, simulator

__all__ = [
    "ClockNoise",
    "ClockStep",
    "Echo",
    "ForeignSignal",
    "Scenario",
    "SimSatellite",
    "Site",
    "Tone",
    "Wall",
    "generate",
    "simulated_sky",
    "simulator",
]
