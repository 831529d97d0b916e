#!/usr/bin/env bash
# DuckDB, Polars and pyarrow open every kind of table.
set -euo pipefail

for pipeline in fast paper exact; do
    KEEP=1000 make run measure spectrum states OUT="$SCRATCH/$pipeline" PIPELINE=$pipeline SET=length=7 \
        LEVELS=2 OPERATOR=sz QX=1 QY=0 ETA=0.1 OMEGA=-2:6:17 >/dev/null
done
make -j2 sweep spin-gap OUT="$SCRATCH/studies" SWEEP=J=0.4,0.5 LENGTHS='5 7' KEEP=1000 >/dev/null
python tests/ci/open_tables.py "$SCRATCH"

echo 'So do the oldest versions that we name, and the Python package works with that Polars.'
oldest=$(mktemp -d)
trap 'rm -rf "$oldest"' EXIT
python -m venv "$oldest"
"$oldest/bin/pip" install --quiet --disable-pip-version-check --no-compile -r .ci/oldest.txt
"$oldest/bin/python" tests/ci/open_tables.py "$SCRATCH"
package=$PWD/crates/python
(cd "$SCRATCH" && PYTHONPATH=$package "$oldest/bin/python" -B -c '
import tlm
ring = tlm.run({"kind": "heisenberg", "legs": 1, "length": 4, "J": 1}, "ring")
assert abs(ring.result["energy"][0] + 2) < 1e-9')
