//! The entry point of boosting.

use crate::convert::Arg;
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use spacreg_core::boost::Step;
use spacreg_core::glm::Observations;
use spacreg_core::Mat;

returns! {
    /// The first four have a value for each step. Columns count from 1, the constant.
    struct Boosted {
        column: Vec<f64>,
        change: Vec<f64>,
        loss: Vec<f64>,
        df: Vec<f64>,
        start: f64,
        means: Vec<f64>,
        stop: usize,
        covariance: Mat<f64>,
        shortened: usize,
    }
}

#[extendr]
fn boost(
    data: Arg<Observations<'static>>,
    steps: usize,
    rate: f64,
    runner: Runner,
) -> Outcome<Boosted> {
    runner.run(move || {
        let fit = spacreg_core::boost::fit(&data, steps, rate)?;
        let path = |field: fn(&Step) -> f64| fit.steps.iter().map(field).collect();
        Ok(Boosted {
            column: path(|step| step.column as f64 + 1.0),
            change: path(|step| step.change),
            loss: path(|step| step.loss),
            df: path(|step| step.df),
            start: fit.start,
            means: fit.means,
            stop: fit.stop,
            covariance: fit.covariance,
            shortened: fit.shortened,
        })
    })
}

extendr_module! {
    mod boost;
    fn boost;
}
