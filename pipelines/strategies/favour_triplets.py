"""A strategy that gives each state a score; tlm keeps the best.

A state with many triplets costs more energy, so it lowers the ground state by more than its
weight suggests. This one ranks by weight times (1 + triplets).

    make run STRATEGY=pipelines/strategies/favour_triplets.py
"""

import sys

import polars as pl

states, output, _count = sys.argv[1:]
score = pl.col("weight") * (1 + pl.col("triplets"))
scored = pl.scan_parquet(states, glob=False).select("basis", "class", "key", score=score)
scored.sink_parquet(output)
