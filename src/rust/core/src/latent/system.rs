//! The priors of all terms, and the posterior precision on its sparse pattern.

use super::matrix::Matrix;
use super::specification::Term;
use crate::linalg::axpy;
use crate::linalg::sparse::{Pattern, Solver};
use crate::lists::Lists;
use crate::memory::{self, squares, vectors, Bytes};
use crate::terms::prior::Prior;
use crate::{Error, Result};
use std::ops::Range;

/// A simple prior is made of fewer than so many vectors of its size. Others check for themselves.
const PRIOR_VECTORS: usize = 16;

pub struct Priors<'a> {
    pub each: Vec<Box<dyn Prior + 'a>>,
    pub spans: Vec<Range<usize>>,
    /// The precision of the fixed coefficients. It is zero unless they separate the response.
    pub ridge: f64,
    pub fixed: Range<usize>,
}

pub struct System {
    pub pattern: Pattern,
    /// For each term, the places of its prior's cliques.
    pub places: Vec<Lists>,
    pub solver: Solver,
    /// Q on the pattern.
    precision: Vec<f64>,
}

pub fn singular() -> Error {
    Error::Singular(
        "The spatial or smooth terms and the covariates cannot be told apart. Simplify the model: \
         use fewer terms, or for a surface fewer `knots` or a smaller `tau2`."
            .into(),
    )
}

impl<'a> Priors<'a> {
    /// Each must be `set` before it is used.
    pub fn new(terms: &'a [Term<'a>], matrix: &Matrix<'_>, ridge: f64) -> Result<Self> {
        let prior = |term: &'a Term<'a>| {
            memory::require(vectors(PRIOR_VECTORS, term.component.size()))?;
            term.component.prior()
        };
        let each = terms.iter().map(prior).collect::<Result<_>>()?;
        Ok(Self { each, spans: matrix.spans.clone(), ridge, fixed: matrix.fixed() })
    }

    /// Q `coefficients`.
    pub fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; coefficients.len()];
        for (prior, span) in self.each.iter().zip(&self.spans) {
            out[span.clone()].copy_from_slice(&prior.times(&coefficients[span.clone()]));
        }
        axpy(&mut out[self.fixed.clone()], self.ridge, &coefficients[self.fixed.clone()]);
        out
    }

    /// Of the covariance of all penalised coefficients.
    pub fn log_determinant(&self) -> f64 {
        self.each.iter().map(|prior| prior.log_determinant()).sum()
    }

    /// If a prior asks for the iterative solver: the other sparse coefficients, then its own.
    fn elimination_order(&self, sparse: usize) -> Option<Vec<u32>> {
        let mut orders = self.each.iter().zip(&self.spans);
        let (own, span) = orders.find_map(|(prior, span)| Some((prior.fine_to_coarse()?, span)))?;
        let others = (0..span.start).chain(span.end..sparse).map(|j| j as u32);
        Some(others.chain(own.iter().map(|j| j + span.start as u32)).collect())
    }

    /// The pattern of H, with the pairs of `extra` cliques besides.
    pub fn pattern(&self, matrix: &Matrix<'_>, extra: &Lists) -> Result<Pattern> {
        let all = self.each.iter().map(|prior| prior.cliques()).chain([&matrix.cliques, extra]);
        let mut cliques = Lists::default();
        memory::reserve(&mut cliques.starts, all.clone().map(Lists::len).sum())?;
        memory::reserve(&mut cliques.items, all.map(|own| own.items.len()).sum())?;
        cliques.append(&matrix.cliques, 0);
        cliques.append(extra, 0);
        for (prior, span) in
            self.each.iter().zip(&self.spans).filter(|term| term.1.start < matrix.sparse)
        {
            cliques.append(prior.cliques(), span.start);
        }
        Pattern::new(matrix.sparse, matrix.size() - matrix.sparse, &cliques)
    }
}

impl System {
    pub fn new(pattern: Pattern, priors: &Priors<'_>) -> Result<Self> {
        let locate = |t: usize| pattern.places(priors.each[t].cliques(), priors.spans[t].start);
        memory::require(vectors(1, pattern.sparse))?;
        let order = priors.elimination_order(pattern.sparse);
        let cliques = priors.each.iter().map(|prior| prior.cliques());
        let places: Bytes = cliques.map(|own| Lists::build_peak(own.len(), own.pairs())).sum();
        memory::require(places + Solver::set_up_peak(&pattern, order.is_some()))?;
        let (solver, places) = rayon::join(
            || Solver::new(&pattern, order.as_deref()),
            || (0..priors.each.len()).map(locate).collect::<Result<_>>(),
        );
        Ok(Self { solver: solver?, places: places?, pattern, precision: Vec::new() })
    }

    /// The memory that a new system goes on to take, as `matrix` informs it and it is factored,
    /// solved with and inverted.
    pub fn peak(&self, matrix: &Matrix<'_>) -> Bytes {
        let stored = self.pattern.stored();
        // Q and the information.
        let matrices = vectors(2, stored) + squares(8, self.pattern.border());
        matrices + matrix.pass_peak(stored) + self.solver.peak(&self.pattern)
    }

    /// To be called after each change of the priors.
    pub fn set_priors(&mut self, priors: &Priors<'_>) {
        self.precision.clear();
        self.precision.resize(self.pattern.stored(), 0.0);
        for (prior, places) in priors.each.iter().zip(&self.places) {
            prior.add_precision(places, &mut self.precision);
        }
        priors.fixed.clone().for_each(|j| self.precision[self.pattern.place(j, j)] += priors.ridge);
    }

    /// Factors Q plus the `information`. False if that is not positive definite.
    pub fn factor(&mut self, information: &[f64]) -> Result<bool> {
        self.solver.update(&self.pattern, &[&self.precision, information])
    }

    /// The posterior covariance on the pattern, given the last `held` coefficients.
    pub fn inverse(&self, held: usize) -> Result<Vec<f64>> {
        self.solver.selected_inverse(&self.pattern, held)
    }
}
