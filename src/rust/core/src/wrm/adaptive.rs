//! The adaptive WRM: estimating equations whose weight for each scale is learnt from the residuals.

use super::root::{find_root, Step};
use super::sandwich::Covariance;
use super::scales::Scales;
use super::{Control, Fit};
use crate::glm::{gather, Observations, Regression, Working};
use crate::lattice::{Cells, Layout};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{apply, dot, long_dot};
use crate::{Error, Result};
use faer::Mat;

/// The weights are estimated this often and then held: iterating them for ever can cycle.
const WEIGHT_UPDATES: usize = 2;
/// The least weight of the identity, relative to the precision of independent residuals.
const IDENTITY_FLOOR: f64 = 0.01;
const MAX_LEVELS: u32 = 6;
const MAX_GRID_CELLS: usize = 60_000_000;

pub struct AdaptiveFit {
    pub fit: Fit,
    /// Identity, x, y, then each level.
    pub weights: Vec<f64>,
    pub shares: Vec<f64>,
    pub reach: usize,
    pub correlation_died_out: bool,
}

/// Shortens runs of empty rows or columns that no kernel or taper can span.
fn squeeze(axis: &[i32]) -> Vec<i32> {
    const WIDEST_GAP: i32 = 130;
    let mut position = vec![-1; axis.iter().max().map_or(0, |&last| last as usize + 1)];
    axis.iter().for_each(|&v| position[v as usize] = 0);
    let (mut last, mut packed) = (0, 0);
    for (v, slot) in (0..).zip(&mut position).filter(|cell| *cell.1 == 0) {
        packed += (v - last).min(WIDEST_GAP);
        (last, *slot) = (v, packed);
    }
    axis.iter().map(|&v| position[v as usize]).collect()
}

/// Q times the weighted columns, and their information matrix A.
fn filter_design(
    regression: &Regression,
    working: &Working,
    scales: &mut Scales,
    filtered: &mut [Vec<f64>],
) -> Result<Cholesky> {
    let mut information = Mat::zeros(filtered.len(), filtered.len());
    let mut weighted = vec![0.0; regression.rows()];
    for (j, column) in regression.design.columns.iter().enumerate() {
        let inputs = column.iter().zip(&working.root_weight);
        weighted.iter_mut().zip(inputs).for_each(|(out, (x, w))| *out = x * w);
        scales.precision(&weighted, &mut filtered[j])?;
        for (k, earlier) in filtered[..=j].iter().enumerate() {
            information[(j, k)] = long_dot(&weighted, earlier);
        }
    }
    Cholesky::new(information.as_ref()).ok_or_else(|| {
        Error::Singular(
            "The covariates separate or fit the response exactly, so no residual is left from \
             which to learn the scale weights. Simplify the model."
                .into(),
        )
    })
}

pub fn fit(data: &Observations<'_>, cells: Cells<'_>, control: Control) -> Result<AdaptiveFit> {
    let (x, y) = (squeeze(cells.x), squeeze(cells.y));
    let cells = Cells { x: &x, y: &y };
    let extent = cells.extent();
    let levels = (data.y.len().ilog2() / 2).saturating_sub(1).clamp(3, MAX_LEVELS);
    let margin = 1 << (levels - 1);
    let (width, height) = (extent.0 + 2 * margin, extent.1 + 2 * margin);
    if width * height > MAX_GRID_CELLS.max(4 * data.y.len()) {
        return Err(Error::Limit(format!(
            "`level = \"auto\"` stores the lattice's bounding box, and these {} cells are spread \
             over {} x {}. Use a fixed `level`, a larger `cellsize`, or `smooth_glm()`.",
            data.y.len(),
            extent.0,
            extent.1
        )));
    }
    let layout = Layout::dense(cells, (margin, margin), width, height);
    let regression = Regression::new(data, &layout.places, layout.slots)?;
    let mut working = regression.working();
    let glm = regression.fit_glm(&mut working)?;
    let glm_residuals = gather(&working.pearson, &layout.places);

    let mut scales = Scales::new(layout.totals(std::iter::repeat(1.0)), width, levels)?;
    let mut filtered = vec![vec![0.0; layout.slots]; regression.design.rank()];
    let mut product = vec![0.0; layout.slots];
    let mut coefficients = glm.coefficients.clone();
    let (mut iterations, mut converged) = (0, false);
    for update in 1..=WEIGHT_UPDATES {
        scales.fit_weights(&working.pearson, IDENTITY_FLOOR / regression.mean_square(&working))?;
        let information = filter_design(&regression, &working, &mut scales, &mut filtered)?;
        let tolerance = if update < WEIGHT_UPDATES { 0.05 } else { control.tolerance };
        let root = find_root(&coefficients, Control { tolerance, ..control }, |coefficients| {
            regression.update(coefficients, &mut working)?;
            scales.precision(&working.pearson, &mut product)?;
            product.iter_mut().zip(&working.root_weight).for_each(|(p, w)| *p *= w);
            let score: Vec<f64> =
                regression.design.columns.iter().map(|c| long_dot(c, &product)).collect();
            let direction = information.solve(&score);
            Ok(Some(Step { gain: dot(&direction, &score), direction }))
        })?;
        converged = root.as_ref().is_some_and(|root| root.converged);
        if let Some(root) = root {
            (coefficients, iterations) = (root.position, iterations + root.iterations);
        }
        regression.update(&coefficients, &mut working)?;
    }

    let information = filter_design(&regression, &working, &mut scales, &mut filtered)?;
    let residuals = gather(&scales.whiten(&working.pearson)?, &layout.places);
    let covariance = Covariance::new(&working.pearson, &scales.mask, width, extent)?;
    let variance = covariance.sandwich(&information, &filtered)?;
    let fit = Fit {
        estimates: regression.design.estimates(&coefficients, variance.as_ref()),
        residuals,
        glm_coefficients: apply(regression.design.transform.as_ref(), &glm.coefficients),
        glm,
        glm_residuals,
        iterations,
        converged,
    };
    Ok(AdaptiveFit {
        fit,
        shares: scales.shares(),
        weights: scales.weights,
        reach: covariance.reach,
        correlation_died_out: covariance.died_out,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_gaps_beyond_every_reach_are_squeezed() {
        assert_eq!(squeeze(&[0, 5000, 3, 5001]), [0, 133, 3, 134]);
    }
}
