#!/usr/bin/env bash
# Both ways to install give a tlm that runs a study outside the checkout.
set -euo pipefail
checkout=$PWD

study() {
    make -C "$1" test
    make -C "$1" -j2 spin-gap LENGTHS='5 7' KEEP=2000
    test -s "$1/out/spin-gap/report.html"
}

archive=$(make --silent dist | tail -n 1)
mkdir "$SCRATCH/un packed"
tar -C "$SCRATCH/un packed" --strip-components=1 -xzf "$archive"
(cd "$SCRATCH/un packed" && ls LICENSE-MIT LICENSE-APACHE THIRD-PARTY.txt CITATION.cff)
"$SCRATCH/un packed"/bin/tlm init "$SCRATCH/from archive"
study "$SCRATCH/from archive"

# Once the archive has moved, the study finds tlm on the PATH.
mv "$SCRATCH/un packed" "$SCRATCH/moved"
PATH="$SCRATCH/moved/bin:$PATH" make -C "$SCRATCH/from archive" test

cd "$SCRATCH"
git clone --quiet "$checkout" clone
lend_build "$checkout" target
cargo install --locked --path clone/crates/tlm --root cargo --target-dir target
test "$(ls cargo/bin)" = tlm
PATH="$SCRATCH/cargo/bin:$PATH"
tlm init from-git
study from-git
