//! The model matrix A of all terms and the fixed columns, worked through in blocks of rows.
//!
//! Coefficients are numbered as the sparse terms, the dense terms, then the fixed columns; the last
//! two are the border. Rows are sorted so that runs of them share their sparse columns. The first
//! term, which is the spatial one and often the widest, keeps its columns the longest.

use super::specification::Term;
use crate::linalg::{axpy_inline, vectorised};
use crate::lists::Lists;
use crate::memory::{self, array, per_thread, vectors, Bytes};
use crate::terms::component::{Columns, Covariates};
use crate::{monitor, Result};
use faer::{Mat, RowRef};
use rayon::prelude::*;
use std::ops::Range;

pub(super) const BLOCK: usize = 256;
/// A matrix of up to this many values is kept, and a larger one is filled again on each pass.
const MOST_KEPT: usize = 12_000_000;

struct Part<'a> {
    columns: Box<dyn Columns + 'a>,
    by: Option<&'a [f64]>,
    term: usize,
    /// Its columns in a block.
    slots: Range<usize>,
}

pub struct Matrix<'a> {
    parts: Vec<Part<'a>>,
    /// The coefficients of each term.
    pub spans: Vec<Range<usize>>,
    /// The coefficients before the border.
    pub sparse: usize,
    /// The original number of each row.
    pub order: Vec<u32>,
    fixed: Vec<Vec<f64>>,
    /// The sparse columns of each run.
    pub cliques: Lists,
    /// Where each run starts. No run crosses a block.
    runs: Vec<u32>,
    /// For each run, the first of the parts whose columns differ from those of the run before.
    first_changed: Vec<u32>,
    first_runs: Vec<usize>,
    /// The sparse and the border's columns of a block.
    pub(super) widths: (usize, usize),
    kept: Vec<Mat<f64>>,
}

/// Up to `BLOCK` rows of the matrix.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub(super) number: usize,
    pub(super) values: &'a Mat<f64>,
    /// The coefficient of each of its columns in the border.
    pub(super) border: &'a [usize],
}

/// Rows of a block, throughout which one sparse part and all earlier ones keep their columns.
pub(super) struct Stretch<'a> {
    pub(super) rows: Range<usize>,
    /// That part's columns in the block.
    pub(super) slots: Range<usize>,
    /// The coefficient of each of the block's columns, up to the last of those.
    pub(super) columns: &'a [u32],
}

