"""The monitor cut in two, where its memory changes from seconds to minutes."""

from .hierarchy import monitor

# Those of the monitor's arguments that change what the first half gives.
TRACKING_SETTINGS = (
    "rate_hz",
    "signals",
    "prns",
    "if_hz",
    "item_type",
    "conjugate",
    "integration_s",
    "bin_edges_chips",
)


class TrackingHalf(monitor):
    """Samples in, and the CDO accumulator's packets out."""

    _PART = slice(0, 2)


class VerdictHalf(monitor):
    """Those packets in, and records out. It refuses whatever the whole monitor would."""

    _PART = slice(2, None)

    def _search_progress(self) -> tuple[float | None, list[str]]:
        return None, []  # the workers search
