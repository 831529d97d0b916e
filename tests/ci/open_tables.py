"""Reads every table under the given folders with DuckDB, Polars and pyarrow, which must agree."""

import sys
from pathlib import Path

import duckdb
import polars as pl
import pyarrow.parquet

tables = sorted(path for folder in sys.argv[1:] for path in Path(folder).rglob("*.parquet"))
assert tables, "no table found"
for path in tables:
    frame, relation = pl.read_parquet(path, glob=False), duckdb.read_parquet(str(path))
    arrow = pyarrow.parquet.ParquetFile(path)
    assert frame.columns == relation.columns, path
    assert frame.rows() == relation.fetchall(), path
    assert frame.to_dicts() == arrow.read().to_pylist(), path
    assert b"tlm.version" in arrow.metadata.metadata, path
print(len(tables), "tables:", *sorted({path.name for path in tables}))
