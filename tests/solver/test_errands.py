"""Calls that cannot be interrupted, under a deadline."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from warmcone.cached import cached_property
from warmcone.errands import Errand, Overdue, TooSlow, Watch, awaited, require_time


class Held:
    """A call that returns once it is let go."""

    def __init__(self):
        self.calls, self.begun, self.let_go = 0, threading.Event(), threading.Event()

    def __call__(self):
        self.calls += 1
        self.begun.set()
        assert self.let_go.wait(30)
        return "done"


def test_a_later_solve_gets_the_value_of_a_call_that_was_overdue():
    watch, held = Watch(), Held()
    errand = Errand(held, is_long=True)
    for _ in range(3):
        with watch.until(0.0), pytest.raises(Overdue):
            errand.take()
    held.let_go.set()
    assert (errand.take(), held.calls) == ("done", 1)


def test_a_solver_leaves_no_more_than_one_call_running():
    watch, held = Watch(), Held()
    for _ in range(5):
        with watch.until(time.monotonic() + 0.01), pytest.raises(Overdue):
            awaited(held, is_long=True)
    assert held.begun.wait(30) and held.calls == 1
    with Watch().until(time.monotonic() + 30):
        assert awaited(lambda: "another solver's", is_long=True) == "another solver's"
    held.let_go.set()


@pytest.mark.parametrize(("deadline", "is_long"), [(float("inf"), True), (0.0, False)])
def test_no_thread_is_taken_without_a_deadline_or_for_a_short_call(deadline, is_long):
    with Watch().until(deadline):
        assert awaited(threading.current_thread, is_long) is threading.current_thread()


def test_a_call_that_has_failed_is_made_anew():
    errand = Errand(iter([lambda: 1 / 0, lambda: 5]).__next__, True)
    failing = Errand(lambda: errand.take()(), True)
    with Watch().until(time.monotonic() + 30):
        with pytest.raises(ZeroDivisionError):
            failing.take()
        assert failing.take() == 5


def test_a_step_is_refused_only_if_it_cannot_fit():
    require_time(1e9)
    with Watch().until(time.monotonic() + 100):
        require_time(10)
        with pytest.raises(TooSlow):
            require_time(1000)


def test_one_solvers_set_up_does_not_wait_for_anothers():
    class Owner:
        def __init__(self, call):
            self.call = call

        @cached_property
        def rows(self):
            return self.call()

    held = Held()
    with ThreadPoolExecutor(1) as thread:
        slow = Owner(held)
        waiting = thread.submit(lambda: slow.rows)
        assert held.begun.wait(30) and Owner(lambda: "quick").rows == "quick"
        assert not waiting.done()
        held.let_go.set()
    assert (waiting.result(), slow.rows, held.calls) == ("done", "done", 1)
