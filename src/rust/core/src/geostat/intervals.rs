//! Intervals for the parameters of a fitted field and nugget.

use super::fit::{singular, Layout};
use super::objective::{Fitted, Objective, Settings, FIELD};
use super::trend::Trend;
use crate::intervals::{self, Deviance, Intervals, Model, Profiled, Request, Scale};
use crate::optimise::Point;
use crate::parameters::VARIANCE;
use crate::sites::{max_min_order, Site, Ties};
use crate::{memory, Result};

impl Deviance for Objective<'_> {
    fn visit(&mut self, position: Vec<f64>) -> Result<Option<Point<Scale>>> {
        let Some(point) = Objective::visit(self, position)? else { return Ok(None) };
        let Point { position, value, gradient, curvature, state } = point;
        let variance = state.profile.residual_squares / state.profile.degrees;
        let state = Scale { value: variance, slopes: state.variance_slopes };
        Ok(Some(Point { position, value, gradient, curvature, state }))
    }
}

pub fn intervals(
    sites: &[Site],
    (x, y): (&[f64], &[f64]),
    settings: &Settings,
    (fitted, ties): (&Fitted, Ties),
    requests: &[Request],
    quantile: f64,
) -> Result<Intervals> {
    let order = max_min_order(sites, sites.len(), ties)?;
    let trend = Trend::new(x, y, &Vec::from_iter(0..x.len() / y.len()), &order)?;
    let layout = Layout::new(sites, &order, settings)?;
    let likelihood = &*layout.likelihood(settings)?;
    memory::require(likelihood.peak(trend.data.ncols(), layout.table.estimated.len()))?;

    let table = &layout.table;
    let degrees = y.len() - if settings.restricted { trend.design.rank() } else { 0 };
    let model = Model {
        table: table.clone(),
        estimates: fitted.position(table),
        search: table.search(settings.tolerance(), 0.0),
        profiled: Some(Profiled { owner: FIELD, name: VARIANCE, degrees: degrees as f64 }),
    };
    let mut objective = Objective { likelihood, data: &trend.data, table, settings };
    intervals::intervals(&mut objective, model, requests, quantile)?.ok_or_else(singular)
}
