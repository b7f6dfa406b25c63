"""The jobs as one would write them for DuckDB. They write plain Parquet."""

from pathlib import Path

from .data import KEY, read_parquet
from .expectations import AGGREGATES, Expectation

TARGET = "'target' (FORMAT parquet, COMPRESSION snappy, PER_THREAD_OUTPUT)"


def copy_sql(rows: Path) -> str:
    return f"COPY (FROM {read_parquet(rows)}) TO {TARGET};\n"


def tag_sql(source: str, checks: list[Expectation], *, load_first: bool) -> str:
    """With `load_first` the source is parsed once, into a table."""
    key = ", ".join(KEY)
    flags = {f"failed_{number}": check for number, check in enumerate(checks)}
    tests = ", ".join(f"NOT ({check.sql}) AS {flag}" for flag, check in flags.items())
    counts = [f"count_if({flag})::DOUBLE AS {flag}" for flag in flags]
    values = [
        f"{aggregate.sql}::DOUBLE AS {aggregate.function}" for aggregate in AGGREGATES
    ]
    functions = ", ".join(
        f"('{flag}', '{check.function}')" for flag, check in flags.items()
    )
    return f"""
CREATE {"TABLE" if load_first else "VIEW"} lineitem AS FROM {source};
CREATE TABLE functions AS FROM (VALUES {functions}) AS functions(name, function);
CREATE TABLE repeats AS
  SELECT {key}, true AS repeated FROM lineitem GROUP BY ALL HAVING count(*) > 1;
CREATE VIEW tested AS SELECT lineitem.*, {tests} FROM lineitem LEFT JOIN repeats USING ({key});
CREATE TABLE measured AS SELECT {", ".join(counts + values)} FROM tested;
CREATE TABLE failures AS
  SELECT {key}, name, function
  FROM (UNPIVOT (SELECT {key}, {", ".join(flags)} FROM tested WHERE {" OR ".join(flags)})
        ON {", ".join(flags)})
  JOIN functions USING (name)
  WHERE value;
COPY (
  SELECT coalesce(function, name) AS expectation_type, value AS observed_value, unexpected_index_list
  FROM (UNPIVOT measured ON COLUMNS(*))
  LEFT JOIN functions USING (name)
  LEFT JOIN (SELECT name, list(struct_pack({key})) AS unexpected_index_list FROM failures GROUP BY name)
    USING (name)
) TO 'results' (FORMAT parquet, PER_THREAD_OUTPUT);
CREATE TABLE tags AS
  SELECT {key}, list({{expectation_type: function, kwargs: '{{"batch_id":"checked-lineitem"}}'}}) AS details
  FROM failures GROUP BY ALL;
COPY (
  SELECT lineitem.*, {{
    run_name: '20000101-000000000000-checked-lineitem-1-checkpoint', run_success: false,
    raised_exceptions: false, run_row_success: details IS NULL, dq_failure_details: details
  }} AS dq_validations
  FROM lineitem LEFT JOIN tags USING ({key})
) TO {TARGET};
"""
