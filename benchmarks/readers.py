"""Each kind of file: the cost of reading it against plain ci8, and memory at ten times the size."""

import gzip
import sys
import tempfile
from pathlib import Path

import numpy as np
from backports import zstd

from _common import measure, print_table

PIECE_BYTES, PIECES = 1 << 22, 16
DRAIN = """
import sys, time
from gnuradio import blocks, gr
import cdosqm

path, format = sys.argv[1:]
recording = cdosqm.open_recording(path, format=format, rate_hz=25e6, if_hz=6e6, channel=0)
source, top = cdosqm.recording_source(recording), gr.top_block()
top.connect(source, blocks.null_sink(source.output_signature().sizeof_stream_item(0)))
start_s = time.process_time()
top.run()
source.raise_if_failed()
print((time.process_time() - start_s) / source.nitems_written(0))
"""
KINDS = {
    "ci8": ("ci8", None),
    "cu1": ("cu1", None),
    "ci2": ("ci2", None),
    "ri2_lsb_swap16": ("ri2_lsb_swap16", None),
    "ci4": ("ci4", None),
    "RAW16, one channel": ("raw16", None),
    "ci8 in parts": ("ci8", "parts"),
    "ci8, zstd": ("ci8", zstd.compress),
    "ci8, gzip": ("ci8", lambda content: gzip.compress(content, 1)),
}


def cost(format: str, how, pieces: int) -> tuple[float, float]:
    """CPU seconds a sample, and peak megabytes."""
    content = np.random.default_rng(0).normal(0, 20, PIECE_BYTES).astype("i1").tobytes()
    content = how(content) if callable(how) else content
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        for k in range(pieces):
            with Path(folder, f"sky{k if how == 'parts' else ''}.bin").open("ab") as file:
                file.write(content)
        used = measure([sys.executable, "-c", DRAIN, f"{folder}/sky*.bin", format], stdout=output)
        output.seek(0)
        return float(output.read().split()[-1]), used.peak_mb


def main() -> None:
    rows, plain_s = [], None
    for name, kind in KINDS.items():
        (_, short_mb), (sample_s, long_mb) = cost(*kind, PIECES), cost(*kind, 10 * PIECES)
        plain_s = plain_s or sample_s
        rows.append(
            (
                name,
                f"{sample_s / plain_s:.2f}",
                f"{25e6 * sample_s:.3f}",
                f"{long_mb / short_mb:.2f}",
            )
        )
    print_table(
        ("File", "CPU a sample, against ci8", "Cores at 25 MS/s", "Memory at ten times the size"),
        rows,
    )


if __name__ == "__main__":
    main()
