//! A Cholesky factor that keeps to its matrix's own pattern.
//!
//! The posterior precision of a field, taken from its finest scale to its coarsest, has a factor
//! that all but stays on that pattern (Schaefer, Katzfuss and Owhadi 2021). So the determinant of
//! the incomplete one can stand for the exact one, and the derivative of that determinant for the
//! selected inverse: a likelihood and its gradient then agree, and nothing is random.

use super::pattern::{total, Pattern};
use crate::linalg::lanes::Number;
use crate::linalg::{ranks, CHUNK};
use crate::lists::Lists;
use crate::{monitor, Result};
use rayon::prelude::*;
use std::ops::Range;

/// Columns between two looks for an interrupt.
const UNWATCHED: usize = 256;

pub struct Incomplete {
    /// For each column, its rows below the diagonal.
    columns: Lists,
    /// For each row, the earlier columns that have an entry in it.
    rows: Lists,
    /// Where each entry lies in the whole pattern.
    sources: Triangle<u32>,
    matrix: Triangle<f64>,
    /// L D L', with D for its diagonal.
    factor: Triangle<f64>,
}

#[derive(Default)]
pub struct Triangle<T> {
    diagonal: Vec<T>,
    below: Vec<T>,
}

/// The inner product of a `full` vector with a column.
#[inline(always)]
fn column_dot<T: Number>(rows: &[u32], values: &[f64], full: &[T]) -> T {
    // By fours, so that few additions wait for the last.
    let (rows, values) = (rows.chunks_exact(4), values.chunks_exact(4));
    let mut sum = T::all(0.0);
    for (&i, &value) in rows.remainder().iter().zip(values.remainder()) {
        sum += T::all(value) * full[i as usize];
    }
    for (rows, values) in rows.zip(values) {
        let product = |k: usize| T::all(values[k]) * full[rows[k] as usize];
        sum += (product(0) + product(1)) + (product(2) + product(3));
    }
    sum
}

/// Adds a column times `factor` to a `full` vector.
#[inline(always)]
fn add_column<T: Number>(rows: &[u32], values: &[f64], factor: T, full: &mut [T]) {
    for (&i, &value) in rows.iter().zip(values) {
        full[i as usize] += T::all(value) * factor;
    }
}

impl Incomplete {
    /// For the sparse part of a `whole` pattern, with its rows in this `order`.
    pub fn new(whole: &Pattern, order: &[u32]) -> Result<Self> {
        let rank = ranks(order);
        let links = whole.entries().zip(0_u32..).filter(|&((i, j), _)| j < i && i < order.len());
        let links =
            links.map(|((i, j), place)| (rank[i].max(rank[j]), rank[i].min(rank[j]), place));
        let rows = Lists::grouped(order.len(), links.clone().map(|(row, column, _)| (row, column)));
        let places = Lists::grouped(order.len(), links.map(|(row, _, place)| (row, place))).items;
        monitor::checkpoint()?;

        let columns = rows.transposed(order.len());
        let below = Lists::grouped(order.len(), rows.items.iter().copied().zip(places)).items;
        let diagonal = order.iter().map(|&j| whole.columns.starts[j as usize] as u32).collect();
        let (sources, [matrix, factor]) = (Triangle { diagonal, below }, Default::default());
        Ok(Self { columns, rows, sources, matrix, factor })
    }

    /// Factors the sum of some `parts` on the whole pattern. False if a pivot is not positive.
    pub fn update(&mut self, parts: &[&[f64]]) -> Result<bool> {
        let read = |places: &[u32], out: &mut Vec<f64>| {
            let entry = |&place: &u32| total(parts, place as usize);
            places.par_iter().with_min_len(CHUNK).map(entry).collect_into_vec(out);
        };
        read(&self.sources.diagonal, &mut self.matrix.diagonal);
        read(&self.sources.below, &mut self.matrix.below);
        self.eliminate()
    }

