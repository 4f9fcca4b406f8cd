//! Entry points of the wavelet-revised models.

use crate::convert::{column_numbers, Arg, Integers, Reals};
use crate::results::Items;
use crate::runner::{Outcome, Runner};
use crate::wavelet::Wavelet;
use extendr_api::prelude::*;
use spacreg_core::glm::{Glm, Observations};
use spacreg_core::lattice::Cells;
use spacreg_core::linalg::design::Estimates;
use spacreg_core::wavelet::Method;
use spacreg_core::wavelet::{band::Levels, separable::Placement};
use spacreg_core::wrm::adaptive::{self, AdaptiveFit};
use spacreg_core::wrm::fixed::{self, FixedFit, SmoothParts};
use spacreg_core::wrm::padding::Padding;
use spacreg_core::wrm::subsets::{self, Subset};
use spacreg_core::wrm::variance::Variance;
use spacreg_core::wrm::{Control, Fit};
use spacreg_core::Mat;

choice!(Padding { "zero" => Zero, "mean" => Mean, "mirror" => Mirror });
accepts!(Control { tolerance: f64, max_iterations: usize });
accepts!(Levels { finer: u32, coarser: Option<u32> });
accepts!(Placement { side: usize, origin: (usize, usize) });

accepts! {
    struct Filter {
        levels: Levels,
        wavelet: Wavelet,
        method: Method,
        padding: Padding,
        placement: Placement,
        control: Control,
        may_hold_intercept: bool,
    }
}

impl Filter {
    fn settings(&self) -> fixed::Settings<'static> {
        fixed::Settings {
            levels: self.levels,
            scaling: self.wavelet.0,
            method: self.method,
            padding: self.padding,
            placement: self.placement,
            control: self.control,
            start: None,
            may_hold_intercept: self.may_hold_intercept,
            fit_smooth_parts: false,
            robust: false,
        }
    }
}

returns!(Glm { separated: bool });
returns!(Fit {
    estimates: Estimates,
    residuals: Vec<f64>,
    glm: Glm,
    glm_residuals: Vec<f64>,
    iterations: usize,
    converged: bool,
});
returns!(SmoothParts { coefficients: Vec<f64>, predictor: Vec<f64> });
returns!(Variance { covariance: Mat<f64>, doubt: Mat<f64>, df: f64, reach: f64 });
returns!(FixedFit {
    fit: Fit,
    intercept_held: bool,
    smooth_parts: Option<SmoothParts>,
    robust: Option<Variance>,
});

#[extendr]
fn wrm_fixed(
    data: Arg<Observations<'static>>,
    cells: Arg<Cells<'static>>,
    filter: Arg<Filter>,
    start: Arg<Option<Reals>>,
    fit_smooth_parts: bool,
    robust: bool,
    runner: Runner,
) -> Outcome<FixedFit> {
    let settings = fixed::Settings { start: *start, fit_smooth_parts, robust, ..filter.settings() };
    runner.run(move || fixed::fit(&data, *cells, &settings))
}

returns!(AdaptiveFit {
    fit: Fit,
    weights: Vec<f64>,
    shares: Vec<f64>,
    variance: Variance,
});

#[extendr]
fn wrm_adaptive(
    data: Arg<Observations<'static>>,
    cells: Arg<Cells<'static>>,
    control: Arg<Control>,
    runner: Runner,
) -> Outcome<AdaptiveFit> {
    runner.run(move || adaptive::fit(&data, *cells, *control))
}

/// A fit for each of `responses`, or none where it fails.
#[extendr]
fn wrm_fixed_each(
    data: Arg<Observations<'static>>,
    responses: Arg<Vec<Reals>>,
    cells: Arg<Cells<'static>>,
    filter: Arg<Filter>,
    runner: Runner,
) -> Outcome<Items<Option<FixedFit>>> {
    runner.run(move || fixed::fit_each(&data, &responses, *cells, &filter.settings()).map(Items))
}

#[extendr]
fn wrm_adaptive_each(
    data: Arg<Observations<'static>>,
    responses: Arg<Vec<Reals>>,
    cells: Arg<Cells<'static>>,
    control: Arg<Control>,
    runner: Runner,
) -> Outcome<Items<Option<AdaptiveFit>>> {
    runner.run(move || adaptive::fit_each(&data, &responses, *cells, *control).map(Items))
}

returns!(Subset { coefficients: Vec<f64>, loss: f64, converged: bool });

/// Each subset has the numbers of its columns, from zero.
#[extendr]
fn wrm_subsets(
    data: Arg<Observations<'static>>,
    subsets: Arg<Vec<Integers>>,
    cells: Arg<Cells<'static>>,
    filter: Arg<Filter>,
    runner: Runner,
) -> Outcome<Items<Option<Subset>>> {
    runner.run(move || {
        let subsets = column_numbers(&subsets)?;
        subsets::fit(&data, &subsets, *cells, &filter.settings()).map(Items)
    })
}

#[extendr]
fn wrm_smooth(
    values: Reals,
    cells: Arg<Cells<'static>>,
    filter: Arg<Filter>,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    runner.run(move || fixed::smooth_values(values, *cells, &filter.settings()))
}

extendr_module! {
    mod wrm;
    fn wrm_fixed;
    fn wrm_adaptive;
    fn wrm_fixed_each;
    fn wrm_adaptive_each;
    fn wrm_subsets;
    fn wrm_smooth;
}
