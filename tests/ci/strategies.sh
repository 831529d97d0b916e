#!/usr/bin/env bash
# The two example strategies select what they say they do.
set -euo pipefail

settings=(SET=length=9 KEEP=900 ITERATIONS=12)
query=pipelines/strategies/few_triplets.sql
script=pipelines/strategies/favour_triplets.py
make states "${settings[@]}" OUT="$SCRATCH/plain"
make states "${settings[@]}" OUT="$SCRATCH/query" STRATEGY=$query
make states "${settings[@]}" OUT="$SCRATCH/script" STRATEGY=$script

python - <<'PYTHON'
import os

import polars as pl

# The first is the symmetry sector of the lowest level.
is_lowest = pl.col("class") == pl.col("class").first()
plain, query, script = (
    pl.read_parquet(f"{os.environ['SCRATCH']}/{name}/states.parquet").filter(is_lowest)["triplets"]
    for name in ("plain", "query", "script")
)
assert query.max() == 4 < plain.max()
assert script.mean() > plain.mean()
PYTHON

echo 'Each runs as its own header says, and what it claims holds.'
for strategy in pipelines/strategies/*; do
    read -ra words < <(grep -o 'make run .*' "$strategy")
    "${words[@]}" OUT="$SCRATCH/shipped-${strategy##*.}" PRUNE=yes
done
echo 'SELECT basis, class, key, weight AS score FROM states WHERE hole_distance <= 2' >"$SCRATCH/near.sql"
make run SET=length=9 KEEP=10000 OUT="$SCRATCH/barred" STRATEGY="$SCRATCH/near.sql"
python - <<'PYTHON'
import os

import polars as pl

# From data/reference/large.jsonl.
for name, exact in ("shipped-py", -14.907654), ("shipped-sql", -14.907654), ("barred", -11.127025):
    level = pl.read_parquet(f"{os.environ['SCRATCH']}/{name}/result.parquet").row(0, named=True)
    assert level["energy_variational"] > exact
    assert (level["error"] is None) == (name != "shipped-py"), name
    assert level["error"] is None or abs(level["energy"] - exact) < level["error"]
PYTHON

echo 'The path of OUT is no pattern and names no column, and a selection may have any codec.'
for out in k1 'k[1]' key=1; do
    make run SET="length=$([ "$out" = k1 ] && echo 6 || echo 7)" KEEP=100 ITERATIONS=2 OUT="$SCRATCH/$out" STRATEGY=$query
done
cmp "$SCRATCH"/{'k[1]',key=1}/result.parquet
for codec in gzip lz4 brotli; do
    echo "import sys, polars; polars.read_parquet(sys.argv[1]).select('basis', 'class', 'key', score='weight')\
.write_parquet(sys.argv[2], compression='$codec')" >"$SCRATCH/$codec.py"
    make run SET=length=7 KEEP=100 ITERATIONS=2 OUT="$SCRATCH/$codec" STRATEGY="$SCRATCH/$codec.py"
    cmp "$SCRATCH"/{gzip,"$codec"}/002/kept.basis
done

make -j2 compare-strategies OUT="$SCRATCH/study" LENGTHS=8 KEEP=2000 STRATEGIES="$query $script"
grep -q few.triplets "$SCRATCH"/study/compare-strategies/figures/*.svg
