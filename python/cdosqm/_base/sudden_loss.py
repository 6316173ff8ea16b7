"""For releases that write no `withdrawn` records: the loss that a gross fault would give."""

from .record_types import Epoch, Lost

LASTS_S = 120.0  # long enough to be noticed; such a station never says that the satellite has set
_PROTECTION_LASTS_S = 10.0  # how long after its next epoch was due a satellite counts as protected
# Losses in which the signal itself went, as opposed to shedding or a gap in the samples.
_UNEXPLAINED = ("faded", "carrier_lock_lost", "side_peak")
_FIRST_RELEASES_CODES = {  # the first release's logs have `reason`, but no `reason_code`
    "carrier lock lost": "carrier_lock_lost",
    "locked on a side peak": "side_peak",
    "not found after a gap": "not_found_after_gap",
    "shed under overload": "shed",
    "no station tests it": "no_station",
}


def loss_code(lost: Lost) -> str:
    return lost.reason_code or _FIRST_RELEASES_CODES.get(lost.reason or "", "faded")


def sudden_loss(record: Epoch | Lost, before: Epoch | None) -> str | None:
    """Describes a sudden loss, or gives None. A satellite that sets loses its protection first."""
    if record.lost_suddenly_at:
        how = f"lost at {', '.join(record.lost_suddenly_at)}"
    elif (
        isinstance(record, Lost)
        and loss_code(record) in _UNEXPLAINED
        and before
        and before.protected
        and record.t - before.t <= before.integration_s + _PROTECTION_LASTS_S
    ):
        how = record.reason or "lost"
    else:
        return None
    return f"it went while protected, as a blockage or a gross fault would do ({how})"
