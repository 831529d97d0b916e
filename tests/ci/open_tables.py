"""Reads every table under the given folders with DuckDB and with Polars, which must agree."""

import sys
from pathlib import Path

import duckdb
import polars as pl

tables = sorted(path for folder in sys.argv[1:] for path in Path(folder).rglob("*.parquet"))
assert tables, "no table found"
for path in tables:
    frame, relation = pl.read_parquet(path, glob=False), duckdb.read_parquet(str(path))
    assert frame.columns == relation.columns, path
    assert frame.rows() == relation.fetchall(), path
    assert "tlm.version" in pl.read_parquet_metadata(path), path
print(len(tables), "tables:", *sorted({path.name for path in tables}))
