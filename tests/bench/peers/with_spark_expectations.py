"""Runs the rules of acon.json with spark-expectations, and writes Parquet."""

import json
import os
from pathlib import Path

import local_spark
from pyspark.sql import DataFrame
from spark_expectations.core.expectations import (
    SparkExpectations,
    WrappedDataFrameWriter,
)

# With either, it would fetch Delta's jars.
for name in ["SPARKEXPECTATIONS_ENV", "UNIT_TESTING_ENV"]:
    os.environ.pop(name, None)

acon = json.loads(Path("acon.json").read_text())
[source], [spec], [target] = acon["input_specs"], acon["dq_specs"], acon["output_specs"]
defaults = {
    "product_id": spec["product_id"],
    "table_name": spec["target_table"],
    "column_name": "",
    "tag": "",
    "description": "",
    "priority": "medium",
    "is_active": True,
    "enable_for_source_dq_validation": True,
    "enable_for_target_dq_validation": True,
    "enable_error_drop_alert": False,
    "error_drop_threshold": 0,
    "query_dq_delimiter": "@",
    "enable_querydq_custom_output": False,
}
# By default it sends its stats to Kafka.
no_kafka = {"se.streaming.enable": False}

spark = local_spark.start()
spark.sql("CREATE DATABASE dq")
writer = WrappedDataFrameWriter().mode("append").format("parquet")
expectations = SparkExpectations(
    product_id=spec["product_id"],
    rules_df=spark.createDataFrame([defaults | rule for rule in spec["rules"]]),
    stats_table="dq.stats",
    target_and_error_table_writer=writer,
    stats_table_writer=writer,
    stats_streaming_options=no_kafka,
)


def read() -> DataFrame:
    return spark.read.parquet(source["location"])


expectations.with_expectations(
    spec["target_table"], write_to_table=True, user_conf=no_kafka
)(read)()

database = Path("spark-warehouse/dq.db")
(database / "lineitem").rename(target["location"])
(database / "lineitem_error").rename(spec["error_location"])
(database / "stats").rename(spec["stats_location"])
