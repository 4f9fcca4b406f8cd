//! The working precision of the adaptive WRM: a weighted sum of Haar detail operators.
//!
//! With a smoothing kernel K and the mask m, a detail operator is L v = (K m) v - m K (m v).
//! Scale 0 is the identity, 1 and 2 smooth along x and along y, and scale j + 2 is level j.

use crate::glm::{weighted_gram, Working};
use crate::lattice::{Grid, Layout};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{apply, long_axpy, long_dot, CHUNK};
use crate::memory::{self, per_thread, vectors, Bytes};
use crate::Result;
use faer::Mat;
use rayon::prelude::*;

/// The kernels on one mask. Level j is level j - 1 blurred with taps 2^(j - 1) apart.
pub struct Kernels {
    /// The observed cells, and then those that each level but the last reaches from them.
    layouts: Vec<Layout>,
    mask: Vec<f64>,
    /// K m for each scale but the first.
    coverage: Vec<Vec<f64>>,
    traces: Vec<f64>,
}

/// The kernels with their weights.
pub struct Scales<'a> {
    kernels: &'a Kernels,
    pub weights: Vec<f64>,
    /// The weighted sum of the coverages, plus the weight of the identity.
    diagonal: Vec<f64>,
    scratch: [Vec<f64>; 2],
}

impl Kernels {
    pub fn new(layout: &Layout, levels: u32) -> Result<Self> {
        memory::require(layout.size())?;
        let mut layouts = vec![layout.padded(1 << (levels - 1))];
        for level in 1..levels as usize {
            layouts.push(layouts[level - 1].dilated(1 << (level - 1))?);
        }
        memory::require(Self::smoothing_peak(&layouts) + vectors(1, layout.slots))?;
        let mask = layout.totals(std::iter::repeat(1.0));
        let traces = vec![layout.places.len() as f64];
        let mut kernels = Self { layouts, mask, coverage: Vec::new(), traces };
        kernels.coverage = kernels.smooths(&kernels.mask, &mut kernels.scratch())?;
        for (k, covered) in kernels.coverage.iter().enumerate() {
            let centre = if k < 2 { 0.5 } else { 0.25_f64.powi(k as i32 - 1) };
            kernels.traces.push(long_dot(covered, &kernels.mask) - centre * kernels.traces[0]);
        }
        Ok(kernels)
    }

    /// The memory that `smooths` takes, with its scratch.
    fn smoothing_peak(layouts: &[Layout]) -> Bytes {
        let (cells, widest) = (&layouts[0], &layouts[layouts.len() - 1]);
        vectors(layouts.len() + 2, cells.slots)
            + vectors(2, widest.slots)
            + per_thread(vectors(2, widest.width))
    }

    fn scratch(&self) -> [Vec<f64>; 2] {
        [(); 2].map(|()| vec![0.0; self.layouts[self.layouts.len() - 1].slots])
    }

    /// K `values` at the observed cells, for each scale but the first.
    fn smooths(&self, values: &[f64], [held, next]: &mut [Vec<f64>; 2]) -> Result<Vec<Vec<f64>>> {
        let cells = &self.layouts[0];
        let blur = |from: Grid<'_>, shift: (usize, usize), to: &Layout, out: &mut [f64]| {
            to.fill_runs(
                out,
                #[inline(always)]
                |y, run, out, line| {
                    out.fill(0.0);
                    from.add_blur((y, run), shift, 1.0, out, line);
                },
            )
        };
        let mut smooths: Vec<_> =
            (0..self.layouts.len() + 2).map(|_| vec![0.0; cells.slots]).collect();
        for (shift, out) in [(1, 0), (0, 1)].into_iter().zip(&mut smooths) {
            blur(Grid { layout: cells, values }, shift, cells, out)?;
        }
        for (level, layout) in self.layouts.iter().enumerate() {
            let from = Grid { layout, values: if level == 0 { values } else { held } };
            blur(from, (1 << level, 1 << level), cells, &mut smooths[level + 2])?;
            if let Some(wider) = self.layouts.get(level + 1) {
                blur(from, (1 << level, 1 << level), wider, next)?;
                std::mem::swap(held, next);
            }
        }
        Ok(smooths)
    }
}

impl<'a> Scales<'a> {
    /// The memory that the scales take, which is most while their weights are fitted.
    pub fn peak(kernels: &Kernels) -> Bytes {
        Kernels::smoothing_peak(&kernels.layouts) + vectors(3, kernels.mask.len())
    }

    pub fn new(kernels: &'a Kernels) -> Self {
        let diagonal = vec![0.0; kernels.mask.len()];
        Self { kernels, weights: Vec::new(), diagonal, scratch: kernels.scratch() }
    }

    /// Score matching: the weights that minimise |Q r|^2 / 2 - trace(Q), with the first at
    /// least `floor`.
    pub fn fit_weights(&mut self, residuals: &[f64], floor: f64) -> Result<()> {
        let Kernels { mask, coverage, traces, .. } = self.kernels;
        let mut details = self.kernels.smooths(residuals, &mut self.scratch)?;
        details.par_iter_mut().zip(coverage).for_each(|(detail, covered)| {
            detail.iter_mut().zip(covered).zip(residuals).for_each(|((d, c), r)| *d = c * r - *d);
        });
        let masked = Working { root_weight: mask.clone(), pearson: residuals.to_vec() };
        let bordered = weighted_gram(&details, &masked)?;
        // The residuals, which are scale 0, come last in it.
        let count = traces.len();
        let gram = Mat::from_fn(count, count, |i, j| {
            bordered[((i + count - 1) % count, (j + count - 1) % count)]
        });
        let target: Vec<f64> = (0..count).map(|j| traces[j] - floor * gram[(j, 0)]).collect();
        self.weights = non_negative_minimum(&gram, &target);
        self.weights[0] += floor;
        self.diagonal.fill(self.weights[0]);
        for (covered, &weight) in coverage.iter().zip(&self.weights[1..]).filter(|s| *s.1 > 0.0) {
            long_axpy(&mut self.diagonal, weight, covered);
        }
        Ok(())
    }

