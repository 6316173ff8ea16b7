"""Each folder of the C++ includes only from those below it, as import-linter checks for Python."""

import re
from pathlib import Path

SOURCES = Path(__file__).resolve().parents[1] / "gr-cdosqm"
# From the bottom up. A file belongs to the longest of these that its path starts with.
LAYERS = [
    "core/dsp/",
    "core/",
    "core/baseband/",
    "core/acquire/",
    "core/track/",
    "core/monitor/",
    "core/model/",
    "core/verdict/",
    "core/splice/",
    "core/sim/",
    "core/plan_file",
    "blocks/",
    "bindings/",
]


def layer_of(path):
    return LAYERS.index(max(filter(path.startswith, LAYERS), key=len))


def test_no_folder_includes_from_one_above_it():
    includes = [
        (file.relative_to(SOURCES).as_posix(), header)
        for pattern in ("*.h", "*.cc")
        for file in SOURCES.rglob(pattern)
        for header in re.findall(r'^#include "(.+)"', file.read_text(), re.MULTILINE)
    ]
    assert includes
    assert [pair for pair in includes if layer_of(pair[0]) < layer_of(pair[1])] == []
