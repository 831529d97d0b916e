#!/usr/bin/env bash
# The code compiles for ARM, and its portable vector code passes its test under qemu.
set -euo pipefail
target=aarch64-unknown-linux-gnu

need gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user

# Without `rustup target add`, Debian's Rust serves. Its library for ARM is unpacked, not installed,
# which would bring a second architecture into the system.
if [ ! -d "$(rustc --print sysroot)/lib/rustlib/$target" ]; then
    need rustc-web
    export RUSTC=/usr/bin/rustc
    version=$(dpkg-query --show --showformat='${Version}' rustc-web)
    sysroot=$PWD/target/aarch64/sysroot-$version
    if [ ! -d "$sysroot" ]; then
        mkdir -p "$SCRATCH/lists/partial" target/aarch64
        arm=(-qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User=root
            -o Dir::State::lists="$SCRATCH/lists" -o Dir::State::status=/dev/null -o Dir::Cache="$SCRATCH")
        apt-get "${arm[@]}" update
        (cd "$SCRATCH" && apt-get "${arm[@]}" download "libstd-rust-web-dev=$version")
        dpkg --extract "$SCRATCH"/libstd-rust-web-dev_*.deb "$SCRATCH/unpacked"
        mv "$SCRATCH/unpacked/usr" "$sysroot"
    fi
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUSTFLAGS="--sysroot $sysroot"
fi

export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER='qemu-aarch64 -L /usr/aarch64-linux-gnu'
export CARGO_PROFILE_DEV_DEBUG=0 CARGO_INCREMENTAL=0
flags=(--locked --target "$target" --target-dir target/aarch64)

cargo check "${flags[@]}" --workspace
cargo test "${flags[@]}" -p tlm-core --lib cpu:: | tee "$SCRATCH/printed"
grep -q '^test runtime::cpu::.* ok' "$SCRATCH/printed"
