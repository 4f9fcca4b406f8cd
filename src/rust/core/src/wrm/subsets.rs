//! A fixed-level WRM on each of many subsets of the columns, for comparison by likelihood.

use super::fixed::{self, Remainder, Settings};
use super::padding::Padding;
use super::root::{find_root, is_near, Step};
use super::Control;
use crate::glm::{gram_peak, weighted_gram, Observations, Regression, Scoring};
use crate::lattice::{Cells, Layout};
use crate::linalg::design::Design;
use crate::linalg::{apply, axpy, dot, moved};
use crate::memory::{self, side_by_side, squares, vectors, Bytes};
use crate::wavelet::band::Band;
use crate::{monitor, Error, Result};
use faer::{Mat, Scale};

/// In standard errors. One more step is taken from there, and the tables have five decimals.
const CLOSE: Control = Control { tolerance: 1e-4, max_iterations: 20 };

pub struct Subset {
    /// NaN for an aliased column.
    pub coefficients: Vec<f64>,
    /// Minus twice the log-likelihood of independent responses, without its constant. For a Gaussian
    /// response, the sum of squares.
    pub loss: f64,
    pub converged: bool,
}

/// The full model at its GLM, with the cross-products of its orthogonal design and residuals. They
/// solve every subset of a linear model, and start the search in those of another.
struct FullModel {
    layout: Layout,
    band: Band,
    regression: Regression,
    /// Each original column on the orthogonal design.
    columns: Vec<Vec<f64>>,
    /// The working response, in terms of the cross-products.
    response: Vec<f64>,
    plain: Mat<f64>,
    filtered: Mat<f64>,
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
        let grams = |working: &_| -> Result<_> {
            Ok((
                weighted_gram(&design.columns, working)?,
                band.gram(&layout, &design.columns, working)?,
            ))
        };
        let glm = match regression.fit_glm(&mut working) {
            Ok(glm) if glm.converged => glm,
            Ok(_) | Err(Error::Singular(_)) => return Ok(None),
            Err(error) => return Err(error),
        };
        let (plain, filtered) = grams(&working)?;
        // A linear model's weights are the prior ones already, and its subsets need no search.
        let (remainder, peak) = if regression.family.is_linear() {
            (settings.remainder(&plain, &filtered), squares(12, rank + 8))
        } else {
            working.root_weight.copy_from_slice(&regression.root_prior);
            let (plain, filtered) = grams(&working)?;
            (settings.remainder(&plain, &filtered), vectors(rank + 2, slots) + filtering)
        };
        if remainder == Remainder::TooLittle {
            return Ok(None);
        }
        let project = |column: &[f64]| design.project(&layout.totals(column.iter().copied()));
        let columns = data.x.chunks_exact(data.y.len()).map(project).collect();
        let response = [glm.coefficients, vec![1.0]].concat();
        Ok(Some(Self {
            layout,
            band,
            regression,
            columns,
            response,
            plain,
            filtered,
            remainder,
            peak,
        }))
    }

    /// `None` where the subset needs a fit of its own.
    fn fit(&self, members: &[usize]) -> Result<Option<Subset>> {
        let design = Design::new(members.iter().map(|&j| self.columns[j].clone()))?;
        let (rank, size) = (self.response.len() - 1, design.rank());
        // The subset's own columns, of mean square 1 over the slots, and the response.
        let unit = (rank as f64).sqrt().recip();
        let basis = Mat::from_fn(rank + 1, size + 1, |i, j| match design.columns.get(j) {
            Some(column) => column.get(i).map_or(0.0, |entry| unit * entry),
            None => self.response[i],
        });
        let transform = Scale(unit) * &design.transform;
        let linear = self.regression.family.is_linear();
        let held = self.remainder.holds_intercept(self.regression.family, size);
        let spared = self.remainder == Remainder::AllButConstant;
        if spared && (members.first() != Some(&0) || (held && !linear)) {
            return Ok(None);
        }
        let solve = |gram: &Mat<f64>, from: usize| {
            let part = basis.get(.., from..);
            Scoring::new(&(part.transpose() * gram * part))
                .map(|s| [vec![0.0; from], s.step].concat())
        };
        let Some(mut root) = solve(&self.filtered, held.into()) else { return Ok(None) };
        if held {
            let Some(glm) = solve(&self.plain, 0) else { return Ok(None) };
            root = fixed::with_intercept_of(&glm, root, &transform);
        }
        let found = if linear {
            let residual = moved(&self.response, -1.0, &apply(basis.as_ref(), &root));
            Some((root, dot(&residual, &apply(self.plain.as_ref(), &residual))))
        } else {
            self.search(&basis.get(..rank, ..size).to_owned(), &root)?
        };
        Ok(found.map(|(root, loss)| Subset {
            coefficients: marked(apply(transform.as_ref(), &root), &design.estimable),
            loss,
            converged: true,
        }))
    }

    /// The root on `basis` and its loss, if it lies near the subset's GLM, where no other root is sought.
    fn search(&self, basis: &Mat<f64>, start: &[f64]) -> Result<Option<(Vec<f64>, f64)>> {
        let Self { layout, band, regression, .. } = self;
        let column = |j: usize| {
            let mut column = vec![0.0; layout.slots];
            regression.design.add_predictor(basis.col_as_slice(j), 0..layout.slots, &mut column);
            column
        };
        let columns: Vec<Vec<f64>> = (0..start.len()).map(column).collect();
        let (mut working, mut beyond) = (regression.working(), Vec::new());
        let root = find_root(start, CLOSE, |at| {
            regression.update(&apply(basis.as_ref(), at), &mut working)?;
            Ok(Scoring::new(&band.gram(layout, &columns, &working)?).map(|scoring| {
                beyond = moved(at, 1.0, &scoring.step);
                Step { direction: scoring.step, gain: scoring.gain }
            }))
        })?;
        let Some(root) = root else { return Ok(None) };
        let to_glm = Scoring::new(&weighted_gram(&columns, &working)?);
        if !to_glm.is_some_and(|to| is_near(&root, &moved(&root.position, 1.0, &to.step))) {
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
        Some(full) => side_by_side(subsets.len(), full.peak, kept, |k| {
            monitor::checkpoint()?;
            full.fit(&subsets[k])
        })?,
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
