//! A fixed-level WRM on each of many subsets of the columns, for comparison by likelihood.

use super::fixed::{self, Remainder, Settings};
use super::padding::Padding;
use super::root::{are_near, find_root, is_near, Step};
use super::tangent::Tangent;
use super::Control;
use crate::glm::{gram_peak, weighted_gram, Observations, Regression, Scoring, Working};
use crate::lattice::{Cells, Layout};
use crate::linalg::design::Design;
use crate::linalg::{apply, axpy, dot, moved, CHUNK};
use crate::memory::{self, side_by_side, squares, vectors, Bytes};
use crate::wavelet::band::Band;
use crate::{monitor, Error, Result};
use faer::{Mat, Scale};
use rayon::prelude::*;

/// In standard errors. One more step is taken from there, and the tables have five decimals.
const CLOSE: Control = Control { tolerance: 1e-4, max_iterations: 20 };

/// A tangent within this root mean square of a subset's predictor leaves it two or three steps.
const NEAR_TANGENT: f64 = 0.03;
/// A tangent costs about as much as a few subsets.
const SUBSETS_PER_TANGENT: usize = 16;
const MOST_TANGENTS: usize = 64;

pub struct Subset {
    /// NaN for an aliased column.
    pub coefficients: Vec<f64>,
    /// Minus twice the log-likelihood of independent responses, without its constant. For a Gaussian
    /// response, the sum of squares.
    pub loss: f64,
    pub converged: bool,
}

/// The full model, with tangents to its equation. That at its GLM solves every subset of a linear
/// model. In another, the nearest tangent gives a subset its start and the slope of its equation.
struct FullModel {
    layout: Layout,
    band: Band,
    regression: Regression,
    /// Each original column on the orthogonal design.
    columns: Vec<Vec<f64>>,
    tangents: Vec<Tangent>,
    remainder: Remainder,
    /// The memory that the fit of one subset takes.
    peak: Bytes,
}

impl FullModel {
    /// `None` unless one filter serves every subset.
    fn new(
        data: &Observations<'_>,
        cells: Cells<'_>,
        settings: &Settings<'_>,
    ) -> Result<Option<Self>> {
        if settings.padding != Padding::Zero {
            return Ok(None);
        }
        let layout = Layout::new(cells)?;
        let regression = Regression::new(data, &layout.places, layout.slots)?;
        let (rank, slots) = (regression.design.rank(), layout.slots);
        let filtering = gram_peak(rank, slots) + settings.band_peak(settings.levels, &layout, rank);
        memory::require(vectors(3, slots) + filtering)?;
        let band = Band::new(
            settings.scaling,
            settings.levels,
            settings.method,
            &layout,
            settings.placement,
        );
        let (design, mut working) = (&regression.design, regression.working());
        let glm = match regression.fit_glm(&mut working) {
            Ok(glm) if glm.converged => glm,
            Ok(_) | Err(Error::Singular(_)) => return Ok(None),
            Err(error) => return Err(error),
        };
        let first = Tangent::new((&layout, &band), &regression, glm.coefficients, &working)?;
        // A linear model's weights are the prior ones already, and its subsets need no search.
        let (remainder, peak) = if regression.family.is_linear() {
            (settings.remainder(&first.plain, &first.filtered), squares(12, rank + 8))
        } else {
            working.root_weight.copy_from_slice(&regression.root_prior);
            let plain = weighted_gram(&design.columns, &working)?;
            let filtered = band.gram(&layout, &design.columns, &working)?;
            (settings.remainder(&plain, &filtered), vectors(3, slots) + filtering)
        };
        if remainder == Remainder::TooLittle {
            return Ok(None);
        }
        let project = |column: &[f64]| design.project(&layout.totals(column.iter().copied()));
        let columns = data.x.chunks_exact(data.y.len()).map(project).collect();
        let tangents = vec![first];
        Ok(Some(Self { layout, band, regression, columns, tangents, remainder, peak }))
    }

    /// The subset's own columns on the full design, of mean square 1 over the slots, with the
    /// design that they come from.
    fn basis(&self, members: &[usize]) -> Result<(Mat<f64>, Design)> {
        let mut design = Design::new(members.iter().map(|&j| self.columns[j].clone()))?;
        let rank = self.regression.design.rank();
        let unit = (rank as f64).sqrt().recip();
        design.transform *= Scale(unit);
        Ok((Mat::from_fn(rank, design.rank(), |i, j| unit * design.columns[j][i]), design))
    }

