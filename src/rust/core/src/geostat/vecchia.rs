//! Vecchia's approximation: each site is conditioned on its nearest predecessors alone.
//!
//! The sites must be in max-min order. Gradient and Fisher information come from the same pass
//! as the likelihood (Guinness 2021).

use super::correlation::Kernel;
use super::likelihood::{Likelihood, Moments, Slopes};
use crate::linalg::{apply, axpy_inline, dot, dot_inline, pieces, vectorised};
use crate::sites::{distance, Site, Tree};
use crate::{monitor, Result};
use faer::Mat;
use rayon::prelude::*;

pub struct Vecchia<'a> {
    sites: &'a [Site],
    /// For each term, its conditioning sites and then its own.
    groups: Vec<Vec<u32>>,
    largest: usize,
}

/// The factored correlation matrix of a few sites, in storage that is used again and again.
pub struct Local {
    size: usize,
    /// Column j of a lower triangle starts at j * size + j.
    lower: Vec<f64>,
    slopes: [Vec<f64>; 2],
}

impl Local {
    pub fn new(largest: usize) -> Self {
        let square = || vec![0.0; largest * largest];
        Self { size: 0, lower: square(), slopes: [square(), square()] }
    }

    /// False if the matrix is singular.
    #[inline(always)]
    pub fn factor(&mut self, sites: &[Site], kernel: &Kernel, nugget: f64) -> bool {
        let m = sites.len();
        self.size = m;
        for j in 0..m {
            let (done, rest) = self.lower.split_at_mut(j * m);
            let column = &mut rest[j..m];
            for (entry, site) in column.iter_mut().zip(&sites[j..]) {
                *entry = distance(site, &sites[j]);
            }
            column[0] = 1.0 + nugget;
            for (at, entry) in (j * m + j + 1..).zip(&mut column[1..]) {
                [*entry, self.slopes[0][at], self.slopes[1][at]] = kernel.with_slopes(*entry);
            }
            let mut fours = done.chunks_exact(4 * m);
            for four in &mut fours {
                let [a, b, c, d] = [0, 1, 2, 3].map(|k| &four[k * m + j..][..m - j]);
                let (fa, fb, fc, fd) = (a[0], b[0], c[0], d[0]);
                for (i, entry) in column.iter_mut().enumerate() {
                    *entry -= (fa * a[i] + fb * b[i]) + (fc * c[i] + fd * d[i]);
                }
            }
            for earlier in fours.remainder().chunks_exact(m) {
                axpy_inline(column, -earlier[j], &earlier[j..]);
            }
            if column[0] <= 1e-14 {
                return false;
            }
            let scale = 1.0 / column[0].sqrt();
            column.iter_mut().for_each(|entry| *entry *= scale);
        }
        true
    }

    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        &self.lower[j * self.size + j..(j + 1) * self.size]
    }

    /// Replaces `vector` by L^-1 `vector`.
    #[inline(always)]
    pub fn whiten(&self, vector: &mut [f64]) {
        for j in 0..self.size {
            let column = self.column(j);
            let value = vector[j] / column[0];
            vector[j] = value;
            axpy_inline(&mut vector[j + 1..], -value, &column[1..]);
        }
    }

    /// Replaces `vector` by L'^-1 `vector`.
    #[inline(always)]
    pub fn back_solve(&self, vector: &mut [f64]) {
        for j in (0..self.size).rev() {
            let column = self.column(j);
            vector[j] = (vector[j] - dot_inline(&column[1..], &vector[j + 1..])) / column[0];
        }
    }

    /// The derivative of the matrix in parameter `k`, times `vector`.
    #[inline(always)]
    fn slope_times(&self, k: usize, vector: &[f64], out: &mut [f64]) {
        let Some(slopes) = self.slopes.get(k) else {
            return out.copy_from_slice(vector);
        };
        out.fill(0.0);
        for j in 0..self.size {
            let below = &slopes[j * self.size + j + 1..(j + 1) * self.size];
            out[j] += dot_inline(below, &vector[j + 1..]);
            axpy_inline(&mut out[j + 1..], vector[j], below);
        }
    }
}

/// Sums over terms: the moments, their derivatives, and trace(K^-1 D_k K^-1 D_l).
struct Sums {
    moments: Moments,
    slopes: [Moments; 3],
    fisher: [[f64; 3]; 3],
}

impl Sums {
    fn new(size: usize) -> Self {
        let zero = || Moments { log_determinant: 0.0, gram: Mat::zeros(size, size) };
        Self { moments: zero(), slopes: [zero(), zero(), zero()], fisher: [[0.0; 3]; 3] }
    }

    fn add(mut self, other: Self) -> Self {
        let own = self.slopes.iter_mut().chain([&mut self.moments]);
        for (sum, part) in own.zip(other.slopes.iter().chain([&other.moments])) {
            sum.log_determinant += part.log_determinant;
            sum.gram += &part.gram;
        }
        axpy_inline(self.fisher.as_flattened_mut(), 1.0, other.fisher.as_flattened());
        self
    }
}

