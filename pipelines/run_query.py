"""Runs a strategy written in DuckDB's SQL: run_query.py QUERY STATES OUTPUT COUNT.

The query sees the table `states` and getvariable('count'). Its result is the selection.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

try:
    import duckdb
except ImportError:
    sys.exit(f"a .sql strategy needs DuckDB: {sys.executable} -m pip install duckdb")

query, states, output, count = sys.argv[1:]
database = duckdb.connect()
database.execute(f"SET VARIABLE count = {int(count)}")
try:
    with TemporaryDirectory() as folder:
        # DuckDB reads k[1] in a path as a pattern, and a folder named key=1 as a column.
        link = Path(folder, "states.parquet")
        link.symlink_to(Path(states).absolute())
        database.read_parquet(str(link)).create_view("states")
        database.sql(Path(query).read_text(encoding="utf-8-sig")).write_parquet(output)
except duckdb.Error as error:
    sys.exit(f"{query}: {error}")
