"""The monitor cut in two, where its memory changes from seconds to minutes."""

from typing import Any

from .._design.metrics import DEFAULT_METRICS, MCO, spelled
from .hierarchy import monitor

# Those of the monitor's arguments that change what the first half gives.
_TRACKING_SETTINGS = (
    "rate_hz",
    "signals",
    "prns",
    "if_hz",
    "item_type",
    "conjugate",
    "integration_s",
    "bin_edges_chips",
)


def tracking_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings that change the tracking half. Of all metrics, only `mco` chooses the bins."""
    own = {name: settings[name] for name in _TRACKING_SETTINGS if name in settings}
    is_mco = spelled(settings.get("metrics", DEFAULT_METRICS)) == MCO
    return own | {"metrics": MCO} if is_mco else own


class TrackingHalf(monitor):
    """Samples in, and the CDO accumulator's packets out."""

    _PART = slice(0, 2)


class VerdictHalf(monitor):
    """Those packets in, and records out. It refuses whatever the whole monitor would."""

    _PART = slice(2, None)

    def _search_progress(self) -> tuple[float | None, list[str]]:
        return None, []  # the workers search
