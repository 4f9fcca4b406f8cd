//! Predictions of the terms in new rows, and the posterior variance of any part of the predictor.
//!
//! A fit keeps no factor. For variances the posterior precision is rebuilt from the fitted rows,
//! on a pattern that also has the pairs of coefficients that the new rows combine.

use super::fit::{arrange, singular};
use super::matrix::{Matrix, Row};
use super::report::{carriers, surface_means};
use super::system::{Priors, System};
use super::{Term, Variance};
use crate::glm::Observations;
use crate::linalg::design::Design;
use crate::linalg::{axpy, dot, gather, scatter};
use crate::lists::Lists;
use crate::terms::{field::Field, Basis, Covariates};
use crate::{monitor, Result};
use faer::Mat;
use std::ops::Range;
use std::sync::Arc;

/// The most values of kriging weights that are held at once.
const BATCH: usize = 6_000_000;

/// New rows.
pub struct Targets<'a> {
    pub rows: usize,
    /// For each term, `None` to leave it out.
    pub terms: Vec<Option<Covariates<'a>>>,
    /// The fixed columns; empty to leave them out. Only variances read them.
    pub x: &'a [f64],
}

impl<'a> Targets<'a> {
    /// Dense columns take no room unless the matrix is to be `kept`.
    pub(super) fn batches(&self, bases: &[&Basis], kept: bool) -> Vec<Range<usize>> {
        let width = |basis: &&Basis| match basis {
            Basis::Field(Field { neighbours: Some(count), .. }) => *count,
            Basis::Field(_) if kept => basis.size(),
            _ if kept && basis.is_dense() => basis.size(),
            _ => 1,
        };
        let size = BATCH / (4 + bases.iter().map(width).sum::<usize>());
        monitor::expect(self.rows);
        (0..self.rows).step_by(size).map(|start| start..self.rows.min(start + size)).collect()
    }

    pub(super) fn covariates(&self, rows: &Range<usize>) -> Vec<Option<Covariates<'a>>> {
        let part = |all: &Covariates<'a>| Covariates {
            sites: all.sites.get(rows.clone()).unwrap_or_default().to_vec(),
            values: all.values.get(rows.clone()).unwrap_or_default(),
            levels: all.levels.get(rows.clone()).unwrap_or_default(),
            by: all.by.map(|by| &by[rows.clone()]),
        };
        self.terms.iter().map(|term| term.as_ref().map(part)).collect()
    }
}

fn new_matrix<'a>(
    rows: usize,
    bases: &[&'a Basis],
    covariates: &'a [Option<Covariates<'a>>],
) -> Result<Matrix<'a>> {
    Matrix::new(
        rows,
        &bases.iter().copied().zip(covariates.iter().map(Option::as_ref)).collect::<Vec<_>>(),
    )
}

/// The sum of the terms, at their `coefficients`. Surfaces are not centred.
pub fn values(
    bases: &[&Basis],
    coefficients: &[&[f64]],
    targets: &Targets<'_>,
) -> Result<Vec<f64>> {
    let mut out = Vec::with_capacity(targets.rows);
    for rows in targets.batches(bases, false) {
        let covariates = targets.covariates(&rows);
        let matrix = new_matrix(rows.len(), bases, &covariates)?;
        let mut all = vec![0.0; matrix.size()];
        matrix
            .spans
            .iter()
            .zip(coefficients)
            .for_each(|(span, own)| all[span.clone()].copy_from_slice(own));
        out.extend(scatter(&matrix.times(&all)?, &matrix.order, rows.len()));
        monitor::advance(rows.len());
    }
    Ok(out)
}

/// The posterior precision of a fit, to be rebuilt from its rows.
pub(super) struct Posterior<'a> {
    pub matrix: Matrix<'a>,
    pub priors: Priors<'a>,
    pub bases: Vec<&'a Basis>,
    design: Arc<Design>,
    carriers: Vec<Option<Vec<f64>>>,
    weights: Option<Vec<f64>>,
}

