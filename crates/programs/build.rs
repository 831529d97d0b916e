//! Links the programs at a fixed address. A run starts a dozen of them in each iteration, and relocating one takes
//! as long as all the rest of its start.

pub fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let has = |name, text| std::env::var(name).is_ok_and(|value| value.contains(text));
    // Only where it is tested. A static program starts through code that must relocate it.
    if has("TARGET", "x86_64-unknown-linux-gnu") && !has("CARGO_CFG_TARGET_FEATURE", "crt-static") {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
