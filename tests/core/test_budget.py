import time

from stencilcolor.core.search.budget import Budget, off_the_clock
from stencilcolor.core.search.threads import run_in_order


def test_only_the_clock_cuts_a_run_short():
    whole = Budget(1000)
    part = whole.child()
    part.cancel()
    assert (part.expired(), whole.expired(), whole.cut_short) == (True, False, False)
    assert whole.child(0).expired()
    assert (whole.expired(), whole.cut_short) == (False, True)


def test_the_clock_stands_still_during_overhead():
    with off_the_clock():
        budget = Budget(0.001)
        time.sleep(0.01)
        assert not budget.expired()


def test_a_later_task_never_wins_and_is_stopped():
    def slow(budget):
        time.sleep(0.05)
        return "first"

    def endless(budget):
        while not budget.expired():
            time.sleep(0.001)

    tasks = [lambda _: None, slow, lambda _: "second", endless]
    for n_jobs in (1, 4):
        assert run_in_order(tasks, Budget(1000), n_jobs, bool) == [None, "first"]
