import time

import pytest

from streamtri.engine.run import Run


def test_turns_are_in_order_although_some_tasks_take_none():
    taken = []

    def task(number, turn):
        time.sleep(number * 7 % 5 / 2000)
        if number % 3:
            with turn:
                taken.append(number)
        return number

    with Run(threads=8) as run:
        assert list(run.map_in_turns(task, range(200))) == list(range(200))
    assert taken == [number for number in range(200) if number % 3]


@pytest.mark.parametrize("failing", range(0, 20, 3))
def test_a_failure_leaves_no_task_waiting(failing):
    def task(number, turn):
        time.sleep(0.001)
        assert number != failing
        with turn:
            return number

    with pytest.raises(AssertionError), Run(threads=4) as run:
        list(run.map_in_turns(task, range(100)))
