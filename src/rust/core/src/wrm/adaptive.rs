//! The adaptive WRM: estimating equations whose weight for each scale is learnt from the residuals.

use super::overdispersion::Evening;
use super::root::{find_root, Root, Step};
use super::scales::{Kernels, Scales};
use super::variance::{self, Solution, Variance};
use super::{each_response, Control, Fit};
use crate::glm::{gram_peak, Glm, Observations, Regression, Working};
use crate::lattice::{Cells, Layout};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{apply, dot, gather, long_dot, CHUNK};
use crate::memory::{self, vectors, Bytes};
use crate::{Error, Result};
use faer::Mat;
use rayon::prelude::*;

/// The least weight of the identity, relative to the precision of independent residuals. With
/// little of it the equation may have no root, and the next floor is tried.
const IDENTITY_FLOORS: [f64; 4] = [0.005, 0.02, 0.1, 0.5];
const MAX_LEVELS: u32 = 6;

pub struct AdaptiveFit {
    pub fit: Fit,
    /// Identity, x, y, then each level.
    pub weights: Vec<f64>,
    pub shares: Vec<f64>,
    pub variance: Variance,
}

/// The estimating equation, with its scale weights as last learnt.
struct Equation<'a> {
    regression: &'a Regression,
    working: Working,
    evening: Evening,
    scales: Scales<'a>,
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
            let slots = (&mut self.scratch, column, &self.working.root_weight).into_par_iter();
            slots.with_min_len(CHUNK).for_each(|(out, x, w)| *out = x * w);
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
            let slots = (&mut self.scratch, &self.working.root_weight).into_par_iter();
            slots.with_min_len(CHUNK).for_each(|(product, w)| *product *= w);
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

/// What does not depend on the response.
struct Lattice {
    layout: Layout,
    kernels: Kernels,
}

impl Lattice {
    fn new(data: &Observations<'_>, cells: Cells<'_>) -> Result<(Self, Regression)> {
        let levels = (data.y.len().ilog2() / 2).saturating_sub(1).clamp(3, MAX_LEVELS);
        let layout = Layout::new(cells)?;
        let regression = Regression::new(data, &layout.places, layout.slots)?;
        Ok((Self { kernels: Kernels::new(&layout, levels)?, layout }, regression))
    }

    /// The memory that `fit` takes. The scales are dropped before the variance is estimated.
    fn peak(&self, regression: &Regression) -> Result<Bytes> {
        let (rank, slots) = (regression.design.rank(), self.layout.slots);
        let equation = vectors(rank + 6, slots) + gram_peak(rank, slots);
        let variance = variance::peak(&self.layout, regression.family, rank)?;
        Ok(equation + Scales::peak(&self.kernels).max(variance))
    }

    fn fit(&self, regression: &Regression, control: Control, whiten: bool) -> Result<AdaptiveFit> {
        let layout = &self.layout;
        let mut working = regression.working();
        let glm = regression.fit_glm(&mut working)?;
        let places = if whiten { &layout.places[..] } else { &[] };
        let glm_residuals = gather(&working.pearson, places);
        let mut equation = Equation {
            regression,
            evening: Evening::default(),
            working,
            scales: Scales::new(&self.kernels),
            filtered: (0..regression.design.rank()).map(|_| vec![0.0; layout.slots]).collect(),
            scratch: vec![0.0; layout.slots],
        };
        let Root { position: coefficients, iterations, converged, .. } =
            equation.solve_from_glm(&glm, control)?;
        equation.move_to(&coefficients)?;
        equation.information()?;
        let Equation { working, mut scales, filtered, evening, mut scratch, .. } = equation;
        scales.precision(&working.pearson, &mut scratch)?;
        let residuals =
            if whiten { gather(&scales.whiten(&working.pearson)?, places) } else { Vec::new() };
        let (shares, weights) = (scales.shares(), scales.weights.clone());
        drop(scales);
        let variance = variance::estimate(&Solution {
            layout,
            regression,
            coefficients: &coefficients,
            working: &working,
            evening: &evening,
            is_evened: true,
            filtered_residuals: scratch,
            scores: &filtered,
        })?;
        let fit = Fit {
            estimates: regression.design.estimates(&coefficients, variance.covariance.as_ref()),
            residuals,
            glm_coefficients: apply(regression.design.transform.as_ref(), &glm.coefficients),
            glm,
            glm_residuals,
            iterations,
            converged,
        };
        Ok(AdaptiveFit { fit, shares, weights, variance })
    }
}

pub fn fit(data: &Observations<'_>, cells: Cells<'_>, control: Control) -> Result<AdaptiveFit> {
    let (lattice, regression) = Lattice::new(data, cells)?;
    memory::require(lattice.peak(&regression)?)?;
    lattice.fit(&regression, control, true)
}

/// The fits of other `responses` to the same design, without their residuals.
pub fn fit_each(
    data: &Observations<'_>,
    responses: &[&[f64]],
    cells: Cells<'_>,
    control: Control,
) -> Result<Vec<Option<AdaptiveFit>>> {
    let (lattice, regression) = Lattice::new(data, cells)?;
    each_response(responses, &regression, (lattice.peak(&regression)?, 0.0), |y| {
        lattice.fit(&regression.with_response(y, &lattice.layout.places), control, false)
    })
}
