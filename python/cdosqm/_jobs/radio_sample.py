"""Records some seconds from a radio, for a job that reads its samples several times."""

from pathlib import Path
from typing import Any

from gnuradio import blocks

from .._monitor.hierarchy import monitor
from .._sources.recordings import Recording, open_recording
from .._sources.recordings.formats import parse_format
from .._sources.recordings.sigmf_meta import DATA, META
from .._sources.sigmf_writing import metadata_text
from .feeds import Feed
from .run import Run


def record_feeds(feeds: list[Feed], duration_s: float, folder: Path) -> list[Recording]:
    """A monitor runs meanwhile, so that a radio which fails is reported as it always is."""
    paths = [folder / f"band{k}{DATA}" for k in range(len(feeds))]
    taps: list[tuple[Any, Any]] = []

    class Tapped(monitor):
        def __init__(self, **settings: Any) -> None:
            super().__init__(**settings)
            item_bytes = self.input_signature().sizeof_stream_item(0)
            file = blocks.file_sink(item_bytes, str(paths[len(taps)]))
            tags = blocks.tag_debug(item_bytes, "")
            tags.set_display(False)
            tags.set_save_all(True)
            self.connect(self, file)
            self.connect(self, tags)
            taps.append((file, tags))

    class Recorder(Run):
        _MONITOR: Any = Tapped

    # One satellite is load enough: the samples are what is wanted.
    Recorder(feeds, {"prns": [1]}, {}, lambda _: None).execute(live_duration_s=duration_s)
    recordings = []
    for path, feed, (file, tags) in zip(paths, feeds, taps, strict=True):
        file.close()
        # A radio tags the sample after a gap. An index that starts again marks one in SigMF.
        firsts = sorted({0, *(tag.offset for tag in tags.current_tags())})
        captures = [{"core:sample_start": first, "core:global_index": 0} for first in firsts]
        own, meta = feed.settings, path.with_suffix(META)
        datatype = parse_format(own["item_type"]).name
        meta.write_text(metadata_text(datatype, own["rate_hz"], {}, captures, []))
        recordings.append(
            open_recording(meta, if_hz=own["if_hz"], signals=own["signals"], duration_s=duration_s)
        )
    return recordings
