"""Runs job.sql."""

import os
from pathlib import Path

import duckdb

database = duckdb.connect(config={"threads": len(os.sched_getaffinity(0))})
database.execute("SET enable_progress_bar = false")
database.execute(Path("job.sql").read_text())
