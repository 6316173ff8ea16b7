"""Signal quality monitoring of GNSS satellites in the chip domain (doi:10.33012/navi.543)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._assess.assessment import Assessment as Assessment
    from ._assess.assessment import assess as assess
    from ._blocks.chain import monitor as monitor
    from ._blocks.detector import sqm_detector as sqm_detector
    from ._blocks.stages import cdo_accumulator as cdo_accumulator
    from ._blocks.stages import metric_smoother as metric_smoother
    from ._blocks.tracking import tracker as tracker
    from ._design.sweep import Design as Design
    from ._design.sweep import design as design
    from ._errors import InputError as InputError
    from ._filters import Butterworth as Butterworth
    from ._outputs.publisher import publisher as publisher
    from ._pictures.display import display as display
    from ._sim import ClockNoise as ClockNoise
    from ._sim import ClockStep as ClockStep
    from ._sim import Echo as Echo
    from ._sim import ForeignSignal as ForeignSignal
    from ._sim import Scenario as Scenario
    from ._sim import SimSatellite as SimSatellite
    from ._sim import Site as Site
    from ._sim import Tone as Tone
    from ._sim import Wall as Wall
    from ._sim import simulated_sky as simulated_sky
    from ._sim import simulator as simulator
    from ._threats import Threat as Threat

# Each name is imported on first use, so that what needs no GNU Radio does not load it.
_HOMES = {
    "Assessment": "._assess.assessment",
    "assess": "._assess.assessment",
    "Design": "._design.sweep",
    "design": "._design.sweep",
    "Butterworth": "._filters",
    "ClockNoise": "._sim",
    "ClockStep": "._sim",
    "Echo": "._sim",
    "ForeignSignal": "._sim",
    "InputError": "._errors",
    "Scenario": "._sim",
    "SimSatellite": "._sim",
    "Site": "._sim",
    "Wall": "._sim",
    "Threat": "._threats",
    "Tone": "._sim",
    "publisher": "._outputs.publisher",
    "simulated_sky": "._sim",
    "cdo_accumulator": "._blocks.stages",
    "display": "._pictures.display",
    "metric_smoother": "._blocks.stages",
    "monitor": "._blocks.chain",
    "simulator": "._sim",
    "sqm_detector": "._blocks.detector",
    "tracker": "._blocks.tracking",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(_HOMES[name], __name__), name)
    except ImportError as error:
        raise ImportError(import_module("._doctor", __name__).explain(error)) from error


def __dir__() -> list[str]:
    return __all__
