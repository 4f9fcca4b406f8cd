//! Generalised estimating equations on a lattice (Carl and Kuehn 2007): X' R^-1 r = 0, for the
//! weighted columns X, the Pearson residuals r and a working correlation R.

mod blocks;
pub mod stationary;

use crate::glm::{gather, Observations, Regression, Working};
use crate::lattice::{Cells, Layout};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::design::Estimates;
use crate::linalg::{dot, long_dot, zipped};
use crate::wrm::root::{find_root, Root, Step};
use crate::wrm::Control;
use crate::{Error, Result};
use blocks::Blocks;
use faer::Mat;
use stationary::Stationary;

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

/// A working correlation. Vectors are on the layout's slots, and zero where no cell is.
trait Correlation {
    /// Estimates its parameters from the Pearson residuals.
    fn learn(&mut self, _residuals: &[f64]) -> Result<()> {
        Ok(())
    }

    /// R^-1 times each column, as nearly as the slope of the equation needs it.
    fn solve_roughly(&mut self, columns: &[Vec<f64>]) -> Result<Vec<Vec<f64>>>;

    fn solve(&mut self, residuals: &[f64]) -> Result<Vec<f64>>;

    fn covariance(&mut self, columns: &[Vec<f64>], residuals: &[f64]) -> Result<Mat<f64>>;

    /// R^(-1/2) `residuals`, by the symmetric root.
    fn whiten(&mut self, residuals: &[f64]) -> Result<Vec<f64>>;

    fn parameters(&self) -> Vec<f64>;
}

fn not_definite() -> Error {
    Error::Singular(
        "The working correlation is not positive definite. Use another `corstr`, or a smaller \
         `cluster`."
            .into(),
    )
}

fn cross_products(left: &[Vec<f64>], right: &[Vec<f64>]) -> Mat<f64> {
    Mat::from_fn(left.len(), right.len(), |i, j| long_dot(&left[i], &right[j]))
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
    let layout = Layout::new(cells);
    let regression = Regression::new(data, &layout.places, layout.slots)?;
    let mut working = regression.working();
    let glm = regression.fit_glm(&mut working)?;
    let scale = regression.mean_square(&working).max(f64::MIN_POSITIVE);
    let mut correlation: Box<dyn Correlation> = match structure {
        Structure::Fixed { alpha, power } => {
            Box::new(Stationary::new(cells, &layout, alpha, power)?)
        }
        Structure::Blocks { side, exchangeable } => {
            let rank = regression.design.rank();
            Box::new(Blocks::new(
                cells,
                &layout,
                side,
                exchangeable,
                rank,
                fixed_scale.then_some(scale),
            ))
        }
    };
    let step = |coefficients: &[f64]| {
        regression.update(coefficients, &mut working)?;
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
            Step { gain: dot(&direction, &score) / scale, direction }
        }))
    };
    let control = Control {
        tolerance: if layout.slots > 100_000 { 1e-3 } else { 1e-6 },
        max_iterations: 100,
    };
    let Root { position, iterations, converged, .. } =
        find_root(&glm.coefficients, control, step)?.ok_or_else(not_definite)?;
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
