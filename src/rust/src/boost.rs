//! The entry point of boosting.

use crate::convert::Arg;
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use spacreg_core::boost::{Block, Step};
use spacreg_core::glm::Observations;
use spacreg_core::Mat;

accepts!(Block { size: usize, ridge: f64 });

returns! {
    /// The first four have a value for each step. Learners count from 1, the constant. A block
    /// has no one change.
    struct Boosted {
        learner: Vec<f64>,
        change: Vec<f64>,
        loss: Vec<f64>,
        df: Vec<f64>,
        coefficients: Vec<f64>,
        means: Vec<f64>,
        stop: usize,
        covariance: Mat<f64>,
        shortened: usize,
    }
}

#[extendr]
fn boost(
    data: Arg<Observations<'static>>,
    blocks: Arg<Vec<Block>>,
    steps: usize,
    rate: f64,
    runner: Runner,
) -> Outcome<Boosted> {
    runner.run(move || {
        let fit = spacreg_core::boost::fit(&data, &blocks, steps, rate)?;
        let path = |field: fn(&Step) -> f64| fit.steps.iter().map(field).collect();
        Ok(Boosted {
            learner: path(|step| step.learner as f64 + 1.0),
            change: path(|step| if let [change] = step.changes[..] { change } else { f64::NAN }),
            loss: path(|step| step.loss),
            df: path(|step| step.df),
            coefficients: fit.coefficients,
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
