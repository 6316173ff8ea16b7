"""A Dask cluster, and a queue of calls on it. Dask is optional, and is loaded only when used."""

import logging
import queue
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import util
from multiprocessing import resource_tracker
from typing import Any, TypeVar

from .doctor import pip_advice
from .errors import InputError
from .system import usable_cores

Key = TypeVar("Key")

_POLL_S = 0.2
_CONNECT_S = 10.0
_LOOPBACK = "127.0.0.1"
_LOCAL_CONFIG = {  # examples/dask.yaml has the same for other clusters
    "distributed.worker.profile.enabled": False,  # it samples the stack 100 times a second
    # Dask's own value makes malloc give back, and fault in again, every buffer of a search.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


class ClusterError(RuntimeError):
    """The cluster itself failed, as opposed to a call that ran on it."""


def require_dask() -> None:
    if not util.find_spec("distributed"):
        raise ClusterError(f"this needs Dask, the extra `cluster`: {pip_advice('distributed')}")


def check_address(address: str) -> None:
    from distributed.comm.addressing import get_address_host_port

    try:
        host, port = get_address_host_port(address)
    except (ValueError, TypeError, NotImplementedError, ImportError):
        host, port = "", 0
    if not (host and 0 < port < 1 << 16):
        raise InputError(f"{address!r} is not a scheduler's address: give tcp://HOST:PORT")


@contextmanager
def connected(address: str | None, workers: int = 0) -> Iterator[Any]:
    """A client of the scheduler at `address`, or else of local workers, by default one a core."""
    from distributed import Client

    # Failures are raised as exceptions. Dask would also log them, with tracebacks.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        cluster = address or stack.enter_context(_local(workers or usable_cores()))
        try:
            client = Client(cluster, timeout=_CONNECT_S, set_as_default=False)
        except OSError:
            raise ClusterError(
                f"no Dask scheduler answers at {address}: start it, or check the address"
            ) from None
        yield stack.enter_context(client)


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    import dask
    from distributed import LocalCluster

    with dask.config.set(_LOCAL_CONFIG):
        # Ctrl-C reaches every process at a terminal. The workers inherit this mask, and so leave it
        # to their parent. Starting the resource tracker would lift it.
        resource_tracker.ensure_running()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=None,
                # Even without a dashboard it serves HTTP, by default on a fixed port.
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
                memory_limit=0,  # nothing could be spilled, so a paused worker would never go on
                silence_logs=logging.CRITICAL,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        with cluster:
            yield cluster


def results(
    client: Any,
    function: Callable[..., Any],
    calls: Iterable[tuple[Key, tuple[Any, ...]]],
    stop: threading.Event | None = None,
    on_no_workers: Callable[[], object] = bool,
) -> Iterator[tuple[Key, Any]]:
    """Each call's key and result, as they finish. Raises what a call raised.

    Calls begin in order, and only as threads come free, so no memory grows with their number.
    """
    from distributed import KilledWorker

    waiting, keys = iter(calls), dict[Any, Key]()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    call = next(waiting, None)
    while (call or keys) and not (stop and stop.is_set()):
        if not (threads := _thread_count(client)):
            on_no_workers()
        while call and len(keys) < 2 * threads and sum(not one.done() for one in keys) < threads:
            future = client.submit(function, *call[1], pure=False)
            keys[future] = call[0]
            future.add_done_callback(finished.put)
            call = next(waiting, None)
        with suppress(queue.Empty):
            future = finished.get(timeout=_POLL_S)
            if future.cancelled():
                raise _scheduler_gone()
            try:
                result = future.result()
            except KilledWorker:
                raise ClusterError(
                    "one task ended several workers in turn: they may lack memory"
                ) from None
            future.release()
            yield keys.pop(future), result


def _thread_count(client: Any) -> int:
    try:
        return sum(client.nthreads().values())
    except Exception:  # of several kinds, by how far the client has got in closing
        raise _scheduler_gone() from None


def _scheduler_gone() -> ClusterError:
    return ClusterError("the Dask scheduler has gone: start it, and run this again")
