"""The expectations of the tagging workloads, each with its meaning in DuckDB's SQL."""

from collections.abc import Sequence
from dataclasses import dataclass

from .data import KEY, literal


@dataclass(frozen=True)
class Expectation:
    function: str
    args: dict[str, object]
    # For a row check, what a good row meets. For an aggregate, the observed value.
    sql: str


def of_column(name: str, column: str, sql: str, **args: object) -> Expectation:
    return Expectation(f"expect_column_{name}", {"column": column, **args}, sql)


def of_pair(name: str, a: str, b: str, sql: str, **args: object) -> Expectation:
    return Expectation(
        f"expect_column_pair_{name}", {"column_A": a, "column_B": b, **args}, sql
    )


def listed(values: Sequence[object]) -> str:
    return f"({', '.join(map(literal, values))})"


def present(column: str) -> Expectation:
    return of_column("values_to_not_be_null", column, f"{column} IS NOT NULL")


def filled(column: str) -> Expectation:
    sql = f"coalesce({column}, '') <> ''"
    return of_column("values_to_not_be_null_or_empty_string", column, sql)


def between(column: str, low: object, high: object) -> Expectation:
    sql = f"{column} BETWEEN {literal(low)} AND {literal(high)}"
    return of_column("values_to_be_between", column, sql, min_value=low, max_value=high)


def above(column: str, low: object) -> Expectation:
    sql = f"{column} > {literal(low)}"
    return of_column(
        "values_to_be_between", column, sql, min_value=low, strict_min=True
    )


def one_of(column: str, *values: object) -> Expectation:
    sql = f"{column} IN {listed(values)}"
    return of_column("values_to_be_in_set", column, sql, value_set=values)


def none_of(column: str, *values: object) -> Expectation:
    sql = f"{column} NOT IN {listed(values)}"
    return of_column("values_to_not_be_in_set", column, sql, value_set=values)


def length(column: str, low: int, high: int) -> Expectation:
    sql = f"length({column}) BETWEEN {low} AND {high}"
    return of_column(
        "value_lengths_to_be_between", column, sql, min_value=low, max_value=high
    )


def one_letter(column: str) -> Expectation:
    return of_column("value_lengths_to_equal", column, f"length({column}) = 1", value=1)


def matches(column: str, regex: str) -> Expectation:
    sql = f"regexp_matches({column}, {literal(regex)})"
    return of_column("values_to_match_regex", column, sql, regex=regex)


def avoids(column: str, regex: str) -> Expectation:
    sql = f"NOT regexp_matches({column}, {literal(regex)})"
    return of_column("values_to_not_match_regex", column, sql, regex=regex)


def unlike(column: str, pattern: str) -> Expectation:
    sql = f"{column} NOT LIKE {literal(pattern)}"
    return of_column(
        "values_to_not_match_like_pattern", column, sql, like_pattern=pattern
    )


def greater(a: str, b: str) -> Expectation:
    return of_pair("values_a_to_be_greater_than_b", a, b, f"{a} > {b}")


def at_most(a: str, b: str, margin: float) -> Expectation:
    sql = f"{a} <= {b} + {margin}"
    return of_pair("a_to_be_smaller_or_equal_than_b", a, b, sql, margin=margin)


def differ(a: str, b: str) -> Expectation:
    return of_pair("a_to_be_not_equal_to_b", a, b, f"{a} <> {b}")


def combined(a: str, b: str, *pairs: tuple[str, str]) -> Expectation:
    sql = f"({a}, {b}) IN ({', '.join(map(listed, pairs))})"
    return of_pair("values_to_be_in_set", a, b, sql, value_pairs_set=pairs)


def observed(statistic: str, column: str, sql: str, **bounds: object) -> Expectation:
    return of_column(f"{statistic}_to_be_between", column, sql.format(column), **bounds)


MODES = ["AIR", "FOB", "MAIL", "RAIL", "REG AIR", "SHIP", "TRUCK"]
INSTRUCTIONS = ["COLLECT COD", "DELIVER IN PERSON", "NONE", "TAKE BACK RETURN"]
TEXTS = ["l_returnflag", "l_linestatus", "l_shipinstruct", "l_shipmode", "l_comment"]
DATES = ["l_shipdate", "l_commitdate", "l_receiptdate"]
IDS = ["l_orderkey", "l_partkey", "l_suppkey"]

AGGREGATES = [
    Expectation("expect_table_row_count_to_be_between", {"min_value": 1}, "count(*)"),
    observed("mean", "l_quantity", "avg({})", min_value=20, max_value=30),
    observed("max", "l_extendedprice", "max({})", min_value=1, max_value=200_000),
    observed("unique_value_count", "l_suppkey", "count(DISTINCT {})", min_value=1),
    observed("stdev", "l_quantity", "stddev({})", min_value=10, max_value=20),
]

# `repeated` comes from a join with the keys that occur more than once.
UNIQUE = Expectation(
    "expect_compound_columns_to_be_unique", {"column_list": KEY}, "repeated IS NULL"
)

