//! What steers a spectrum. The multiples of the error are checked by pipelines/calibration/observables.py.

tlm_core::thresholds! {
    pub const GREEN: GreenThresholds {
        /// A curve is off by up to about (E − E∞) / η of its source, over this.
        excess: f64 = 2.0,
        /// The source has at most the states that a target may have, over this.
        source_share: u64 = 8,
        /// The parts into which φ is split by energy. More select no better.
        windows: usize = 3,
        /// The Lanczos steps that tell those apart.
        window_steps: usize = 30,
        /// A part of φ with less of its weight does not steer the growth.
        minor: f64 = 0.05,
        /// The steepest slope of a pole against PT2 that is tried, in quarters.
        quarters: i32 = 16,
        /// The slope falls as the space grows, so only this share of it holds on the way to the limit.
        damping: f64 = 0.8,
        /// The spectra are compared at this multiple of the broadening that they are to serve.
        blur: f64 = 1.5,
        /// The error has this multiple of what no shift explains of the last step of the target, times the fall of its PT2,
        of_reshaping: f64 = 2.2,
        /// of the correction of the poles,
        of_shift: f64 = 0.2,
        /// of the change that halving the source makes, scaled by the energies to the change that is still to come,
        of_source: f64 = 1.25,
        /// and of the error bar of E₀.
        of_energy: f64 = 0.3,
    }
}