impl<'a> Posterior<'a> {
    /// The weights of `data` are the information of its rows, and the variances of the terms are
    /// `Held`.
    pub fn new(data: &Observations<'_>, terms: &'a [Term<'a>], ridge: f64) -> Result<Self> {
        let (matrix, mut regression) = arrange(&Observations { weights: None, ..*data }, terms)?;
        let carriers = carriers(&regression.design, terms, &matrix.order)?;
        let matrix = matrix.with_fixed(regression.take_columns());
        let mut priors = Priors {
            each: Vec::new(),
            variances: Vec::new(),
            spans: matrix.spans.clone(),
            ridge,
            fixed: matrix.fixed(),
        };
        for term in terms {
            let (mut prior, Variance::Held(variance)) = (term.basis.prior()?, term.variance) else {
                unreachable!("a fitted term has its variance")
            };
            if let Basis::Field(field) = &term.basis {
                prior.set(field.parameters, &[])?.then_some(()).ok_or_else(singular)?;
            }
            priors.each.push(prior);
            priors.variances.push(variance);
        }
        let weights = data.weights.map(|weights| gather(weights, &matrix.order));
        let bases = terms.iter().map(|term| &term.basis).collect();
        Ok(Self { matrix, priors, bases, design: regression.design, carriers, weights })
    }

    /// Factored, on a pattern that also has the pairs of `cliques`.
    pub fn system(&self, cliques: &Lists) -> Result<System> {
        let mut system = System::new(self.priors.pattern(&self.matrix, cliques)?, &self.priors)?;
        system.set_priors(&self.priors);
        let respond = |row: usize, _| Row {
            weight: self.weights.as_ref().map_or(1.0, |w| w[row]),
            ..Row::default()
        };
        let information = self.matrix.pass(None, Some(&system.pattern), respond)?.information;
        system.factor(&information)?.then_some(system).ok_or_else(singular)
    }

    /// The model matrix of some targets, and its fixed columns.
    pub fn new_rows<'b>(
        &'b self,
        targets: &Targets<'_>,
        rows: &Range<usize>,
        covariates: &'b [Option<Covariates<'b>>],
    ) -> Result<(Matrix<'b>, Mat<f64>)> {
        let new = new_matrix(rows.len(), &self.bases, covariates)?;
        let given = targets.x.len() / targets.rows;
        let x = Mat::from_fn(rows.len(), given, |i, j| {
            targets.x[j * targets.rows + rows.start + new.order[i] as usize]
        });
        let x = x * self.design.transform.subrows(0, given);
        Ok((new.with_fixed((0..x.ncols()).map(|j| x.col_as_slice(j).to_vec()).collect()), x))
    }
}

/// At scale 1, with the surfaces centred.
pub fn variances(
    data: &Observations<'_>,
    terms: &[Term<'_>],
    ridge: f64,
    targets: &Targets<'_>,
) -> Result<Vec<f64>> {
    let posterior = Posterior::new(data, terms, ridge)?;
    let centred = surface_means(&posterior.matrix, &posterior.carriers)?;
    let mut out = Vec::with_capacity(targets.rows);
    for rows in targets.batches(&posterior.bases, false) {
        let covariates = targets.covariates(&rows);
        let (new, x) = posterior.new_rows(targets, &rows, &covariates)?;
        let system = posterior.system(&new.cliques)?;
        let mut variances =
            new.variances(&system.pattern, &system.inverse(0)?, Some(&posterior.priors.variances))?;
        // A row takes the mean of each surface once through the fixed columns, and gives it back
        // through the surface.
        let share = |&(t, carrier, _): &(usize, &[f64], _)| {
            let by = |row: &u32| {
                covariates[t]
                    .as_ref()
                    .map_or(0.0, |own| -own.by.map_or(1.0, |by| by[*row as usize]))
            };
            let mut share: Vec<f64> = new.order.iter().map(by).collect();
            carrier
                .iter()
                .enumerate()
                .for_each(|(j, &weight)| axpy(&mut share, weight, x.col_as_slice(j)));
            share
        };
        let shares: Vec<Vec<f64>> = centred.iter().map(share).collect();
        for (share, (_, _, mean)) in shares.iter().zip(&centred) {
            let with_all = system.solver.solve(mean)?;
            let mut with_row = new.times(&with_all)?;
            shares.iter().zip(&centred).for_each(|(other, (_, _, mean))| {
                axpy(&mut with_row, 0.5 * dot(mean, &with_all), other)
            });
            variances
                .iter_mut()
                .zip(share)
                .zip(with_row)
                .for_each(|((v, share), c)| *v += 2.0 * share * c);
        }
        out.extend(scatter(&variances, &new.order, rows.len()));
        monitor::advance(rows.len());
    }
    Ok(out)
}
