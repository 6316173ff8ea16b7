"""The earlier parts of a log that rotates, compressed beside it."""

import contextlib
import gzip
import os
import re
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

_STAMP = "%Y%m%dT%H%M%SZ"
_STAMP_PATTERN = r"\d{8}T\d{6}Z"
_GZIP_LEVEL = 6  # 9 takes much longer, for a few per cent


def is_part(path: Path) -> bool:
    """Whether a log is named as an earlier part is, or has such parts beside it."""
    path = path.resolve()
    if re.fullmatch(rf".+-{_STAMP_PATTERN}(\.[^.]+)?(\.gz)?", path.name):
        return True
    try:
        return any(map(_parts_pattern(path).fullmatch, os.listdir(path.parent)))
    except OSError:
        return False


def _parts_pattern(log: Path) -> re.Pattern[str]:
    return re.compile(rf"{re.escape(log.stem)}-({_STAMP_PATTERN}){re.escape(log.suffix)}(\.gz)?")


class Archive:
    """`roof.jsonl` becomes `roof-20260131T120000Z.jsonl.gz`. `keep` is None for all of them."""

    def __init__(self, log: Path, keep: int | None, on_trouble: Callable[[str], object]) -> None:
        self._log, self._keep, self._on_trouble = log, keep, on_trouble
        self._pattern = _parts_pattern(log)
        self._worker = ThreadPoolExecutor(1)  # no alert must wait for gzip

    def take_log(self) -> None:
        moment = datetime.now(UTC)
        # The names keep their order even if the clock steps back, so the newest are the ones kept.
        for stamp in self._stamps()[-1:]:
            with contextlib.suppress(ValueError):
                last = datetime.strptime(stamp, _STAMP).replace(tzinfo=UTC)
                moment = max(moment, last + timedelta(seconds=1))
        self._log.rename(self._part(moment.strftime(_STAMP)))
        self.tidy()

    def tidy(self) -> None:
        """This also finishes what a run that was killed had begun."""
        self._worker.submit(self._tidy)

    def wait(self) -> None:
        self._worker.submit(int).result()

    def _stamps(self) -> list[str]:
        matches = map(self._pattern.fullmatch, os.listdir(self._log.parent))
        return sorted({match[1] for match in matches if match})

    def _part(self, stamp: str, ending: str = "") -> Path:
        return self._log.with_name(f"{self._log.stem}-{stamp}{self._log.suffix}{ending}")

    def _tidy(self) -> None:
        try:
            for stamp in self._stamps()[: -self._keep] if self._keep else ():
                for ending in ("", ".gz", ".part"):
                    self._part(stamp, ending).unlink(missing_ok=True)
            for stamp in self._stamps():
                if self._part(stamp).exists():
                    self._compress(stamp)
        except OSError as error:
            self._on_trouble(
                f"cannot compress the old logs in {self._log.parent}: {error.strerror}; make room"
            )

    def _compress(self, stamp: str) -> None:
        plain, scratch = self._part(stamp), self._part(stamp, ".part")
        try:
            with plain.open("rb") as source, scratch.open("wb") as file:
                with gzip.GzipFile(plain.name, "wb", _GZIP_LEVEL, file) as packed:
                    shutil.copyfileobj(source, packed)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(self._part(stamp, ".gz"))
        finally:
            scratch.unlink(missing_ok=True)
        plain.unlink()
