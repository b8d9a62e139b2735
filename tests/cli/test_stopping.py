"""Signals and errors in the middle of the work: what is kept, what is said, and what stops."""

import hashlib
import importlib
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

import bifurc
from bifurc.cli import main

pytestmark = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")

CHECKOUT = Path(__file__).parents[2]
PATIENCE = 240  # seconds, for a first run that compiles; the endless work would take days
ENDLESS = {"vary": {"beta1": (0.1, 0.2, 2)}, "periods": 10**9, "stop_early": False}
SWEEP = "sweep measles-seasonal --vary beta1=0:0.1:24 --periods 100"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.delenv("BIFURC_TRACEBACK", raising=False)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def checkpoints():
    return list(Path().glob("*.partial"))


def through_run_py():
    """run.py, with an environment that counts as installed and holds this interpreter."""
    python = Path("venv/bin/python")
    python.parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
    python.chmod(0o755)
    project = (CHECKOUT / "pyproject.toml").read_bytes() + os.fsencode(CHECKOUT.resolve())
    Path("venv/installed-interactive").write_text(hashlib.sha256(project).hexdigest())
    return [sys.executable, CHECKOUT / "run.py"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_an_endless_batch_and_the_part_is_saved(number, status):
    line = "sweep measles-seasonal --vary beta1=0.1:0.2:2 --periods 1000000000 --no-early-stop"
    process = subprocess.Popen(
        [*through_run_py(), *line.split(), "--out", "a.json"],
        env=os.environ | {"BIFURC_VENV": "venv"}, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    try:
        wait_for(lambda: checkpoints() or process.poll() is not None)
        process.send_signal(number)
        process.send_signal(number)  # as from a wrapper that signals the group too
        said = process.communicate(timeout=PATIENCE)[1]
    finally:
        process.kill()
    assert process.returncode == status, said
    assert not bifurc.read("a.json").complete
    assert checkpoints()


def test_a_signal_while_a_result_is_written_lets_it_be_written():
    script = """
import os, signal
from bifurc.cli import main
fsync = os.fsync
os.fsync = lambda file: (signal.raise_signal(signal.SIGTERM), fsync(file))
main(["show", "sir", "--out", "a.json"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE)
    assert done.returncode == 143, done.stderr
    assert bifurc.read("a.json").model == bifurc.load("sir")


def endless_sweep_stopped(executor, when):
    """Send this process Ctrl-C, as a notebook's stop button does, once `when` has returned."""

    def press():
        try:
            when()
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ThreadPoolExecutor(1) as hand:
            pressed = hand.submit(press)
            model = bifurc.load("measles-seasonal")
            result = bifurc.sweep(model, executor=executor, checkpoint=".", **ENDLESS)
        pressed.result()
    finally:
        signal.signal(signal.SIGINT, before)
    assert not result.complete


def test_ctrl_c_frees_the_threads():
    class Threads(ThreadPoolExecutor):
        futures = []

        def submit(self, *task):
            self.futures.append(super().submit(*task))
            return self.futures[-1]

    threads = Threads(1)
    endless_sweep_stopped(
        threads, lambda: wait_for(lambda: any(f.running() for f in threads.futures))
    )
    wait_for(lambda: all(future.done() for future in threads.futures))
    threads.shutdown()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler in this process, with no workers yet."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, protocol="tcp://", host="127.0.0.1",
        dashboard_address=None, local_directory=tmp_path,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:  # fmt: skip
        yield cluster


def test_a_scheduler_without_workers_is_named_and_ctrl_c_frees_a_later_one(cluster, caplog):
    def is_busy():
        return any(worker.active_keys for worker in cluster.workers.values())

    def add_a_worker():
        wait_for(lambda: f"{cluster.scheduler_address} has no workers" in caplog.text)
        cluster.scale(1)
        wait_for(is_busy)

    endless_sweep_stopped(cluster.scheduler_address, add_a_worker)
    wait_for(lambda: not is_busy())


def test_a_lost_scheduler_is_named(cluster, caplog):
    def lose_it():
        wait_for(lambda: "has no workers" in caplog.text)
        cluster.close()

    with ThreadPoolExecutor(1) as hand, pytest.raises(bifurc.ComputationError, match="was lost"):
        hand.submit(lose_it)
        bifurc.sweep(bifurc.load("measles-seasonal"), executor=cluster.scheduler_address, **ENDLESS)


def test_the_checkpoint_outlives_a_result_that_cannot_be_written(monkeypatch):
    def full(file):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", full)
        failed = CliRunner().invoke(main, f"{SWEEP} --out a.csv")
    assert (failed.exit_code, len(checkpoints())) == (2, 1)
    assert "No space left" in failed.stderr
    again = CliRunner().invoke(main, f"{SWEEP} --out a.csv")
    assert "The first 24 runs were read" in again.stdout
    assert (again.exit_code, checkpoints()) == (0, [])


@pytest.fixture
def fault(monkeypatch):
    """Make a command's display of progress fail when it is given a line for the nth time."""

    def plant(command, nth, pattern=""):
        lines = []

        def report(text):
            lines.extend([text] * bool(re.search(pattern, text)))
            if len(lines) == nth:
                raise IndexError("planted\nand much more")

        module = importlib.import_module(f"bifurc.cli.{command}")
        monkeypatch.setattr(module, "progress", contextmanager(lambda: (yield report)))

    return plant


@pytest.mark.parametrize(
    ("line", "nth", "pattern", "field"),
    [
        (SWEEP, 1, "", "attractor"),
        ("basins measles-seasonal --over S=0.05:0.06:24", 1, "", "attractors"),
        ("diagram measles-seasonal --vary beta1=0:0.1", 30, "^(?!Looking)", "branches"),
        ("audit rubella-crs", 2, ": claim", "studies"),
    ],
)
def test_an_internal_error_is_brief_and_keeps_the_work(fault, line, nth, pattern, field):
    fault(line.split()[0], nth, pattern)
    done = CliRunner().invoke(main, f"{line} --out a.json", catch_exceptions=False)
    assert done.exit_code == 1
    assert done.stderr.splitlines()[-2] == "Internal error: IndexError: planted"
    [traceback] = Path().glob("bifurc-error-*.txt")
    assert traceback.name in done.stderr
    assert ", in report\n" in traceback.read_text()
    part = bifurc.read("a.json")
    assert not part.complete
    assert getattr(part, field)


def test_the_traceback_can_be_asked_for(fault):
    fault("simulate", 1)
    with pytest.raises(IndexError, match="planted"):
        CliRunner().invoke(main, "--traceback simulate sir --until 1", catch_exceptions=False)
