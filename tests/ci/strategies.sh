#!/usr/bin/env bash
# The two example strategies select what they say they do.
set -euo pipefail

settings=(SET=length=9 KEEP=3000 ITERATIONS=12)
query=pipelines/strategies/few_triplets.sql
script=pipelines/strategies/favour_triplets.py
make states "${settings[@]}" OUT="$SCRATCH/plain"
make states "${settings[@]}" OUT="$SCRATCH/query" STRATEGY=$query
make states "${settings[@]}" OUT="$SCRATCH/script" STRATEGY=$script

python - <<'PYTHON'
import os

import polars as pl

plain, query, script = (
    pl.read_parquet(f"{os.environ['SCRATCH']}/{name}/states.parquet")["triplets"]
    for name in ("plain", "query", "script")
)
assert query.max() == 4 < plain.max()
assert script.mean() > plain.mean()
PYTHON

make -j2 compare-strategies OUT="$SCRATCH/study" LENGTHS=8 KEEP=2000 STRATEGIES="$query $script"
grep -q few.triplets "$SCRATCH"/study/compare-strategies/figures/*.svg
