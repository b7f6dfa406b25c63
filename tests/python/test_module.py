"""What the two functions take, return, raise and print."""

import io
import json
import logging
import os
import pickle
import shutil
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from acons import checks, expect, load, source, transformed, written
from conftest import CHECKOUT, PROGRAMS
from lhe import (
    DQValidationsFailedException,
    InvalidAconError,
    RunError,
    Summary,
    execute_dq_validation,
    load_data,
)


def test_a_load_returns_its_summary():
    summary = load_data(acon=load(expect("not_be_null", column="kiln")))
    assert written("kiln") == [1, 2, 3]
    assert (summary["status"], summary["outputs"][0]["rows"]) == ("succeeded", 3)
    assert summary["quality"][0]["success"]
    assert set(summary) == set(Summary.__annotations__)


def test_a_path_may_be_given_in_every_way():
    for name in ["a b.json", "--help", "-"]:
        Path(name).write_text(json.dumps(load()))
    load_data("a b.json")
    load_data(acon=Path("--help"))
    load_data(acon_path="-")
    load_data(acon_path=f"file://{Path.cwd()}/a b.json")
    assert written("kiln") == [1] * 4 + [2] * 4 + [3] * 4


def test_variables_and_env_reach_only_their_run():
    acon = load()
    del acon["output_specs"][0]["location"]
    acon["output_specs"][0]["db_table"] = "pottery.${TABLE}"

    def run(name):
        load_data(acon=acon, variables={"TABLE": name}, env={"LHE_WAREHOUSE": name})

    with ThreadPoolExecutor() as threads:
        list(threads.map(run, ["north", "south"]))
    assert written("kiln", "north/pottery.db/north") == [1, 2, 3]
    assert written("kiln", "south/pottery.db/south") == [1, 2, 3]
    assert "LHE_WAREHOUSE" not in os.environ


def test_a_failed_gate_has_its_own_exception():
    with pytest.raises(
        DQValidationsFailedException, match="`checked` stopped"
    ) as caught:
        load_data(acon=load(expect("not_be_null", column="load")))
    assert not Path("target").exists()
    # Schedulers pass exceptions between processes.
    summary = pickle.loads(pickle.dumps(caught.value)).summary
    assert summary["quality"][0]["checks"][0]["unexpected_count"] == 1


def test_a_validation_at_rest_passes_or_raises():
    def validate(column):
        spec = checks(expect("not_be_null", column=column))
        return execute_dq_validation(acon={"input_spec": source(), "dq_spec": spec})

    assert validate("kiln")["quality"][0]["success"]
    with pytest.raises(DQValidationsFailedException):
        validate("load")


def test_an_invalid_acon_lists_its_problems():
    acon = transformed("column_droper", cols=["load"])
    acon["output_specs"][0]["write_type"] = "apend"
    with pytest.raises(InvalidAconError, match="(?s)`append`.*`column_dropper`"):
        load_data(acon=acon)
    with pytest.raises(InvalidAconError, match="absent.json"):
        load_data(acon_path="absent.json")


def test_other_failures_are_neither_gates_nor_invalid():
    acon = load()
    Path("kilns.csv").unlink()
    with pytest.raises(RunError, match="kilns.csv") as caught:
        load_data(acon=acon)
    assert type(caught.value) is RunError
    assert caught.value.summary["status"] == "failed"


def test_a_refused_setting_is_named():
    with pytest.raises(InvalidAconError, match="expected a duration"):
        load_data(acon=load(), env={"LHE_TIMEOUT": "soon"})