impl<'a> Vecchia<'a> {
    /// With fewer than all `terms`, the first few sites and an even sample of the rest make a
    /// cheap composite likelihood that still spans every scale.
    pub fn new(sites: &'a [Site], neighbours: usize, terms: usize) -> Result<Self> {
        let tree = Tree::new(sites);
        let stride = sites.len().div_ceil(terms.max(1));
        let chosen = |i: &usize| *i < terms / 4 || i % stride == 0;
        // The tree's order keeps consecutive terms in the same part of memory.
        let own: Vec<usize> = tree.entries.iter().map(|entry| entry.1).filter(chosen).collect();
        let groups = own.into_par_iter().map_init(Vec::new, |found, i| {
            monitor::checkpoint()?;
            tree.nearest(&sites[i], neighbours.min(i), i, found);
            Ok(found.iter().map(|near| near.1 as u32).chain([i as u32]).collect())
        });
        Ok(Self {
            sites,
            groups: groups.collect::<Result<_>>()?,
            largest: neighbours.min(sites.len()) + 1,
        })
    }

    #[inline(always)]
    fn sum_groups(
        &self,
        groups: &[Vec<u32>],
        kernel: &Kernel,
        nugget: f64,
        data: &Mat<f64>,
        with_slopes: bool,
    ) -> Option<Sums> {
        let size = data.ncols();
        let (mut sums, mut local) = (Sums::new(size), Local::new(self.largest));
        let mut members = Vec::new();
        let mut values = vec![0.0; size * self.largest];
        let [mut last_row, mut solved] = [0; 2].map(|_| vec![0.0; self.largest]);
        let mut turned = [0; 3].map(|_| vec![0.0; self.largest]);
        let (mut white, mut shift) = (vec![0.0; size], vec![0.0; size]);
        for group in groups {
            let m = group.len();
            members.clear();
            members.extend(group.iter().map(|&i| self.sites[i as usize]));
            if monitor::checkpoint().is_err() || !local.factor(&members, kernel, nugget) {
                return None;
            }
            let last_row = &mut last_row[..m];
            last_row.fill(0.0);
            last_row[m - 1] = 1.0;
            local.back_solve(last_row);
            for (j, column) in values.chunks_exact_mut(m).take(size).enumerate() {
                let source = data.col_as_slice(j);
                column.iter_mut().zip(group).for_each(|(v, &i)| *v = source[i as usize]);
                white[j] = dot_inline(column, last_row);
            }
            sums.moments.log_determinant -= 2.0 * last_row[m - 1].ln();
            for j in 0..size {
                axpy_inline(sums.moments.gram.col_as_slice_mut(j), white[j], &white);
            }
            if !with_slopes {
                continue;
            }
            for (k, slope) in sums.slopes.iter_mut().enumerate() {
                let (v, solved) = (&mut turned[k][..m], &mut solved[..m]);
                local.slope_times(k, last_row, v);
                local.whiten(v);
                slope.log_determinant += v[m - 1];
                // The last row of L^-1 changes by -L'^-1 v, with the last entry of v halved.
                solved.copy_from_slice(v);
                solved[m - 1] /= 2.0;
                local.back_solve(solved);
                for (shift, column) in shift.iter_mut().zip(values.chunks_exact(m)) {
                    *shift = -dot_inline(column, solved);
                }
                for j in 0..size {
                    axpy_inline(slope.gram.col_as_slice_mut(j), white[j], &shift);
                    axpy_inline(slope.gram.col_as_slice_mut(j), shift[j], &white);
                }
            }
            for (row, a) in sums.fisher.iter_mut().zip(&turned) {
                for (entry, b) in row.iter_mut().zip(&turned) {
                    *entry += 2.0 * dot_inline(&a[..m], b) - a[m - 1] * b[m - 1];
                }
            }
        }
        Some(sums)
    }

    fn sums(
        &self,
        kernel: &Kernel,
        nugget: f64,
        data: &Mat<f64>,
        with_slopes: bool,
    ) -> Result<Option<Sums>> {
        let parts = pieces(self.groups.len(), 256).map(|terms| {
            vectorised(
                #[inline(always)]
                || self.sum_groups(&self.groups[terms], kernel, nugget, data, with_slopes),
            )
        });
        let parts: Option<Vec<Sums>> = parts.collect();
        monitor::checkpoint()?;
        Ok(parts.and_then(|parts| parts.into_iter().reduce(Sums::add)))
    }
}

impl Likelihood for Vecchia<'_> {
    fn terms(&self) -> usize {
        self.groups.len()
    }

    fn moments(&self, kernel: &Kernel, nugget: f64, data: &Mat<f64>) -> Result<Option<Moments>> {
        Ok(self.sums(kernel, nugget, data, false)?.map(|sums| sums.moments))
    }

    fn slopes(
        &self,
        kernel: &Kernel,
        nugget: f64,
        data: &Mat<f64>,
        restricted: bool,
    ) -> Result<Option<Slopes>> {
        Ok(self.sums(kernel, nugget, data, true)?.and_then(|sums| {
            let profile = sums.moments.profile(self.terms(), restricted)?;
            let (contrast, inverse) = (profile.contrast(), profile.information.inverse());
            let gradient = sums.slopes.each_ref().map(|slope| {
                let squares = dot(&apply(slope.gram.as_ref(), &contrast), &contrast);
                let restriction = (0..inverse.ncols())
                    .map(|j| dot(inverse.col_as_slice(j), slope.gram.col_as_slice(j)));
                slope.log_determinant
                    + profile.degrees * squares / profile.residual_squares
                    + if restricted { restriction.sum() } else { 0.0 }
            });
            let traces = sums.slopes.each_ref().map(|slope| slope.log_determinant);
            let profiled = |k: usize, l: usize| {
                sums.fisher[k][l] - traces[k] * traces[l] / self.terms() as f64
            };
            let curvature = [0, 1, 2].map(|k| [0, 1, 2].map(|l| profiled(k, l)));
            Some(Slopes { profile, gradient, curvature })
        }))
    }
}
