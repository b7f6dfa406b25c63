"""Each test runs in an empty folder, against the programs of the debug build."""

import os
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
BUILDS = Path(os.environ.get("CARGO_TARGET_DIR", CHECKOUT / "target")).absolute()
PROGRAMS = Path(os.environ.get("LHE_TEST_BIN_DIR", BUILDS / "debug")).absolute()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    assert (PROGRAMS / "lhe-submit").exists(), f"{PROGRAMS} is not built; run tests/run"
    for name in [name for name in os.environ if name.startswith("LHE_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("CARGO_TARGET_DIR", str(BUILDS))
    monkeypatch.setenv("LHE_SUBMIT", str(PROGRAMS / "lhe-submit"))
    monkeypatch.setenv("PATH", str(PROGRAMS), prepend=":")
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT / "python"))
