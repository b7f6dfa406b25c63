"""Runs acon.json with lakehouse-engine, but writes Parquet."""

import json
import os
from pathlib import Path

import local_spark
from lakehouse_engine.core.exec_env import ExecEnv
from lakehouse_engine.engine import load_data

os.environ["GX_ANALYTICS_ENABLED"] = "false"
# By default it reports each run to a bucket in S3.
buckets = ["dq_bucket", "dq_dev_bucket", "engine_usage_path", "engine_dev_usage_path"]
ExecEnv.set_default_engine_config(
    custom_configs_dict={
        **{name: str(Path(name).absolute()) for name in buckets},
        "collect_engine_usage": "disabled",
        "maven_repo": None,
    }
)

acon = json.loads(Path("acon.json").read_text())
for output in acon["output_specs"]:
    output["data_format"] = "parquet"
for spec in acon["dq_specs"]:
    spec["result_sink_format"] = "parquet"
    spec["local_fs_root_dir"] = str(Path(spec["local_fs_root_dir"]).absolute())

local_spark.start()
load_data(acon=acon, collect_engine_usage="disabled")
