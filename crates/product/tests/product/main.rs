//! Each fast path of the core against a plain computation.

/// Calls `function::<K, S>` as `dispatch!` would, but with two choices in place of four, which halves the
/// compile time. Wide keys and complex amplitudes serve every sector.
macro_rules! either {
    ($case:expr, $function:ident($($argument:expr),*)) => {
        if $case.sector.complex || tlm_product::key::key_bits(&$case.system) > 64 {
            $function::<tlm_product::key::Wide, tlm_core::Complex64>($($argument),*)
        } else {
            $function::<u64, f64>($($argument),*)
        }
    };
}

mod cases;
mod expansion;
mod kernel;
mod levels;
mod occupation;
mod ranks;
mod seeds;
mod truncation;

use tlm_core::runtime::context::Context;

fn roomy() -> Context<'static> {
    Context::alone(1 << 30)
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64, case: &cases::SectorCase) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} in {case}");
}
