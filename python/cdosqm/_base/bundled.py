"""The dependencies that the Debian package brings, since Debian lacks them or has older ones."""

import sys
from pathlib import Path


def prefer_bundled_packages() -> None:
    folder = Path(__file__).parents[2] / "cdosqm.bundled"
    if folder.is_dir() and str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
