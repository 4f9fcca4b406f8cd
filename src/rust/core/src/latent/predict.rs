//! Predictions of the terms in new rows, and the posterior variance of any part of the predictor.
//!
//! A fit keeps no factor. For variances the posterior precision is rebuilt from the fitted rows,
//! on a pattern that also has the pairs of coefficients that the new rows combine.

use super::centring::{centrings, Centring};
use super::fit::arrange;
use super::matrix::Matrix;
use super::passes::Row;
use super::specification::Term;
use super::system::{singular, Priors, System};
use crate::glm::Observations;
use crate::linalg::design::Design;
use crate::linalg::{axpy, dot, gather, scatter};
use crate::lists::Lists;
use crate::memory::{self, vectors, Bytes};
use crate::terms::component::Covariates;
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
    /// As many rows at a time as memory allows, where their matrix is `kept` or not.
    pub(super) fn batches(&self, terms: &[Term<'_>], kept: bool) -> Vec<Range<usize>> {
        let stored: usize = terms.iter().map(|term| term.component.stored_per_row(kept)).sum();
        let size = BATCH / (4 + stored);
        monitor::expect(self.rows);
        (0..self.rows).step_by(size).map(|start| start..self.rows.min(start + size)).collect()
    }

    pub(super) fn covariates(&self, rows: &Range<usize>) -> Result<Vec<Option<Covariates<'a>>>> {
        let part = |all: &Covariates<'a>| {
            let sites = all.sites.get(rows.clone()).unwrap_or_default();
            Ok(Covariates {
                sites: memory::collect(sites.iter().copied())?,
                values: all.values.iter().map(|column| &column[rows.clone()]).collect(),
                levels: all.levels.get(rows.clone()).unwrap_or_default(),
                by: all.by.map(|by| &by[rows.clone()]),
            })
        };
        self.terms.iter().map(|term| term.as_ref().map(part).transpose()).collect()
    }
}

fn new_matrix<'a>(
    rows: usize,
    terms: &'a [Term<'a>],
    covariates: &'a [Option<Covariates<'a>>],
) -> Result<Matrix<'a>> {
    Matrix::new(rows, terms, &covariates.iter().map(Option::as_ref).collect::<Vec<_>>())
}

/// The sum of the terms, at their `coefficients` and their held parameters. None is centred.
pub fn values(
    terms: &[Term<'_>],
    coefficients: &[&[f64]],
    targets: &Targets<'_>,
) -> Result<Vec<f64>> {
    let mut out = Vec::new();
    memory::reserve(&mut out, targets.rows)?;
    for rows in targets.batches(terms, false) {
        let covariates = targets.covariates(&rows)?;
        let matrix = new_matrix(rows.len(), terms, &covariates)?;
        memory::require(matrix.product_peak() + vectors(1, matrix.size() + rows.len()))?;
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
    terms: &'a [Term<'a>],
    design: Arc<Design>,
    centrings: Vec<Centring>,
    weights: Option<Vec<f64>>,
}

impl<'a> Posterior<'a> {
    /// The weights of `data` are the information of its rows, and the terms hold all their
    /// parameters.
    pub fn new(data: &Observations<'_>, terms: &'a [Term<'a>], ridge: f64) -> Result<Self> {
        let (matrix, mut regression) = arrange(&Observations { weights: None, ..*data }, terms)?;
        let centrings = centrings(&regression.design, terms, &matrix.order)?;
        let matrix = matrix.with_fixed(regression.take_columns());
        let mut priors = Priors::new(terms, &matrix, ridge)?;
        for (prior, term) in priors.each.iter_mut().zip(terms) {
            memory::require(term.component.prior_peak())?;
            prior.set(&term.given.held, &[])?.then_some(()).ok_or_else(singular)?;
        }
        memory::require(vectors(1, data.y.len()))?;
        let weights = data.weights.map(|weights| gather(weights, &matrix.order));
        Ok(Self { matrix, priors, terms, design: regression.design, centrings, weights })
    }

    /// Factored, on a pattern that also has the pairs of `cliques`. The caller needs so much memory
    /// `beside` the system's own.
    pub fn system(&self, cliques: &Lists, beside: Bytes) -> Result<System> {
        let mut system = System::new(self.priors.pattern(&self.matrix, cliques)?, &self.priors)?;
        memory::require(system.peak(&self.matrix) + beside)?;
        system.set_priors(&self.priors);
        let respond = |row: usize, _| Row {
            weight: self.weights.as_ref().map_or(1.0, |w| w[row]),
            ..Row::default()
        };
        let information = self.matrix.pass(None, Some(&system.pattern), respond)?.information;
        system.factor(&information)?.then_some(system).ok_or_else(singular)
    }

    fn fitted_variances(&self, system: &System, inverse: &[f64]) -> Result<Vec<f64>> {
        let order = &self.matrix.order;
        memory::require(self.matrix.variances_peak() + vectors(1, order.len()))?;
        Ok(scatter(&self.matrix.variances(&system.pattern, inverse, false)?, order, order.len()))
    }

    /// The model matrix of some targets, and its fixed columns.
    pub fn new_rows<'b>(
        &'b self,
        targets: &Targets<'_>,
        rows: &Range<usize>,
        covariates: &'b [Option<Covariates<'b>>],
    ) -> Result<(Matrix<'b>, Mat<f64>)> {
        let new = new_matrix(rows.len(), self.terms, covariates)?;
        let given = targets.x.len() / targets.rows;
        memory::require(vectors(2 * given, rows.len()))?;
        let x = Mat::from_fn(rows.len(), given, |i, j| {
            targets.x[j * targets.rows + rows.start + new.order[i] as usize]
        });
        let x = x * self.design.transform.subrows(0, given);
        Ok((new.with_fixed((0..x.ncols()).map(|j| x.col_as_slice(j).to_vec()).collect()), x))
    }
}

