"""Simulated GNSS signals, deformed or not, as a receiver would record them."""

from .nuisances import ClockNoise, ClockStep, DiffuseEchoes, Echo, ForeignSignal, Tone
from .scenario import Scenario, SimSatellite
from .site import Site, Wall
from .sky import simulated_sky
from .source import generate, simulator
from .station import AntennaDelay, ResponseChange

__all__ = [
    "AntennaDelay",
    "ClockNoise",
    "ClockStep",
    "DiffuseEchoes",
    "Echo",
    "ForeignSignal",
    "ResponseChange",
    "Scenario",
    "SimSatellite",
    "Site",
    "Tone",
    "Wall",
    "generate",
    "simulated_sky",
    "simulator",
]
