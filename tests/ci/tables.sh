#!/usr/bin/env bash
# DuckDB and Polars open every kind of table, and the README's queries run on the output of `make`.
set -euo pipefail

python tests/ci/examples.py README.md sql python

for pipeline in fast paper exact; do
    make run measure spectrum states OUT="$SCRATCH/$pipeline" PIPELINE=$pipeline SET=length=7 KEEP=1000 \
        LEVELS=2 OPERATOR=sz QX=1 QY=0 ETA=0.1 OMEGA=-2:6:17 >/dev/null
done
make -j2 sweep spin-gap OUT="$SCRATCH/studies" SWEEP=length=5,6 LENGTHS='5 7' KEEP=1000 >/dev/null
python tests/ci/open_tables.py out "$SCRATCH"
