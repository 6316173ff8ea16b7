"""Signal quality monitoring of GNSS satellites in the chip domain (doi:10.33012/navi.543)."""

from ._filters import Butterworth
from ._sim import Echo, Scenario, SimSatellite, Tone, simulator
from ._threats import Threat

__all__ = ["Butterworth", "Echo", "Scenario", "SimSatellite", "Threat", "Tone", "simulator"]
