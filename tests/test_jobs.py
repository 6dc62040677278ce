"""Long jobs give the same results wherever they run."""

import io
import json
import os
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster

import recapture as rc
from recapture.backend import jobs, progress
from recapture.cli import main

SCENARIO = rc.Scenario(rc.CJS(), {"phi": 0.8, "p": 0.6}, occasions=3, releases=100)
MODELS = [rc.CJS(), rc.CJS("phi(t)"), rc.CJS("p(t)")]


def printed(capsys, *arguments):
    with pytest.raises(SystemExit, match="0"):
        main([*map(str, arguments), "--json"])
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_results_though_a_worker_is_killed(tmp_path, capsys):
    data, out = tmp_path / "data.csv", tmp_path / "study.jsonl"
    rc.write(SCENARIO.simulate(seed=1), data)
    local = rc.simulation_study(SCENARIO, replicates=120, seed=1)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        workers, done_when_killed = list(cluster.workers.values()), []
        victim = workers[0].process.process._process

        def kill_midway():
            deadline = time.monotonic() + 120
            while time.monotonic() < deadline and (
                not out.exists() or out.read_bytes().count(b"\n") < 20
            ):
                time.sleep(0.005)
            victim.kill()
            done_when_killed.append(out.read_bytes().count(b"\n") - 1)

        killer = threading.Thread(target=kill_midway)
        killer.start()
        shared = rc.simulation_study(SCENARIO, replicates=120, seed=1, out=out, executor=client)
        killer.join()
        assert 0 < done_when_killed[0] < 120 and not victim.is_alive()
        assert shared.replicates.equals(local.replicates) and shared.summary.equals(local.summary)

        address = ["--scheduler", cluster.scheduler_address]
        for command in (
            ["fit", data, "cjs", "phi(.)", "phi(t)"],
            ["check", data, "cjs", "--replicates", 120, "--seed", 1],
        ):
            assert printed(capsys, *command, *address) == printed(capsys, *command)


def test_threads_give_the_local_results():
    data = SCENARIO.simulate(seed=1)
    with ThreadPoolExecutor(3) as executor:
        fits = rc.fit_all(MODELS, data, executor=executor)
        powers = rc.power(SCENARIO, MODELS[0], MODELS[1], replicates=10, seed=1, executor=executor)
    assert [fit.loglik for fit in fits] == [model.fit(data).loglik for model in MODELS]
    assert powers.table.equals(rc.power(SCENARIO, *MODELS[:2], replicates=10, seed=1).table)


def test_a_job_that_will_take_long_moves_to_other_processes(monkeypatch):
    monkeypatch.setenv("RECAPTURE_WORKERS", "2")
    monkeypatch.setattr(jobs, "_WORTH_WORKERS", 0)
    found = jobs.in_order(
        "Counting", lambda base: lambda n: (base + n, os.getpid()), (10,), range(9)
    )
    numbers, processes = zip(*found, strict=True)
    assert numbers == tuple(range(10, 19))
    assert set(processes[:2]) == {os.getpid()} and os.getpid() not in processes[2:]


def cancelled(*_):
    (future := Future()).cancel()
    return future


def refused(*_):
    raise ConnectionResetError


@pytest.mark.parametrize("submit", [cancelled, refused])
def test_a_lost_cluster_is_named(submit):
    with pytest.raises(rc.RecaptureError, match="cluster was lost"):
        jobs.in_order("Counting", lambda: abs, (), range(3), SimpleNamespace(submit=submit))


def test_an_error_in_a_worker_keeps_its_message():
    with (
        ThreadPoolExecutor(1) as executor,
        pytest.raises(rc.ModelError, match="'mass' is not a term"),
    ):
        rc.fit_all([rc.CJS("phi(mass)")], SCENARIO.simulate(seed=1), executor=executor)


def test_long_work_shows_that_it_goes_on_in_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    with progress.waiting("Fitting [phi]"):
        pass
    assert terminal.getvalue() == ""
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    with progress.waiting("Fitting [phi]"):
        deadline = time.monotonic() + 60
        while "Ctrl-C" not in terminal.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert "Fitting [phi]: " in terminal.getvalue()