    /// Each scale's share of the trace of Q.
    pub fn shares(&self) -> Vec<f64> {
        let traces = &self.kernels.traces;
        let total = long_dot(&self.weights, traces);
        self.weights.iter().zip(traces).map(|(w, t)| w * t.max(0.0) / total).collect()
    }

    /// Q `values`, which must be zero off the mask. The levels are summed by Horner's rule, from
    /// the coarsest that has any weight.
    pub fn precision(&mut self, values: &[f64], out: &mut [f64]) -> Result<()> {
        let (Kernels { layouts, mask, .. }, weights) = (self.kernels, &self.weights);
        let cells = Grid { layout: &layouts[0], values };
        let top = weights.iter().rposition(|&w| w > 0.0).map_or(0, |j| j.saturating_sub(2)).max(1);
        let [held, next] = &mut self.scratch;
        let (mut source, mut factor) = (0, weights[top + 2]);
        for level in (1..top).rev() {
            let coarser =
                if source == 0 { cells } else { Grid { layout: &layouts[source], values: held } };
            layouts[level].fill_runs(
                next,
                #[inline(always)]
                |y, run, out, line| {
                    out.fill(0.0);
                    coarser.add_blur((y, run), (1 << level, 1 << level), factor, out, line);
                    cells.layout.add_row((run.x as isize, y), weights[level + 2], values, out);
                },
            )?;
            std::mem::swap(held, next);
            (source, factor) = (level, 1.0);
        }
        let coarser =
            if source == 0 { cells } else { Grid { layout: &layouts[source], values: held } };
        let parts =
            [(coarser, (1, 1), factor), (cells, (1, 0), weights[1]), (cells, (0, 1), weights[2])];
        cells.layout.fill_runs(
            out,
            #[inline(always)]
            |y, run, out, line| {
                let inputs = values[run.slots()].iter().zip(&self.diagonal[run.slots()]);
                out.iter_mut().zip(inputs).for_each(|(out, (value, own))| *out = value * own);
                for (from, shift, weight) in parts.iter().filter(|part| part.2 > 0.0) {
                    from.add_blur((y, run), *shift, -weight, out, line);
                }
                out.iter_mut().zip(&mask[run.slots()]).for_each(|(out, seen)| *out *= seen);
            },
        )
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
        for k in (1..TERMS).take_while(|&k| coefficient(k).abs() > 1e-9 * coefficient(0)) {
            self.precision(&term, &mut product)?;
            let (factor, weight) = (if k == 1 { 1.0 } else { 2.0 } / radius, coefficient(k));
            let slots = (&mut out, &mut previous, &product, &term).into_par_iter();
            slots.with_min_len(CHUNK).for_each(|(out, previous, product, term)| {
                *previous = factor * (product - centre * term) - *previous;
                *out += weight * *previous;
            });
            std::mem::swap(&mut previous, &mut term);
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
    use crate::lattice::Cells;
    use crate::linalg::dot;

    #[test]
    fn the_precision_is_the_sum_of_the_masked_triangular_kernels() {
        let (side, levels) = (20_usize, 3);
        let inside =
            |i: usize| (4..16).contains(&(i % side)) && (4..16).contains(&(i / side)) && i % 7 != 0;
        let kept: Vec<usize> = (0..side * side).filter(|&i| inside(i)).collect();
        let (x, y): (Vec<i32>, Vec<i32>) =
            kept.iter().map(|&i| ((i % side) as i32, (i / side) as i32)).unzip();
        let layout = Layout::new(Cells { x: &x, y: &y }).unwrap();
        let slot = |i: usize| layout.places[kept.binary_search(&i).unwrap()] as usize;
        let wave = |i: usize| (i as f64 * 0.3).sin() + 0.3 * ((i * i) as f64).sin();
        let values = layout.totals(kept.iter().map(|&i| wave(i)));
        let kernels = Kernels::new(&layout, levels).unwrap();
        let mut scales = Scales::new(&kernels);
        scales.fit_weights(&values, 0.01).unwrap();
        let mut product = vec![0.0; values.len()];
        scales.precision(&values, &mut product).unwrap();
        let tent =
            |level: i32, h: usize| (2.0_f64.powi(level) - h as f64).max(0.0) / 4.0_f64.powi(level);
        for i in (0..side * side).filter(|&i| inside(i)) {
            let mut expected = scales.weights[0] * wave(i);
            for j in (0..side * side).filter(|&j| inside(j)) {
                let (dx, dy) = ((i % side).abs_diff(j % side), (i / side).abs_diff(j / side));
                let kernels = [(1, 0), (0, 1), (1, 1), (2, 2), (3, 3)]
                    .map(|(a, b)| tent(a, dx) * tent(b, dy));
                expected += dot(&kernels, &scales.weights[1..]) * (wave(i) - wave(j));
            }
            assert!((product[slot(i)] - expected).abs() < 1e-12);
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
