"""Runs samples, or simulated epochs, through the real blocks, for tests and benchmarks."""

import json
import subprocess
import sys
import tempfile

import numpy as np
from gnuradio import blocks, gr

import cdosqm
from cdosqm._jobs.simulated_epochs import own_satellites
from cdosqm._jobs.simulated_epochs import watch_epochs as watch_epochs


def collect(*chain, most_items=None):
    """The records that come out of a chain of blocks."""
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(*chain, sink)
    top.run(*([most_items] if most_items else []))
    return [json.loads(line) for line in bytes(sink.data()).splitlines()]


def watch(scenario, until=None, **settings):
    """The records of a monitor that looks for the scenario's own satellites.

    The run ends early, soon after a record for which `until` is true.
    """
    defaults = own_satellites(scenario) | {"if_hz": scenario.if_hz, "threads": 1}
    item_type = "ci8" if (scenario.bits or 32) <= 8 else "cf32"
    monitor = cdosqm.monitor(scenario.rate_hz, item_type=item_type, **defaults | settings)
    source = cdosqm.simulator(scenario, item_type)
    if until is None:
        records = collect(source, monitor)
    else:
        top, records = gr.top_block(), []

        def take(record):
            records.append(record)
            if until(record):
                running[0].finish()

        running = [monitor]
        top.connect(source, monitor, cdosqm.publisher(on_record=take))
        top.run()
        running.clear()  # a Python block is never freed, and must not keep the monitor
    monitor.raise_if_failed()
    return records


def command_line(*arguments):
    """The records of `cdosqm monitor`, and what it told the user."""
    command = [sys.executable, "-m", "cdosqm", "monitor", *map(str, arguments), "--jsonl", "-"]
    done = subprocess.run(command, capture_output=True, check=True, text=True)
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


def sky(count, signal="L1CA", cn0_dbhz=46, seed=0, first_prn=1, **changes):
    """Satellites with random Dopplers and delays. `prn3={...}` changes the fields of PRN 3."""
    random = np.random.default_rng(seed)
    return [
        cdosqm.SimSatellite(
            **{
                "signal": signal,
                "prn": prn,
                "cn0_dbhz": cn0_dbhz,
                "doppler_hz": random.uniform(-3500, 3500),
                "code_offset_ms": random.uniform(0, 1),
            }
            | changes.get(f"prn{prn}", {})
        )
        for prn in range(first_prn, first_prn + count)
    ]


def select(records, kind, **fields):
    """The records of one type whose fields have these values."""
    return [
        record
        for record in records
        if record["type"] == kind and all(record.get(k) == v for k, v in fields.items())
    ]


def column(records, field):
    """One field of many records, with NaN for null."""
    return np.array([record[field] for record in records], dtype=float)


def array_source(samples):
    """Complex samples as a source block. A vector source takes seconds to copy as many."""
    with tempfile.NamedTemporaryFile() as file:
        samples.astype(np.complex64, copy=False).tofile(file.name)
        return blocks.file_source(8, file.name)
