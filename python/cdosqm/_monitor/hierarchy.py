"""The five blocks as one."""

import math
from collections.abc import Sequence
from datetime import datetime

from gnuradio import gr

from .. import _native
from .._base.errors import InputError
from .._base.files import OptionalPath, optional_path
from .._base.values import Hertz, Prns
from .._design.metrics import DEFAULT_METRICS, bin_layout, edges_for, parse_metrics
from .._design.requirements import requirement_for
from .._model.orbits import Paths
from .detector import sqm_detector
from .navigation.block import navigation
from .stages import cdo_accumulator, checked_integration_s, metric_smoother
from .tracking import DEFAULT_BLOCK_S, find_signals, tracker

_ROUNDING = 1e-9  # 0.07 / 0.01 is a little over 7


class monitor(gr.hier_block2):
    """The tracker, CDO accumulator, metric smoother, navigation and SQM detector as one block.

    Samples go in. The outputs, the arguments and the setters are those of the five.
    """

    _PART = slice(None)  # of the five, which is connected

    def __init__(
        self,
        rate_hz: Hertz,
        *,
        signals: str | Sequence[str] = "L1CA",
        prns: Prns | None = None,
        if_hz: Hertz = 0.0,
        item_type: str = "cf32",
        conjugate: bool = False,
        live: bool = False,
        threads: int = 0,
        integration_s: float = 1.0,
        bin_edges_chips: Sequence[float] | str | None = None,
        metrics: str = DEFAULT_METRICS,
        smoothing_s: float = 100.0,
        front_end: str | None = None,
        bandwidth_hz: Hertz | None = None,
        station: str = "station",
        start_utc: datetime | str | None = None,
        calibration: OptionalPath = None,
        position: str | Sequence[float] | None = None,
        orbits: Paths = None,
        mask_deg: float = 5.0,
        requirement: OptionalPath = None,
    ) -> None:
        chosen, stated = find_signals(signals), optional_path(requirement, "the requirement")
        edges = edges_for(metrics, chosen[0], bin_edges_chips)
        for signal in chosen:
            parse_metrics(metrics, bin_layout(signal, edges), signal)
            requirement_for(signal, str(stated) if stated else None)
        self._tracker = tracker(
            rate_hz,
            signals=signals,
            prns=prns,
            if_hz=if_hz,
            item_type=item_type,
            conjugate=conjugate,
            live=live,
            edge_window_chips=max(map(abs, edges), default=None),
            block_s=_block_s(checked_integration_s(integration_s)),
            threads=threads,
        )
        self._detector = sqm_detector(
            front_end=front_end,
            bandwidth_hz=bandwidth_hz,
            station=station,
            start_utc=start_utc,
            calibration=calibration,
            position=position,
            orbits=orbits,
            mask_deg=mask_deg,
            requirement=requirement,
        )
        self._blocks = [
            self._tracker,
            cdo_accumulator(integration_s=integration_s, bin_edges_chips=edges),
            metric_smoother(metrics=metrics, smoothing_s=smoothing_s),
            navigation(start_utc=start_utc),
            self._detector,
        ][self._PART]
        super().__init__(
            "cdosqm_monitor", self._blocks[0].input_signature(), gr.io_signature(1, 1, 1)
        )
        self.connect(self, *self._blocks, self)
        for port in ("records", "alerts") if self._detector in self._blocks else ():
            self.message_port_register_hier_out(port)
            _native.forward_messages(self._detector, self._impl, port)

    def set_prns(self, prns: Prns | None, *, log_errors: bool = False) -> None:
        """See `tracker`."""
        self._tracker.set_prns(prns, log_errors=log_errors)

    def set_mask_deg(self, mask_deg: float, *, log_errors: bool = False) -> None:
        """See `sqm_detector`."""
        self._detector.set_mask_deg(mask_deg, log_errors=log_errors)

    def set_calibration(self, calibration: OptionalPath, *, log_errors: bool = False) -> None:
        """See `sqm_detector`."""
        self._detector.set_calibration(calibration, log_errors=log_errors)

    def set_orbits(
        self,
        orbits: Paths,
        position: str | Sequence[float] | None = None,
        *,
        log_errors: bool = False,
    ) -> None:
        """See `sqm_detector`."""
        self._detector.set_orbits(orbits, position, log_errors=log_errors)

    def samples_done(self) -> int:
        """Samples taken in so far."""
        return self._tracker.samples_done()

    def _search_progress(self) -> tuple[float | None, list[str]]:
        return self._tracker._search_progress()

    def finish(self) -> None:
        """Flush and end the output, as at end of file."""
        self._tracker.finish()

    def has_failed(self) -> bool:
        """Whether something has stopped one of the blocks."""
        return any(block.error() for block in self._blocks)

    def raise_if_failed(self) -> None:
        """Raise what stopped one of the blocks, if anything did."""
        for block in self._blocks:
            if block.error():
                raise (InputError if block.error_is_input() else RuntimeError)(block.error())


def _block_s(integration_s: float) -> float:
    """The longest block, up to the default, that divides the integration time."""
    blocks = math.ceil(integration_s / DEFAULT_BLOCK_S - _ROUNDING)
    whole = math.isclose(blocks * DEFAULT_BLOCK_S, integration_s)
    return DEFAULT_BLOCK_S if whole else integration_s / blocks
