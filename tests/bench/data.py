"""TPC-H lineitem in the forms that the workloads read. Each is generated once."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import duckdb

FILES = 8
KEY = ["l_orderkey", "l_linenumber"]
MONEY = "decimal(15,2)"
# These type names mean the same to Spark and to DuckDB.
COLUMNS = {
    "l_orderkey": "long",
    "l_partkey": "long",
    "l_suppkey": "long",
    "l_linenumber": "integer",
    "l_quantity": MONEY,
    "l_extendedprice": MONEY,
    "l_discount": MONEY,
    "l_tax": MONEY,
    "l_returnflag": "string",
    "l_linestatus": "string",
    "l_shipdate": "date",
    "l_commitdate": "date",
    "l_receiptdate": "date",
    "l_shipinstruct": "string",
    "l_shipmode": "string",
    "l_comment": "string",
}


def literal(value: object) -> str:
    """A number, a text or a path as DuckDB's SQL."""
    if isinstance(value, int | float):
        return str(value)
    return "'" + str(value).replace("'", "''") + "'"


def read_parquet(folder: Path) -> str:
    return f"read_parquet({literal(folder / '*.parquet')})"


def read_csv(folder: Path) -> str:
    types = ", ".join(f"{name}: '{kind}'" for name, kind in COLUMNS.items())
    return (
        f"read_csv({literal(folder / '*.csv')}, header = true, columns = {{{types}}})"
    )


@dataclass(frozen=True)
class Data:
    root: Path
    scale: float

    def times(self, factor: int) -> "Data":
        return Data(self.root, self.scale * factor)

    def parquet(self) -> Path:
        return self._once("parquet", lambda folder: self._generate("parquet", folder))

    def csv(self) -> Path:
        return self._once("csv", lambda folder: self._generate("csv", folder))

    def changes(self) -> Path:
        """Updates of 4% of the orders, in every file, and 1% of new ones."""
        rows = read_parquet(self.parquet())
        query = f"""
            SELECT * REPLACE ('updated' AS l_comment) FROM {rows} WHERE l_orderkey % 25 = 0
            UNION ALL
            SELECT * REPLACE (-l_orderkey AS l_orderkey) FROM {rows} WHERE l_orderkey % 101 = 1"""
        return self._derive("changes", [query])

    def shuffled(self) -> Path:
        rows, place = read_parquet(self.parquet()), f"hash({', '.join(KEY)})"
        parts = [
            f"FROM {rows} WHERE {place} % {FILES} = {n} ORDER BY {place}"
            for n in range(FILES)
        ]
        return self._derive("shuffled", parts)

    def first_thousand(self) -> Path:
        return self._derive(
            "thousand", [f"FROM {read_parquet(self.parquet())} LIMIT 1000"]
        )

    def _generate(self, file_format: str, folder: Path) -> None:
        generator = Path(sys.executable).with_name("tpchgen-cli")
        options = [
            f"--scale-factor={self.scale:g}",
            "--tables=lineitem",
            f"--parts={FILES}",
        ]
        subprocess.run(
            [generator, file_format, *options, f"--output-dir={folder}"], check=True
        )
        for file in (folder / "lineitem").iterdir():
            file.rename(folder / file.name)
        (folder / "lineitem").rmdir()

    def _derive(self, name: str, queries: list[str]) -> Path:
        def write(folder: Path) -> None:
            duckdb.execute("SET enable_progress_bar = false")
            for number, query in enumerate(queries, 1):
                duckdb.execute(
                    f"COPY ({query}) TO {literal(folder / f'{name}.{number}.parquet')}"
                )

        return self._once(name, write)

    def _once(self, name: str, write: Callable[[Path], None]) -> Path:
        folder = self.root / f"scale-{self.scale:g}" / name
        if not folder.exists():
            print(f"generating {folder}", file=sys.stderr)
            # An interrupted generation must not pass for data.
            unfinished = folder.with_suffix(".unfinished")
            shutil.rmtree(unfinished, ignore_errors=True)
            unfinished.mkdir(parents=True)
            write(unfinished)
            unfinished.rename(folder)
        return folder
