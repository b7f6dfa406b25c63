"""Runs the checks of acon.json with SparkDQ, and writes Parquet."""

import json
from pathlib import Path

import local_spark
from sparkdq.engine import BatchDQEngine
from sparkdq.management import CheckSet

acon = json.loads(Path("acon.json").read_text())
[source], [spec], [target] = acon["input_specs"], acon["dq_specs"], acon["output_specs"]

spark = local_spark.start()
checks = CheckSet()
checks.add_checks_from_dicts(spec["checks"])
result = BatchDQEngine(checks).run_batch(spark.read.parquet(source["location"]))
result.df.write.parquet(target["location"])
verdicts = [(check.check_id, check.result.passed) for check in result.aggregate_results]
results = spark.createDataFrame(verdicts, "check_id string, passed boolean")
results.write.parquet(spec["result_sink_location"])
