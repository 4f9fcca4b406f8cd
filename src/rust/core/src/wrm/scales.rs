//! The working precision of the adaptive WRM: a weighted sum of Haar detail operators.
//!
//! With a smoothing kernel K and the mask m, a detail operator is L v = (K m) v - m K (m v).
//! Scale 0 is the identity, 1 and 2 smooth along x and along y, and scale j + 2 is level j.

use crate::glm::{weighted_gram, Working};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{apply, long_axpy, long_dot, vectorised, CHUNK};
use crate::{monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// Works on a dense grid that has an empty margin of 2^(levels - 1) cells.
pub struct Scales {
    width: usize,
    levels: u32,
    pub mask: Vec<f64>,
    /// K m for each scale but the first.
    coverage: Vec<Vec<f64>>,
    traces: Vec<f64>,
    pub weights: Vec<f64>,
    /// The weighted sum of the coverages, plus the weight of the identity.
    diagonal: Vec<f64>,
    scratch: [Vec<f64>; 2],
}

/// The kernel (1/4, 1/2, 1/4), with its taps `shift` slots apart. The ends lie in the margin.
fn blur(input: &[f64], out: &mut [f64], shift: usize) {
    out.par_chunks_mut(4 * CHUNK).enumerate().for_each(|(k, out)| {
        let first = k * 4 * CHUNK;
        vectorised(
            #[inline(always)]
            || {
                out.iter_mut().zip(&input[first..]).for_each(|(o, v)| *o = 0.5 * v);
                let ahead = input.get(first + shift..).unwrap_or_default();
                out.iter_mut().zip(ahead).for_each(|(o, v)| *o += 0.25 * v);
                let behind = &input[first.saturating_sub(shift)..];
                let skipped = shift.saturating_sub(first).min(out.len());
                out[skipped..].iter_mut().zip(behind).for_each(|(o, v)| *o += 0.25 * v);
            },
        );
    });
}

impl Scales {
    pub fn new(mask: Vec<f64>, width: usize, levels: u32) -> Result<Self> {
        let zeros = || vec![0.0; mask.len()];
        let mut scales = Self {
            width,
            levels,
            coverage: Vec::new(),
            traces: vec![mask.iter().sum()],
            weights: Vec::new(),
            diagonal: zeros(),
            scratch: [zeros(), zeros()],
            mask,
        };
        let (mask, mut coverage) = (scales.mask.clone(), Vec::new());
        scales.each_smooth(&mask, |_, smooth| coverage.push(smooth.to_vec()))?;
        for (k, covered) in coverage.iter().enumerate() {
            let centre = if k < 2 { 0.5 } else { 0.25_f64.powi(k as i32 - 1) };
            scales.traces.push(long_dot(covered, &mask) - centre * scales.traces[0]);
        }
        scales.coverage = coverage;
        Ok(scales)
    }

    /// Calls `visit(j, K_j values)` for each scale from 1 on.
    fn each_smooth(&mut self, values: &[f64], mut visit: impl FnMut(usize, &[f64])) -> Result<()> {
        let [half, whole] = &mut self.scratch;
        blur(values, half, 1);
        visit(1, half);
        blur(values, whole, self.width);
        visit(2, whole);
        for level in 0..self.levels as usize {
            monitor::checkpoint()?;
            if level > 0 {
                blur(whole, half, 1 << level);
            }
            blur(half, whole, self.width << level);
            visit(level + 3, whole);
        }
        Ok(())
    }

    /// Score matching: the weights that minimise |Q r|^2 / 2 - trace(Q), with the first at
    /// least `floor`.
    pub fn fit_weights(&mut self, residuals: &[f64], floor: f64) -> Result<()> {
        let mut details = Vec::new();
        self.each_smooth(residuals, |_, smooth| details.push(smooth.to_vec()))?;
        details.par_iter_mut().zip(&self.coverage).for_each(|(detail, covered)| {
            detail.iter_mut().zip(covered).zip(residuals).for_each(|((d, c), r)| *d = c * r - *d);
        });
        details.insert(0, residuals.to_vec());
        let masked =
            Working { root_weight: self.mask.clone(), pearson: vec![0.0; residuals.len()] };
        let count = details.len();
        let gram = weighted_gram(&details, &masked)?.get(..count, ..count).to_owned();
        let target: Vec<f64> = (0..count).map(|j| self.traces[j] - floor * gram[(j, 0)]).collect();
        self.weights = non_negative_minimum(&gram, &target);
        self.weights[0] += floor;
        self.diagonal.fill(self.weights[0]);
        for (covered, &weight) in self.coverage.iter().zip(&self.weights[1..]) {
            long_axpy(&mut self.diagonal, weight, covered);
        }
        Ok(())
    }

    /// Each scale's share of the trace of Q.
    pub fn shares(&self) -> Vec<f64> {
        let total = long_dot(&self.weights, &self.traces);
        self.weights.iter().zip(&self.traces).map(|(w, t)| w * t.max(0.0) / total).collect()
    }

    /// Q `values`, which must be zero off the mask.
    pub fn precision(&mut self, values: &[f64], out: &mut [f64]) -> Result<()> {
        out.iter_mut().zip(values).zip(&self.diagonal).for_each(|((o, v), d)| *o = v * d);
        let (weights, levels) = (std::mem::take(&mut self.weights), self.levels);
        // Coarse levels without weight need not be computed.
        self.levels =
            weights.iter().rposition(|&w| w > 0.0).map_or(0, |j| j.saturating_sub(2)) as u32;
        let outcome = self.each_smooth(values, |j, smooth| {
            if weights[j] > 0.0 {
                long_axpy(out, -weights[j], smooth);
            }
        });
        (self.weights, self.levels) = (weights, levels);
        out.iter_mut().zip(&self.mask).for_each(|(o, m)| *o *= m);
        outcome
    }

    /// Q^(1/2) `values`, by a Chebyshev series over the spectrum of Q.
    pub fn whiten(&mut self, values: &[f64]) -> Result<Vec<f64>> {
        const TERMS: usize = 12;
        let radius = (self.weights[1..].iter().sum::<f64>() / 2.0).max(1e-9 * self.weights[0]);
        let centre = self.weights[0] + radius;
        let coefficient = |k: usize| {
            let angles = (0..TERMS).map(|i| std::f64::consts::PI * (i as f64 + 0.5) / TERMS as f64);
            let sum: f64 =
                angles.map(|a| (centre + radius * a.cos()).sqrt() * (k as f64 * a).cos()).sum();
            sum * if k == 0 { 1.0 } else { 2.0 } / TERMS as f64
        };
        let zeros = || vec![0.0; values.len()];
        let (mut out, mut product, mut previous, mut term) =
            (zeros(), zeros(), zeros(), values.to_vec());
        long_axpy(&mut out, coefficient(0), &term);
        for k in 1..TERMS {
            self.precision(&term, &mut product)?;
            let factor = if k == 1 { 1.0 } else { 2.0 } / radius;
            for ((p, q), t) in previous.iter_mut().zip(&product).zip(&term) {
                *p = factor * (q - centre * t) - *p;
            }
            std::mem::swap(&mut previous, &mut term);
            long_axpy(&mut out, coefficient(k), &term);
        }
        Ok(out)
    }
}

/// Minimises w'Gw / 2 - t'w over w >= 0 by an active-set method.
fn non_negative_minimum(gram: &Mat<f64>, target: &[f64]) -> Vec<f64> {
    let mut weights = vec![0.0; target.len()];
    let mut active: Vec<usize> = Vec::new();
    for _ in 0..4 * target.len() {
        let pull = apply(gram.as_ref(), &weights);
        let gain = |j: usize| (target[j] - pull[j]) / gram[(j, j)].sqrt();
        let wanted = |j: &usize| {
            !active.contains(j)
                && gram[(*j, *j)] > 1e-20 * gram[(0, 0)]
                && target[*j] - pull[*j] > 1e-9 * target[*j].abs()
        };
        let Some(entering) =
            (0..target.len()).filter(wanted).max_by(|&a, &b| gain(a).total_cmp(&gain(b)))
        else {
            break;
        };
        active.push(entering);
        while !active.is_empty() {
            let block = Mat::from_fn(active.len(), active.len(), |i, j| {
                gram[(active[i], active[j])] * if i == j { 1.0 + 1e-12 } else { 1.0 }
            });
            let Some(factor) = Cholesky::new(block.as_ref()) else { return weights };
            let free = factor.solve(&active.iter().map(|&j| target[j]).collect::<Vec<_>>());
            let crossings = active.iter().zip(&free).filter(|(_, &f)| f <= 0.0);
            let blocking = crossings
                .map(|(&j, f)| (weights[j] / (weights[j] - f).max(f64::MIN_POSITIVE), j))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            let length = blocking.map_or(1.0, |b| b.0);
            active.iter().zip(&free).for_each(|(&j, f)| weights[j] += length * (f - weights[j]));
            let Some((_, leaving)) = blocking else { break };
            weights[leaving] = 0.0;
            active.retain(|&j| j != leaving);
        }
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dot;

    #[test]
    fn the_precision_is_the_sum_of_the_masked_triangular_kernels() {
        let (side, levels) = (20_usize, 3);
        let inside =
            |i: usize| (4..16).contains(&(i % side)) && (4..16).contains(&(i / side)) && i % 7 != 0;
        let mask: Vec<f64> = (0..side * side).map(|i| f64::from(inside(i))).collect();
        let wave = |i: usize| (i as f64 * 0.3).sin() + 0.3 * ((i * i) as f64).sin();
        let values: Vec<f64> = (0..side * side).map(|i| mask[i] * wave(i)).collect();
        let mut scales = Scales::new(mask.clone(), side, levels).unwrap();
        scales.fit_weights(&values, 0.01).unwrap();
        let mut product = vec![0.0; values.len()];
        scales.precision(&values, &mut product).unwrap();
        let tent =
            |level: i32, h: usize| (2.0_f64.powi(level) - h as f64).max(0.0) / 4.0_f64.powi(level);
        for i in (0..side * side).filter(|&i| inside(i)) {
            let mut expected = scales.weights[0] * values[i];
            for j in (0..side * side).filter(|&j| inside(j)) {
                let (dx, dy) = ((i % side).abs_diff(j % side), (i / side).abs_diff(j / side));
                let kernels = [(1, 0), (0, 1), (1, 1), (2, 2), (3, 3)]
                    .map(|(a, b)| tent(a, dx) * tent(b, dy));
                expected += dot(&kernels, &scales.weights[1..]) * (values[i] - values[j]);
            }
            assert!((product[i] - expected).abs() < 1e-12);
        }
        let white = scales.whiten(&values).unwrap();
        assert!((dot(&white, &white) / dot(&values, &product) - 1.0).abs() < 0.02);
    }

    #[test]
    fn a_weight_that_wants_to_be_negative_is_zero() {
        let gram = Mat::from_fn(2, 2, |i, j| if i == j { 1.0 } else { 0.9 });
        let weights = non_negative_minimum(&gram, &[1.0, 0.5]);
        assert!((weights[0] - 1.0).abs() < 1e-9 && weights[1] == 0.0);
    }
}
