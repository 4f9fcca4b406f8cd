//! The multifrontal Cholesky factor, and solves with it.

use super::analysis::{crowd_share, Analysis, CROWD_WIDTH};
use super::pattern::total;
use crate::linalg::cholesky::{by_strips, factor_in_place, subtract_outer_product, Cholesky};
use crate::linalg::dense::{add_lower_product, solve_lower};
use crate::linalg::{axpy_inline, dot_inline, gather, scatter, vectorised};
use crate::lists::cut_at;
use crate::{monitor, Result};
use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut};
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering::AcqRel};
use std::sync::Mutex;

/// The panels, end to end. Its storage serves again for each new matrix.
#[derive(Default)]
pub struct Factor {
    values: Vec<f64>,
}

/// Cuts `values` at `starts`, for tasks that each take one part.
pub(super) fn share_out<'a>(values: &'a mut [f64], starts: &[usize]) -> Vec<Mutex<&'a mut [f64]>> {
    cut_at(values, starts).map(Mutex::new).collect()
}

pub(super) fn take<T: Default>(slot: &Mutex<T>) -> T {
    slot.lock().map(|mut held| std::mem::take(&mut *held)).unwrap_or_default()
}

/// The outer products of the columns that a `crowd` leaves in a front of some `height`, as the
/// lower triangles of a few sums.
fn outer_products(
    analysis: &Analysis,
    crowd: &[u32],
    height: usize,
    updates: &[Mutex<Vec<f64>>],
) -> Result<Vec<Mat<f64>>> {
    let task = |children: &[u32]| {
        let (mut sum, mut columns) = (Mat::zeros(height, height), Mat::zeros(height, CROWD_WIDTH));
        for children in children.chunks(CROWD_WIDTH) {
            monitor::checkpoint()?;
            for (k, &child) in children.iter().enumerate() {
                let (column, child) = (columns.col_as_slice_mut(k), child as usize);
                column.fill(0.0);
                for (&i, value) in analysis.in_parent.get(child).iter().zip(take(&updates[child])) {
                    column[i as usize] = value;
                }
            }
            let columns = columns.get(.., ..children.len());
            add_lower_product(sum.as_mut(), 1.0, columns, columns.transpose());
        }
        Ok(sum)
    };
    crowd.par_chunks(crowd_share(crowd.len(), height)).map(task).collect()
}

/// Factors one panel, and returns what it leaves for its parent's front: a square to add, or if it
/// is thin, a column whose outer product is to be subtracted.
fn eliminate(
    analysis: &Analysis,
    s: usize,
    parts: &[&[f64]],
    panel: &mut [f64],
    updates: &[Mutex<Vec<f64>>],
) -> Result<Option<Vec<f64>>> {
    monitor::checkpoint()?;
    let (width, below) = analysis.shape(s);
    let height = width + below;
    panel.fill(0.0);
    for (&source, &target) in analysis.sources.get(s).iter().zip(analysis.targets.get(s)) {
        panel[target as usize] = total(parts, source as usize);
    }
    if analysis.is_thin(s) {
        let pivot = panel[0].sqrt();
        panel.iter_mut().for_each(|value| *value /= pivot);
        return Ok((pivot > 0.0 && pivot.is_finite()).then(|| panel[1..].to_vec()));
    }
    let mut update = vec![0.0; below * below];
    let mut add = |places: &[u32], k: usize, factor: f64, column: &[f64]| {
        let (target, skipped) = match places[k] as usize {
            j if j < width => (&mut panel[j * height..][..height], 0),
            j => (&mut update[(j - width) * below..][..below], width),
        };
        for (&i, value) in places[k..].iter().zip(&column[k..]) {
            target[i as usize - skipped] += factor * value;
        }
    };
    let (crowd, others) = analysis.crowd(s);
    for child in others.iter().map(|&child| child as usize) {
        let (theirs, places) = (take(&updates[child]), analysis.in_parent.get(child));
        for k in 0..places.len() {
            match analysis.is_thin(child) {
                true => add(places, k, -theirs[k], &theirs),
                false => add(places, k, 1.0, &theirs[k * places.len()..]),
            }
        }
    }
    if !crowd.is_empty() {
        let whole_front: Vec<u32> = (0..height as u32).collect();
        for sum in outer_products(analysis, crowd, height, updates)? {
            (0..height).for_each(|k| add(&whole_front, k, -1.0, sum.col_as_slice(k)));
        }
    }
    let (mut top, mut bottom) =
        MatMut::from_column_major_slice_mut(panel, height, width).split_at_row_mut(width);
    if !factor_in_place(top.rb_mut())? {
        return Ok(None);
    }
    by_strips(bottom.rb_mut().transpose_mut(), |_, strip| solve_lower(top.rb(), strip))?;
    subtract_outer_product(
        MatMut::from_column_major_slice_mut(&mut update, below, below),
        bottom.rb(),
    )?;
    Ok(Some(update))
}

