//! A fixed-level WRM on each of many subsets of the columns, for comparison by likelihood.

use super::fixed::{self, Settings};
use super::padding::Padding;
use crate::glm::{weighted_gram, Observations, Regression, Scoring};
use crate::lattice::{Cells, Layout};
use crate::linalg::design::Design;
use crate::linalg::{apply, axpy, moved};
use crate::wavelet::band::Band;
use crate::{monitor, Error, Result};
use faer::Mat;
use rayon::prelude::*;

pub struct Subset {
    /// NaN for an aliased column.
    pub coefficients: Vec<f64>,
    /// Minus twice the log-likelihood of independent responses, without its constant. For a Gaussian
    /// response, the sum of squares.
    pub loss: f64,
    pub converged: bool,
}

/// All that the subsets of a linear model need: the cross-products, with and without the filter, of
/// the orthogonal design and of the residuals from `centre`.
struct CrossProducts {
    /// Each original column on the orthogonal design.
    columns: Vec<Vec<f64>>,
    centre: Vec<f64>,
    plain: Mat<f64>,
    filtered: Mat<f64>,
}

impl CrossProducts {
    /// `None` unless one filter serves every subset.
    fn new(
        data: &Observations<'_>,
        cells: Cells<'_>,
        settings: &Settings<'_>,
    ) -> Result<Option<Self>> {
        if !data.family.is_linear() || settings.padding != Padding::Zero {
            return Ok(None);
        }
        let layout = Layout::new(cells);
        let regression = Regression::new(data, &layout.places, layout.slots)?;
        let mut working = regression.working();
        let centre = regression.fit_glm(&mut working)?.coefficients;
        let band = Band::new(
            settings.scaling,
            settings.levels,
            settings.method,
            &layout,
            settings.placement,
        );
        let design = &regression.design;
        let plain = weighted_gram(&design.columns, &working)?;
        let filtered = band.gram(&layout, &design.columns, &working)?;
        let project = |column: &[f64]| design.project(&layout.totals(column.iter().copied()));
        let columns = data.x.chunks_exact(data.y.len()).map(project).collect();
        let kept = settings.keeps(&plain, &filtered, 0);
        Ok(kept.then_some(Self { columns, centre, plain, filtered }))
    }

    fn fit(&self, members: &[usize]) -> Result<Option<Subset>> {
        let design = Design::new(members.iter().map(|&j| self.columns[j].clone()))?;
        let (rank, size) = (self.centre.len(), design.rank());
        // The subset's own orthogonal columns, and the response, in terms of the cross-products.
        let response = [&self.centre[..], &[1.0]].concat();
        let basis = Mat::from_fn(rank + 1, size + 1, |i, j| match design.columns.get(j) {
            Some(column) => column.get(i).copied().unwrap_or(0.0),
            None => response[i],
        });
        let Some(scoring) = Scoring::new(&(basis.transpose() * &self.filtered * &basis)) else {
            return Ok(None);
        };
        let residual = moved(&response, -1.0, &apply(basis.as_ref(), &scoring.step));
        let loss = crate::linalg::dot(&residual, &apply(self.plain.as_ref(), &residual));
        let coefficients = apply(design.transform.as_ref(), &scoring.step);
        Ok(Some(Subset {
            coefficients: marked(coefficients, &design.estimable),
            loss,
            converged: true,
        }))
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
    let shared = CrossProducts::new(data, cells, settings)?;
    let one = |members: &Vec<usize>| {
        monitor::checkpoint()?;
        match &shared {
            Some(shared) => shared.fit(members),
            None => match fit_alone(data, members, cells, settings) {
                Err(Error::Singular(_)) => Ok(None),
                outcome => outcome.map(Some),
            },
        }
    };
    subsets.par_iter().map(one).collect()
}
