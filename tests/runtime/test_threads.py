import signal
import time
from types import SimpleNamespace

import pytest

from geogp.runtime import tasks
from geogp.runtime.threads import ahead, uninterrupted


def test_ctrl_c_waits_for_the_end_of_the_block():
    done, handler = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), uninterrupted():
            signal.raise_signal(signal.SIGINT)
            done.append(True)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert done


def test_work_that_runs_ahead_keeps_its_order_and_its_errors(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    found = ahead(lambda number: 6 // number, [1, 2, 3, 0, 6])
    assert [next(found) for _ in range(3)] == [6, 3, 2]
    with pytest.raises(ZeroDivisionError):
        next(found)


def test_items_run_side_by_side_only_within_the_memory(monkeypatch):
    monkeypatch.setattr("geogp.runtime.threads.cores", lambda: 4)
    running, loads = [], []

    def work(share):
        running.append(share)
        time.sleep(0.02)
        loads.append(sum(running))
        running.remove(share)
        return share

    shares = [0.4, 0.4, 0.4, 0.9, 0.1, 0.5, 0.5, 0.3]
    assert list(ahead(work, shares, lambda share: share)) == shares and max(loads) <= 1


@pytest.mark.parametrize("threads_allowed", ["1", "2"])
@pytest.mark.parametrize("share", [None, lambda _: 0.0, lambda _: 1.0])
@pytest.mark.parametrize("failing", [0, 2])
def test_a_task_that_raises_stop_iteration_does_not_pass_for_the_end(
    failing, share, threads_allowed, monkeypatch
):
    monkeypatch.setenv("OMP_NUM_THREADS", threads_allowed)
    job = SimpleNamespace(work=lambda item: next(iter([item] * (item != failing))))
    with pytest.raises(RuntimeError):
        list(tasks.each(job, "work", range(5), share))