impl Factor {
    /// Factors the sum of some `parts` on the pattern. False if it is not positive definite.
    pub fn update(&mut self, analysis: &Analysis, parts: &[&[f64]]) -> Result<bool> {
        let count = analysis.count();
        self.values.resize(analysis.stored(), 0.0);
        let panels = share_out(&mut self.values, &analysis.panels);
        let updates: Vec<Mutex<Vec<f64>>> = (0..count).map(|_| Mutex::default()).collect();
        let waiting: Vec<_> =
            analysis.children.iter().map(|list| AtomicUsize::new(list.len())).collect();
        let leaves: Vec<usize> =
            (0..count).filter(|&s| analysis.children.get(s).is_empty()).collect();
        // The thread that finishes a supernode's last child goes on to that supernode.
        let climb = |mut s: usize| loop {
            let update = eliminate(analysis, s, parts, take(&panels[s]), &updates).ok()??;
            *updates[s].lock().ok()? = update;
            match analysis.parents[s] {
                Some(parent) if waiting[parent as usize].fetch_sub(1, AcqRel) == 1 => {
                    s = parent as usize
                }
                _ => return Some(()),
            }
        };
        let definite = leaves.into_par_iter().try_for_each(climb).is_some();
        monitor::checkpoint().map(|()| definite)
    }

    pub(super) fn panel(&self, analysis: &Analysis, s: usize) -> &[f64] {
        &self.values[analysis.panels[s]..analysis.panels[s + 1]]
    }

    /// Of the matrix without its last `held` rows and columns.
    pub fn log_determinant(&self, analysis: &Analysis, held: usize) -> f64 {
        let pivots = (0..analysis.count()).flat_map(|s| {
            let (width, below) = analysis.shape(s);
            self.panel(analysis, s).iter().step_by(width + below + 1)
        });
        2.0 * pivots.take(analysis.order.len() - held).map(|pivot| pivot.ln()).sum::<f64>()
    }

    /// The inverse's block of the last `count` rows and columns, which must lie in the border.
    pub fn last_covariance(&self, analysis: &Analysis, count: usize) -> Mat<f64> {
        let (first, mut lower) = (analysis.order.len() - count, Mat::zeros(count, count));
        for s in (0..analysis.count()).rev().take_while(|&s| analysis.columns(s).end > first) {
            let (width, below) = analysis.shape(s);
            let columns =
                analysis.columns(s).zip(self.panel(analysis, s).chunks_exact(width + below));
            for (j, column) in
                columns.filter_map(|(j, column)| Some((j.checked_sub(first)?, column)))
            {
                lower.col_as_slice_mut(j)[j..]
                    .copy_from_slice(&column[column.len() - (count - j)..]);
            }
        }
        Cholesky::from_factor(lower).inverse()
    }

    pub fn solve(&self, analysis: &Analysis, rhs: &[f64]) -> Vec<f64> {
        let (mut out, mut rest) = (gather(rhs, &analysis.order), Vec::new());
        vectorised(
            #[inline(always)]
            || {
                for (s, rows) in analysis.below.iter().enumerate() {
                    let own = &mut out[analysis.columns(s)];
                    rest.clear();
                    rest.resize(rows.len(), 0.0);
                    for (j, column) in self.columns(analysis, s).enumerate() {
                        own[j] /= column[j];
                        let value = -own[j];
                        axpy_inline(&mut own[j + 1..], value, &column[j + 1..]);
                        axpy_inline(&mut rest, value, &column[own.len()..]);
                    }
                    rows.iter().zip(&rest).for_each(|(&i, value)| out[i as usize] += value);
                }
            },
        );
        self.back_solve(analysis, out)
    }

    fn columns(&self, analysis: &Analysis, s: usize) -> std::slice::ChunksExact<'_, f64> {
        let (width, below) = analysis.shape(s);
        self.panel(analysis, s).chunks_exact(width + below)
    }

    /// Solves with the transposed factor, from its own order to the matrix's.
    pub fn back_solve(&self, analysis: &Analysis, mut out: Vec<f64>) -> Vec<f64> {
        let mut rest = Vec::new();
        vectorised(
            #[inline(always)]
            || {
                for s in (0..analysis.count()).rev() {
                    rest.clear();
                    rest.extend(analysis.below.get(s).iter().map(|&i| out[i as usize]));
                    let own = &mut out[analysis.columns(s)];
                    for (j, column) in self.columns(analysis, s).enumerate().rev() {
                        let later = dot_inline(&own[j + 1..], &column[j + 1..])
                            + dot_inline(&rest, &column[own.len()..]);
                        own[j] = (own[j] - later) / column[j];
                    }
                }
            },
        );
        scatter(&out, &analysis.order, out.len())
    }
}
