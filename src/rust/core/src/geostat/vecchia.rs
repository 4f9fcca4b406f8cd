//! Vecchia's approximation: each site is conditioned on its nearest predecessors alone.
//!
//! The sites must be in max-min order. Gradient and Fisher information come from the same pass
//! as the likelihood (Guinness 2021).

use super::likelihood::{Likelihood, Moments, Slopes};
use crate::correlation::kernel::{Derivative, Kernel};
use crate::correlation::local::Local;
use crate::correlation::neighbours::conditioning_sets;
use crate::linalg::{apply, axpy_inline, dot, dot_inline, pieces, vectorised};
use crate::lists::Lists;
use crate::memory::{self, per_thread, squares, vectors, Bytes};
use crate::sites::Site;
use crate::{monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// Terms in one parallel task.
const TASK: usize = 256;

pub struct Vecchia<'a> {
    sites: &'a [Site],
    /// For each term, its conditioning sites and then its own.
    groups: Lists,
    largest: usize,
}

/// Sums over terms: the moments, their derivatives, and trace(K^-1 D_k K^-1 D_l).
struct Sums {
    moments: Moments,
    slopes: Vec<Moments>,
    fisher: Mat<f64>,
}

impl Sums {
    fn new(size: usize, free: usize) -> Self {
        let zero = Moments { log_determinant: 0.0, gram: Mat::zeros(size, size) };
        Self { slopes: vec![zero.clone(); free], moments: zero, fisher: Mat::zeros(free, free) }
    }

    fn add(mut self, other: Self) -> Self {
        let own = self.slopes.iter_mut().chain([&mut self.moments]);
        for (sum, part) in own.zip(other.slopes.iter().chain([&other.moments])) {
            sum.log_determinant += part.log_determinant;
            sum.gram += &part.gram;
        }
        self.fisher += other.fisher;
        self
    }
}

impl<'a> Vecchia<'a> {
    /// The arguments are those of `conditioning_sets`.
    pub fn new(sites: &'a [Site], neighbours: usize, terms: usize) -> Result<Self> {
        let groups = conditioning_sets(sites, neighbours, terms)?;
        Ok(Self { sites, groups, largest: neighbours.min(sites.len()) + 1 })
    }

    /// The standardised innovation of each site's value; `None` if the matrix is singular.
    pub fn whiten(
        &self,
        kernel: &Kernel,
        nugget: impl Fn(usize) -> f64 + Sync,
        values: &[f64],
    ) -> Result<Option<Vec<f64>>> {
        memory::require(vectors(6, values.len()) + self.peak(1, 0))?;
        let scratch = || (Local::new(self.largest), Vec::new(), vec![0.0; self.largest]);
        let terms = (0..self.groups.len()).into_par_iter().with_min_len(TASK);
        let innovations = terms.map_init(scratch, |(local, members, weights), term| {
            let group = self.groups.get(term);
            members.clear();
            members.extend(group.iter().map(|&i| self.sites[i as usize]));
            let is_regular =
                local.factor_with_nuggets(members, kernel, |j| nugget(group[j] as usize));
            (monitor::checkpoint().is_ok() && is_regular).then(|| {
                local.innovation(&mut weights[..group.len()]);
                let sum =
                    group.iter().zip(weights.iter()).map(|(&i, w)| w * values[i as usize]).sum();
                (group[group.len() - 1], sum)
            })
        });
        let innovations: Option<(Vec<u32>, Vec<f64>)> = innovations.collect();
        monitor::checkpoint()?;
        Ok(innovations.map(|(own, white)| crate::linalg::scatter(&white, &own, values.len())))
    }

