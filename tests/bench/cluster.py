"""A scheduler and two executors of one core each, on loopback."""

import os
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from .verify import TrialFailed

START_SECONDS = 120


@dataclass(frozen=True)
class Cluster:
    address: str
    pids: list[int]

    def cpu(self) -> float:
        stats = [Path(f"/proc/{pid}/stat").read_text() for pid in self.pids]
        user_and_system = [
            ticks for s in stats for ticks in s.rpartition(")")[2].split()[11:13]
        ]
        return sum(map(int, user_and_system)) / os.sysconf("SC_CLK_TCK")

    def peak_mib(self) -> float:
        statuses = [Path(f"/proc/{pid}/status").read_text() for pid in self.pids]
        return (
            sum(int(status.partition("VmHWM:")[2].split()[0]) for status in statuses)
            / 1024
        )


@contextmanager
def running(
    programs: Path, folder: Path, environment: dict[str, str]
) -> Iterator[Cluster]:
    pids: list[int] = []
    with ExitStack() as servers:

        def start(role: str, options: list[str], ready: str) -> re.Match[str]:
            log = folder / f"{role}-{len(pids)}.log"
            with log.open("w") as sink:
                command = [str(programs / f"lhe-{role}"), "--bind-port", "0", *options]
                server = subprocess.Popen(
                    command, cwd=folder, env=environment, stderr=sink
                )
            servers.callback(server.wait)
            servers.callback(server.kill)
            pids.append(server.pid)
            deadline = time.monotonic() + START_SECONDS
            while server.poll() is None and time.monotonic() < deadline:
                if found := re.search(ready, log.read_text()):
                    return found
                time.sleep(0.02)
            raise TrialFailed(f"the {role} did not start: {log.read_text()}")

        port = start("scheduler", [], r"listening on df://127\.0\.0\.1:(\d+)\D")[1]
        options = ["--scheduler-port", port, "--bind-grpc-port", "0", "--vcores", "1"]
        for _ in range(2):
            start(
                "executor",
                [*options, "--work-dir", str(folder / "work")],
                "has registered",
            )
        yield Cluster(f"df://127.0.0.1:{port}", pids)
