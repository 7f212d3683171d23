import threading

import pytest
from threadpoolctl import threadpool_limits

from mvfactor.support import progress
from mvfactor.support.threads import in_background, parallel_map, thread_pool


def reports_of_two_nested_passes():
    seen = []
    with progress.watched(lambda *report: seen.append(report)):
        progress.begin_stage("scaling")
        assert list(parallel_map(lambda n: sum(parallel_map(abs, range(n))), [2, 3, 4])) == [
            1,
            3,
            6,
        ]
    list(parallel_map(abs, range(5)))
    return seen


def test_a_long_pass_counts_its_blocks_under_the_stage(monkeypatch):
    monkeypatch.setattr(progress, "_LONG_PASS", -1)
    counts = [("scaling, blocks", done, 3) for done in (1, 2, 3)]
    assert reports_of_two_nested_passes() == [("scaling", 0, None), *counts]


def test_a_short_pass_leaves_the_bar_alone(monkeypatch):
    monkeypatch.setattr(progress, "_LONG_PASS", float("inf"))
    assert reports_of_two_nested_passes() == [("scaling", 0, None)]


def test_work_in_the_background_raises_where_its_result_is_asked_for():
    with thread_pool():
        result = in_background(lambda: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            result()


def test_with_one_thread_nothing_runs_in_the_background():
    with threadpool_limits(1), thread_pool():
        assert in_background(threading.current_thread)() is threading.current_thread()
