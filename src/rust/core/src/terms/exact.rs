//! The exact prior of a latent field, with its dense precision.

use super::prior::Response;
use super::scaled::Structure;
use crate::correlation::dense::{correlation_factor, traces_and_products, traces_peak, STRIP};
use crate::correlation::kernel::{Derivative, Kernel, Shape};
use crate::correlation::parameters::derivative;
use crate::correlation::place::Place;
use crate::linalg::cholesky::{column_strips, Cholesky};
use crate::linalg::pieces;
use crate::lists::Lists;
use crate::memory::{squares, Bytes};
use crate::parameters::Values;
use crate::{monitor, Result};
use faer::{Mat, MatMut};
use rayon::prelude::*;
use std::ops::Range;

pub(super) struct ExactPrior<'a, P> {
    sites: &'a [P],
    shape: Shape,
    everything: Lists,
    free: Vec<Derivative>,
    state: Option<(Kernel, Cholesky)>,
}

/// The memory of its factor, and of the next factor or of the matrix whose traces are taken.
pub(super) fn peak(sites: usize, free: usize) -> Bytes {
    squares(2, sites) + 2.0 * traces_peak(sites, free)
}

impl<'a, P> ExactPrior<'a, P> {
    pub fn new(sites: &'a [P], shape: Shape) -> Self {
        let mut everything = Lists::default();
        everything.push(0..sites.len() as u32);
        Self { sites, shape, everything, free: Vec::new(), state: None }
    }

    fn state(&self) -> &(Kernel, Cholesky) {
        self.state.as_ref().expect("the parameters are set before use")
    }
}

/// Replaces a symmetric matrix S by M S M', where `apply` multiplies by M.
fn on_both_sides(matrix: &mut Mat<f64>, apply: impl Fn(MatMut<'_, f64>) + Sync) -> Result<()> {
    for turned in [false, true] {
        let side = if turned { matrix.as_mut().transpose_mut() } else { matrix.as_mut() };
        column_strips(side, STRIP / 2).into_par_iter().try_for_each(|(_, strip)| {
            apply(strip);
            monitor::checkpoint()
        })?;
    }
    Ok(())
}

impl<P: Place> Structure for ExactPrior<'_, P> {
    fn cliques(&self) -> &Lists {
        &self.everything
    }

    fn rank(&self) -> usize {
        self.sites.len()
    }

    fn set(&mut self, values: &Values, free: &[&str]) -> Result<bool> {
        let kernel = Kernel::of_term(self.shape, values);
        let Some(factor) = correlation_factor(self.sites, &kernel)? else {
            return Ok(false);
        };
        self.free = free.iter().map(|name| derivative(name)).collect();
        self.state = Some((kernel, factor));
        Ok(true)
    }

    fn log_determinant(&self) -> f64 {
        self.state().1.log_determinant()
    }

    fn add_precision(&self, scale: f64, places: &Lists, out: &mut [f64]) {
        let factor = &self.state().1;
        let strips = pieces(factor.size(), STRIP / 2).with_max_len(1).filter_map(|columns| {
            monitor::checkpoint().ok().map(|()| factor.inverse_strip(columns.start, columns.len()))
        });
        let strips: Vec<Mat<f64>> = strips.collect();
        let lower = strips
            .iter()
            .flat_map(|strip| (0..strip.ncols()).flat_map(|j| &strip.col_as_slice(j)[j..]));
        lower.zip(&places.items).for_each(|(value, &place)| out[place as usize] += scale * value);
    }

    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        self.state().1.solve(coefficients)
    }

    fn responses(&self, coefficients: &[f64]) -> Result<Vec<Response>> {
        let size = coefficients.len();
        let none = |columns: Range<usize>| Mat::zeros(size - columns.start, columns.len());
        let (sites, weights) = (self.sites, self.times(coefficients));
        let shifts = traces_and_products(sites, &self.state().0, &self.free, none, &weights)?.1;
        let response = |k| Response {
            shift: shifts.col_as_slice(k).to_vec(),
            pull: self.times(shifts.col_as_slice(k)),
        };
        Ok((0..self.free.len()).map(response).collect())
    }

    fn traces(&self, scale: f64, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>> {
        let ((kernel, factor), size) = (self.state(), self.sites.len());
        let mut matrix = Mat::zeros(size, size);
        for ((i, j), &place) in
            (0..size).flat_map(|j| (j..size).map(move |i| (i, j))).zip(&places.items)
        {
            matrix[(i, j)] = -scale * inverse[place as usize];
            matrix[(j, i)] = matrix[(i, j)];
        }
        // Q - Q S Q is formed between whitened coordinates, where its terms do not cancel.
        on_both_sides(&mut matrix, |strip| factor.whiten(strip))?;
        (0..size).for_each(|i| matrix[(i, i)] += 1.0);
        let mut traces = vec![(0..size).map(|i| matrix[(i, i)]).sum()];
        if !self.free.is_empty() {
            on_both_sides(&mut matrix, |strip| factor.back_solve(strip))?;
            let strip = |columns: Range<usize>| matrix.get(columns.start.., columns).to_owned();
            traces.extend(
                traces_and_products(self.sites, kernel, &self.free, strip, &vec![0.0; size])?.0,
            );
        }
        Ok(traces)
    }
}
