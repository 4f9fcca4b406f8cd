//! Vecchia's approximation: each site is conditioned on its nearest predecessors alone.
//!
//! The sites must be in max-min order. Gradient and Fisher information come from the same pass
//! as the likelihood (Guinness 2021).

use super::likelihood::{Likelihood, Moments, Slopes};
use crate::correlation::kernel::{Derivative, Kernel};
use crate::correlation::local::{Batch, Local};
use crate::correlation::neighbours::conditioning_sets;
use crate::linalg::lanes::{Lanes, Number, LANES};
use crate::linalg::{apply, axpy_inline, dot, pieces, vectorised};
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

/// One task's `Sums`, a term in each lane. The moments come first, and then their derivatives.
struct LaneSums {
    log_determinants: Vec<Lanes>,
    /// Lower triangles, by rows.
    grams: Vec<Vec<Lanes>>,
    fisher: Vec<Lanes>,
}

/// Adds the lower triangle of `left` `right`' to one that is stored by rows.
#[inline(always)]
fn add_products(mut triangle: &mut [Lanes], left: &[Lanes], right: &[Lanes]) {
    for (i, &factor) in left.iter().enumerate() {
        axpy_inline(triangle, factor, &right[..=i]);
        triangle = &mut triangle[i + 1..];
    }
}

impl LaneSums {
    fn new(size: usize, free: usize) -> Self {
        let triangle = |side: usize| vec![Lanes::all(0.0); side * (side + 1) / 2];
        Self {
            log_determinants: vec![Lanes::all(0.0); 1 + free],
            grams: vec![triangle(size); 1 + free],
            fisher: triangle(free),
        }
    }

    fn total(&self, size: usize) -> Sums {
        let symmetric = |triangle: &[Lanes], side: usize| {
            let place = |i: usize, j: usize| i * (i + 1) / 2 + j;
            Mat::from_fn(side, side, |i, j| triangle[place(i.max(j), i.min(j))].total())
        };
        let moments = |k: usize| Moments {
            log_determinant: self.log_determinants[k].total(),
            gram: symmetric(&self.grams[k], size),
        };
        let slopes: Vec<Moments> = (1..self.grams.len()).map(moments).collect();
        Sums { moments: moments(0), fisher: symmetric(&self.fisher, slopes.len()), slopes }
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
        let scratch = || (Local::<f64>::new(self.largest), Vec::new(), vec![0.0; self.largest]);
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
        let (size, zeros) = (data.ncols(), |count: usize| vec![Lanes::all(0.0); count]);
        let mut sums = LaneSums::new(size, free.len());
        let mut local = Local::<Lanes>::new(self.largest);
        let mut values = zeros(size * self.largest);
        let [mut last_row, mut solved] = [self.largest; 2].map(zeros);
        let mut turned = vec![zeros(self.largest); free.len()];
        let [mut white, mut shift] = [size; 2].map(zeros);
        let mut groups = terms.map(|term| self.groups.get(term));
        while let Some(batch) = Batch::next(&mut groups) {
            if monitor::checkpoint().is_err() || !local.factor(self.sites, &batch, kernel) {
                return None;
            }
            let (m, last_row) = (batch.size, &mut last_row[..batch.size]);
            local.innovation(last_row);
            for (j, column) in values.chunks_exact_mut(m).take(size).enumerate() {
                let source = data.col_as_slice(j);
                for (i, value) in column.iter_mut().enumerate() {
                    *value =
                        Lanes::from_fn(|lane| batch.member(i, lane).map_or(0.0, |i| source[i]));
                }
                white[j] = Lanes::dot(column, last_row);
            }
            sums.log_determinants[0] -= last_row[m - 1].map(|weight| 2.0 * weight.ln());
            add_products(&mut sums.grams[0], &white, &white);
            for (k, &parameter) in free.iter().enumerate() {
                let (v, solved) = (&mut turned[k][..m], &mut solved[..m]);
                local.turn(kernel, parameter, last_row, v);
                sums.log_determinants[1 + k] += v[m - 1];
                solved.copy_from_slice(v);
                local.fall_of_innovation(solved);
                for (shift, column) in shift.iter_mut().zip(values.chunks_exact(m)) {
                    *shift = -Lanes::dot(column, solved);
                }
                add_products(&mut sums.grams[1 + k], &white, &shift);
                add_products(&mut sums.grams[1 + k], &shift, &white);
            }
            let mut entries = sums.fisher.iter_mut();
            for (k, a) in turned.iter().enumerate() {
                for (b, entry) in turned[..=k].iter().zip(&mut entries) {
                    *entry += Lanes::all(2.0) * Lanes::dot(&a[..m], b) - a[m - 1] * b[m - 1];
                }
            }
        }
        Some(sums.total(size))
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
        let in_lanes = squares(free + 1, columns) + vectors(columns + free + 5, self.largest);
        sums + per_thread(Local::<Lanes>::size(self.largest) + LANES as f64 * in_lanes)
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