/// Where the coefficients of each term lie, and where the border starts.
fn spans(terms: &[Term<'_>]) -> (Vec<Range<usize>>, usize) {
    let components = terms.iter().map(|term| &term.component);
    let sparse = components.clone().filter(|own| !own.is_dense()).map(|own| own.size()).sum();
    let (mut ends, mut spans) = ([0, sparse], Vec::new());
    for component in components {
        let end = &mut ends[usize::from(component.is_dense())];
        spans.push(*end..*end + component.size());
        *end += component.size();
    }
    (spans, sparse)
}

impl<'a> Matrix<'a> {
    /// The `terms` in so many `rows`, with the `covariates` of each. A term without any keeps its
    /// coefficients, and has no columns.
    pub fn new(
        rows: usize,
        terms: &'a [Term<'a>],
        covariates: &[Option<&'a Covariates<'a>>],
    ) -> Result<Self> {
        let (spans, sparse) = spans(terms);
        let mut numbers: Vec<usize> = (0..terms.len()).collect();
        numbers.sort_by_key(|&term| spans[term].start);
        let (mut parts, mut groups, mut widths) = (Vec::new(), Vec::new(), (0, 0));
        for term in numbers {
            let Some(covariates) = covariates[term] else { continue };
            let Term { component, given, .. } = &terms[term];
            let (columns, first) =
                (component.columns(covariates, &given.held)?, widths.0 + widths.1);
            if component.is_dense() {
                widths.1 += columns.width();
            } else {
                widths.0 += columns.width();
                memory::require(array::<u32>(rows))?;
                let each =
                    (0..rows).into_par_iter().with_min_len(8192).map(|row| columns.group(row));
                groups.push(each.collect::<Vec<u32>>());
            }
            parts.push(Part {
                columns,
                by: covariates.by,
                term,
                slots: first..widths.0 + widths.1,
            });
        }
        let counts: Vec<usize> = groups
            .iter()
            .map(|own| own.iter().max().map_or(0, |&last| last as usize + 1))
            .collect();
        let most_groups = counts.iter().copied().max().unwrap_or(0);
        memory::require(Lists::size_for(2 * most_groups, 2 * rows))?;
        let mut order: Vec<u32> = (0..rows as u32).collect();
        for (group, &count) in groups.iter().zip(&counts).rev() {
            order =
                Lists::grouped(count, order.iter().map(|&row| (group[row as usize], row))).items;
        }
        let (mut cliques, mut runs, mut first_runs) = (Lists::default(), Vec::new(), Vec::new());
        let mut first_changed = Vec::new();
        for (i, &row) in order.iter().enumerate() {
            let before = order[i.saturating_sub(1)];
            let changed = groups.iter().position(|own| own[row as usize] != own[before as usize]);
            if i % BLOCK == 0 {
                first_runs.push(runs.len());
            } else if changed.is_none() {
                continue;
            }
            memory::reserve(&mut first_changed, 1)?;
            first_changed.push(changed.unwrap_or(0) as u32);
            memory::reserve(&mut runs, 2)?;
            memory::reserve(&mut cliques.starts, 1)?;
            memory::reserve(&mut cliques.items, widths.0)?;
            runs.push(i as u32);
            for (part, group) in parts.iter().zip(&groups) {
                let first = cliques.items.len();
                part.columns.columns(group[row as usize], &mut cliques.items);
                cliques.items[first..].iter_mut().for_each(|j| *j += spans[part.term].start as u32);
            }
            cliques.push([]);
        }
        first_runs.push(runs.len());
        runs.push(rows as u32);
        let (fixed, kept) = (Vec::new(), Vec::new());
        Ok(Self {
            parts,
            spans,
            sparse,
            order,
            fixed,
            cliques,
            runs,
            first_changed,
            first_runs,
            widths,
            kept,
        })
    }

    /// Adds the fixed columns, which are in this matrix's order of rows.
    pub fn with_fixed(mut self, fixed: Vec<Vec<f64>>) -> Self {
        self.widths.1 += fixed.len();
        Self { fixed, ..self }
    }

    /// Keeps the values for many passes, if they fit.
    pub fn keep(&mut self) -> Result<()> {
        if self.order.len() * (self.widths.0 + self.widths.1) <= MOST_KEPT {
            let block = |k: usize| {
                let mut values = Mat::new();
                self.fill(k, &mut values);
                monitor::checkpoint().map(|()| values)
            };
            memory::require(vectors(self.widths.0 + self.widths.1, self.order.len() + BLOCK))?;
            self.kept =
                (0..self.first_runs.len() - 1).into_par_iter().map(block).collect::<Result<_>>()?;
        }
        Ok(())
    }

    /// The fixed coefficients, which are the last.
    pub fn fixed(&self) -> Range<usize> {
        let start = self.spans.iter().map(|span| span.end).max().unwrap_or(0);
        start..start + self.fixed.len()
    }

    pub fn size(&self) -> usize {
        self.fixed().end
    }

    pub fn by(&self, term: usize) -> Option<&[f64]> {
        self.parts.iter().find(|part| part.term == term)?.by
    }

    /// Roughly, the multiplications of a pass with the information.
    pub fn work(&self) -> usize {
        self.order.len() * ((self.widths.0 + self.widths.1).pow(2) / 2 + 200)
    }

    /// The memory that `times` takes.
    pub fn product_peak(&self) -> Bytes {
        vectors(1, self.order.len()) + per_thread(vectors(self.widths.0 + self.widths.1 + 8, BLOCK))
    }

    /// The coefficient of each of a block's columns in the border.
    pub(super) fn border(&self) -> Vec<usize> {
        let dense = self.parts.iter().filter(|part| part.slots.start >= self.widths.0);
        dense.flat_map(|part| self.spans[part.term].clone()).chain(self.fixed()).collect()
    }

    fn rows(&self, block: usize) -> Range<usize> {
        block * BLOCK..self.order.len().min((block + 1) * BLOCK)
    }

    /// The rows within a block, and the sparse columns, of each of its runs.
    #[inline(always)]
    fn runs(&self, block: usize) -> impl Iterator<Item = (Range<usize>, &[u32])> {
        let within = move |run: usize| self.runs[run] as usize - block * BLOCK;
        let runs = self.first_runs[block]..self.first_runs[block + 1];
        runs.map(move |run| (within(run)..within(run + 1), self.cliques.get(run)))
    }

    /// Visits all stretches of each sparse part in a block.
    #[inline(always)]
    pub(super) fn each_stretch(&self, block: usize, mut visit: impl FnMut(Stretch<'_>)) {
        let within = |run: usize| self.runs[run] as usize - block * BLOCK;
        let sparse_parts = self.parts.iter().take_while(|part| part.slots.start < self.widths.0);
        for (number, Part { slots, .. }) in (0..).zip(sparse_parts) {
            let (mut run, end) = (self.first_runs[block], self.first_runs[block + 1]);
            while run < end {
                let next = (run + 1..end).find(|&k| self.first_changed[k] <= number).unwrap_or(end);
                let columns = &self.cliques.get(run)[..slots.end];
                visit(Stretch { rows: within(run)..within(next), slots: slots.clone(), columns });
                run = next;
            }
        }
    }

    fn fill(&self, block: usize, values: &mut Mat<f64>) {
        let (rows, width) = (self.rows(block), self.widths.0 + self.widths.1);
        let originals = &self.order[rows.clone()];
        values.resize_with(rows.len(), width, |_, _| 0.0);
        for part in &self.parts {
            part.columns.fill(originals, values.get_mut(.., part.slots.clone()));
            let Some(by) = part.by else { continue };
            let by = crate::linalg::gather(by, originals);
            for k in part.slots.clone() {
                values.col_as_slice_mut(k).iter_mut().zip(&by).for_each(|(value, by)| *value *= by);
            }
        }
        for (k, column) in (width - self.fixed.len()..).zip(&self.fixed) {
            values.col_as_slice_mut(k).copy_from_slice(&column[rows.clone()]);
        }
    }

    /// Calls `visit(state, block, that block's part of out)`, with a state for each task.
    /// Of those, only what `keep` makes is held.
    pub(super) fn each_block<S, Kept: Send>(
        &self,
        tasks: usize,
        out: &mut [f64],
        state: impl Fn() -> S + Sync,
        visit: impl Fn(&mut S, Block<'_>, &mut [f64]) + Sync,
        keep: impl Fn(S) -> Kept + Sync,
    ) -> Result<Vec<Kept>> {
        let blocks = (self.first_runs.len() - 1).div_ceil(tasks).max(1);
        let border = self.border();
        let task = |(k, out): (usize, &mut [f64])| {
            let (mut state, mut scratch) = (state(), Mat::new());
            for (number, out) in (k * blocks..).zip(out.chunks_mut(BLOCK)) {
                monitor::checkpoint()?;
                if self.kept.is_empty() {
                    self.fill(number, &mut scratch);
                }
                let values = self.kept.get(number).unwrap_or(&scratch);
                visit(&mut state, Block { number, values, border: &border }, out);
            }
            Ok(keep(state))
        };
        out.par_chunks_mut(blocks * BLOCK).enumerate().map(task).collect()
    }

    /// Calls `visit(rows, their values, coefficient)` for each column of a block's `border`, and for
    /// each column of each of its stretches.
    #[inline(always)]
    pub(super) fn each_column(
        &self,
        Block { number, values, border }: Block<'_>,
        mut visit: impl FnMut(Range<usize>, &[f64], usize),
    ) {
        for (k, &j) in (self.widths.0..).zip(border) {
            visit(0..values.nrows(), values.col_as_slice(k), j);
        }
        self.each_stretch(
            number,
            #[inline(always)]
            |Stretch { rows, slots, columns }| {
                for (k, &j) in slots.clone().zip(&columns[slots]) {
                    visit(rows.clone(), &values.col_as_slice(k)[rows.clone()], j as usize);
                }
            },
        );
    }

    /// Adds a `block` of A times a `vector`.
    #[inline(always)]
    pub(super) fn add_product(&self, block: Block<'_>, vector: &[f64], out: &mut [f64]) {
        self.each_column(
            block,
            #[inline(always)]
            |rows, values, j| axpy_inline(&mut out[rows], vector[j], values),
        );
    }

    /// A `vector`.
    pub fn times(&self, vector: &[f64]) -> Result<Vec<f64>> {
        let mut out = vec![0.0; self.order.len()];
        let tasks = (self.work() / 1_000_000).clamp(1, 64);
        self.each_block(
            tasks,
            &mut out,
            || (),
            |(), block, out| {
                vectorised(
                    #[inline(always)]
                    || self.add_product(block, vector, out),
                );
            },
            drop,
        )?;
        Ok(out)
    }

    /// Calls `visit(the row's original number, its coefficients, its values)` for each row in turn.
    pub fn each_row(&self, mut visit: impl FnMut(usize, &[usize], RowRef<'_, f64>)) -> Result<()> {
        let (border, mut values, mut columns) = (self.border(), Mat::new(), Vec::new());
        for block in 0..self.first_runs.len() - 1 {
            monitor::checkpoint()?;
            self.fill(block, &mut values);
            for (rows, sparse) in self.runs(block) {
                columns.clear();
                columns.extend(sparse.iter().map(|&j| j as usize).chain(border.iter().copied()));
                rows.for_each(|i| {
                    visit(self.order[block * BLOCK + i] as usize, &columns, values.row(i))
                });
            }
        }
        Ok(())
    }

    /// Adds what the terms' columns cannot express in new rows.
    pub(super) fn add_residual_variances(&self, block: Block<'_>, out: &mut [f64]) {
        for part in &self.parts {
            for (i, &row) in self.order[self.rows(block.number)].iter().enumerate() {
                let (row, own) = (row as usize, block.values.get(i, part.slots.clone()));
                out[i] += match part.by.map_or(1.0, |by| by[row]) {
                    0.0 => 0.0,
                    1.0 => part.columns.residual_variance(row, own),
                    by => by * by * part.columns.residual_variance(row, (own / by).as_ref()),
                };
            }
        }
    }
}
