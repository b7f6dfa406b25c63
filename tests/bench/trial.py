"""One run of one program on one job."""

import json
import os
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from deltalake import convert_to_deltalake

from . import cluster, workloads
from .jobs import Job
from .results import Sample
from .verify import TrialFailed, data_files, verify

HERE = Path(__file__).parent
PEER_SCRIPTS = {
    workloads.DUCKDB: "with_duckdb.py",
    workloads.DELTA_RS: "with_delta_rs.py",
    workloads.LAKEHOUSE_ENGINE: "with_lakehouse_engine.py",
    workloads.SPARK_EXPECTATIONS: "with_spark_expectations.py",
    workloads.SPARKDQ: "with_sparkdq.py",
}
# The caller's settings, such as a scheduler, must not change what is measured.
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith("LHE_")
}


def run(
    program: str, job: Job, folder: Path, programs: Path, *, on_cluster: bool
) -> Sample:
    prepare(job, folder)
    if program != workloads.LHE:
        on_spark = program in workloads.ON_SPARK
        python = os.environ["LHE_BENCH_SPARK_PYTHON"] if on_spark else sys.executable
        used = timed([python, str(HERE / "peers" / PEER_SCRIPTS[program])], folder)
    else:
        used = run_lhe(folder, programs, on_cluster=on_cluster)
    try:
        for probe in job.probes:
            verify(probe, folder)
    except TrialFailed as wrong:
        raise TrialFailed(f"after {used['wall']:.2f} s, {wrong}") from wrong
    size = sum(file.stat().st_size for file in data_files(folder / "target"))
    return Sample(**used, output_mib=size / 2**20)


def prepare(job: Job, folder: Path) -> None:
    folder.mkdir()
    (folder / "acon.json").write_text(json.dumps(job.acon, indent=2))
    (folder / "job.sql").write_text(job.sql)
    if job.existing:
        (folder / "target").mkdir()
        for file in job.existing:
            (folder / "target" / file.name).hardlink_to(file)
        convert_to_deltalake(folder / "target")
    for spec in job.acon["input_specs"]:
        load_into_page_cache(Path(spec["location"]).iterdir())
    load_into_page_cache(job.existing)


def load_into_page_cache(files: Iterable[Path]) -> None:
    """Some machines drop idle pages, and then a job's first program would read from disk."""
    for file in files:
        with file.open("rb", buffering=0) as content:
            while content.read(1 << 20):
                pass


def run_lhe(folder: Path, programs: Path, *, on_cluster: bool) -> dict[str, float]:
    command = [str(programs / "lhe-submit"), "run", "acon.json"]
    if not on_cluster:
        return timed(
            [*command, "--memory-limit", f"{workloads.MEMORY_LIMIT_MIB}MiB"], folder
        )
    with cluster.running(programs, folder, ENVIRONMENT) as servers:
        before = servers.cpu()
        used = timed([*command, "--scheduler", servers.address], folder)
        used["cpu"] += servers.cpu() - before
        used["peak_mib"] += servers.peak_mib()
        return used


def timed(command: list[str], folder: Path) -> dict[str, float]:
    log = folder / "log"
    with log.open("w") as sink:
        ended = subprocess.run(
            [sys.executable, "-I", "-S", HERE / "stopwatch.py", *command],
            cwd=folder,
            env=ENVIRONMENT,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=sink,
            check=False,
        )
    if ended.returncode:
        ending = log.read_text(errors="replace")[-3000:]
        raise TrialFailed(
            f"exit status {ended.returncode}; its output ends with:\n{ending}"
        )
    used: dict[str, float] = json.loads(ended.stdout)
    return used
