//! Solves the equations by scoring, from the GLM.

use super::blocks::Blocks;
use super::stationary::Stationary;
use super::working::{cross_products, not_definite, Correlation};
use crate::glm::{Observations, Regression, Working};
use crate::lattice::{Cells, Layout};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::design::Estimates;
use crate::linalg::{dot, gather, long_dot, zipped};
use crate::memory::{self, squares, vectors};
use crate::wrm::root::{find_root, Root, Step};
use crate::wrm::Control;
use crate::{Error, Result};

#[derive(Debug, Clone, Copy)]
pub enum Structure {
    /// alpha^(distance^power) over the whole lattice.
    Fixed { alpha: f64, power: f64 },
    /// Within square blocks: one correlation, or one for each kind of lag.
    Blocks { side: usize, exchangeable: bool },
}

pub struct Gee {
    /// The covariance is the model's at scale 1 for a fixed correlation, and the sandwich over the
    /// blocks otherwise.
    pub estimates: Estimates,
    /// R^(-1/2) r.
    pub residuals: Vec<f64>,
    /// The sum of the squared Pearson residuals.
    pub squares: f64,
    pub correlations: Vec<f64>,
    pub iterations: usize,
    pub converged: bool,
}

fn weighted_columns(regression: &Regression, working: &Working) -> Vec<Vec<f64>> {
    regression
        .design
        .columns
        .iter()
        .map(|x| zipped(x, &working.root_weight, |x, w| x * w))
        .collect()
}

/// With `fixed_scale`, correlations by lag are relative to the variance of the GLM's residuals.
/// Without `whiten` there are no residuals.
pub fn fit(
    data: &Observations<'_>,
    cells: Cells<'_>,
    structure: Structure,
    fixed_scale: bool,
    whiten: bool,
) -> Result<Gee> {
    let layout = Layout::new(cells)?;
    let regression = Regression::new(data, &layout.places, layout.slots)?;
    let mut working = regression.working();
    let glm = regression.fit_glm(&mut working)?;
    let scale = regression.mean_square(&working).max(f64::MIN_POSITIVE);
    let rank = regression.design.rank();
    let mut correlation: Box<dyn Correlation> = match structure {
        Structure::Fixed { alpha, power } => {
            Box::new(Stationary::new(cells, &layout, alpha, power)?)
        }
        Structure::Blocks { side, exchangeable } => Box::new(Blocks::new(
            cells,
            &layout,
            side,
            exchangeable,
            rank,
            fixed_scale.then_some(scale),
        )?),
    };
    let weighted = vectors(rank + 1, layout.slots) + squares(12, rank);
    memory::require(weighted + correlation.peak(rank, layout.slots))?;
    // The search limits its steps on the scale of a link. A Gaussian response has its own unit.
    let unit = if data.family.is_linear() { scale.sqrt() } else { 1.0 };
    let times = |factor: f64, values: &[f64]| values.iter().map(|v| factor * v).collect::<Vec<_>>();
    let step = |in_units: &[f64]| {
        regression.update(&times(unit, in_units), &mut working)?;
        if !long_dot(&working.pearson, &working.pearson).is_finite() {
            return Ok(None);
        }
        match correlation.learn(&working.pearson) {
            Err(Error::Singular(_)) => return Ok(None),
            outcome => outcome?,
        }
        let columns = weighted_columns(&regression, &working);
        let slope = cross_products(&columns, &correlation.solve_roughly(&columns)?);
        let solved = correlation.solve(&working.pearson)?;
        let score: Vec<f64> = columns.iter().map(|column| long_dot(column, &solved)).collect();
        Ok(Cholesky::new(slope.as_ref()).map(|factor| {
            let direction = factor.solve(&score);
            Step { gain: dot(&direction, &score) / scale, direction: times(1.0 / unit, &direction) }
        }))
    };
    let control = Control {
        tolerance: if layout.slots > 100_000 { 1e-3 } else { 1e-6 },
        max_iterations: 100,
    };
    let Root { position, iterations, converged, .. } =
        find_root(&times(1.0 / unit, &glm.coefficients), control, step)?
            .ok_or_else(not_definite)?;
    let position = times(unit, &position);
    regression.update(&position, &mut working)?;
    correlation.learn(&working.pearson)?;
    let covariance =
        correlation.covariance(&weighted_columns(&regression, &working), &working.pearson)?;
    Ok(Gee {
        estimates: regression.design.estimates(&position, covariance.as_ref()),
        residuals: if whiten {
            gather(&correlation.whiten(&working.pearson)?, &layout.places)
        } else {
            Vec::new()
        },
        squares: long_dot(&working.pearson, &working.pearson),
        correlations: correlation.parameters(),
        iterations,
        converged,
    })
}
