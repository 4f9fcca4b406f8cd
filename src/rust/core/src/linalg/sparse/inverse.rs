//! The entries of the inverse that lie on the pattern, by Takahashi's recursion over supernodes.

use super::analysis::Analysis;
use super::factor::{share_out, take, Factor};
use crate::linalg::cholesky::by_strips;
use crate::linalg::dense::{add_product, solve_transposed};
use crate::linalg::{dot, scatter};
use crate::{monitor, Result};
use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};
use rayon::Scope;
use std::sync::{Arc, Mutex};

/// The inverse over the rows of one panel, as a full square by columns.
#[derive(Default)]
struct Front {
    height: usize,
    values: Vec<f64>,
}

struct Descent<'a> {
    factor: &'a Factor,
    analysis: &'a Analysis,
    /// The rows from this one on are held.
    free: usize,
    outputs: Vec<Mutex<&'a mut [f64]>>,
}

impl Descent<'_> {
    /// With the panel [L; B] and the inverse S below it, the inverse beside S is C = -S B L^-1,
    /// and that over L is L'^-1 (L^-1 - B'C).
    fn front(&self, s: usize, parent: &Front) -> Result<Front> {
        monitor::checkpoint()?;
        let ((width, below), places) = (self.analysis.shape(s), self.analysis.in_parent.get(s));
        if self.analysis.is_thin(s) {
            self.write(s, &self.thin_column(s, parent));
            return Ok(Front::default());
        }
        let height = width + below;
        // S, with zeros around it to which the products are added.
        let mut values = Vec::with_capacity(height * height);
        values.resize(height * width, 0.0);
        for &j in places {
            let column = &parent.values[j as usize * parent.height..][..parent.height];
            values.resize(values.len() + width, 0.0);
            values.extend(places.iter().map(|&i| column[i as usize]));
        }
        let panel = self.factor.panel(self.analysis, s);
        let (top, bottom) =
            MatRef::from_column_major_slice(panel, height, width).split_at_row(width);
        let (mut own, mut beside, mut under, known) =
            MatMut::from_column_major_slice_mut(&mut values, height, height)
                .split_at_mut(width, width);
        let known = known.rb();
        by_strips(under.rb_mut().transpose_mut(), |start, strip| {
            let (mut strip, rows) = (strip.transpose_mut(), known.get(start.., ..));
            let rows = rows.subrows(0, strip.nrows());
            add_product(strip.rb_mut(), -1.0, rows, bottom);
            solve_transposed(top, strip.transpose_mut());
        })?;
        let mut inverted = Mat::zeros(width, width);
        let free = self.free.saturating_sub(self.analysis.columns(s).start).min(width);
        by_strips(inverted.as_mut().subcols_mut(0, free), |start, strip| {
            let end = start + strip.ncols();
            let mut strip = strip.subrows_mut(0, end);
            (start..end).for_each(|j| strip[(j, j - start)] = 1.0);
            solve_transposed(top.get(..end, ..end), strip);
        })?;
        by_strips(own.rb_mut(), |start, mut strip| {
            let count = strip.ncols();
            strip.copy_from(inverted.subrows(start, count).transpose());
            let right = under.rb().subcols(start, count);
            add_product(strip.rb_mut(), -1.0, bottom.transpose(), right);
            solve_transposed(top, strip);
        })?;
        beside.copy_from(under.rb().transpose());
        self.write(s, &values);
        Ok(Front { height, values })
    }

    /// The same for a thin panel, from the lower triangle of S where it lies in the parent's front.
    fn thin_column(&self, s: usize, parent: &Front) -> Vec<f64> {
        let (panel, places) = (self.factor.panel(self.analysis, s), self.analysis.in_parent.get(s));
        let (pivot, bottom) = (panel[0], &panel[1..]);
        let mut values = vec![0.0; panel.len()];
        let under = &mut values[1..];
        for (k, &j) in places.iter().enumerate() {
            let column = &parent.values[j as usize * parent.height..][..parent.height];
            let mut sum = column[j as usize] * bottom[k];
            for ((&i, b), out) in
                places[k + 1..].iter().zip(&bottom[k + 1..]).zip(&mut under[k + 1..])
            {
                let entry = column[i as usize];
                (sum, *out) = (sum + entry * b, *out + entry * bottom[k]);
            }
            under[k] = -(under[k] + sum) / pivot;
        }
        let own = if self.analysis.columns(s).start < self.free { pivot.recip() } else { 0.0 };
        values[0] = (own - dot(bottom, &values[1..])) / pivot;
        values
    }

    /// Keeps the pattern's entries of the first columns of a front.
    fn write(&self, s: usize, values: &[f64]) {
        let wanted = self.analysis.targets.get(s).iter().map(|&place| values[place as usize]);
        take(&self.outputs[s]).iter_mut().zip(wanted).for_each(|(out, value)| *out = value);
    }

    /// Goes down from the children of `s`: to the last on this thread, and to the rest as tasks.
    fn descend<'s>(&'s self, mut s: usize, mut front: Arc<Front>, scope: &Scope<'s>) {
        while let Some((&last, others)) = self.analysis.children.get(s).split_last() {
            for batch in others.chunks(others.len().div_ceil(16).max(1)) {
                let parent = Arc::clone(&front);
                scope.spawn(move |scope| {
                    for &child in batch {
                        let Ok(front) = self.front(child as usize, &parent) else { return };
                        self.descend(child as usize, Arc::new(front), scope);
                    }
                });
            }
            let Ok(next) = self.front(last as usize, &front) else { return };
            (s, front) = (last as usize, Arc::new(next));
        }
    }
}

impl Factor {
    /// Of the matrix without its last `held` rows and columns, whose entries are then zero.
    pub fn selected_inverse(&self, analysis: &Analysis, held: usize) -> Result<Vec<f64>> {
        let mut values = vec![0.0; analysis.sources.items.len()];
        let descent = Descent {
            factor: self,
            analysis,
            free: analysis.order.len() - held,
            outputs: share_out(&mut values, &analysis.sources.starts),
        };
        rayon::scope(|scope| descent.descend(analysis.count(), Arc::default(), scope));
        monitor::checkpoint()?;
        Ok(scatter(&values, &analysis.sources.items, values.len()))
    }
}
