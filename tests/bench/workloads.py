"""The workloads: a job, the programs that do it, and the goals for lhe's time."""

from collections.abc import Callable
from dataclasses import dataclass, field

from . import jobs
from .data import Data
from .expectations import HUNDRED, NIGHTLY

LHE = "lhe"
DUCKDB = "DuckDB"
DELTA_RS = "delta-rs"
LAKEHOUSE_ENGINE = "lakehouse-engine"
SPARK_EXPECTATIONS = "spark-expectations"
SPARKDQ = "SparkDQ"
ON_SPARK = {LAKEHOUSE_ENGINE, SPARK_EXPECTATIONS, SPARKDQ}

MEMORY_LIMIT_MIB = 2048
SIZE_GOAL = 1.15


@dataclass(frozen=True)
class Workload:
    title: str
    job: Callable[[Data], jobs.Job]
    # Each peer, with the most that lhe may take of its time, if there is such a goal.
    peers: dict[str, float | None] = field(default_factory=dict)
    # The most that lhe may take of its own time for `tag`.
    times_tag: float | None = None
    on_cluster: bool = False


WORKLOADS = {
    "tag": Workload(
        "20 expectations, a result sink and row tags",
        lambda data: jobs.tag(data.parquet(), NIGHTLY),
        {DUCKDB: 0.6, LAKEHOUSE_ENGINE: 1 / 200},
    ),
    "tag_csv": Workload(
        "the same from CSV",
        lambda data: jobs.tag(data.parquet(), NIGHTLY, data.csv()),
        {DUCKDB: 0.9},
    ),
    "copy": Workload(
        "Parquet to a table, without checks",
        lambda data: jobs.copy(data.parquet()),
        {DUCKDB: 1, DELTA_RS: None, LAKEHOUSE_ENGINE: None},
    ),
    "merge": Workload("an upsert of 5% of the rows", jobs.merge, {DELTA_RS: 0.7}),
    "rules": Workload(
        "17 rules of spark-expectations",
        lambda data: jobs.rules(data.parquet()),
        {SPARK_EXPECTATIONS: 1 / 30},
    ),
    "sparkdq": Workload(
        "10 checks of SparkDQ",
        lambda data: jobs.sparkdq(data.parquet()),
        {SPARKDQ: 1 / 20},
    ),
    "tag_cluster": Workload(
        "tag on two executors of one core each",
        lambda data: jobs.tag(data.parquet(), NIGHTLY),
        times_tag=1.3,
        on_cluster=True,
    ),
    "tag_tenfold": Workload(
        "tag on ten times the rows",
        lambda data: jobs.tag(data.times(10).parquet(), NIGHTLY),
        times_tag=11,
    ),
    "tag_100_checks": Workload(
        "tag with 100 row checks",
        lambda data: jobs.tag(data.parquet(), HUNDRED),
        times_tag=2,
    ),
    "tag_1000_rows": Workload(
        "tag on 1,000 rows",
        lambda data: jobs.tag(data.first_thousand(), NIGHTLY),
        {DUCKDB: 1},
    ),
    "tag_shuffled": Workload(
        "tag on rows in random order",
        lambda data: jobs.tag(data.shuffled(), NIGHTLY),
        {DUCKDB: None},
    ),
}
