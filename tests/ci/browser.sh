#!/bin/sh
# Opens the page of a run and of a study in Chromium. Needs Playwright for Python, and chromium on
# the PATH or in CHROMIUM.
set -eu

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
comment='</pre><script>document.title = "changed"</script><img src="x"> &amp;'
{ printf '# %s\n' "$comment"; cat data/models/tj-2x13.toml; } >"$scratch/model.toml"

make measure MODEL="$scratch/model.toml" OUT="$scratch/run" SET=length=7 KEEP=500 >/dev/null
make spin-gap OUT="$scratch/studies" LENGTHS='7 9' KEEP=800 >/dev/null

# Alone in a folder, so that a page that needs another file fails.
mkdir "$scratch/pages"
cp "$scratch/run/report.html" "$scratch/pages/run.html"
cp "$scratch/studies/spin-gap/report.html" "$scratch/pages/study.html"
python3 tests/ci/browser.py "$scratch/pages/run.html" "$comment" "$scratch"/run/figures/*.svg
python3 tests/ci/browser.py "$scratch/pages/study.html" 'spin gap = E(sz = 1)' "$scratch"/studies/spin-gap/figures/*.svg