# The quantity, the price and the tax fail, in 3% of the rows together.
NIGHTLY = [
    *map(present, ["l_orderkey", "l_partkey", "l_shipdate", "l_comment"]),
    between("l_quantity", 1, 49),
    between("l_discount", 0, 0.5),
    between("l_extendedprice", 0, 100_000),
    one_of("l_returnflag", "A", "N", "R"),
    one_of("l_shipmode", *MODES),
    none_of("l_shipinstruct", "UNKNOWN"),
    matches("l_shipmode", "^[A-Z ]+$"),
    length("l_comment", 10, 43),
    greater("l_receiptdate", "l_shipdate"),
    at_most("l_tax", "l_discount", 0.075),
    UNIQUE,
]

# What a careful team might write for this table. Every column is checked, and no check repeats.
HUNDRED = [
    *NIGHTLY,
    *map(present, ["l_suppkey", "l_linenumber", "l_commitdate", "l_receiptdate"]),
    *map(present, ["l_quantity", "l_extendedprice", "l_discount", "l_tax"]),
    *map(present, TEXTS[:4]),
    *map(filled, TEXTS),
    # Ranges
    *(between(column, 1, 2**40) for column in IDS),
    *(between(column, "1992-01-10", "1998-12-20") for column in DATES),
    between("l_linenumber", 1, 7),
    between("l_tax", 0, 0.08),
    above("l_quantity", 0),
    above("l_extendedprice", 905),
    # Codes, and the values that stand for "unknown" in source systems
    one_of("l_linestatus", "F", "O"),
    one_of("l_shipinstruct", *INSTRUCTIONS),
    one_of("l_linenumber", *range(1, 8)),
    one_of("l_discount", *(percent / 100 for percent in range(11))),
    one_of("l_tax", *(percent / 100 for percent in range(9))),
    *(none_of(column, -1, 0, 9999, 999_999_999) for column in IDS),
    *(none_of(column, "1900-01-01", "1970-01-01", "9999-12-31") for column in DATES),
    none_of("l_quantity", 999, 9999),
    none_of("l_extendedprice", 0.01, 9999.99, 99999.99),
    none_of("l_returnflag", "?", "-", "X"),
    none_of("l_linestatus", "?", "-"),
    none_of("l_shipmode", "N/A", "OTHER", "TBD"),
    none_of("l_comment", "n/a", "none", "null", "test", "no comment"),
    # The form of texts
    one_letter("l_returnflag"),
    one_letter("l_linestatus"),
    length("l_shipmode", 3, 10),
    length("l_shipinstruct", 4, 25),
    matches("l_returnflag", "^[A-Z]$"),
    matches("l_linestatus", "^[FO]$"),
    matches("l_shipinstruct", "^[A-Z]+( [A-Z]+)*$"),
    matches("l_comment", "^[ -~]*$"),
    matches("l_comment", "[a-z]{2}"),
    *(avoids(column, r"^\s|\s$") for column in TEXTS[:4]),
    avoids("l_shipinstruct", "(?i)do not|hold|cancel"),
    unlike("l_shipmode", "TEST%"),
    unlike("l_shipinstruct", "%OBSOLETE%"),
    # What must not be in free text
    avoids("l_comment", r"[\w.]+@\w+\.\w+"),
    avoids("l_comment", r"\d{4}[ -]?\d{4}[ -]?\d{4}"),
    avoids("l_comment", "https?://"),
    avoids("l_comment", "</?[a-z]+>"),
    avoids("l_comment", "(?i)password|secret"),
    unlike("l_comment", "%special%requests%"),
    unlike("l_comment", "%  %"),
    unlike("l_comment", "DELETED%"),
    # Columns against each other
    greater("l_extendedprice", "l_quantity"),
    greater("l_extendedprice", "l_discount"),
    greater("l_extendedprice", "l_tax"),
    greater("l_quantity", "l_discount"),
    at_most("l_discount", "l_tax", 0.1),
    at_most("l_linenumber", "l_orderkey", 6),
    differ("l_partkey", "l_suppkey"),
    differ("l_orderkey", "l_partkey"),
    differ("l_orderkey", "l_suppkey"),
    differ("l_shipdate", "l_receiptdate"),
    differ("l_shipmode", "l_shipinstruct"),
    differ("l_comment", "l_shipinstruct"),
    differ("l_returnflag", "l_linestatus"),
    combined(
        "l_returnflag", "l_linestatus", ("A", "F"), ("R", "F"), ("N", "F"), ("N", "O")
    ),
    combined(
        "l_linestatus",
        "l_shipmode",
        *((status, mode) for status in "FO" for mode in MODES),
    ),
    of_pair(
        "date_a_to_be_greater_than_or_equal_to_date_b",
        "l_receiptdate",
        "l_shipdate",
        "l_receiptdate >= l_shipdate",
    ),
    Expectation(
        "expect_select_column_values_to_be_unique_within_record",
        {"column_list": ["l_quantity", "l_extendedprice", "l_tax"]},
        "l_quantity <> l_extendedprice AND l_quantity <> l_tax AND l_extendedprice <> l_tax",
    ),
]
