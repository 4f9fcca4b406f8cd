//! Vecchia's prior of a latent field: a row of R for each site, with its standardised innovation.

use super::prior::Response;
use super::scaled::Structure;
use super::squares::Squares;
use crate::correlation::kernel::{Derivative, Kernel, Shape};
use crate::correlation::local::{Batch, Local};
use crate::correlation::neighbours::Conditioning;
use crate::correlation::parameters::derivative;
use crate::correlation::place::Place;
use crate::linalg::lanes::{Lanes, Number};
use crate::linalg::{add_up, pieces, vectorised};
use crate::lists::{cut_at, Lists};
use crate::memory::{per_thread, vectors, Bytes};
use crate::parameters::Values;
use crate::{monitor, Result};
use rayon::prelude::*;
use std::ops::Range;

pub(super) struct VecchiaPrior<'a, P> {
    sites: &'a [P],
    shape: Shape,
    /// The size of the largest group.
    largest: usize,
    iterative: bool,
    /// A site comes last in its own group.
    root: Squares,
    /// The groups in an order in which R is triangular.
    order: Vec<u32>,
    /// For each free parameter, minus the derivative of R.
    falls: Vec<Vec<f64>>,
    /// log |K|, then its derivatives.
    logs: Vec<f64>,
}

/// Groups in one parallel task.
const TASK: usize = 256;

/// The memory of R and its derivatives. No group is larger than `largest`.
pub(super) fn peak(sites: usize, largest: usize, free: usize) -> Bytes {
    vectors((1 + free) * largest + 4 * free, sites) + per_thread(Local::<Lanes>::size(largest))
}

/// Writes each group's part of a `row` to the start of `out`, and moves that start past them.
#[inline(always)]
fn write_rows(batch: &Batch<'_>, row: &[Lanes], out: &mut &mut [f64]) {
    for (lane, group) in batch.groups.iter().enumerate() {
        let own;
        (own, *out) = std::mem::take(out).split_at_mut(group.len());
        for (entry, value) in own.iter_mut().zip(&row[batch.size - group.len()..]) {
            *entry = value.0[lane];
        }
    }
}

impl<'a, P: Place> VecchiaPrior<'a, P> {
    pub fn new(sites: &'a [P], shape: Shape, conditioning: Conditioning, iterative: bool) -> Self {
        let (largest, Conditioning { groups, order }) = (conditioning.largest(), conditioning);
        let root = Squares { size: sites.len(), groups, weights: Vec::new(), log_determinant: 0.0 };
        let (falls, logs) = (Vec::new(), Vec::new());
        Self { sites, shape, largest, iterative, root, order, falls, logs }
    }

    /// Writes some groups' rows of R and of each of `falls`, and returns their part of `logs`.
    #[inline(always)]
    fn rows(
        &self,
        groups: Range<usize>,
        kernel: &Kernel,
        free: &[Derivative],
        out: &mut [&mut [f64]],
    ) -> Option<Vec<f64>> {
        let mut local = Local::<Lanes>::new(self.largest);
        let [mut innovation, mut fall] = [(); 2].map(|()| vec![Lanes::all(0.0); self.largest]);
        let mut logs = vec![0.0; out.len()];
        let mut groups = groups.map(|k| self.root.groups.get(k));
        while let Some(batch) = Batch::next(&mut groups) {
            if monitor::checkpoint().is_err() || !local.factor(self.sites, &batch, kernel) {
                return None;
            }
            let (innovation, fall) = (&mut innovation[..batch.size], &mut fall[..batch.size]);
            local.innovation(innovation);
            logs[0] -= 2.0 * innovation[batch.size - 1].map(f64::ln).total();
            write_rows(&batch, innovation, &mut out[0]);
            for (k, &parameter) in (1..).zip(free) {
                local.turn(kernel, parameter, innovation, fall);
                logs[k] += fall[batch.size - 1].total();
                local.fall_of_innovation(fall);
                write_rows(&batch, fall, &mut out[k]);
            }
        }
        Some(logs)
    }

