//! Entry points for means over an uncertain linear predictor.

use crate::convert::{Arg, Reals};
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use rayon::prelude::*;
use spacreg_core::calibration::{Calibration, Knowledge, Survey};
use spacreg_core::family::Link;
use spacreg_core::memory::{self, vectors};

type FittedRows = Survey<'static>;

accepts!(FittedRows {
    y: Reals,
    weights: Reals,
    trend: Reals,
    effect: Reals,
    variance: Reals,
    prior_variance: Reals,
    score: Reals,
    information: Reals,
    noise: f64,
});

returns! {
    struct Moments { mean: Vec<f64>, variance: Vec<f64> }
}

/// Of the mean response, where the linear predictor is normal.
#[extendr]
fn response_moments(
    link: Arg<Link>,
    eta: Reals,
    variance: Reals,
    runner: Runner,
) -> Outcome<Moments> {
    runner.run(move || {
        memory::require(vectors(2, eta.len()))?;
        let (mean, variance) =
            eta.par_iter().zip(variance).map(|(&eta, &v)| link.moments(eta, v)).unzip();
        Ok(Moments { mean, variance })
    })
}

/// The centres at which normal predictors of the `other` variances have the same mean responses.
#[extendr]
fn matching_centres(
    link: Arg<Link>,
    eta: Reals,
    variance: Reals,
    other: Reals,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    runner.run(move || {
        memory::require(vectors(1, eta.len()))?;
        let centre = |i: usize| link.matching_centre(eta[i], variance[i], other[i]);
        Ok((0..eta.len()).into_par_iter().map(centre).collect())
    })
}

/// For new rows whose random part has an estimated `effect` and a `variance`.
#[extendr]
fn calibrating_shifts(
    survey: Arg<FittedRows>,
    effect: Reals,
    variance: Reals,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    runner.run(move || {
        let calibration = Calibration::new(&survey)?;
        let shift = |(&effect, &variance)| calibration.shift(Knowledge { effect, variance });
        memory::collect(effect.iter().zip(variance).map(shift))
    })
}

/// The calibrated predictor of each fitted row, as the other rows alone would give it.
#[extendr]
fn left_out_predictors(survey: Arg<FittedRows>, runner: Runner) -> Outcome<Moments> {
    runner.run(move || {
        let calibration = Calibration::new(&survey)?;
        memory::require(vectors(2, survey.y.len()))?;
        let of_row = |row: usize| {
            let known = survey.given_others(row);
            (survey.trend[row] + known.effect + calibration.shift(known), known.variance)
        };
        let (mean, variance) = (0..survey.y.len()).map(of_row).unzip();
        Ok(Moments { mean, variance })
    })
}

extendr_module! {
    mod means;
    fn response_moments;
    fn matching_centres;
    fn calibrating_shifts;
    fn left_out_predictors;
}
