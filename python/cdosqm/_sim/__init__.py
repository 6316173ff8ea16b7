"""Simulated GNSS signals, deformed or not, as a receiver would record them."""

from .scenario import Echo, Scenario, SimSatellite, Tone
from .sky import simulated_sky
from .source import generate, simulator

__all__ = ["Echo", "Scenario", "SimSatellite", "Tone", "generate", "simulated_sky", "simulator"]
