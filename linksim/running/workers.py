"""Where batches run: in this process, in joblib's worker processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any, NamedTuple

import cloudpickle

from linksim.base.errors import InputError, missing_extra, say

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Workers(NamedTuple):
    submit: Callable[..., Future[Any]]
    size: Callable[[], int]  # a cluster's can change
    backlog: int = 0  # batches to queue beyond two a worker


def core_count() -> int:
    import joblib

    return int(joblib.cpu_count())


@contextmanager
def in_process() -> Iterator[Workers]:
    def submit(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    yield Workers(submit, lambda: 1)


@contextmanager
def on_processes(jobs: int) -> Iterator[Workers]:
    """joblib's executor starts fresh interpreters, and needs no `__main__` guard in a script."""
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(jobs, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
        with _interrupts_held():  # the first task starts the workers
            pool.submit(int)
        yield Workers(pool.submit, lambda: jobs)
    finally:
        # Once it has killed the workers, the pool's thread can trip over a task still queued.
        hook, threading.excepthook = threading.excepthook, lambda _: None
        try:
            pool.shutdown(wait=True, kill_workers=True)
        finally:
            threading.excepthook = hook


@contextmanager
def on_cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). `dask scheduler` starts one "
            "and prints its address."
        ) from None
    executor: Executor = client.get_executor(pure=False)

    def submit(*call: Any) -> Future[Any]:
        return executor.submit(_unpack_and_call, cloudpickle.dumps(call))  # Dask inspects no bytes

    try:
        if not client.nthreads():
            say(f"Waiting for workers. Start them with: dask worker {address}")
        yield Workers(submit, lambda: max(sum(client.nthreads().values()), 1), backlog=16)
    except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError) as error:
        raise InputError(
            f"The cluster failed: {error} What was finished is saved; the same command resumes."
        ) from None
    finally:
        executor.shutdown(wait=False)
        client.close(timeout=2)


def _unpack_and_call(call: bytes) -> Any:
    function, *arguments = cloudpickle.loads(call)
    return function(*arguments)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put Ctrl-C off until the end. Processes started meanwhile inherit deafness to it."""
    if os.name == "nt" or threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    if caught:
        signal.raise_signal(signal.SIGINT)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the main process, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent or os.name == "nt":
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
