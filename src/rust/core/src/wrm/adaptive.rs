//! The adaptive WRM: estimating equations whose weight for each scale is learnt from the residuals.

use super::overdispersion::Evening;
use super::root::{find_root, Root, Step};
use super::sandwich::{cell_shares, Covariance};
use super::scales::Scales;
use super::{Control, Fit};
use crate::glm::{gather, Glm, Observations, Regression, Working};
use crate::lattice::{Cells, Layout};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{apply, dot, long_dot};
use crate::{Error, Result};
use faer::Mat;

/// The least weight of the identity, relative to the precision of independent residuals. With
/// little of it the equation may have no root, and the next floor is tried.
const IDENTITY_FLOORS: [f64; 4] = [0.005, 0.02, 0.1, 0.5];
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

/// The estimating equation, with its scale weights as last learnt.
struct Equation<'a> {
    regression: &'a Regression,
    working: Working,
    evening: Evening,
    scales: Scales,
    /// Q times the weighted columns.
    filtered: Vec<Vec<f64>>,
    scratch: Vec<f64>,
}

impl Equation<'_> {
    fn move_to(&mut self, coefficients: &[f64]) -> Result<()> {
        self.regression.update(coefficients, &mut self.working)?;
        self.evening.apply(&mut self.working);
        Ok(())
    }

    /// Fills `filtered`, and returns the information matrix A.
    fn information(&mut self) -> Result<Cholesky> {
        let mut information = Mat::zeros(self.filtered.len(), self.filtered.len());
        for (j, column) in self.regression.design.columns.iter().enumerate() {
            let inputs = column.iter().zip(&self.working.root_weight);
            self.scratch.iter_mut().zip(inputs).for_each(|(out, (x, w))| *out = x * w);
            self.scales.precision(&self.scratch, &mut self.filtered[j])?;
            for (k, earlier) in self.filtered[..=j].iter().enumerate() {
                information[(j, k)] = long_dot(&self.scratch, earlier);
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

    /// Learns the weights at `start`, and solves the equation with them held.
    fn solve(&mut self, start: &[f64], floor: f64, control: Control) -> Result<Root> {
        let regression = self.regression;
        regression.update(start, &mut self.working)?;
        self.evening = Evening::new(regression.family, &self.working);
        self.evening.apply(&mut self.working);
        self.scales
            .fit_weights(&self.working.pearson, floor / regression.mean_square(&self.working))?;
        let information = self.information()?;
        let mut step = |coefficients: &[f64]| {
            self.move_to(coefficients)?;
            self.scales.precision(&self.working.pearson, &mut self.scratch)?;
            self.scratch.iter_mut().zip(&self.working.root_weight).for_each(|(p, w)| *p *= w);
            let score: Vec<f64> =
                regression.design.columns.iter().map(|c| long_dot(c, &self.scratch)).collect();
            let direction = information.solve(&score);
            Ok(Some(Step { gain: dot(&direction, &score), direction }))
        };
        let root = match regression.family.is_linear() {
            true => step(start)?.map(|step| Root::after(&step, start)),
            false => find_root(start, control, step)?,
        };
        Ok(root.unwrap_or(Root {
            position: start.to_vec(),
            gain: f64::INFINITY,
            iterations: 0,
            converged: false,
        }))
    }

    /// The weights are learnt twice and then held, because iterating them for ever can cycle.
    fn solve_from_glm(&mut self, glm: &Glm, control: Control) -> Result<Root> {
        let mut iterations = 0;
        for (k, floor) in IDENTITY_FLOORS.into_iter().enumerate() {
            let last = k + 1 == IDENTITY_FLOORS.len();
            let rough =
                self.solve(&glm.coefficients, floor, Control { tolerance: 0.05, ..control })?;
            iterations += rough.iterations;
            if rough.converged || last {
                let root = self.solve(&rough.position, floor, control)?;
                iterations += root.iterations;
                if root.converged || last {
                    return Ok(Root { iterations, ..root });
                }
            }
        }
        unreachable!("the last floor returns")
    }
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

    let mut equation = Equation {
        regression: &regression,
        evening: Evening::default(),
        working,
        scales: Scales::new(layout.totals(std::iter::repeat(1.0)), width, levels)?,
        filtered: vec![vec![0.0; layout.slots]; regression.design.rank()],
        scratch: vec![0.0; layout.slots],
    };
    let Root { position: coefficients, iterations, converged, .. } =
        equation.solve_from_glm(&glm, control)?;
    equation.move_to(&coefficients)?;
    let information = equation.information()?;
    let Equation { working, mut scales, filtered, .. } = equation;
    let residuals = gather(&scales.whiten(&working.pearson)?, &layout.places);
    let counted = cell_shares(data.family, &working.root_weight, regression.mean_square(&working));
    let covariance = Covariance::new(&working.pearson, &counted, width, extent)?;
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
