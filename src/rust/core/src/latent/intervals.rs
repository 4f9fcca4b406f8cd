//! Intervals for the parameters of a fitted model.

use super::fit::with_fitter;
use super::fitter::Fitter;
use super::specification::{Settings, Term};
use super::system::singular;
use crate::family::DISPERSION;
use crate::glm::Observations;
use crate::intervals::{self, Deviance, Intervals, Model, Profiled, Request, Scale};
use crate::optimise::Point;
use crate::parameters::Owner;
use crate::Result;

/// A search lets expectation propagation settle over its steps. A single visit has to repeat.
const MOST_REPEATS: usize = 5;

struct Marginal<'a> {
    fitter: Fitter<'a>,
    /// The coefficients at the estimates.
    mode: Vec<f64>,
}

impl Deviance for Marginal<'_> {
    fn visit(&mut self, position: Vec<f64>) -> Result<Option<Point<Scale>>> {
        let mut found = self.fitter.evaluate(position.clone())?;
        for _ in 0..MOST_REPEATS {
            if found.as_ref().is_some_and(|point| !point.state.converged) {
                found = self.fitter.evaluate(position.clone())?;
            }
        }
        let Some(Point { position, value, gradient, curvature, state }) = found else {
            return Ok(None);
        };
        if self.mode.is_empty() {
            self.mode = state.mode;
        }
        let state = Scale { value: state.scale, slopes: state.scale_slopes };
        Ok(Some(Point { position, value, gradient, curvature, state }))
    }

    fn come_back(&mut self) -> Result<()> {
        self.fitter.restore(self.mode.clone())
    }
}

/// The `terms` and the family start at their estimates, and `ridge` is the fit's.
pub fn intervals(
    data: &Observations<'_>,
    terms: &[Term<'_>],
    settings: &Settings,
    ridge: f64,
    requests: &[Request],
    quantile: f64,
) -> Result<Intervals> {
    with_fitter(data, terms, settings, ridge, |mut fitter, _, _| {
        fitter.start_method(&mut [fitter.table.start()])?;
        let scale = Profiled { owner: Owner::Family, name: DISPERSION, degrees: fitter.degrees() };
        let model = Model {
            table: fitter.table.clone(),
            estimates: fitter.table.start(),
            search: fitter.search(),
            profiled: settings.profile_scale.then_some(scale),
        };
        let mut marginal = Marginal { fitter, mode: Vec::new() };
        intervals::intervals(&mut marginal, model, requests, quantile)?.ok_or_else(singular)
    })
}
