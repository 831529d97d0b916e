#!/usr/bin/env bash
# Every link of the manual leads somewhere, and every command of the README, the tutorial and the recipes runs.
set -euo pipefail
checkout=$PWD

python tests/ci/links.py ./*.md docs/*.md

mkdir "$SCRATCH"/{bin,readme,tutorial,recipes}
ln -s "$checkout/target/release/tlm" "$SCRATCH/bin"
PATH=$SCRATCH/bin:$PATH
follow() { (cd "$SCRATCH/$1" && python "$checkout/tests/ci/examples.py" "$checkout/$2" sh sql python); }

git ls-files -z | tar --null -T - -c | tar -x -C "$SCRATCH/readme"
TLM_BIN=$checkout/target/release follow readme README.md
follow tutorial docs/tutorial.md
follow recipes docs/recipes.md
TLM_BIN=$checkout/target/release follow readme docs/evolution.md
# In a checkout the path of tlm is relative.
TLM_BIN=../bin follow readme docs/thermal.md
