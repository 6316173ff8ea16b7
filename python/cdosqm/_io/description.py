"""What metadata or the user says about a file of samples."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Description:
    """Every metadata reader returns one of these. None means that it does not say."""

    data_path: Path
    metadata_path: Path | None = None
    format: str | None = None
    rate_hz: float | None = None
    centre_hz: float | None = None  # the radio frequency that lies at 0 Hz in the samples
    bandwidth_hz: float | None = None
    start_utc: str | None = None
    header_bytes: int = 0
    trailing_bytes: int = 0
    least_samples: int = 0  # the metadata refers to this many