def test_an_acon_beyond_the_limit_is_refused_though_the_pipe_breaks():
    with pytest.raises(InvalidAconError, match="MiB"):
        load_data(acon=load() | {"x-filler": "x" * 40_000_000})


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, TypeError, "either acon or acon_path"),
        ({"acon": {}, "acon_path": "a.json"}, TypeError, "either acon or acon_path"),
        ({"acon": [{}]}, TypeError, "not a list"),
        ({"acon": {}, "variables": {"DAY": 1}}, TypeError, r"variables\['DAY'\]"),
        ({"acon": {}, "variables": {"A=B": "c"}}, ValueError, "without `=`"),
        ({"acon": {"input_spec": {}}}, InvalidAconError, "call execute_dq_validation"),
        ({"acon": '{"password": "opal-77"}'}, InvalidAconError, "json.loads"),
        ({"acon": "file://me:opal-77@/a.json"}, InvalidAconError, "credentials"),
        ({"acon": "file:///a.json?sig=opal-77"}, InvalidAconError, "credentials"),
        ({"acon": {}, "env": {"LHE_SUBMIT": "./absent"}}, RunError, "start ./absent"),
        ({"acon": {}, "env": {"LHE_SUBMIT": ""}}, RunError, "wheel again"),
    ],
)
def test_wrong_calls_say_what_to_change(arguments, error, message):
    with pytest.raises(error, match=message) as caught:
        load_data(**arguments)
    assert "opal-77" not in str(caught.value)


def test_a_validation_does_not_run_a_load():
    with pytest.raises(InvalidAconError, match="call load_data"):
        execute_dq_validation(acon=load())


def test_the_arguments_for_usage_statistics_warn():
    with pytest.warns(UserWarning) as caught:
        load_data(None, load(), "enabled", {"dp_name": "pottery"})
    named = [str(warning.message).split()[0] for warning in caught]
    assert named == ["collect_engine_usage", "spark_confs"]
    assert {warning.filename for warning in caught} == {__file__}


def test_messages_go_to_the_log_and_results_to_stdout(caplog, capsys):
    caplog.set_level(logging.INFO, "lhe")
    acon = load()
    acon["output_specs"] = [
        {
            "spec_id": "shown",
            "input_id": "kilns",
            "data_format": "console",
            "owner": "me",
        }
    ]
    load_data(acon=acon)
    assert "2025-03-09" in capsys.readouterr().out
    logged = [(level, text) for _, level, text in caplog.record_tuples]
    assert any(level == logging.WARNING and "`owner`" in text for level, text in logged)
    assert any(level == logging.INFO and "done in" in text for level, text in logged)


def test_a_closed_stdout_does_not_fail_a_load(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.StringIO())
    sys.stdout.close()
    assert load_data(acon=load())["status"] == "succeeded"


def test_secrets_stay_out_of_the_command_line_logs_and_exceptions(caplog, capsys):
    caplog.set_level(logging.DEBUG, "lhe")
    spy = Path("spy").absolute()
    spy.write_text(
        f'#!/bin/sh\necho "$@" > arguments\nexec "{PROGRAMS}/lhe-submit" "$@"\n'
    )
    spy.chmod(0o755)
    in_dict, in_env = "opal-77", "jade-88"
    acon = load() | {"exec_env": {"spark.vault.password": in_dict}}
    acon["input_specs"][0]["location"] = f"{in_dict}/${{env:PLACE}}"
    with pytest.raises(RunError, match=r"\*\*\*/\*\*\*") as caught:
        load_data(acon=acon, env={"PLACE": in_env, "LHE_SUBMIT": str(spy)})
    seen = [Path("arguments").read_text(), caplog.text, *capsys.readouterr()]
    seen += [
        *traceback.format_exception(caught.value),
        json.dumps(caught.value.summary),
    ]
    assert not [text for text in seen if in_dict in text or in_env in text]


@pytest.mark.parametrize("programs", ["venv/bin", "venv/lib/python/packages/bin"])
def test_an_installed_module_finds_the_program_of_its_wheel(programs):
    packages = Path("venv/lib/python/packages").absolute()
    shutil.copytree(CHECKOUT / "python/lhe", packages / "lhe")
    (packages / "lhe-1.dist-info").mkdir()
    (packages / "lhe-1.dist-info/RECORD").write_text("../../../bin/lhe-submit,,\n")
    Path(programs).mkdir()
    Path(programs, "lhe-submit").symlink_to(PROGRAMS / "lhe-submit")
    script = f"import lhe; lhe.load_data(acon={load()!r})"
    environment = os.environ | {
        "PYTHONPATH": str(packages),
        "LHE_SUBMIT": "",
        "PATH": "",
    }
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    assert written("kiln") == [1, 2, 3]
