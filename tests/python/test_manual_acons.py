"""Every block of YAML or JSON in the manual is valid. A part of an ACON is completed first."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
import yaml
from manual import PAGES, blocks

NOT_NULL = {"function": "expect_column_values_to_not_be_null", "args": {"column": "id"}}
VALIDATOR = {"dq_type": "validator", "dq_functions": [NOT_NULL]}
RULES = {
    "dq_type": "spark_expectations",
    "product_id": "shop",
    "target_table": "shop.orders",
    "stats_db_table": "dq.stats",
    "rules": [
        {
            "rule_type": "row_dq",
            "rule": "id",
            "expectation": "id > 0",
            "action_if_failed": "drop",
        }
    ],
}
# The DQ spec into which a part with this first key goes.
SPEC_OF = {
    "dq_functions": VALIDATOR,
    "result_sink_format": VALIDATOR,
    "user_conf": RULES,
    "stats_streaming_options": RULES,
}
# What the manual's `requires` speaks of.
WAITING_TIME = """
name: expect_column_values_to_be_a_waiting_time
level: column_value
parameters: {min_days: {type: int, default: 0}, max_days: {type: int, default: 9}}
condition: ":column BETWEEN :min_days AND :max_days"
examples:
  - {schema: n int, rows: [[1]], args: {column: n}, success: true}
  - {schema: n int, rows: [[10]], args: {column: n}, success: false, unexpected_rows: [[10]]}
"""
EXAMPLES = [
    pytest.param(page, block, id=block.place)
    for page in PAGES
    for block in blocks(page)
    if block.language in ("yaml", "json") and block.runs
]


def completed(part):
    first = next(iter(part))
    if first in SPEC_OF:
        spec = {"spec_id": "part", "input_id": "rows"} | SPEC_OF[first] | part
        part = {"dq_specs": [spec]}
    if "input_spec" in part:
        return part
    acon = {"input_specs": [], "dq_specs": []} | part
    specs = [spec for key in acon if key.endswith("_specs") for spec in acon[key]]
    known = [spec["spec_id"] for spec in specs if "spec_id" in spec]
    end = {"spec_id": "end", "input_id": (known or ["rows"])[-1], "data_format": "noop"}
    acon.setdefault("output_specs", [end])

    used = [
        spec["input_id"] for spec in specs + acon["output_specs"] if "input_id" in spec
    ]
    used += [
        name for spec in specs for name in spec.get("reference_datasets", {}).values()
    ]
    inputs = {name for name in used if "." not in name} - set(known)
    for name in {name.partition(".")[0] for name in used if "." in name} - set(known):
        spec = {"spec_id": name, "input_id": "rows", "fail_on_error": False}
        acon["dq_specs"].append(spec | VALIDATOR)
        inputs.add("rows")
    acon["input_specs"] += [
        {"spec_id": name, "read_type": "batch", "db_table": f"shop.{name}"}
        for name in inputs
    ]
    return acon


def submit(*words, env=()):
    ran = subprocess.run(
        ["lhe-submit", *words],
        env=os.environ | dict(env),
        capture_output=True,
        text=True,
        check=False,
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "warning:" not in ran.stderr


@pytest.mark.parametrize(("page", "block"), EXAMPLES)
def test_an_example_is_valid(page, block):
    for named in (other for other in blocks(page) if other.file):
        Path(named.file).parent.mkdir(exist_ok=True)
        Path(named.file).write_text(named.code)
    part = yaml.safe_load(block.code)
    if isinstance(part, list) or "level" in part or "requires" in part:
        around = WAITING_TIME if block.code.startswith("requires") else ""
        Path("example.yaml").write_text(around + block.code)
        submit("expectations", "check", "example.yaml")
    else:
        Path("example.json").write_text(json.dumps(completed(part), default=str))
        variables = [
            f"--var={name}=x" for name in re.findall(r"\$\{(\w+)\}", block.code)
        ]
        secrets = re.findall(r"\$\{env:(\w+)\}", block.code)
        env = dict.fromkeys(secrets, "https://127.0.0.1/secret")
        submit("validate", "example.json", *variables, env=env)