    /// A subset's root as a `tangent` has it, on the full design.
    fn expected_root(&self, members: &[usize], tangent: &Tangent) -> Result<Option<Vec<f64>>> {
        let (basis, _) = self.basis(members)?;
        let root = tangent.solve(&tangent.filtered, basis.as_ref());
        Ok(root.map(|root| apply(basis.as_ref(), &root.step)))
    }

    /// Adds a tangent where some subset's root seems farthest from all, and so on. Returns the
    /// number of the nearest for each of the `subsets`.
    fn spread_tangents(&mut self, subsets: &[Vec<usize>]) -> Result<Vec<usize>> {
        let mut nearest = memory::collect(subsets.iter().map(|_| 0))?;
        if self.regression.family.is_linear() {
            return Ok(nearest);
        }
        let (most, size) =
            ((subsets.len() / SUBSETS_PER_TANGENT).min(MOST_TANGENTS), self.columns.len());
        memory::require(
            self.peak + vectors(size + 4, subsets.len()) + squares(2 * most, size + 1),
        )?;
        let roots = subsets.par_iter().map(|own| self.expected_root(own, &self.tangents[0]));
        let mut roots: Vec<Option<Vec<f64>>> = roots.collect::<Result<_>>()?;
        let mut working = self.regression.working();
        for new in 1..=most {
            let gap = |(root, &own): (&Option<Vec<f64>>, &usize)| {
                root.as_ref().map_or(0.0, |root| self.tangents[own].squared_distance(root))
            };
            let gaps: Vec<f64> = roots.iter().zip(&nearest).map(gap).collect();
            let far = (0..gaps.len()).filter(|&k| gaps[k] > NEAR_TANGENT * NEAR_TANGENT);
            let farthest = far.max_by(|&a, &b| gaps[a].total_cmp(&gaps[b]));
            let Some(at) = farthest.and_then(|k| roots[k].clone()) else { break };
            self.regression.update(&at, &mut working)?;
            let tangent = Tangent::new((&self.layout, &self.band), &self.regression, at, &working)?;
            for (k, root) in roots.iter_mut().enumerate() {
                if root.as_ref().is_some_and(|root| tangent.squared_distance(root) < gaps[k]) {
                    (*root, nearest[k]) = (self.expected_root(&subsets[k], &tangent)?, new);
                }
            }
            self.tangents.push(tangent);
        }
        Ok(nearest)
    }

    /// `None` where the subset needs a fit of its own.
    fn fit(&self, members: &[usize], tangent: &Tangent) -> Result<Option<Subset>> {
        let (basis, Design { transform, estimable, .. }) = self.basis(members)?;
        let linear = self.regression.family.is_linear();
        let held = self.remainder.holds_intercept(self.regression.family, basis.ncols());
        let spared = self.remainder == Remainder::AllButConstant;
        if spared && (members.first() != Some(&0) || (held && !linear)) {
            return Ok(None);
        }
        let first_free = usize::from(held);
        let filtered = tangent.solve(&tangent.filtered, basis.get(.., first_free..));
        let plain = tangent.solve(&tangent.plain, basis.as_ref());
        let (Some(filtered), Some(glm)) = (filtered, plain) else { return Ok(None) };
        let found = if linear {
            let mut root = [vec![0.0; first_free], filtered.step].concat();
            if held {
                root = fixed::with_intercept_of(&glm.step, root, &transform);
            }
            let squares = tangent.squares(&apply(basis.as_ref(), &root));
            Some((root, squares))
        } else {
            self.search(&basis, &filtered, &glm.step)?
        };
        Ok(found.map(|(root, loss)| Subset {
            coefficients: marked(apply(transform.as_ref(), &root), &estimable),
            loss,
            converged: true,
        }))
    }

