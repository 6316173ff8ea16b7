"""Signal quality monitoring of GNSS satellites in the chip domain (doi:10.33012/navi.543)."""

from importlib import import_module
from typing import Any

# Each name is imported on first use, so that what needs no GNU Radio does not load it.
_HOMES = {
    "Assessment": "._assess.assessment",
    "assess": "._assess.assessment",
    "Design": "._design.sweep",
    "design": "._design.sweep",
    "Butterworth": "._filters",
    "Echo": "._sim",
    "InputError": "._errors",
    "Scenario": "._sim",
    "SimSatellite": "._sim",
    "Threat": "._threats",
    "Tone": "._sim",
    "publisher": "._outputs.publisher",
    "simulated_sky": "._sim",
    "cdo_accumulator": "._blocks.stages",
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
