//! The posterior variances of weighted sums of the predictor over groups of new rows.
//!
//! With weights u, the variance is (A'u)' H^-1 (A'u), plus what the columns A cannot express. It
//! takes one solve for each sum, and no matrix of rows by rows.

use super::predict::{Posterior, Targets};
use super::specification::Term;
use crate::glm::Observations;
use crate::linalg::dot;
use crate::lists::Lists;
use crate::memory::{self, vectors};
use crate::terms::component::Sums;
use crate::{monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// At scale 1, with a row for each group and a column for each set of weights. The other arguments
/// are as for `variances`. The `targets` have every term, so that centring changes nothing.
pub fn variances_of_sums(
    data: &Observations<'_>,
    terms: &[Term<'_>],
    ridge: f64,
    targets: &Targets<'_>,
    sums: &Sums,
) -> Result<Mat<f64>> {
    let posterior = Posterior::new(data, terms, ridge)?;
    let loadings = summed_loadings(&posterior, terms, targets, sums)?;
    let system = posterior.system(&Lists::default(), 0.0)?;
    let variance = |k: usize| {
        monitor::checkpoint()?;
        let column = loadings.col_as_slice(k);
        Ok(dot(column, &system.solver.solve(column)?))
    };
    let of_columns =
        (0..loadings.ncols()).into_par_iter().map(variance).collect::<Result<Vec<_>>>()?;
    drop(system);
    let sets = sums.weights.ncols();
    let mut variances = Mat::from_fn(sums.groups.len(), sets, |g, k| of_columns[g * sets + k]);
    for (term, rows) in terms.iter().zip(&targets.terms) {
        let Some(rows) = rows else { continue };
        let scaled = rows.by.map(|by| sums.times(by)).transpose()?;
        let own = scaled.as_ref().unwrap_or(sums);
        variances += term.component.unexplained(rows, &term.given.held, own)?;
    }
    Ok(variances)
}

/// A'u, with a column for each group and, within that, for each set of weights.
fn summed_loadings(
    posterior: &Posterior<'_>,
    terms: &[Term<'_>],
    targets: &Targets<'_>,
    sums: &Sums,
) -> Result<Mat<f64>> {
    let (size, sets) = (posterior.matrix.size(), sums.weights.ncols());
    memory::require(vectors(sets * sums.groups.len(), size) + vectors(2, targets.rows))?;
    let mut loadings = Mat::zeros(size, sets * sums.groups.len());
    let group_of = sums.groups.transposed(targets.rows);
    for rows in targets.batches(terms, false) {
        let covariates = targets.covariates(&rows)?;
        let new = posterior.new_rows(targets, &rows, &covariates)?.0;
        memory::require(new.product_peak())?;
        new.each_row(|row, columns, values| {
            let row = rows.start + row;
            for (&group, k) in group_of.get(row).iter().flat_map(|g| (0..sets).map(move |k| (g, k)))
            {
                let column = loadings.col_as_slice_mut(group as usize * sets + k);
                let weight = sums.weights[(row, k)];
                columns
                    .iter()
                    .zip(values.iter())
                    .for_each(|(&j, value)| column[j] += weight * value);
            }
        })?;
        monitor::advance(rows.len());
    }
    Ok(loadings)
}
