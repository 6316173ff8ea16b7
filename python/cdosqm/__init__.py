"""Signal quality monitoring of GNSS satellites in the chip domain (doi:10.33012/navi.543)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._base.bundled import prefer_bundled_packages as _prefer_bundled_packages
from ._base.home import leave_unreadable_home as _leave_unreadable_home

if TYPE_CHECKING:
    from ._base.errors import InputError as InputError
    from ._design.assessment import Assessment as Assessment
    from ._design.paper.sweep import Design as Design
    from ._design.paper.sweep import design as design
    from ._jobs.assessing import assess as assess
    from ._jobs.calibrating import calibrate as calibrate
    from ._jobs.fusing import fuse as fuse
    from ._jobs.injection.job import inject as inject
    from ._jobs.injection.source import injected_source as injected_source
    from ._jobs.log import Log as Log
    from ._jobs.log import read_log as read_log
    from ._jobs.measuring import measure as measure
    from ._jobs.monitoring import monitor_recording as monitor_recording
    from ._jobs.reporting import report as report
    from ._model.filters import Butterworth as Butterworth
    from ._model.threats import Threat as Threat
    from ._monitor.detector import sqm_detector as sqm_detector
    from ._monitor.hierarchy import monitor as monitor
    from ._monitor.navigation.block import navigation as navigation
    from ._monitor.stages import cdo_accumulator as cdo_accumulator
    from ._monitor.stages import metric_smoother as metric_smoother
    from ._monitor.tracking import tracker as tracker
    from ._monitor.vectors import epoch_vectors as epoch_vectors
    from ._native import log_to_stderr as log_to_stderr
    from ._outputs.pictures.display import display as display
    from ._outputs.publisher import publisher as publisher
    from ._sources.recordings import Recording as Recording
    from ._sources.recordings import open_recording as open_recording
    from ._sources.recordings.source import recording_source as recording_source
    from ._sources.simulator import AntennaDelay as AntennaDelay
    from ._sources.simulator import ClockNoise as ClockNoise
    from ._sources.simulator import ClockStep as ClockStep
    from ._sources.simulator import DiffuseEchoes as DiffuseEchoes
    from ._sources.simulator import Echo as Echo
    from ._sources.simulator import ForeignSignal as ForeignSignal
    from ._sources.simulator import ResponseChange as ResponseChange
    from ._sources.simulator import Scenario as Scenario
    from ._sources.simulator import SimSatellite as SimSatellite
    from ._sources.simulator import Site as Site
    from ._sources.simulator import Tone as Tone
    from ._sources.simulator import Wall as Wall
    from ._sources.simulator import simulated_sky as simulated_sky
    from ._sources.simulator import simulator as simulator

__version__ = "0.3.0"

_leave_unreadable_home()
_prefer_bundled_packages()

# Each name is imported on first use, so that what needs no GNU Radio does not load it.
_HOMES = {
    "InputError": "._base.errors",
    "Butterworth": "._model.filters",
    "Threat": "._model.threats",
    "Assessment": "._design.assessment",
    "assess": "._jobs.assessing",
    "Design": "._design.paper.sweep",
    "design": "._design.paper.sweep",
    "AntennaDelay": "._sources.simulator",
    "ClockNoise": "._sources.simulator",
    "ClockStep": "._sources.simulator",
    "DiffuseEchoes": "._sources.simulator",
    "Echo": "._sources.simulator",
    "ForeignSignal": "._sources.simulator",
    "ResponseChange": "._sources.simulator",
    "Scenario": "._sources.simulator",
    "SimSatellite": "._sources.simulator",
    "Site": "._sources.simulator",
    "Tone": "._sources.simulator",
    "Wall": "._sources.simulator",
    "simulated_sky": "._sources.simulator",
    "simulator": "._sources.simulator",
    "tracker": "._monitor.tracking",
    "cdo_accumulator": "._monitor.stages",
    "metric_smoother": "._monitor.stages",
    "navigation": "._monitor.navigation.block",
    "sqm_detector": "._monitor.detector",
    "monitor": "._monitor.hierarchy",
    "publisher": "._outputs.publisher",
    "log_to_stderr": "._native",
    "display": "._outputs.pictures.display",
    "Recording": "._sources.recordings",
    "open_recording": "._sources.recordings",
    "recording_source": "._sources.recordings.source",
    "epoch_vectors": "._monitor.vectors",
    "Log": "._jobs.log",
    "read_log": "._jobs.log",
    "monitor_recording": "._jobs.monitoring",
    "inject": "._jobs.injection.job",
    "injected_source": "._jobs.injection.source",
    "calibrate": "._jobs.calibrating",
    "fuse": "._jobs.fusing",
    "measure": "._jobs.measuring",
    "report": "._jobs.reporting",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(_HOMES[name], __name__), name)
    except ImportError as error:
        raise ImportError(import_module("._base.doctor", __name__).explain(error)) from error


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
