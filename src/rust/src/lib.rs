//! The bridge between R and the core: each entry point converts, calls and converts back.
//!
//! After changing a signature, run `tools/make-wrappers.R`.

#[macro_use]
mod convert;
#[macro_use]
mod results;

mod areas;
mod boost;
mod diagnostics;
mod gee;
mod geostat;
mod intervals;
mod jumps;
mod latent;
mod lattice;
mod means;
mod pages;
mod parameters;
mod pool;
mod prepare;
mod runner;
mod shared;
mod simulate;
mod terms;
mod wavelet;
mod wrm;

use extendr_api::prelude::*;

extendr_module! {
    mod spacreg;
    use areas;
    use boost;
    use diagnostics;
    use gee;
    use geostat;
    use jumps;
    use latent;
    use lattice;
    use means;
    use runner;
    use simulate;
    use terms;
    use wavelet;
    use wrm;
}