    /// Each column takes its turn in a full vector, where the earlier ones subtract their part.
    /// What falls off the pattern is never read.
    fn eliminate(&mut self) -> Result<bool> {
        let (columns, Triangle { diagonal: pivots, below }) = (&self.columns, &mut self.factor);
        pivots.clear();
        below.resize(columns.items.len(), 0.0);
        let (items, below) = (&columns.items[..], &mut below[..]);
        let mut full = vec![0.0; columns.len()];
        // For each finished column, its pivot and the places of the rows that are still to come.
        let mut to_come: Vec<(f64, Range<u32>)> = Vec::with_capacity(columns.len());
        for (j, rows) in columns.iter().enumerate() {
            if j % UNWATCHED == 0 {
                monitor::checkpoint()?;
            }
            let span = columns.span(j);
            full[j] = self.matrix.diagonal[j];
            for (&i, &value) in rows.iter().zip(&self.matrix.below[span.clone()]) {
                full[i as usize] = value;
            }
            for &earlier in self.rows.get(j) {
                let (pivot, places) = &mut to_come[earlier as usize];
                let rest = places.start as usize..places.end as usize;
                places.start += 1;
                let factor = below[rest.start] * *pivot;
                add_column(&items[rest.clone()], &below[rest], -factor, &mut full);
            }
            let pivot = full[j];
            if pivot <= 0.0 || pivot.is_nan() {
                return Ok(false);
            }
            let scale = pivot.recip();
            for (value, &i) in below[span.clone()].iter_mut().zip(rows) {
                *value = scale * full[i as usize];
            }
            to_come.push((pivot, span.start as u32..span.end as u32));
            pivots.push(pivot);
        }
        Ok(true)
    }

    #[inline(always)]
    fn column<'a>(&'a self, j: usize, of: &'a Triangle<f64>) -> (&'a [u32], &'a [f64]) {
        (self.columns.get(j), &of.below[self.columns.span(j)])
    }

    pub fn log_determinant(&self) -> f64 {
        self.factor.diagonal.iter().map(|pivot| pivot.ln()).sum()
    }

    /// The matrix itself times a `vector`.
    #[inline(always)]
    pub fn times<T: Number>(&self, vector: &[T]) -> Vec<T> {
        let mut out = vec![T::all(0.0); vector.len()];
        for (j, &own) in vector.iter().enumerate() {
            let (rows, values) = self.column(j, &self.matrix);
            add_column(rows, values, own, &mut out);
            out[j] += T::all(self.matrix.diagonal[j]) * own + column_dot(rows, values, vector);
        }
        out
    }

    /// Solves with L D L'.
    #[inline(always)]
    pub fn solve<T: Number>(&self, mut out: Vec<T>) -> Vec<T> {
        for j in 0..out.len() {
            let (rows, values) = self.column(j, &self.factor);
            add_column(rows, values, -out[j], &mut out);
        }
        for j in (0..out.len()).rev() {
            let (rows, values) = self.column(j, &self.factor);
            out[j] = out[j] / T::all(self.factor.diagonal[j]) - column_dot(rows, values, &out);
        }
        out
    }

    /// Takahashi's recursion, with the entries that are off the pattern taken for zero. It is
    /// `eliminate` backwards: each finished column gives the earlier ones their part.
    pub fn inverse(&self) -> Result<Triangle<f64>> {
        let (columns, factor) = (&self.columns, &self.factor.below[..]);
        let (mut diagonal, mut below) = (vec![0.0; columns.len()], vec![0.0; factor.len()]);
        let mut full = vec![0.0; columns.len()];
        // For each column, the places of the rows that are finished.
        let ends = columns.starts[1..].iter().map(|&end| end as u32);
        let mut finished: Vec<Range<u32>> = ends.map(|end| end..end).collect();
        for j in (0..columns.len()).rev() {
            if j % UNWATCHED == 0 {
                monitor::checkpoint()?;
            }
            let (rows, values) = self.column(j, &self.factor);
            for (&i, &entry) in rows.iter().zip(&below[columns.span(j)]) {
                full[i as usize] = entry;
            }
            let variance = self.factor.diagonal[j].recip() - column_dot(rows, values, &full);
            diagonal[j] = variance;
            for &earlier in self.rows.get(j) {
                let places = &mut finished[earlier as usize];
                let rest = places.start as usize..places.end as usize;
                places.start -= 1;
                let (place, own) = (rest.start - 1, factor[rest.start - 1]);
                let mut sum = variance * own;
                let inputs = columns.items[rest.clone()].iter().zip(&factor[rest.clone()]);
                for (entry, (&i, value)) in below[rest].iter_mut().zip(inputs) {
                    let known = full[i as usize];
                    sum += known * value;
                    *entry -= known * own;
                }
                below[place] -= sum;
            }
            rows.iter().for_each(|&i| full[i as usize] = 0.0);
        }
        Ok(Triangle { diagonal, below })
    }

    /// Adds an `inverse` to a matrix on the whole pattern.
    pub fn add_to_whole(&self, inverse: &Triangle<f64>, out: &mut [f64]) {
        let diagonal = self.sources.diagonal.iter().zip(&inverse.diagonal);
        let entries = diagonal.chain(self.sources.below.iter().zip(&inverse.below));
        for (&place, value) in entries {
            out[place as usize] += value;
        }
    }
}