    /// The estimating equation of all columns, where `working` stands.
    fn score(&self, working: &Working) -> Result<Vec<f64>> {
        let columns = &self.regression.design.columns;
        let mut filtered = self.band.filter_twice(&self.layout, &working.pearson)?;
        let mut score = vec![0.0; columns.len()];
        for (first, part) in (0..).step_by(CHUNK).zip(filtered.chunks_mut(CHUNK)) {
            part.iter_mut().zip(&working.root_weight[first..]).for_each(|(a, b)| *a *= b);
            for (sum, column) in score.iter_mut().zip(columns) {
                *sum += dot(part, &column[first..]);
            }
        }
        Ok(score)
    }

    /// The root on `basis` and its loss, from a tangent's `start`. `None` unless both lie near the
    /// subset's `glm`, where no other root is sought.
    fn search(
        &self,
        basis: &Mat<f64>,
        start: &Scoring,
        glm: &[f64],
    ) -> Result<Option<(Vec<f64>, f64)>> {
        if !are_near(&start.step, glm) {
            return Ok(None);
        }
        let regression = &self.regression;
        let (mut working, mut beyond) = (regression.working(), Vec::new());
        let root = find_root(&start.step, CLOSE, |at| {
            regression.update(&apply(basis.as_ref(), at), &mut working)?;
            let score = apply(basis.transpose(), &self.score(&working)?);
            let direction = start.information.solve(&score);
            beyond = moved(at, 1.0, &direction);
            Ok(Some(Step { gain: dot(&direction, &score), direction }))
        })?;
        if !root.is_some_and(|root| is_near(&root, glm)) {
            return Ok(None);
        }
        let loss = regression.update_with_loss(&apply(basis.as_ref(), &beyond), &mut working)?;
        Ok(Some((beyond, loss)))
    }
}

fn marked(coefficients: Vec<f64>, estimable: &[bool]) -> Vec<f64> {
    coefficients
        .into_iter()
        .zip(estimable)
        .map(|(b, &known)| if known { b } else { f64::NAN })
        .collect()
}

fn fit_alone(
    data: &Observations<'_>,
    members: &[usize],
    cells: Cells<'_>,
    settings: &Settings<'_>,
) -> Result<Subset> {
    let rows = data.y.len();
    let x: Vec<f64> = members.iter().flat_map(|&j| &data.x[j * rows..][..rows]).copied().collect();
    let fit = fixed::fit(&Observations { x: &x, ..*data }, cells, settings)?.fit;
    let mut eta = data.offset.map_or_else(|| vec![0.0; rows], <[f64]>::to_vec);
    x.chunks_exact(rows)
        .zip(&fit.estimates.coefficients)
        .for_each(|(column, &b)| axpy(&mut eta, b, column));
    let loss = |i: usize| data.weights.map_or(1.0, |w| w[i]) * data.family.loss(data.y[i], eta[i]);
    Ok(Subset {
        coefficients: marked(fit.estimates.coefficients, &fit.estimates.estimable),
        loss: (0..rows).map(loss).sum(),
        converged: fit.converged && !fit.glm.separated,
    })
}

/// `None` for a subset of which the filter leaves too little.
pub fn fit(
    data: &Observations<'_>,
    subsets: &[Vec<usize>],
    cells: Cells<'_>,
    settings: &Settings<'_>,
) -> Result<Vec<Option<Subset>>> {
    let kept = vectors(1, data.columns() + 2);
    let mut fits = match FullModel::new(data, cells, settings)? {
        Some(mut full) => {
            let nearest = full.spread_tangents(subsets)?;
            side_by_side(subsets.len(), full.peak, kept, |k| {
                monitor::checkpoint()?;
                full.fit(&subsets[k], &full.tangents[nearest[k]])
            })?
        }
        None => memory::collect(subsets.iter().map(|_| None))?,
    };
    let left: Vec<usize> = (0..fits.len()).filter(|&k| fits[k].is_none()).collect();
    if left.is_empty() {
        return Ok(fits);
    }
    let copied = vectors(2 * data.columns() + 1, data.y.len());
    let peak = copied + fixed::whole_peak(data, cells, settings)?;
    let alone = side_by_side(left.len(), peak, kept, |k| {
        match fit_alone(data, &subsets[left[k]], cells, settings) {
            Err(Error::Singular(_)) => Ok(None),
            outcome => outcome.map(Some),
        }
    })?;
    left.into_iter().zip(alone).for_each(|(k, fit)| fits[k] = fit);
    Ok(fits)
}
