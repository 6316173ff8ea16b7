"""Random numbers that do not depend on what else a scenario holds."""

from zlib import crc32

import numpy as np


def seed_for(seed: int, purpose: str) -> int:
    """A seed of its own for each purpose, so that adding a satellite changes nothing else."""
    sequence = np.random.SeedSequence([seed % 2**64, crc32(purpose.encode())])
    return int(sequence.generate_state(1, np.uint64)[0])
