#!/usr/bin/env bash
# The wheel works in a fresh environment that has no Rust, and pip also builds it from a git URL.
set -euo pipefail
checkout=$PWD

need procps
python .ci/notices.py | diff - THIRD-PARTY.txt || { echo 'Run: python .ci/notices.py >THIRD-PARTY.txt'; exit 1; }

rm -f dist/tlm-*.whl
make wheel
python -m zipfile --list dist/tlm-*.whl >"$SCRATCH/files"
for file in LICENSE-MIT LICENSE-APACHE THIRD-PARTY.txt tlm/py.typed; do grep -q "$file " "$SCRATCH/files"; done

# The source archive is the whole checkout, from which the last lines here build.
maturin sdist --out "$SCRATCH"
tar -tzf "$SCRATCH"/tlm-*.tar.gz | cut -d/ -f2- | sort >"$SCRATCH/files"
test -z "$(git ls-files Cargo.lock crates data pipelines tests/Cargo.toml | sort | comm -23 - "$SCRATCH/files")"

cd "$SCRATCH"
python -m venv fresh
wheel=$(echo "$checkout"/dist/tlm-*.whl)
fresh/bin/pip install --quiet --disable-pip-version-check --no-compile --constraint "$checkout/.ci/requirements.txt" \
    "${wheel}[notebook]" matplotlib nbclient pytest scipy

# The environment is not activated either.
mkdir tools
ln -s /usr/bin/* tools
rm -f tools/cargo* tools/rust*
without_rust() { env -i PATH="$SCRATCH/tools" HOME="$SCRATCH" "$@"; }
without_rust fresh/bin/python -m pytest -q -p no:cacheprovider "$checkout/crates/python/tests"
cp "$checkout/docs/example.ipynb" .
without_rust fresh/bin/jupyter-execute --inplace example.ipynb
grep -q 'image/svg+xml' example.ipynb
without_rust timeout 120 fresh/bin/python "$checkout/pipelines/examples/fit.py"
test -s fit/neutron.png
mkdir page
(cd page && without_rust ../fresh/bin/python "$checkout/tests/ci/examples.py" "$checkout/docs/python.md" python)

fresh/bin/pip uninstall --quiet --yes tlm
lend_build "$checkout" target
CARGO_TARGET_DIR=$SCRATCH/target fresh/bin/pip install --quiet --disable-pip-version-check "git+file://$checkout"
without_rust fresh/bin/python -c '
import tlm
ring = tlm.run({"kind": "heisenberg", "legs": 1, "length": 4, "J": 1}, "from-git")
assert abs(ring.result["energy"][0] + 2) < 1e-9'
