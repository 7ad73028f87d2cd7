import pytest

from linksim.running.collect import Collector


@pytest.fixture
def simulated(monkeypatch):
    """The number of frames in each task that is run."""
    frames, keep = [], Collector._keep

    def counting(self, pairs):
        frames.extend(task.channels * task.frames for job, _ in pairs for task in job.tasks)
        keep(self, pairs)

    monkeypatch.setattr(Collector, "_keep", counting)
    return frames


@pytest.fixture
def in_this_process(monkeypatch):
    """Starting a worker for an allocator in a file takes seconds."""
    monkeypatch.setattr(Collector, "_travels", lambda *_: False)
