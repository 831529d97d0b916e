//! Links the programs at a fixed address. A run starts a dozen of them in each iteration, and relocating one takes
//! as long as all the rest of its start.

pub fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("TARGET").is_ok_and(|target| target.ends_with("-linux-gnu")) {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