    #[inline(always)]
    fn sum_groups(
        &self,
        terms: std::ops::Range<usize>,
        kernel: &Kernel,
        free: &[Derivative],
        data: &Mat<f64>,
    ) -> Option<Sums> {
        let size = data.ncols();
        let (mut sums, mut local) = (Sums::new(size, free.len()), Local::new(self.largest));
        let mut members = Vec::new();
        let mut values = vec![0.0; size * self.largest];
        let [mut last_row, mut solved] = [0; 2].map(|_| vec![0.0; self.largest]);
        let mut turned = vec![vec![0.0; self.largest]; free.len()];
        let (mut white, mut shift) = (vec![0.0; size], vec![0.0; size]);
        for group in terms.map(|term| self.groups.get(term)) {
            let m = group.len();
            members.clear();
            members.extend(group.iter().map(|&i| self.sites[i as usize]));
            if monitor::checkpoint().is_err() || !local.factor(&members, kernel) {
                return None;
            }
            let last_row = &mut last_row[..m];
            local.innovation(last_row);
            for (j, column) in values.chunks_exact_mut(m).take(size).enumerate() {
                let source = data.col_as_slice(j);
                column.iter_mut().zip(group).for_each(|(v, &i)| *v = source[i as usize]);
                white[j] = dot_inline(column, last_row);
            }
            sums.moments.log_determinant -= 2.0 * last_row[m - 1].ln();
            for j in 0..size {
                axpy_inline(sums.moments.gram.col_as_slice_mut(j), white[j], &white);
            }
            for (k, slope) in sums.slopes.iter_mut().enumerate() {
                let (v, solved) = (&mut turned[k][..m], &mut solved[..m]);
                local.turn((&members, kernel), free[k], last_row, v);
                slope.log_determinant += v[m - 1];
                solved.copy_from_slice(v);
                local.fall_of_innovation(solved);
                for (shift, column) in shift.iter_mut().zip(values.chunks_exact(m)) {
                    *shift = -dot_inline(column, solved);
                }
                for j in 0..size {
                    axpy_inline(slope.gram.col_as_slice_mut(j), white[j], &shift);
                    axpy_inline(slope.gram.col_as_slice_mut(j), shift[j], &white);
                }
            }
            for (row, a) in sums.fisher.col_iter_mut().zip(&turned) {
                for (entry, b) in row.iter_mut().zip(&turned) {
                    *entry += 2.0 * dot_inline(&a[..m], b) - a[m - 1] * b[m - 1];
                }
            }
        }
        Some(sums)
    }

    fn sums(&self, kernel: &Kernel, free: &[Derivative], data: &Mat<f64>) -> Result<Option<Sums>> {
        let parts = pieces(self.groups.len(), TASK).map(|terms| {
            vectorised(
                #[inline(always)]
                || self.sum_groups(terms, kernel, free, data),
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

    /// Each task leaves its sums. faer pads a small matrix to eight rows.
    fn peak(&self, columns: usize, free: usize) -> Bytes {
        let sums = squares((self.terms() / TASK + 1) * (free + 2), columns.next_multiple_of(8));
        sums + per_thread(Local::size(self.largest) + vectors(columns + free + 5, self.largest))
    }

    fn moments(&self, kernel: &Kernel, data: &Mat<f64>) -> Result<Option<Moments>> {
        Ok(self.sums(kernel, &[], data)?.map(|sums| sums.moments))
    }

    fn slopes(
        &self,
        kernel: &Kernel,
        free: &[Derivative],
        data: &Mat<f64>,
        restricted: bool,
    ) -> Result<Option<Slopes>> {
        Ok(self.sums(kernel, free, data)?.and_then(|sums| {
            let profile = sums.moments.profile(self.terms(), restricted)?;
            let (contrast, inverse) = (profile.contrast(), profile.information.inverse());
            let variance_slope = |slope: &Moments| {
                dot(&apply(slope.gram.as_ref(), &contrast), &contrast) / profile.residual_squares
            };
            let deviance_slope = |slope: &Moments| {
                let restriction = (0..inverse.ncols())
                    .map(|j| dot(inverse.col_as_slice(j), slope.gram.col_as_slice(j)));
                slope.log_determinant
                    + profile.degrees * variance_slope(slope)
                    + if restricted { restriction.sum() } else { 0.0 }
            };
            let gradient = sums.slopes.iter().map(deviance_slope).collect();
            let variance_slopes = sums.slopes.iter().map(variance_slope).collect();
            let trace = |k: usize| sums.slopes[k].log_determinant;
            let profiled = |k: usize, l: usize| {
                sums.fisher[(k, l)] - trace(k) * trace(l) / self.terms() as f64
            };
            let curvature = Mat::from_fn(free.len(), free.len(), profiled);
            Some(Slopes { profile, gradient, curvature, variance_slopes })
        }))
    }
}
