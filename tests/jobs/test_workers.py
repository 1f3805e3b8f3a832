import logging
import os
import signal
import time

import pytest

from lmrescore.errors import InputError
from lmrescore.jobs import progress
from lmrescore.jobs.workers import open_workers
from lmrescore.lattice.lattice import LatticeError


def mapped(work, items):
    with open_workers(2) as workers:
        return list(workers.map(work, items))


def test_results_keep_their_order_though_a_worker_dies(tmp_path, caplog):
    def square(n):
        if n == 40 and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return n * n

    assert mapped(square, range(100)) == [n * n for n in range(100)]
    assert caplog.messages == ["A worker died; its unfinished work is begun again"]


def test_a_task_that_kills_every_worker_stops_the_run():
    with pytest.raises(InputError, match="workers keep dying"):
        mapped(os._exit, [1])


def test_an_error_comes_back_as_its_line_and_stops_the_other_workers(caplog):
    def work(n):
        logging.getLogger("lmrescore.test").warning("Both say this")
        if n == 1:
            raise LatticeError("it", "is bad")
        time.sleep(3600 * n)

    with pytest.raises(InputError, match=r"^lattice it: is bad$"):
        mapped(work, range(3))
    assert caplog.messages == ["Both say this"]


def test_progress_counts_what_an_earlier_run_did_but_not_towards_its_pace(caplog, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_AFTER", 0.01)
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock, 0.0))
    clock, counts = iter([0.0, 0.0, 60.0]), iter([10, 40])
    caplog.set_level(logging.INFO, "lmrescore")
    with progress.progress("Job", lambda: next(counts, 100), "things", 100):
        while len(caplog.messages) < 2:
            time.sleep(0.01)
    assert caplog.messages[:2] == [
        "Job: resuming from the 10 things that an earlier run finished",
        "Job: 40 of 100 things after 0:01:00, about 0:02:00 to go",
    ]
