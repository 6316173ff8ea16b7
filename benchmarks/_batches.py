"""Runs a benchmark's batches on Dask, and keeps their results until the benchmark has ended.

DASK_SCHEDULER_ADDRESS names a cluster to use in place of a local one. Its workers need the same
checkout, with `benchmarks` and `tests` on their PYTHONPATH. BENCH_WORKERS sets the size of a local
one, which otherwise has a worker for each core.
"""

import atexit
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

from cdosqm._base import cluster
from cdosqm._base.build import build_digest
from cdosqm._base.cache import cache_folder
from cdosqm._base.errors import InputError
from cdosqm._base.files import write_atomically

_VERSION = 1
_PROGRESS_LINES = 10
_ROOT = Path(__file__).resolve().parents[1]

_used: set[Path] = set()
_cleanup = ExitStack()


def in_parallel(function: Callable[..., Any], cases: Iterable[tuple[Any, ...]]) -> list[Any]:
    """`function(*case)` for each case. Those that an interrupted run finished are not run again."""
    # By the name of its file, since `__main__` is another program on a worker.
    name = Path(sys.modules[function.__module__].__file__).stem, function.__name__
    calls = [(_code_digest(), *name, case) for case in cases]
    paths = [_result_path(call) for call in calls]
    due = {path: call for path, call in zip(paths, calls, strict=True) if not path.exists()}
    if kept := len(set(paths) - due.keys() - _used):
        _say(f"resuming: {kept} of {len(paths)} batches are done already")
    _used.update(paths)
    try:
        finished = cluster.results(_client(), _call, due.items(), None, _waiting) if due else ()
        for done, (path, result) in enumerate(finished, 1):
            write_atomically(path, result)
            if done * _PROGRESS_LINES // len(due) > (done - 1) * _PROGRESS_LINES // len(due):
                _say(f"{name[1]}: {done} of {len(due)} batches")
    except (KeyboardInterrupt, cluster.ClusterError, InputError) as error:
        _used.clear()
        raise SystemExit(str(error) or "interrupted: give the same command to resume") from None
    return [pickle.loads(path.read_bytes()) for path in paths]


def _call(code_digest: str, module: str, function: str, case: tuple[Any, ...]) -> bytes:
    if code_digest != _code_digest():
        raise cluster.ClusterError("a worker has other code: start all from the same checkout")
    return pickle.dumps(getattr(import_module(module), function)(*case))


@functools.cache
def _code_digest() -> str:
    sources = [*sorted(_ROOT.glob("benchmarks/*.py")), _ROOT / "tests/harness.py"]
    sources.append(_ROOT / "tests/stand_in.py")
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest() + build_digest()


def _result_path(call: tuple[Any, ...]) -> Path:
    folder = cache_folder() / "batches"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"v{_VERSION}-{hashlib.sha256(pickle.dumps(call)).hexdigest()[:32]}.pickle"


@functools.cache
def _client() -> Any:
    cluster.require_dask()
    if address := os.environ.get("DASK_SCHEDULER_ADDRESS"):
        cluster.check_address(address)
    if not (workers := os.environ.get("BENCH_WORKERS") or "0").isdecimal():
        raise InputError(f"BENCH_WORKERS is {workers!r}: give a whole number")
    client = _cleanup.enter_context(cluster.connected(address, int(workers)))
    atexit.register(_cleanup.close)  # after Dask's own handlers, so that it runs before them
    return client


@functools.cache
def _waiting() -> None:
    _say("waiting for a worker")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@atexit.register
def _forget_if_finished() -> None:
    if not hasattr(sys, "last_value"):  # which an uncaught exception sets
        for path in _used:
            path.unlink(missing_ok=True)
