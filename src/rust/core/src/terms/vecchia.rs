//! Vecchia's prior of a latent field: a row of R for each site, with its standardised innovation.

use super::prior::Response;
use super::scaled::Structure;
use super::squares::Squares;
use crate::correlation::kernel::{Derivative, Kernel, Shape};
use crate::correlation::local::Local;
use crate::correlation::neighbours::Conditioning;
use crate::correlation::parameters::derivative;
use crate::correlation::place::Place;
use crate::linalg::{add_up, pieces, vectorised};
use crate::lists::Lists;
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

/// The memory of R and its derivatives, which `factor` holds three times: the old, and the new in
/// parts and whole. No group is larger than `largest`.
pub(super) fn peak(sites: usize, largest: usize, free: usize) -> Bytes {
    vectors(3 * (1 + free) * largest + 4 * free, sites) + per_thread(Local::size(largest))
}

impl<'a, P: Place> VecchiaPrior<'a, P> {
    pub fn new(sites: &'a [P], shape: Shape, conditioning: Conditioning, iterative: bool) -> Self {
        let (largest, Conditioning { groups, order }) = (conditioning.largest(), conditioning);
        let root = Squares { size: sites.len(), groups, weights: Vec::new(), log_determinant: 0.0 };
        let (falls, logs) = (Vec::new(), Vec::new());
        Self { sites, shape, largest, iterative, root, order, falls, logs }
    }

    /// For some groups: their rows of R and of each of `falls`, and their part of `logs`.
    #[inline(always)]
    fn rows(
        &self,
        groups: Range<usize>,
        kernel: &Kernel,
        free: &[Derivative],
    ) -> Option<(Vec<Vec<f64>>, Vec<f64>)> {
        let (mut local, mut members) = (Local::new(self.largest), Vec::new());
        let starts = &self.root.groups.starts;
        let mut rows = vec![vec![0.0; starts[groups.end] - starts[groups.start]]; 1 + free.len()];
        let mut logs = vec![0.0; rows.len()];
        for k in groups.clone() {
            members.clear();
            members.extend(self.root.groups.get(k).iter().map(|&i| self.sites[i as usize]));
            if monitor::checkpoint().is_err() || !local.factor(&members, kernel) {
                return None;
            }
            let span = starts[k] - starts[groups.start]..starts[k + 1] - starts[groups.start];
            let (innovation, falls) = rows.split_first_mut()?;
            let (innovation, last) = (&mut innovation[span.clone()], members.len() - 1);
            local.innovation(innovation);
            logs[0] -= 2.0 * innovation[last].ln();
            for ((fall, log), &parameter) in falls.iter_mut().zip(&mut logs[1..]).zip(free) {
                let fall = &mut fall[span.clone()];
                local.turn((&members, kernel), parameter, innovation, fall);
                *log += fall[last];
                local.fall_of_innovation(fall);
            }
        }
        Some((rows, logs))
    }

    /// Computes R, and its derivatives in the `free` parameters. False if it is singular.
    pub fn factor(&mut self, kernel: &Kernel, free: &[Derivative]) -> Result<bool> {
        let parts = pieces(self.root.size, 128).map(|groups| {
            vectorised(
                #[inline(always)]
                || self.rows(groups, kernel, free),
            )
        });
        let parts: Option<(Vec<_>, Vec<_>)> = parts.collect();
        monitor::checkpoint()?;
        let Some((rows, logs)) = parts else { return Ok(false) };
        let joined = |k: usize| {
            rows.iter().map(|part: &Vec<Vec<f64>>| &part[k][..]).collect::<Vec<_>>().concat()
        };
        (self.root.weights, self.falls) = (joined(0), (1..=free.len()).map(joined).collect());
        self.logs = add_up(1 + free.len(), logs);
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
