//! Entry points of the estimating equations.

use crate::convert::{Arg, Reals};
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use spacreg_core::gee::{self, stationary, Gee, Structure};
use spacreg_core::glm::Observations;
use spacreg_core::lattice::Cells;
use spacreg_core::linalg::design::Estimates;

pub enum Kind {
    Fixed,
    Exchangeable,
    Quadratic,
}

choice!(Kind { "fixed" => Fixed, "exchangeable" => Exchangeable, "quadratic" => Quadratic });

accepts! {
    /// A fixed correlation reads `alpha` and `power`, and the others `side`.
    struct Working { kind: Kind, alpha: f64, power: f64, side: usize, fixed_scale: bool }
}

returns!(Gee {
    estimates: Estimates,
    residuals: Vec<f64>,
    squares: f64,
    correlations: Vec<f64>,
    iterations: usize,
    converged: bool,
});

#[extendr]
fn gee_fit(
    data: Arg<Observations<'static>>,
    cells: Arg<Cells<'static>>,
    working: Arg<Working>,
    whiten: bool,
    runner: Runner,
) -> Outcome<Gee> {
    let Working { kind, alpha, power, side, fixed_scale } = working.0;
    let structure = match kind {
        Kind::Fixed => Structure::Fixed { alpha, power },
        Kind::Exchangeable => Structure::Blocks { side, exchangeable: true },
        Kind::Quadratic => Structure::Blocks { side, exchangeable: false },
    };
    runner.run(move || gee::fit(&data, *cells, structure, fixed_scale, whiten))
}

#[extendr]
fn spread_values(
    values: Reals,
    cells: Arg<Cells<'static>>,
    alpha: f64,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    runner.run(move || stationary::spread(values, *cells, alpha))
}

extendr_module! {
    mod gee;
    fn gee_fit;
    fn spread_values;
}
