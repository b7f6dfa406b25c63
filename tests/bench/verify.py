"""Compares what a program wrote with what DuckDB computes from the input."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import duckdb
from deltalake import DeltaTable


class TrialFailed(Exception):
    """A program failed, or its result is wrong."""


@dataclass(frozen=True)
class Probe:
    """Two queries that must agree. `found` reads the table in `folder` as `output`."""

    folder: str
    found: str
    expected: str


def data_files(table: Path) -> list[Path]:
    if (table / "_delta_log").exists():
        paths = DeltaTable(table).get_add_actions().column("path").to_pylist()
        return [table / unquote(path) for path in paths]
    return sorted(table.glob("*.parquet"))


def verify(probe: Probe, run_folder: Path) -> None:
    table = run_folder / probe.folder
    files = [str(file) for file in data_files(table)]
    if not files:
        raise TrialFailed(f"{table} has no data files")
    try:
        with connect() as database:
            database.read_parquet(files, union_by_name=True).create_view("output")
            found = database.sql(probe.found).fetchall()
    except duckdb.Error as error:
        raise TrialFailed(f"{table} cannot be read: {error}") from error
    expected = answer(probe.expected)
    if not agree(found, expected):
        raise TrialFailed(f"{table} is wrong: found {found}, expected {expected}")


def connect() -> duckdb.DuckDBPyConnection:
    database = duckdb.connect(config={"autoinstall_known_extensions": False})
    return database.execute("SET enable_progress_bar = false")


@cache
def answer(query: str) -> list[tuple[Any, ...]]:
    with connect() as database:
        return database.sql(query).fetchall()


def agree(found: object, expected: object) -> bool:
    if isinstance(found, list | tuple) and isinstance(expected, list | tuple):
        return len(found) == len(expected) and all(map(agree, found, expected))
    if isinstance(found, float) and isinstance(expected, float):
        # Spark rounds the mean of a decimal to six places.
        return math.isclose(found, expected, rel_tol=0, abs_tol=1e-6)
    return found == expected
