"""Keep the workers fed and commit what they return, until the plan is complete."""

import itertools
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, ExitStack
from functools import cache, partial

from linksim.base.errors import InputError, say
from linksim.base.progress import progress
from linksim.one_link.curve_choice import Curves, experiment_curves
from linksim.one_link.streams import STREAM
from linksim.running.jobs import Job, Points, Shard, batches, pending_jobs, run_batch
from linksim.running.store import Row, Store
from linksim.running.workers import Workers, core_count, in_process, on_cluster, on_processes
from linksim.sweeps.goodput_point import GoodputPoint
from linksim.sweeps.plan import Plan, Task

_WORTH_WORKERS = 3.0  # seconds of work; starting them takes one or two
_RESTARTS = 3  # in a row, without a task finished


class Collector:
    def __init__(self, store: Store, plan: Plan, points: Points, shard: Shard) -> None:
        self._store = store
        self._pending = partial(pending_jobs, store, plan, points, shard)
        self._curves_of = cache(experiment_curves)
        self._failures = 0

    def collect(self, jobs: int | None, scheduler: str | None) -> None:
        while True:
            try:
                return self._rounds(jobs, scheduler)
            except BrokenExecutor as error:
                self._failures += 1
                if self._failures > _RESTARTS:
                    raise InputError(
                        f"Workers keep dying ({str(error).splitlines()[0]}) They may lack memory, "
                        "or an allocator may end its process. What was finished is saved."
                    ) from None
                say("A worker died. Starting new ones for the tasks that are left.")

    def _rounds(self, jobs: int | None, scheduler: str | None) -> None:
        """A stopping rule takes a round for each stage; otherwise there is one."""
        with ExitStack() as stack:
            workers = None
            for round_number in itertools.count(1):
                if not (seconds := sum(job.seconds for job in self._pending())):
                    return
                workers = workers or self._hire(stack, jobs, scheduler, seconds)
                what = "Simulating" if round_number == 1 else f"Simulating, round {round_number}"
                with progress(what, seconds) as advance:
                    self._feed(workers or stack.enter_context(in_process()), seconds, advance)

    def _hire(
        self, stack: ExitStack, jobs: int | None, scheduler: str | None, seconds: float
    ) -> Workers | None:
        place: AbstractContextManager[Workers]
        if scheduler:
            place = on_cluster(scheduler)
        elif (jobs or seconds > _WORTH_WORKERS) and (count := jobs or core_count()) > 1:
            self._compile()
            place = on_processes(count)
        else:
            return None
        return stack.enter_context(place)

    def _compile(self) -> None:
        """Run a few frames of each kind here, so that workers find the kernels compiled."""
        kinds = set()
        for job in self._pending():
            link, method = job.point.link, getattr(job.point, "method", None)
            named = method if isinstance(method, str) else None
            kind = type(link.code), link.decoding, link.cyclic_prefix is None, link.arq, named
            if kind not in kinds:
                kinds.add(kind)
                task = Task(0, 1, 0, 1)
                trial = Job(job.identity, job.point.part(task), [task], 0)
                run_batch([(trial, self._curves(job))], STREAM)

    def _feed(self, workers: Workers, seconds: float, advance: Callable[[float], None]) -> None:
        count, counted = workers.size(), time.monotonic()
        queue = batches(self._pending(), seconds, max(count, workers.backlog // 2))
        running: dict[Future[list[Row]], float] = {}
        while True:
            room = max(2 * count + workers.backlog - len(running), 0)
            for batch in itertools.islice(queue, room):
                parcel = [(job, self._curves(job)) for job in batch]
                future = workers.submit(run_batch, parcel, STREAM)
                running[future] = sum(job.seconds for job in batch)
                if future.done():
                    break
            if not running:
                return
            done, _ = wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
            good = [future for future in done if not future.cancelled() and not future.exception()]
            if good:
                self._store.add(row for future in good for row in future.result())
                self._failures = 0
            for future in done:
                future.result()  # raises what went wrong, now that the rest is safe
                advance(running.pop(future))
            if time.monotonic() > counted + 5:
                count, counted = workers.size(), time.monotonic()

    def _curves(self, job: Job) -> Curves:
        point = job.point
        return self._curves_of(point.link, point.fsr) if isinstance(point, GoodputPoint) else {}