    /// Computes R, and its derivatives in the `free` parameters. False if it is singular; R is then
    /// empty until a later call succeeds.
    pub fn factor(&mut self, kernel: &Kernel, free: &[Derivative]) -> Result<bool> {
        let mut matrices = std::mem::take(&mut self.falls);
        matrices.insert(0, std::mem::take(&mut self.root.weights));
        matrices.resize(1 + free.len(), Vec::new());
        let groups = &self.root.groups;
        let mut outputs: Vec<Vec<&mut [f64]>> = Vec::new();
        outputs.resize_with(groups.len().div_ceil(TASK), Vec::new);
        let first_groups = (0..groups.len()).step_by(TASK).chain([groups.len()]);
        let starts: Vec<usize> = first_groups.map(|group| groups.starts[group]).collect();
        for matrix in &mut matrices {
            matrix.resize(groups.items.len(), 0.0);
            outputs.iter_mut().zip(cut_at(matrix, &starts)).for_each(|(a, b)| a.push(b));
        }
        let parts = pieces(groups.len(), TASK).zip(outputs).map(|(groups, mut out)| {
            vectorised(
                #[inline(always)]
                || self.rows(groups, kernel, free, &mut out),
            )
        });
        let logs: Option<Vec<Vec<f64>>> = parts.collect();
        monitor::checkpoint()?;
        let Some(logs) = logs else { return Ok(false) };
        self.logs = add_up(matrices.len(), logs);
        (self.root.weights, self.falls) = (matrices.remove(0), matrices);
        Ok(true)
    }

    /// A group's own site and its weight, and the others with theirs.
    fn row(&self, k: u32) -> (usize, f64, impl Iterator<Item = (usize, &f64)>) {
        let group = self.root.groups.get(k as usize);
        let weights = &self.root.weights[self.root.groups.span(k as usize)];
        let last = group.len() - 1;
        (
            group[last] as usize,
            weights[last],
            group[..last].iter().map(|&j| j as usize).zip(weights),
        )
    }

    /// Solves with R, which turns white noise into a field.
    pub fn colour(&self, mut out: Vec<f64>) -> Vec<f64> {
        for (own, pivot, others) in self.order.iter().map(|&k| self.row(k)) {
            out[own] = (out[own] - others.map(|(j, weight)| weight * out[j]).sum::<f64>()) / pivot;
        }
        out
    }

    /// K `vector`, by two triangular solves.
    fn covariance_times(&self, vector: &[f64]) -> Vec<f64> {
        let mut out = vector.to_vec();
        for (own, pivot, others) in self.order.iter().rev().map(|&k| self.row(k)) {
            out[own] /= pivot;
            others.for_each(|(j, weight)| out[j] -= weight * out[own]);
        }
        self.colour(out)
    }
}

impl<P: Place> Structure for VecchiaPrior<'_, P> {
    fn cliques(&self) -> &Lists {
        &self.root.groups
    }

    fn fine_to_coarse(&self) -> Option<Vec<u32>> {
        let own = |&k: &u32| self.root.groups.items[self.root.groups.starts[k as usize + 1] - 1];
        self.iterative.then(|| self.order.iter().rev().map(own).collect())
    }

    fn rank(&self) -> usize {
        self.root.size
    }

    fn set(&mut self, values: &Values, free: &[&str]) -> Result<bool> {
        let free: Vec<Derivative> = free.iter().map(|name| derivative(name)).collect();
        self.factor(&Kernel::of_term(self.shape, values), &free)
    }

    fn log_determinant(&self) -> f64 {
        self.logs[0]
    }

    fn add_precision(&self, scale: f64, places: &Lists, out: &mut [f64]) {
        self.root.add_precision(scale, places, out);
    }

    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        self.root.times(coefficients)
    }

    fn responses(&self, coefficients: &[f64]) -> Result<Vec<Response>> {
        let response = |pull: Vec<f64>| Response { shift: self.covariance_times(&pull), pull };
        Ok(self.root.pulls(&self.falls, coefficients).into_par_iter().map(response).collect())
    }

    fn traces(&self, scale: f64, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>> {
        Ok(self.root.moving_traces(&self.falls, &self.logs[1..], scale, places, inverse))
    }
}
