"""Writes Spark's result under each query that lacks one. With --check, compares the others too."""

import sys
from pathlib import Path

from pyspark.sql import SparkSession

SETTINGS = {"ansi": "spark.sql.ansi.enabled", "time_zone": "spark.sql.session.timeZone"}


def cell(text):
    return "NULL" if text is None else text.replace("\n", "\\n") or "''"


def result(spark, sql):
    try:
        frame = spark.sql(sql)
        names = [f"c{number}" for number in range(len(frame.columns))]
        rows = (
            frame.toDF(*names)
            .selectExpr(*(f"cast({n} AS string)" for n in names))
            .collect()
        )
    except Exception as error:  # noqa: BLE001 - Spark's errors share no class
        return ["! " + str(error).strip().splitlines()[0][:200]]
    header = [f"{field.name} {field.dataType.simpleString()}" for field in frame.schema]
    return [
        " | ".join(cells).rstrip()
        for cells in [header, *(map(cell, row) for row in rows)]
    ]


def run(spark, block, checks):
    """The block, with a result if it lacked one."""
    text = "\n".join(line for line in block.splitlines() if not line.startswith("#"))
    first, _, rest = text.partition("\n")
    sql, _, written = text.partition("\n----\n")
    match first.split():
        case []:
            pass
        case ["set", key, value]:
            spark.conf.set(SETTINGS[key], value)
        case ["table", name]:
            spark.sql(rest).coalesce(1).localCheckpoint().createOrReplaceTempView(name)
        case _ if not written:
            return "\n".join([block, "----", *result(spark, sql)])
        case _ if checks:
            found = result(spark, sql)
            both_fail = written.startswith("! ") and found[0].startswith("! ")
            if not both_fail and sorted(found) != sorted(written.splitlines()):
                print(text, "---- but Spark gives", *found, "", sep="\n")
    return block


def main():
    spark = (
        SparkSession.builder.master("local[1]")
        .config("spark.ui.enabled", "false")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.sql.shuffle.partitions", "1")
        .config("spark.sql.adaptive.enabled", "false")
        .getOrCreate()
    )
    spark.sparkContext.setLogLevel("OFF")
    files = [Path(name) for name in sys.argv[1:] if name != "--check"]
    for path in [Path(__file__).with_name("tables.txt"), *files]:
        spark.conf.set(SETTINGS["ansi"], "true")
        spark.conf.set(SETTINGS["time_zone"], "UTC")
        blocks = path.read_text().strip().split("\n\n")
        path.write_text(
            "\n\n".join(run(spark, b, "--check" in sys.argv) for b in blocks) + "\n"
        )


if __name__ == "__main__":
    main()
