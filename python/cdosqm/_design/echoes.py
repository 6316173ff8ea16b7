"""What a network allows for the echoes that its stations have fitted."""

import numpy as np

from .. import _native
from .._base.cache import Arrays, cached
from .._model import analytic
from .allowance import LEAD_LAG_S, unit_echo_allowance
from .chain import SignalChain

_BLURRING_MOVES_BINS = (0.7, 1.5, 2.5)  # of the code loop
_ROUGH_BLUR_SHARE = 0.25  # of a blur, which may fall in any bin


def native_allowance(chain: SignalChain) -> _native.EchoAllowance:
    signal = chain.signal

    def compute() -> Arrays:
        edges_chips = np.array(signal.profile_edges_chips)
        centres_chips = (edges_chips[1:] + edges_chips[:-1]) / 2
        count = len(centres_chips)
        healthy = analytic.Profiles(signal, np.zeros((1, 3)), chain.front_end)
        blur = _ROUGH_BLUR_SHARE**2 * np.eye(count)
        for move_bins in _BLURRING_MOVES_BINS:
            early, still, late = (
                healthy.at(centres_chips + side * move_bins * signal.bin_chips)[0, 0, :count].real
                for side in (1, 0, -1)
            )
            change = (early + late) / 2 - still
            blur += np.outer(change, change) / np.max(change**2)
        return {"blur": blur}

    blur = cached("blur", (signal, chain.front_end), compute)["blur"]
    lead_lag_bins = LEAD_LAG_S * signal.chip_rate_hz / signal.bin_chips
    return _native.EchoAllowance(unit_echo_allowance(chain), lead_lag_bins, blur)
