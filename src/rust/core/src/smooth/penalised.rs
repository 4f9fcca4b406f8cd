//! Penalised scoring for a list of terms, at given penalty weights.
//!
//! Coefficients are ordered as the terms, then the unpenalised columns. The first term is the
//! band of the information matrix, and everything after it is the border.

use crate::glm::{Glm, Regression};
use crate::linalg::banded::{Bordered, Factor};
use crate::linalg::{add_gram, axpy, dot, moved, pieces};
use crate::{monitor, Error, Result};
use faer::{Mat, MatMut};
use rayon::prelude::*;
use std::ops::Range;

/// The most rows whose basis values are held at once.
pub const BLOCK: usize = 256;

/// A set of basis functions with a positive definite quadratic penalty.
pub trait Term: Sync {
    fn size(&self) -> usize;
    /// The number of diagonals on and below the main one in its cross-products and penalty.
    fn depth(&self) -> usize;
    /// Rows of one group share their non-zero columns. Rows should be sorted by group.
    fn group(&self, row: usize) -> usize;
    /// Appends the non-zero columns of a group, in increasing order, plus `offset`.
    fn columns(&self, group: usize, offset: usize, out: &mut Vec<usize>);
    /// The values in those columns, for rows of one group.
    fn fill(&self, rows: Range<usize>, out: MatMut<'_, f64>);
    /// Entries of the lower triangle; repeated ones add up.
    fn penalty(&self) -> Vec<(usize, usize, f64)>;
}

/// What the data say at some coefficients, before any penalty.
pub struct Evidence {
    pub information: Bordered,
    pub score: Vec<f64>,
    pub deviance: f64,
    pub pearson_squares: f64,
}

/// The scoring step at the current coefficients.
pub struct Solution {
    pub factor: Factor,
    pub step: Vec<f64>,
    /// The decrease of the penalised deviance that the step promises.
    pub gain: f64,
}

pub struct Model<'a> {
    pub regression: &'a Regression,
    terms: &'a [&'a dyn Term],
    /// The coefficients of each term.
    pub spans: Vec<Range<usize>>,
    /// In the model's own numbering.
    penalties: Vec<Vec<(usize, usize, f64)>>,
    blocks: Vec<Range<usize>>,
    saturated_loss: f64,
    /// On the unpenalised columns. It is zero unless they separate the response.
    ridge: f64,
    pub coefficients: Vec<f64>,
    pub evidence: Evidence,
    pub iterations: usize,
}

/// Cuts `0..len` into blocks of rows that have the same key.
pub fn blocks(len: usize, same: impl Fn(usize, usize) -> bool) -> Vec<Range<usize>> {
    let mut blocks: Vec<Range<usize>> = Vec::new();
    for row in 0..len {
        match blocks.last_mut() {
            Some(block) if block.len() < BLOCK && same(block.start, row) => block.end += 1,
            _ => blocks.push(row..row + 1),
        }
    }
    blocks
}

impl Evidence {
    fn zeros(first: &dyn Term, size: usize) -> Self {
        let information = Bordered::zeros(first.size(), first.depth(), size - first.size());
        Self { information, score: vec![0.0; size], deviance: 0.0, pearson_squares: 0.0 }
    }

    fn add(&mut self, other: &Self) {
        self.information.add(&other.information);
        axpy(&mut self.score, 1.0, &other.score);
        self.deviance += other.deviance;
        self.pearson_squares += other.pearson_squares;
    }
}

