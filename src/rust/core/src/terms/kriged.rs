//! A latent field at new places, as a combination of its values at its own.

use super::component::Columns;
use crate::correlation::dense::{correlation_factor, correlations};
use crate::correlation::kernel::Kernel;
use crate::correlation::local::Local;
use crate::correlation::neighbours::{Choice, Neighbours};
use crate::correlation::place::Place;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{dot_inline, vectorised};
use crate::memory::{self, array, per_thread, squares, vectors};
use crate::{monitor, Error, Result};
use faer::prelude::ReborrowMut;
use faer::{MatMut, RowRef};
use rayon::prelude::*;
use std::borrow::Cow;

pub fn singular() -> Error {
    Error::Singular(
        "The field's correlation matrix is singular. Use a rougher `correlation`.".into(),
    )
}

/// A field whose values are `known` at some places, and wanted at the `targets`.
pub struct Kriging<'a, P: Place> {
    pub known: &'a [P],
    pub targets: Cow<'a, [P]>,
    pub kernel: Kernel,
    pub variance: f64,
}

/// The weights of a few `members` at one target, in storage that is used again and again.
pub struct Weights<P> {
    pub members: Vec<P>,
    pub weights: Vec<f64>,
    local: Local,
}

impl<P: Place> Weights<P> {
    pub fn new(most: usize) -> Self {
        Self { members: Vec::new(), weights: Vec::new(), local: Local::new(most) }
    }

    /// Finds the weights, and returns the share of the variance that they leave. `None` if the
    /// members' matrix is singular.
    pub fn krige(&mut self, target: &P, kernel: &Kernel) -> Option<f64> {
        let Self { members, weights, local } = self;
        weights.resize(members.len(), 0.0);
        correlations(kernel, members, target, weights);
        vectorised(
            #[inline(always)]
            || {
                local.factor(members, kernel).then_some(())?;
                local.whiten(weights);
                let left = 1.0 - dot_inline(weights, weights);
                local.back_solve(weights);
                Some(left.max(0.0))
            },
        )
    }
}

impl<'a, P: Place> Kriging<'a, P> {
    /// From a few `neighbours`, or without any from all known places.
    pub fn columns(self, neighbours: Option<&dyn Neighbours<P>>) -> Result<Box<dyn Columns + 'a>> {
        if let Some(neighbours) = neighbours {
            return Ok(Box::new(self.by_neighbours(neighbours)?));
        }
        Ok(Box::new(FromAll { factor: self.factor()?, kriging: self }))
    }

    /// Of the known places' correlations.
    pub fn factor(&self) -> Result<Cholesky> {
        memory::require(squares(1, self.known.len()))?;
        correlation_factor(self.known, &self.kernel)?.ok_or_else(singular)
    }

    fn by_neighbours(&self, neighbours: &dyn Neighbours<P>) -> Result<FromNearest> {
        let (width, count) = (neighbours.most().min(self.known.len()), self.targets.len());
        let size = array::<u32>(count * width) + vectors(width + 1, count);
        memory::require(size + per_thread(2.0 * Local::<f64>::size(width)))?;
        let (mut nearest, mut weights) = (vec![0; count * width], vec![0.0; count * (width + 1)]);
        let rows = nearest.par_chunks_mut(width).zip(weights.par_chunks_mut(width + 1));
        let kriged = rows.zip(&*self.targets).with_min_len(128).try_for_each_init(
            || (Choice::default(), Weights::new(width)),
            |(choice, own), ((nearest, weights), target)| {
                monitor::checkpoint().ok()?;
                neighbours.choose(target, choice);
                own.members.clear();
                own.members.extend(choice.chosen.iter().map(|&j| self.known[j]));
                weights[width] = self.variance * own.krige(target, &self.kernel)?;
                write_padded(&choice.chosen, &own.weights, nearest, weights);
                Some(())
            },
        );
        monitor::checkpoint()?;
        kriged.map(|()| FromNearest { width, nearest, weights }).ok_or_else(singular)
    }
}

/// Every row has as many `columns`, rising. One with fewer `chosen` takes the first of the others,
/// whose `values` stay zero.
fn write_padded(chosen: &[usize], weights: &[f64], columns: &mut [u32], values: &mut [f64]) {
    let (mut spare, mut next) = (columns.len() - chosen.len(), 0);
    for (slot, column) in columns.iter_mut().enumerate() {
        if spare > 0 && chosen.get(next) != Some(&slot) {
            (*column, spare) = (slot as u32, spare - 1);
        } else {
            (*column, values[slot]) = (chosen[next] as u32, weights[next]);
            next += 1;
        }
    }
}

struct FromAll<'a, P: Place> {
    kriging: Kriging<'a, P>,
    factor: Cholesky,
}

impl<P: Place> Columns for FromAll<'_, P> {
    fn width(&self) -> usize {
        self.kriging.known.len()
    }

    fn columns(&self, _: u32, out: &mut Vec<u32>) {
        out.extend(0..self.width() as u32);
    }

    fn fill(&self, rows: &[u32], mut out: MatMut<'_, f64>) {
        let Kriging { known, targets, kernel, .. } = &self.kriging;
        for (j, place) in known.iter().enumerate() {
            for (i, &row) in rows.iter().enumerate() {
                out[(i, j)] = kernel.between(place, &targets[row as usize]);
            }
        }
        self.factor.whiten(out.rb_mut().transpose_mut());
        self.factor.back_solve(out.transpose_mut());
    }

    fn residual_variance(&self, row: usize, values: RowRef<'_, f64>) -> f64 {
        let Kriging { known, targets, kernel, variance } = &self.kriging;
        let parts = known.iter().zip(values.iter());
        let explained: f64 = parts.map(|(place, w)| w * kernel.between(place, &targets[row])).sum();
        variance * (1.0 - explained).max(0.0)
    }
}

struct FromNearest {
    width: usize,
    /// For each target, the numbers of its `width` neighbours.
    nearest: Vec<u32>,
    /// For each target, its weights and then the variance that they leave.
    weights: Vec<f64>,
}

impl Columns for FromNearest {
    fn width(&self) -> usize {
        self.width
    }

    fn group(&self, row: usize) -> u32 {
        row as u32
    }

    fn columns(&self, group: u32, out: &mut Vec<u32>) {
        out.extend(&self.nearest[group as usize * self.width..][..self.width]);
    }

    fn fill(&self, rows: &[u32], out: MatMut<'_, f64>) {
        for (&row, out) in rows.iter().zip(out.row_iter_mut()) {
            let weights = &self.weights[row as usize * (self.width + 1)..];
            out.iter_mut().zip(weights).for_each(|(entry, &weight)| *entry = weight);
        }
    }

    fn residual_variance(&self, row: usize, _: RowRef<'_, f64>) -> f64 {
        self.weights[row * (self.width + 1) + self.width]
    }
}
