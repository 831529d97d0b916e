#!/usr/bin/env bash
# Opens the page of a run and of two studies in Chromium, which may be named in CHROMIUM.
set -euo pipefail

[ -n "${CHROMIUM-}" ] || need chromium fonts-liberation

comment='</pre><script>document.title = "changed"</script><img src="x"> &amp;'
{ printf '# %s\n' "$comment"; cat data/models/tj-2x13.toml; } >"$SCRATCH/model.toml"

# check FOLDER TEXT. The page is alone in its folder, so one that needs another file fails.
check() {
    alone=$(mktemp -d "$SCRATCH/XXXXXX")
    cp "$SCRATCH/$1/report.html" "$alone"
    python tests/ci/browser.py "$alone/report.html" "$2" "$SCRATCH/$1"/figures/*.svg
}

make measure spectrum MODEL="$SCRATCH/model.toml" OUT="$SCRATCH/run" SET=length=7 KEEP=800 QX=all QY=1 >/dev/null
make -j2 spin-gap dispersion OUT="$SCRATCH" LENGTHS='5 7' KEEP=800 >/dev/null
check run "$comment"
check spin-gap 'spin gap = E(sz = 1)'
check dispersion 'the lowest level at each momentum'
