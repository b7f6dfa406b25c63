"""The benchmark, at a scale at which its times mean nothing."""

import json
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from conftest import CHECKOUT, PROGRAMS


def bench(*arguments, programs=PROGRAMS):
    options = ["--bin", programs, "--data", "data", "--scale", "0.001", "--runs", "1"]
    command = [CHECKOUT / "tests/bench/run", *options, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_every_workload_is_measured_and_published():
    ran = bench("--save", "results.json")
    assert ran.returncode == 0, ran.stderr
    samples = json.loads(Path("results.json").read_text())["samples"]
    assert len(samples) == 11
    assert set(samples["copy"]) == {"lhe", "DuckDB", "delta-rs"}
    assert all(
        value > 0 for runs in samples.values() for value in runs["lhe"][0].values()
    )

    # It publishes to the checkout that it is in.
    shutil.copytree(CHECKOUT / "docs", "docs")
    shutil.copytree(CHECKOUT / "tests/bench", "tests/bench")
    shutil.copy(CHECKOUT / "tests/environment.sh", "tests")
    subprocess.run(["tests/bench/run", "--publish", "results.json"], check=True)
    assert ran.stdout in Path("docs/performance.md").read_text()
    chart = ElementTree.parse("docs/images/performance.svg").getroot()
    assert "delta-rs" in chart.itertext()


@pytest.mark.parametrize(
    ("workload", "edit", "table"),
    [
        ("tag", 's/"max_value": 49/"max_value": 48/', "target"),
        ("tag", 's/"column": "l_suppkey"/"column": "l_partkey"/', "results"),
        ("rules", "s/0.075/0.065/", "errors"),
        ("sparkdq", 's/"min-length": 10/"min-length": 11/', "target"),
        ("merge", 's/"merge_predicate"/"insert_only": true, &/', "target"),
    ],
)
def test_a_wrong_result_gives_no_figure(workload, edit, table):
    sloppy = Path("lhe-submit")
    sloppy.write_text(
        f"#!/bin/sh\nsed -i '{edit}' acon.json\nexec '{PROGRAMS}/lhe-submit' \"$@\"\n"
    )
    sloppy.chmod(0o755)
    ran = bench(workload, "--no-peers", programs=".")
    assert ran.returncode == 1
    assert f"{table} is wrong" in ran.stderr
    assert f"`{workload}`" not in ran.stdout