impl<'a> Model<'a> {
    /// Starts at the plain GLM. There must be at least one term.
    pub fn new(regression: &'a Regression, terms: &'a [&'a dyn Term], glm: &Glm) -> Result<Self> {
        let mut spans: Vec<Range<usize>> = Vec::new();
        for term in terms {
            let start = spans.last().map_or(0, |span| span.end);
            spans.push(start..start + term.size());
        }
        let renumber = |(term, span): (&&dyn Term, &Range<usize>)| {
            term.penalty()
                .iter()
                .map(|&(i, j, value)| (span.start + i, span.start + j, value))
                .collect()
        };
        let coefficients =
            [vec![0.0; spans[terms.len() - 1].end], glm.coefficients.clone()].concat();
        let saturated = regression.y.iter().zip(&regression.root_prior);
        let mut model = Self {
            regression,
            terms,
            penalties: terms.iter().zip(&spans).map(renumber).collect(),
            spans,
            blocks: blocks(regression.rows(), |a, b| {
                terms.iter().all(|term| term.group(a) == term.group(b))
            }),
            saturated_loss: saturated
                .map(|(&y, w)| w * w * regression.family.saturated_loss(y))
                .sum(),
            ridge: if glm.separated { 1e-7 } else { 0.0 },
            evidence: Evidence::zeros(terms[0], coefficients.len()),
            coefficients,
            iterations: 0,
        };
        model.evidence = model.weigh(&model.coefficients)?;
        Ok(model)
    }

    pub fn unpenalised(&self) -> Range<usize> {
        self.spans[self.spans.len() - 1].end..self.coefficients.len()
    }

    fn weigh_blocks(&self, blocks: &[Range<usize>], coefficients: &[f64]) -> Result<Evidence> {
        let data = self.regression;
        let mut sums = Evidence::zeros(self.terms[0], coefficients.len());
        let (mut columns, mut values, mut gram) = (Vec::new(), Mat::new(), Mat::new());
        let (mut eta, mut weights) = ([0.0; BLOCK], [0.0; BLOCK]);
        for rows in blocks {
            monitor::checkpoint()?;
            let (len, eta) = (rows.len(), &mut eta[..rows.len()]);
            columns.clear();
            for (term, span) in self.terms.iter().zip(&self.spans) {
                let first = columns.len();
                term.columns(term.group(rows.start), span.start, &mut columns);
                let width = values.ncols().max(columns.len() + data.design.rank() + 1);
                values.resize_with(BLOCK, width, |_, _| 0.0);
                term.fill(rows.clone(), values.get_mut(..len, first..columns.len()));
            }
            data.predictor(&[], rows.start, eta);
            for (j, column) in self.unpenalised().zip(&data.design.columns) {
                values.col_as_slice_mut(columns.len())[..len]
                    .copy_from_slice(&column[rows.clone()]);
                columns.push(j);
            }
            let width = columns.len();
            (0..width).for_each(|k| axpy(eta, coefficients[columns[k]], values.col_as_slice(k)));
            for (i, row) in rows.clone().enumerate() {
                let (unit, prior) = (data.family.unit(data.y[row], eta[i]), data.root_prior[row]);
                (weights[i], values[(i, width)]) = (prior * unit.root_weight, prior * unit.pearson);
                sums.deviance += prior * prior * data.family.loss(data.y[row], eta[i]);
            }
            for k in 0..width {
                values
                    .col_as_slice_mut(k)
                    .iter_mut()
                    .zip(&weights[..len])
                    .for_each(|(v, w)| *v *= w);
            }
            gram.resize_with(width + 1, width + 1, |_, _| 0.0);
            gram.fill(0.0);
            add_gram(&mut gram, values.get(..len, ..width + 1));
            for (k, &column) in columns.iter().enumerate() {
                let products = gram.col_as_slice(k);
                (k..width).for_each(|l| *sums.information.entry(columns[l], column) += products[l]);
                sums.score[column] += products[width];
            }
            sums.pearson_squares += gram[(width, width)];
        }
        Ok(sums)
    }

    /// One pass over the data.
    fn weigh(&self, coefficients: &[f64]) -> Result<Evidence> {
        let tasks = (self.regression.rows() / 4096).clamp(1, 8);
        let parts = pieces(self.blocks.len(), self.blocks.len().div_ceil(tasks));
        let parts = parts.map(|part| self.weigh_blocks(&self.blocks[part], coefficients));
        let mut parts = parts.collect::<Result<Vec<_>>>()?;
        let mut total = parts.remove(0);
        parts.iter().for_each(|part| total.add(part));
        total.deviance -= self.saturated_loss;
        Ok(total)
    }

    /// The sum of a term's penalty entries times `value(row, column)`, over both triangles.
    pub fn contract(&self, term: usize, mut value: impl FnMut(usize, usize) -> f64) -> f64 {
        let entries = self.penalties[term].iter();
        entries.map(|&(i, j, k)| if i == j { k } else { 2.0 * k } * value(i, j)).sum()
    }

    pub fn penalty(&self, weights: &[f64], coefficients: &[f64]) -> f64 {
        let roughness =
            |(term, weight)| weight * self.contract(term, |i, j| coefficients[i] * coefficients[j]);
        let free = &coefficients[self.unpenalised()];
        weights.iter().enumerate().map(roughness).sum::<f64>() + self.ridge * dot(free, free)
    }

    /// `None` if the penalised information is singular.
    pub fn solve(&self, weights: &[f64]) -> Result<Option<Solution>> {
        let (mut information, mut score) =
            (self.evidence.information.clone(), self.evidence.score.clone());
        let scaled = self
            .penalties
            .iter()
            .zip(weights)
            .flat_map(|(entries, w)| entries.iter().map(move |e| (e.0, e.1, w * e.2)));
        for (i, j, value) in scaled.chain(self.unpenalised().map(|j| (j, j, self.ridge))) {
            *information.entry(i, j) += value;
            score[i] -= value * self.coefficients[j];
            if i != j {
                score[j] -= value * self.coefficients[i];
            }
        }
        Ok(information.factor()?.map(|factor| {
            let step = factor.solve(&score);
            Solution { gain: dot(&step, &score), factor, step }
        }))
    }

    /// Moves to the penalised optimum, and says whether it was reached.
    pub fn converge(&mut self, weights: &[f64], dispersion: f64) -> Result<(Solution, bool)> {
        let mut last_gain = f64::INFINITY;
        for iteration in 0.. {
            let solution = self.solve(weights)?.ok_or_else(|| {
                Error::Singular("The surface and the covariates cannot be told apart. Use fewer `knots`, or fix a smaller `tau2`.".into())
            })?;
            // A small gain that has stopped shrinking is rounding.
            let gain = solution.gain / dispersion;
            if gain < 1e-13 || (gain < 1e-7 && gain > 0.9 * last_gain) || iteration == 200 {
                return Ok((solution, gain < 1e-7));
            }
            last_gain = gain;
            self.iterations += 1;
            monitor::advance(1);
            let before = self.evidence.deviance + self.penalty(weights, &self.coefficients);
            let slack = 1e-11 * (before.abs() + self.saturated_loss.abs());
            let mut length = 1.0;
            loop {
                let trial = moved(&self.coefficients, length, &solution.step);
                let evidence = self.weigh(&trial)?;
                // Scoring can overshoot under a link that is not canonical: ask for a real decrease.
                if evidence.deviance + self.penalty(weights, &trial)
                    <= before - 0.1 * length * solution.gain + slack
                {
                    (self.coefficients, self.evidence) = (trial, evidence);
                    break;
                }
                length /= 2.0;
                if length < 1e-9 {
                    return Ok((solution, gain < 1e-7));
                }
            }
        }
        unreachable!("the loop returns at its iteration limit")
    }
}
