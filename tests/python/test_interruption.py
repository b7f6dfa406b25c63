"""What becomes of a run when its caller is stopped."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from acons import load

CALLER = """
import logging, signal, sys, lhe
logging.basicConfig(level=logging.INFO)
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, lambda *_: sys.exit("told to stop"))
lhe.load_data(acon={acon!r})
"""


def eventually(holds):
    deadline = time.monotonic() + 300
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def status(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/status").read_text()
    return "(dead)"


def is_running(pid):
    now = status(pid)
    return "(zombie)" not in now and "(dead)" not in now


def left_behind():
    return [*Path().glob("target"), *Path("work").iterdir()]


@pytest.fixture
def writing():
    """A caller whose load would write for minutes, and the id of its lhe-submit."""
    query = "SELECT ascii(sha2(string(a.id + b.id), 256)) AS digit FROM range(50000) a, range(50000) b"
    source = {
        "spec_id": "kilns",
        "read_type": "batch",
        "data_format": "sql",
        "query": query,
    }
    acon = load() | {"input_specs": [source]}
    acon["output_specs"][0]["options"] = {"maxRecordsPerFile": 50_000}
    script = CALLER.format(acon=acon)
    Path("work").mkdir()
    with Path("log").open("w") as log:
        caller = subprocess.Popen(
            [sys.executable, "-c", script],
            env=os.environ | {"LHE_WORK_DIR": "work", "LHE_PARALLELISM": "1"},
            stderr=log,
            start_new_session=True,
        )
    try:
        eventually(
            lambda: (
                caller.poll() is not None or any(Path().glob("target/**/*.parquet*"))
            )
        )
        assert caller.poll() is None, Path("log").read_text()
        pids = (int(folder.name) for folder in Path("/proc").glob("[0-9]*"))
        [child] = [pid for pid in pids if f"PPid:\t{caller.pid}\n" in status(pid)]
        yield caller, child
    finally:
        caller.kill()
        caller.wait()


@pytest.mark.parametrize(
    ("stop", "last_words"),
    [(signal.SIGINT, "KeyboardInterrupt"), (signal.SIGTERM, "told to stop")],
)
def test_the_run_cleans_up_before_the_exception_goes_on(writing, stop, last_words):
    caller, child = writing
    # To the whole group, as a terminal does.
    os.killpg(caller.pid, stop)
    caller.wait()
    log = Path("log").read_text()
    assert log.splitlines()[-1] == last_words
    assert "ERROR:lhe:" in log
    assert not is_running(child)
    assert not left_behind()


def test_a_second_interruption_kills_the_run(writing):
    caller, child = writing
    os.kill(child, signal.SIGSTOP)
    eventually(lambda: "(stopped)" in status(child))
    caller.send_signal(signal.SIGINT)
    eventually(lambda: f"ShdPnd:\t{1 << signal.SIGTERM - 1:016x}" in status(child))
    caller.send_signal(signal.SIGINT)
    caller.wait()
    assert not is_running(child)


def test_the_run_does_not_outlive_a_killed_caller(writing):
    caller, child = writing
    caller.kill()
    eventually(lambda: not is_running(child))
    assert not left_behind()


def test_a_killed_run_is_an_error(writing):
    caller, child = writing
    os.kill(child, signal.SIGKILL)
    caller.wait()
    assert "RunError: lhe-submit was ended by signal 9" in Path("log").read_text()
