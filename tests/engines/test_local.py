"""The engine for local processes, on tasks that need no model."""

import operator
from multiprocessing import active_children

import pytest

from assess.engines.local import in_processes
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
