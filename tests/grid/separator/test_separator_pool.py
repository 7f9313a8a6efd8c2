import os
import signal
import subprocess
import sys
from functools import partial
from itertools import islice

import joblib
import numpy as np
import psutil
import pytest
from separator_support import die, fail, published, solve, until_cancelled, where_run

import stencilcolor as sc
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.separator import joins, leaves, pool
from stencilcolor.grid.separator.pool import WorkerPool
from stencilcolor.grid.separator.processes import LocalWorkers


@pytest.fixture
def eager(monkeypatch):
    """Small jobs are cut into many tasks and sent to other processes at once."""
    monkeypatch.setattr(LocalWorkers, "_work_here", lambda workers: None)
    monkeypatch.setattr(pool, "SOLO_SECONDS", 0)
    monkeypatch.setattr(pool, "SOLO_STEP_SECONDS", 0)
    monkeypatch.setattr(leaves, "_WHOLE_WORK", 20_000)
    monkeypatch.setattr(leaves, "_PIECES", 8)
    monkeypatch.setattr(joins, "_TASK_ROWS", 512)


def assert_same_as_alone():
    for name in ("9pt-star", "9pt-star requiring 5pt"):
        alone, shared = (solve(published(name), (100, 37), n_jobs=n) for n in (1, 2))
        assert np.array_equal(alone.to_array(), shared.to_array())
        assert (alone.bound, alone.statistics) == (shared.bound, shared.statistics)
    assert sc.count_colorings(published("6pt requiring 1pt"), (19, 19), 3, n_jobs=2) == 2**18


def assert_tasks_run_elsewhere():
    with WorkerPool(Budget(120, 2)) as workers:
        abandoned = list(islice(workers.run(partial(where_run, n) for n in range(10**9)), 3))
        numbers, places = zip(*workers.run(partial(where_run, n) for n in range(20)), strict=True)
    assert [number for number, _ in abandoned] == [0, 1, 2]
    assert numbers == tuple(range(20))
    assert os.getpid() not in places


def test_workers_give_the_same_result(eager):
    assert_tasks_run_elsewhere()
    assert_same_as_alone()


def test_the_caller_works_while_a_process_starts_and_then_beside_it(monkeypatch):
    monkeypatch.setattr(pool, "SOLO_SECONDS", 0)
    monkeypatch.setattr(pool, "SOLO_STEP_SECONDS", 0)
    places = []
    with WorkerPool(Budget(120, 2)) as workers:
        for number, place in workers.run(partial(where_run, n, pause=0.01) for n in range(10**9)):
            assert number == len(places)
            places.append(place)
            if len(set(places)) == 2 and place == os.getpid():
                break
    (other,) = set(places) - {os.getpid()}
    assert places[0] == places[-1] == os.getpid()
    assert not psutil.pid_exists(other)


def test_abandoned_tasks_are_cancelled_and_later_ones_are_not(eager):
    with WorkerPool(Budget(120, 2)) as workers:
        assert next(workers.run([partial(where_run, 0), until_cancelled, until_cancelled]))[0] == 0
        assert list(workers.run([Budget.expired] * 4)) == [False] * 4
        assert not workers.budget.expired()


def test_the_error_of_a_task_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(pool, "SOLO_SECONDS", 0)
    monkeypatch.setattr(pool, "SOLO_STEP_SECONDS", 0)
    with WorkerPool(Budget(120, 2)) as workers, pytest.raises(MemoryError):
        list(workers.run([fail] * 3))


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
def test_any_backend_of_joblib_serves(backend, monkeypatch):
    monkeypatch.setattr(pool, "SOLO_SECONDS", 0)
    monkeypatch.setattr(pool, "SOLO_STEP_SECONDS", 0)
    with joblib.parallel_config(backend=backend):
        assert sc.count_colorings(published("9pt-star"), (19, 19), 10, n_jobs=2) == 4


def test_small_jobs_start_no_workers(monkeypatch):
    monkeypatch.setattr(pool, "SOLO_SECONDS", 60)  # a busy machine must not make the job look large
    monkeypatch.setattr(pool, "LocalWorkers", None)
    assert solve(published("9pt-star requiring 5pt"), (2559, 2559), n_jobs=2).num_colors == 8


def test_a_killed_worker_is_replaced(eager, tmp_path):
    tasks = (partial(die, n, os.getpid(), tmp_path / "died") for n in range(8))
    with WorkerPool(Budget(120, 2)) as workers, pytest.warns(RuntimeWarning, match="run again"):
        assert list(workers.run(tasks)) == list(range(8))


def test_workers_that_keep_dying_are_given_up(eager):
    with (
        WorkerPool(Budget(120, 2)) as workers,
        pytest.warns(RuntimeWarning, match="worker process died") as caught,
    ):
        assert list(workers.run(partial(die, n, os.getpid(), None) for n in range(8))) == list(range(8))
    assert "without workers" in str(caught[-1].message)


def test_dask_cluster_runs_the_same_code(eager, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert_tasks_run_elsewhere()
        before = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        assert_same_as_alone()
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > before + 20
        with WorkerPool(Budget(120, 2)) as workers:
            tasks = (partial(die, n, os.getpid(), tmp_path / "died") for n in range(8))
            assert list(workers.run(tasks)) == list(range(8))
        assert (tmp_path / "died").exists()


INTERRUPTED = """
import multiprocessing
import stencilcolor as sc
from stencilcolor.core.search.progress import listening

def announce(message, fraction, told=[]):
    if multiprocessing.active_children() and not told:
        told.append(print("working", flush=True))

try:
    with listening(announce):
        sc.color_grid(sc.star(3, 3), (100,) * 3, method="separator", time_limit=None, n_jobs=2)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(os.name != "posix", reason="signals a process group, as a terminal does")
def test_ctrl_c_leaves_no_process():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", INTERRUPTED], start_new_session=True, **pipes) as run:
        try:
            assert run.stdout.readline() == "working\n"
            children = psutil.Process(run.pid).children(recursive=True)
            os.killpg(run.pid, signal.SIGINT)
            output, errors = run.communicate(timeout=60)
        finally:
            run.kill()
    assert (output, "Traceback" in errors) == ("interrupted\n", False)
    assert children
    _, alive = psutil.wait_procs(children, timeout=5)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
