"""The engine for local processes, on tasks that need no model."""

import operator
from multiprocessing import active_children

import pytest

from assess.engines.local import OneProcess, in_processes
from assess.engines.task import Task
from support.tasks import slow_answer


@pytest.mark.slow
def test_a_process_that_dies_costs_only_its_own_task():
    results = in_processes([Task(str(number), slow_answer) for number in range(5)], jobs=2)
    finished = [next(results)]
    for child in active_children():
        child.kill()
    finished += results
    assert len({each.name for each in finished}) == 5
    assert 1 <= sum("process ended" in each.error for each in finished) <= 2
    assert sum(bool(each.content) for each in finished) >= 3


def test_an_error_comes_back_with_its_traceback():
    [finished] = in_processes([Task("bad", operator.truediv)], jobs=1)  # the cores over False
    assert finished.error.startswith("ZeroDivisionError")
    assert "Traceback" in finished.error


@pytest.mark.slow
def test_a_process_can_be_stopped_in_the_middle_of_a_reply():
    for _ in range(10):
        process = OneProcess()
        replies = [process.submit(bytes, 5_000_000) for _ in range(200)]
        replies[3].result()
        process.stop()
        assert all(reply.done() for reply in replies)
