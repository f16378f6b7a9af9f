import socket
import sys
import threading
import time

import pytest
from distributed import Client, LocalCluster
from support import MODELS, THREE_PARTS, exactly, run_json

import fmt_storm_plugin as fmt
from fmt_storm_plugin.common.progress import Progress
from fmt_storm_plugin.engines.options import Options
from fmt_storm_plugin.runtime.executors import executor

TREE = fmt.loads(THREE_PARTS)


@pytest.fixture
def client():
    fmt.analyze(TREE, engine="simulate", runs=2)  # compile once, for the workers to load
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings, scheduler_kwargs={"dashboard": False}) as cluster, Client(cluster) as connection:
        yield connection


@pytest.mark.slow
def test_a_cluster_gives_the_local_results(client, tmp_path):
    assert list(fmt.analyze(TREE, engine="simulate", scheduler=client)) == list(fmt.analyze(TREE, engine="simulate"))
    grid = {"ranges": {"T_insp": (0.5, 2)}, "points": 3, "metrics": "cost"}
    remote, local = fmt.sweep(TREE, **grid, scheduler=client), fmt.sweep(TREE, **grid)
    assert [row["cost"] for row in remote.rows] == exactly([row["cost"] for row in local.rows])
    (tmp_path / "unit.dft").write_text(THREE_PARTS)
    printed = run_json(
        "analyze", tmp_path / "unit.dft", "--engine", "simulate", "--scheduler", client.scheduler.address
    )
    assert printed["results"][0]["value"] == fmt.analyze(TREE, engine="simulate")[0].value


@pytest.mark.slow
def test_split_runs_give_the_local_results(client):
    tree = fmt.loads("toplevel T; T and A B; A lambda=1e-6 repair=5; B lambda=1e-6 repair=5;")
    asked = {"engine": "simulate", "metrics": "unreliability"}
    (remote,) = fmt.analyze(tree, **asked, scheduler=client)
    assert ("splitting" in remote.method, remote) == (True, fmt.analyze(tree, **asked)[0])


@pytest.mark.slow
def test_a_lost_worker_loses_no_batch_and_counts_none_twice(client):
    scheduler, stopped = client.cluster.scheduler, []

    def stop_a_busy_worker():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and not stopped:
            busy = [address for address, worker in list(scheduler.workers.items()) if worker.processing]
            if busy and scheduler.n_tasks > 12:
                nanny = next(each for each in client.cluster.workers.values() if each.worker_address == busy[0])
                stopped.append(nanny.pid)
                client.sync(nanny.process.process.kill)
            time.sleep(0.005)

    saboteur = threading.Thread(target=stop_a_busy_worker)
    saboteur.start()
    remote = fmt.analyze(TREE, engine="simulate", runs=3_000_000, scheduler=client)
    saboteur.join()
    assert stopped
    assert list(remote) == list(fmt.analyze(TREE, engine="simulate", runs=3_000_000))


def test_a_result_arrives_over_a_slow_link(client):
    class SlowToSend:
        def __reduce__(self):
            time.sleep(0.5)
            return int, (7,)

    with executor(Options(scheduler=client), Progress(timeout=60)) as cluster:
        assert list(cluster.map(lambda *_: SlowToSend(), range(2))) == [7, 7]


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(fmt.CallError, match="can't reach a Dask scheduler"):
            fmt.analyze(TREE, engine="simulate", scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(fmt.CallError, match=r"\[dask\]"):
        fmt.analyze(TREE, engine="simulate", scheduler="unused")


def test_a_worker_of_another_version_is_refused(client):
    def pretend():
        from fmt_storm_plugin import version

        version.__version__ = "0.0.1"

    client.run(pretend, workers=[next(iter(client.nthreads()))])
    with pytest.raises(fmt.NoAnswerError, match=r"version 0\.0\.1"):
        fmt.analyze(TREE, engine="simulate", scheduler=client)


def test_the_workers_memory_limits_hold():
    settings = {"n_workers": 1, "threads_per_worker": 4, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(**settings, memory_limit="1GB", scheduler_kwargs={"dashboard": False}) as cluster,
        Client(cluster) as small,
        pytest.raises(fmt.NoAnswerError, match="above the memory limit"),
    ):
        fmt.sweep(fmt.load(MODELS / "hvac.dft"), choices={"T_insp": [1, 2]}, engine="tensor", scheduler=small)


@pytest.mark.slow
def test_work_that_is_given_up_stops_on_the_workers(client, tmp_path):
    def endless(path, progress):
        try:
            while True:
                progress.tick()
                time.sleep(0.01)
        finally:
            path.touch()

    progress = Progress(is_cancelled=lambda: any(client.processing().values()) and progress.elapsed > 3)
    with pytest.raises(fmt.NoAnswerError), executor(Options(scheduler=client), progress) as cluster:
        list(cluster.map(endless, [tmp_path / "stopped"]))
    deadline = time.monotonic() + 60
    while not (tmp_path / "stopped").exists() and time.monotonic() < deadline:
        time.sleep(0.1)
    assert (tmp_path / "stopped").exists()
