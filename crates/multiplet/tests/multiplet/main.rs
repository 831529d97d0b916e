//! The multiplet basis against references, the product basis, and H applied to product states one by one.

mod cases;
mod observables;
mod resources;
mod spectra;
mod truncated;
