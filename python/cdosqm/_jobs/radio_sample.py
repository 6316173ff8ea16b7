"""Records some seconds from a radio, for a job that reads its samples several times."""

from pathlib import Path
from typing import Any

from gnuradio import blocks

from .._base.errors import InputError
from .._base.records import Record
from .._monitor.hierarchy import monitor
from .._sources.recordings import Recording, open_recording
from .feeds import Feed
from .run import Run


def record_feeds(feeds: list[Feed], duration_s: float, folder: Path) -> list[Recording]:
    """A monitor runs meanwhile, so that a radio which fails is reported as it always is."""
    paths, files = [folder / f"band{k}.bin" for k in range(len(feeds))], list[Any]()

    class Tapped(monitor):
        def __init__(self, **settings: Any) -> None:
            super().__init__(**settings)
            item_bytes = self.input_signature().sizeof_stream_item(0)
            files.append(blocks.file_sink(item_bytes, str(paths[len(files)])))
            self.connect(self, files[-1])

    class Recorder(Run):
        _MONITOR: Any = Tapped

    records: list[Record] = []
    # One satellite is load enough: the samples are what is wanted.
    Recorder(feeds, {"prns": [1]}, {}, records.append).execute(live_duration_s=duration_s)
    for file in files:
        file.close()
    if any(record["type"] == "gap" for record in records):
        raise InputError(
            f"samples were lost on their way to {folder.parent}: lower --rate, "
            "or name a faster folder in TMPDIR"
        )
    return [
        open_recording(
            path,
            format=feed.settings["item_type"],
            duration_s=duration_s,
            **{name: feed.settings[name] for name in ("rate_hz", "if_hz", "signals")},
        )
        for path, feed in zip(paths, feeds, strict=True)
    ]
