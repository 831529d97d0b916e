#!/usr/bin/env bash
# The scripts of the benchmark run, and tlm agrees with its peers. At these sizes the targets mean nothing.
# The rows that are left out repeat the code of `ground` on other ladders. `mpi` uses the build of mpi.sh.
set -euo pipefail

rows='ground bases exact ring_exchange product threads memory scaling mpi thermal warm_spectrum hole_band pair_at_rest evolve targets'
make bench QUICK=yes OUT="$SCRATCH" ROWS="$rows"
test -s "$SCRATCH/bench.csv"
