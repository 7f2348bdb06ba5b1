import multiprocessing
import os
import socket
import subprocess
import sys
from collections import Counter
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest
from click.testing import CliRunner

import fastrfa as rfa
from fastrfa.cli import main
from fastrfa.runtime import parcel, remote
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.simulation import drawing
from tests.runtime import jobs
from tests.shared import ROOT

WORKER = """
import asyncio, sys, distributed
async def work():
    async with distributed.Worker(sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False,
            dashboard_address="127.0.0.1:0", local_directory=sys.argv[2], memory_limit=0) as worker:
        await worker.finished()
asyncio.run(work())
"""


@pytest.fixture(scope="module")
def expected():
    with rfa.options(threads=1):
        return jobs.every_job()


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A client of a real scheduler on loopback. No nanny restarts its two worker processes."""
    distributed = pytest.importorskip("distributed")
    where = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    where["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        cluster = stack.enter_context(distributed.LocalCluster(n_workers=0, **where))
        client = stack.enter_context(remote.connect(cluster.scheduler_address))

        def add_worker():
            arguments = cluster.scheduler_address, tmp_path_factory.mktemp("worker")
            command = [sys.executable, "-c", WORKER, *arguments]
            worker = subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL)
            stack.callback(worker.wait)
            stack.callback(worker.kill)

        add_worker(), add_worker()
        client.wait_for_workers(2, timeout=120)
        client.add_worker = add_worker
        yield client


@pytest.fixture(params=["pool", "dask"])
def executor(request):
    found = request.getfixturevalue(request.param)
    if request.param == "dask" and len(found.nthreads()) < 2:
        found.add_worker()
        found.wait_for_workers(2, timeout=120)
    return found


def test_threads_and_shuffled_rows_change_no_bit(expected):
    with rfa.options(threads=2):
        jobs.assert_same(jobs.every_job(shuffled=True), expected)


def test_every_job_goes_to_the_executor(expected):
    class Watched(ThreadPoolExecutor):
        def submit(self, function, task, *arguments):
            tasks.add(task.__module__)
            return super().submit(function, task, *arguments)

    tasks = set()
    with Watched(2) as threads, rfa.options(executor=threads):
        jobs.assert_same(jobs.every_job(), expected)
    assert {name.split(".")[1] for name in tasks} == {"simulation", "atsite", "validation"}


def test_other_processes_change_no_bit(executor, expected):
    with rfa.options(executor=executor):
        jobs.assert_same(jobs.every_job(shuffled=True), expected)


def test_both_workers_work_and_unpack_large_inputs_once(executor, tmp_path):
    with rfa.options(executor=executor):
        processes = gather(jobs.where, 40, jobs.Counted(tmp_path), cost=1.0, portable=True)
    unpacked = Counter(map(int, (tmp_path / "unpacked").read_text().split()))
    assert len(set(processes) - {os.getpid()}) == 2
    assert unpacked == dict.fromkeys(processes, 1)


def test_kernels_travel_by_name(executor):
    with rfa.options(executor=executor):
        assert gather(jobs.is_own_kernel, 1, drawing.uniforms, cost=1.0, portable=True) == [True]


def test_a_worker_s_error_reaches_the_caller(executor):
    pytest.importorskip("cloudpickle")
    with rfa.options(executor=executor), pytest.raises(rfa.InputError, match="must return flows"):
        rfa.simulate(jobs.GEV, 20, lambda peaks, periods: "high", 10)


class Forgetful:
    """An executor whose one worker is replaced before the tenth chunk."""

    _max_workers = 1

    def __init__(self):
        self.sent = []

    def submit(self, function, name, start, stop, *pieces):
        self.sent.append(len(pieces))
        if len(self.sent) == 10:
            parcel._unpacked.clear()
        future = Future()
        future.set_result(function(name, start, stop, *pieces))
        return future


def test_a_new_worker_is_sent_the_inputs_that_it_lacks():
    executor, items = Forgetful(), list(range(30_000))
    with rfa.options(executor=executor):
        found = gather(sliced, 40, items, cost=1e30, portable=True)
    assert found == items[:40]
    assert 2 <= sum(executor.sent) <= 4


def sliced(start, stop, items):
    return items[start:stop]


def test_what_cannot_be_sent_or_trusted_is_refused(monkeypatch):
    with pytest.raises(rfa.InputError, match="cannot be sent"):
        parcel.pack(sliced, ((item for item in "ab"),))
    name, packed = parcel.pack(sliced, ([1],))
    monkeypatch.setattr(parcel, "__version__", "0.0.1")
    with pytest.raises(rfa.InputError, match=r"a worker has fastrfa 0\.0\.1"):
        parcel.fastrfa_chunk(name, 0, 1, packed)


def test_a_command_runs_on_a_scheduler(dask, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text("parents = [[3, 5, 9, 14]]\nsizes = 30\nmethods = 'gev'\nreturn_periods = 3")

    def run(*flags):
        return CliRunner().invoke(main, ["simulate", str(study), "--quiet", *flags]).stdout

    def tasks():
        return sum(dask.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = tasks()
    assert run("--scheduler", dask.scheduler.address) == run() != ""
    assert tasks() > before


def test_warmup_runs_on_each_worker(dask, monkeypatch):
    monkeypatch.setattr("fastrfa.simulation.warmup.warm_up", os.getpid)
    done = CliRunner().invoke(main, ["warmup", "--scheduler", dask.scheduler.address])
    said = {int(line.split()[-1]) for line in done.stdout.splitlines()}
    assert said == set(dask.run(os.getpid).values())


def test_a_scheduler_that_is_not_there_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(remote, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as own:  # holds a port, and never listens
        own.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{own.getsockname()[1]}", " "):
            with pytest.raises(rfa.InputError, match="cannot reach"), remote.connect(address):
                pass


@pytest.mark.parametrize("executor", ["dask"], indirect=True)
def test_a_worker_killed_in_mid_run_changes_no_bit(executor, tmp_path):
    methods = {"gev": "gev", "own": partial(jobs.fatal, folder=tmp_path, caller=os.getpid())}
    study = partial(rfa.simulate, jobs.GEV, 20, methods, 10, replicates=200, estimates=True)
    with rfa.options(executor=executor):
        found = study()
    assert (tmp_path / "killed").exists()
    assert len(executor.nthreads()) == 1
    expected = study()
    jobs.assert_same([found.table, found.estimates], [expected.table, expected.estimates])