/// Which variances to compute. They share the new rows' columns and one factor.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub whole: bool,
    pub conditional: bool,
}

/// Of each row's predictor, at scale 1. Those that were not wanted are empty.
#[derive(Default)]
pub struct Variances {
    /// In the new rows, with the terms centred that ask for it.
    pub whole: Vec<f64>,
    /// Given the fixed coefficients and the dense terms: in the new rows, and in the fitted ones.
    pub conditional: Vec<f64>,
    pub conditional_fitted: Vec<f64>,
}

pub fn variances(
    data: &Observations<'_>,
    terms: &[Term<'_>],
    ridge: f64,
    targets: &Targets<'_>,
    wanted: Wanted,
) -> Result<Variances> {
    let posterior = Posterior::new(data, terms, ridge)?;
    let (fitted, centred) = (&posterior.matrix, posterior.centrings.len());
    memory::require(fitted.pass_peak(0) + vectors(centred, fitted.size()))?;
    let means = posterior.centrings.iter().map(|centring| centring.mean(fitted));
    let means = means.collect::<Result<Vec<_>>>()?;
    let mut out = Variances::default();
    memory::reserve(&mut out.whole, if wanted.whole { targets.rows } else { 0 })?;
    memory::reserve(&mut out.conditional, if wanted.conditional { targets.rows } else { 0 })?;
    for rows in targets.batches(terms, false) {
        let covariates = targets.covariates(&rows)?;
        let (mut new, x) = posterior.new_rows(targets, &rows, &covariates)?;
        if wanted.whole && wanted.conditional {
            new.keep()?;
        }
        let system = posterior
            .system(&new.cliques, new.variances_peak() + vectors(centred + 2, rows.len()))?;
        if wanted.conditional {
            let inverse = system.inverse(fitted.size() - fitted.sparse)?;
            let variances = new.variances(&system.pattern, &inverse, true)?;
            out.conditional.extend(scatter(&variances, &new.order, rows.len()));
            if rows.start == 0 {
                out.conditional_fitted = posterior.fitted_variances(&system, &inverse)?;
            }
        }
        if wanted.whole {
            let mut variances = new.variances(&system.pattern, &system.inverse(0)?, true)?;
            let rows = NewRows { matrix: &new, x: &x, covariates: &covariates };
            posterior.centre(&system, &means, &rows, &mut variances)?;
            out.whole.extend(scatter(&variances, &new.order, variances.len()));
        }
        monitor::advance(rows.len());
    }
    Ok(out)
}

struct NewRows<'a> {
    matrix: &'a Matrix<'a>,
    x: &'a Mat<f64>,
    covariates: &'a [Option<Covariates<'a>>],
}

impl Posterior<'_> {
    /// Adds what centring does to the `variances` of some `rows`. `means` are the centred terms'.
    fn centre(
        &self,
        system: &System,
        means: &[Vec<f64>],
        rows: &NewRows<'_>,
        variances: &mut [f64],
    ) -> Result<()> {
        let NewRows { matrix: new, x, covariates } = rows;
        // A row takes the mean of a centred term once through the fixed columns, and gives it back
        // through the term. Its `share` is what remains.
        let share = |Centring { term, constant }: &Centring| {
            let given_back = |&row: &u32| match &covariates[*term] {
                Some(own) => -own.by.map_or(1.0, |by| by[row as usize]),
                None => 0.0,
            };
            let mut share: Vec<f64> = new.order.iter().map(given_back).collect();
            for (j, &weight) in constant.iter().enumerate() {
                axpy(&mut share, weight, x.col_as_slice(j));
            }
            share
        };
        let shares: Vec<Vec<f64>> = self.centrings.iter().map(share).collect();
        for (share, mean) in shares.iter().zip(means) {
            let with_all = system.solver.solve(mean)?;
            let mut with_row = new.times(&with_all)?;
            for (other_share, other_mean) in shares.iter().zip(means) {
                axpy(&mut with_row, 0.5 * dot(other_mean, &with_all), other_share);
            }
            for (i, variance) in variances.iter_mut().enumerate() {
                *variance += 2.0 * share[i] * with_row[i];
            }
        }
        Ok(())
    }
}
