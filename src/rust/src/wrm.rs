//! Entry points of the wavelet-revised models.

use crate::convert::{Arg, Reals};
use crate::runner::{Outcome, Runner};
use crate::wavelet::Wavelet;
use extendr_api::prelude::*;
use spacreg_core::glm::{Glm, Observations};
use spacreg_core::lattice::Cells;
use spacreg_core::linalg::design::Estimates;
use spacreg_core::wavelet::smoother::Placement;
use spacreg_core::wavelet::Method;
use spacreg_core::wrm::adaptive::{self, AdaptiveFit};
use spacreg_core::wrm::fixed::{self, FixedFit, SmoothParts};
use spacreg_core::wrm::padding::Padding;
use spacreg_core::wrm::{Control, Fit};

choice!(Padding { "zero" => Zero, "mean" => Mean, "mirror" => Mirror });
accepts!(Control { tolerance: f64, max_iterations: usize });
accepts!(Placement { side: usize, origin: (usize, usize) });

accepts! {
    struct Filter {
        level: u32,
        wavelet: Wavelet,
        method: Method,
        padding: Padding,
        placement: Placement,
        control: Control,
    }
}

impl Filter {
    fn settings(&self) -> fixed::Settings<'static> {
        fixed::Settings {
            level: self.level,
            scaling: self.wavelet.0,
            method: self.method,
            padding: self.padding,
            placement: self.placement,
            control: self.control,
            start: None,
            may_hold_intercept: false,
            fit_smooth_parts: false,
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
returns!(FixedFit { fit: Fit, intercept_held: bool, smooth_parts: Option<SmoothParts> });

#[extendr]
fn wrm_fixed(
    data: Arg<Observations<'static>>,
    cells: Arg<Cells<'static>>,
    filter: Arg<Filter>,
    start: Arg<Option<Reals>>,
    may_hold_intercept: bool,
    fit_smooth_parts: bool,
    runner: Runner,
) -> Outcome<FixedFit> {
    let settings = fixed::Settings {
        start: *start,
        may_hold_intercept,
        fit_smooth_parts,
        ..filter.settings()
    };
    runner.run(move || fixed::fit(&data, *cells, &settings))
}

returns!(AdaptiveFit {
    fit: Fit,
    weights: Vec<f64>,
    shares: Vec<f64>,
    reach: usize,
    correlation_died_out: bool,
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
    fn wrm_smooth;
}
