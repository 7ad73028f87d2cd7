"""Name a job that takes far longer than its peers, while it is still running."""

import statistics
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from linksim.base.errors import say
from linksim.base.progress import duration
from linksim.running.jobs import Job

_PATIENCE = 30.0  # seconds
_FAR_LONGER = 10


class Lookout:
    def __init__(self, describe: Callable[[Job], str]) -> None:
        self._describe = describe
        self._watched: dict[int, tuple[list[Job], float, float]] = {}  # since, and next remark
        self._paces: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=64))
        self._lock = threading.Lock()

    def watch(self, batches: list[list[Job]]) -> None:
        """These are the batches now being worked on."""
        now = time.monotonic()
        with self._lock:
            known = self._watched
            self._watched = {id(b): known.get(id(b), (b, now, _PATIENCE)) for b in batches}

    def finished(self, job: Job, seconds: float) -> None:
        with self._lock:
            self._paces[_kind(job)].append(seconds / job.seconds)

    @contextmanager
    def on_duty(self) -> Iterator[None]:
        """It has a thread of its own, since the main one may be the one that is stuck."""
        over = threading.Event()

        def patrol() -> None:
            while not over.wait(_PATIENCE / 10):
                with self._lock:
                    self._look()

        threading.Thread(target=patrol, daemon=True).start()
        try:
            yield
        finally:
            over.set()

    def _look(self) -> None:
        for key, (batch, since, remark) in self._watched.items():
            paces = [statistics.median(self._paces[_kind(job)] or [1]) for job in batch]
            usual = sum(job.seconds * pace for job, pace in zip(batch, paces, strict=True))
            if (spent := time.monotonic() - since) > max(remark, _FAR_LONGER * usual):
                self._watched[key] = batch, since, 2 * spent
                more = f" and {len(batch) - 1} more," if len(batch) > 1 else ""
                say(
                    f"Slow: {self._describe(batch[0])}{more} has run for {duration(spent)}, "
                    f"where about {duration(usual)} was expected."
                )


def _kind(job: Job) -> str:
    return job.point.user.name if job.point.user else ""
