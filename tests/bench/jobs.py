"""The jobs: each as an ACON, with the queries that say what its outputs must hold."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .data import COLUMNS, KEY, Data, literal, read_csv, read_parquet
from .expectations import AGGREGATES, MODES, Expectation, listed
from .handwritten import copy_sql, tag_sql
from .verify import Probe

Spec = dict[str, Any]
ROW = ", ".join(COLUMNS)


@dataclass(frozen=True)
class Job:
    # Outputs are relative to the folder of the run.
    acon: Spec
    probes: list[Probe]
    # The same job for DuckDB.
    sql: str = ""
    # The Parquet files that the target holds before the run.
    existing: list[Path] = field(default_factory=list)


def copy(rows: Path) -> Job:
    probe = Probe("target", fingerprint("output"), fingerprint(read_parquet(rows)))
    return Job(load(rows), [probe], copy_sql(rows))


def merge(data: Data) -> Job:
    old, new = read_parquet(data.parquet()), read_parquet(data.changes())
    acon = load(data.changes())
    predicate = " AND ".join(f"current.{column} = new.{column}" for column in KEY)
    acon["output_specs"][0] |= {
        "write_type": "merge",
        "merge_opts": {"merge_predicate": predicate},
    }
    key = ", ".join(KEY)
    merged = (
        f"(FROM {old} AS a ANTI JOIN {new} AS b USING ({key}) UNION ALL FROM {new})"
    )
    probe = Probe("target", fingerprint("output"), fingerprint(merged))
    return Job(acon, [probe], existing=sorted(data.parquet().iterdir()))


def tag(rows: Path, checks: list[Expectation], csv: Path | None = None) -> Job:
    """Checks and tags `rows`, or `csv`, which holds the same rows."""
    spec = {
        "dq_type": "validator",
        "store_backend": "file_system",
        "local_fs_root_dir": "store",
        "result_sink_location": "results",
        "result_sink_format": "delta",
        "tag_source_data": True,
        "unexpected_rows_pk": KEY,
        "dq_functions": [
            {"function": e.function, "args": e.args} for e in checks + AGGREGATES
        ],
    }
    acon = load(csv or rows, spec)
    if csv:
        fields = [
            {"name": name, "type": kind, "nullable": True, "metadata": {}}
            for name, kind in COLUMNS.items()
        ]
        schema = {"type": "struct", "fields": fields}
        acon["input_specs"][0] |= {"data_format": "csv", "options": {"header": True}}
        acon["input_specs"][0]["schema"] = schema
    sql = tag_sql(
        read_csv(csv) if csv else read_parquet(rows), checks, load_first=bool(csv)
    )
    return Job(acon, tag_probes(rows, checks), sql)


def tag_probes(rows: Path, checks: list[Expectation]) -> list[Probe]:
    key, source = ", ".join(KEY), read_parquet(rows)
    repeats = (
        f"SELECT {key}, true AS repeated FROM {source} GROUP BY ALL HAVING count(*) > 1"
    )
    joined = f"(FROM {source} LEFT JOIN ({repeats}) USING ({key}))"
    meanings = [(check.function, check.sql) for check in checks]
    details = "list_transform(dq_validations.dq_failure_details, lambda d: d.expectation_type)"
    tags = Probe(
        "target",
        fingerprint("output", "dq_validations.run_row_success", names(details)),
        fingerprint(joined, all_hold(meanings), broken(meanings)),
    )

    # For each function, the rows that the sink lists for it, or else the value that it observed.
    counts = {
        function: " + ".join(
            f"count_if(NOT ({sql}))" for name, sql in meanings if name == function
        )
        for function, _ in meanings
    }
    values = counts | {aggregate.function: aggregate.sql for aggregate in AGGREGATES}
    columns = ", ".join(
        f"({sql})::DOUBLE AS {function}" for function, sql in values.items()
    )
    results = Probe(
        "results",
        """SELECT expectation_type,
             coalesce(sum(len(unexpected_index_list)), max(observed_value::DOUBLE), 0)::DOUBLE
           FROM output GROUP BY 1 ORDER BY 1""",
        f"FROM (UNPIVOT (SELECT {columns} FROM {joined}) ON COLUMNS(*)) ORDER BY 1",
    )
    return [tags, results]


def rules(rows: Path) -> Job:
    dropping = [
        *(
            (f"has_{c}", f"l_{c} IS NOT NULL")
            for c in ["orderkey", "partkey", "shipdate", "comment"]
        ),
        ("quantity", "l_quantity BETWEEN 1 AND 49"),
        ("discount", "l_discount BETWEEN 0 AND 0.5"),
        ("price", "l_extendedprice BETWEEN 0 AND 100000"),
        ("known_flag", "l_returnflag IN ('A', 'N', 'R')"),
        ("known_mode", f"l_shipmode IN {listed(MODES)}"),
        ("received_later", "l_receiptdate > l_shipdate"),
    ]
    noting = [
        ("known_instruction", "l_shipinstruct <> 'UNKNOWN'"),
        ("mode_in_capitals", "l_shipmode RLIKE '^[A-Z ]+$'"),
        ("comment_length", "length(l_comment) BETWEEN 10 AND 43"),
        ("tax", "l_tax <= l_discount + 0.075"),
    ]
    gates = [
        ("has_rows", "count(*) > 0"),
        ("mean_quantity", "avg(l_quantity) > 20"),
        ("highest_price", "max(l_extendedprice) < 200000"),
    ]
    groups = [
        ("row_dq", "drop", dropping),
        ("row_dq", "ignore", noting),
        ("agg_dq", "fail", gates),
    ]
    spec = {
        "dq_type": "spark_expectations",
        "product_id": "bench",
        "target_table": "dq.lineitem",
        "stats_location": "stats",
        "error_location": "errors",
        "sink_format": "delta",
        "rules": [
            {
                "rule_type": kind,
                "rule": name,
                "expectation": sql,
                "action_if_failed": action,
            }
            for kind, action, group in groups
            for name, sql in group
        ],
    }

    # With an anchored pattern, DuckDB's SIMILAR TO is Spark's RLIKE.
    every = [
        (name, sql.replace("RLIKE", "SIMILAR TO")) for name, sql in dropping + noting
    ]
    source, kept, clean = read_parquet(rows), all_hold(dropping), all_hold(every)
    labels = names("list_transform(meta_row_dq_results, lambda result: result['rule'])")
    probes = [
        Probe("target", fingerprint("output"), fingerprint(f"{source} WHERE {kept}")),
        Probe(
            "errors",
            fingerprint("output", labels),
            fingerprint(f"{source} WHERE NOT {clean}", broken(every)),
        ),
        Probe(
            "stats",
            "SELECT input_count, error_count, output_count, dq_status['run_status'] FROM output",
            f"SELECT count(*), count_if(NOT {clean}), count_if({kept}), 'Passed' FROM {source}",
        ),
    ]
    return Job(load(rows, spec), probes)


def sparkdq(rows: Path) -> Job:
    required = ["l_orderkey", "l_partkey", "l_shipdate", "l_comment"]
    row_checks: list[tuple[str, Spec, str]] = [
        (
            "null",
            {"columns": required},
            " AND ".join(f"{c} IS NOT NULL" for c in required),
        ),
        (
            "numeric-between",
            {
                "columns": ["l_quantity"],
                "min-value": 1,
                "max-value": 49,
                "inclusive": [True, True],
            },
            "l_quantity BETWEEN 1 AND 49",
        ),
        (
            "numeric-max",
            {"columns": ["l_extendedprice"], "max-value": 100_000, "inclusive": True},
            "l_extendedprice <= 100000",
        ),
        (
            "is-contained-in",
            {"allowed-values": {"l_shipmode": MODES}},
            f"l_shipmode IN {listed(MODES)}",
        ),
        (
            "regex-match",
            {"column": "l_shipmode", "pattern": "^[A-Z ]+$"},
            "regexp_matches(l_shipmode, '^[A-Z ]+$')",
        ),
        (
            "string-length-between",
            {"column": "l_comment", "min-length": 10, "max-length": 43},
            "length(l_comment) BETWEEN 10 AND 43",
        ),
        (
            "column-greater-than",
            {"column": "l_receiptdate", "limit": "l_shipdate"},
            "l_receiptdate > l_shipdate",
        ),
    ]
    aggregates: list[tuple[str, Spec, str]] = [
        ("row-count-min", {"min-count": 1}, "count(*) >= 1"),
        (
            "unique-rows",
            {"subset-columns": KEY},
            f"count(DISTINCT ({', '.join(KEY)})) = count(*)",
        ),
        (
            "completeness-ratio",
            {"column": "l_comment", "min-ratio": 0.99},
            "count(l_comment) >= 0.99 * count(*)",
        ),
    ]
    spec = {
        "dq_type": "sparkdq",
        "fail_on_error": False,
        "result_sink_location": "results",
        "result_sink_format": "delta",
        "checks": [
            {"check": f"{name}-check", "check-id": name, **config}
            for name, config, _ in row_checks + aggregates
        ],
    }

    source, meanings = read_parquet(rows), [(name, sql) for name, _, sql in row_checks]
    errors = names("list_transform(_dq_errors, lambda error: error['check-id'])")
    verdicts = ", ".join(f'{sql} AS "{name}"' for name, _, sql in aggregates)
    probes = [
        Probe(
            "target",
            fingerprint("output", "_dq_passed", errors),
            fingerprint(source, all_hold(meanings), broken(meanings)),
        ),
        Probe(
            "results",
            "SELECT check_id, passed FROM output ORDER BY 1",
            f"FROM (UNPIVOT (SELECT {verdicts} FROM {source}) ON COLUMNS(*)) ORDER BY 1",
        ),
    ]
    return Job(load(rows, spec), probes)


def load(rows: Path, dq_spec: Spec | None = None) -> Spec:
    source = {"read_type": "batch", "data_format": "parquet", "location": str(rows)}
    target = {"write_type": "overwrite", "data_format": "delta", "location": "target"}
    checks = (
        [{"spec_id": "checked", "input_id": "lineitem", **dq_spec}] if dq_spec else []
    )
    last = "checked" if checks else "lineitem"
    return {
        "input_specs": [{"spec_id": "lineitem", **source}],
        "dq_specs": checks,
        "output_specs": [{"spec_id": "target", "input_id": last, **target}],
    }


def fingerprint(rows: str, *verdicts: str) -> str:
    """Changes with any value or verdict of any row, but not with the order of the rows."""
    return f"SELECT count(*), sum(hash({', '.join([ROW, *verdicts])})) FROM {rows}"


def all_hold(meanings: list[tuple[str, str]]) -> str:
    return "(" + " AND ".join(f"({sql})" for _, sql in meanings) + ")"


def broken(meanings: list[tuple[str, str]]) -> str:
    """The names of the checks that a row fails, as `names` gives them."""
    cases = (
        f"CASE WHEN NOT ({sql}) THEN {literal(name)} END"
        for name, sql in sorted(meanings)
    )
    return f"concat_ws(' ', {', '.join(cases)})"


def names(sql_list: str) -> str:
    return f"coalesce(array_to_string(list_sort({sql_list}), ' '), '')"
