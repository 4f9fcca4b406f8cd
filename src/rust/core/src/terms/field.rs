//! A latent Gaussian field: a coefficient for its value at each distinct site, and kriging between.

use super::exact::ExactPrior;
use super::vecchia::VecchiaPrior;
use super::{Columns, Prior};
use crate::correlation::dense::correlation_factor;
use crate::correlation::kernel::{Kernel, Parameters, Shape};
use crate::correlation::local::Local;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{dot_inline, vectorised};
use crate::lists::Lists;
use crate::sites::{Site, Tree};
use crate::{Error, Result};
use faer::prelude::ReborrowMut;
use faer::{MatMut, RowRef};
use rayon::prelude::*;

pub struct Field {
    pub sites: Vec<Site>,
    pub shape: Shape,
    /// A range or smoothness that is NaN is to be estimated. The nugget is not read.
    pub parameters: Parameters,
    pub estimate_anisotropy: bool,
    /// The size of Vecchia's approximation. `None` is the exact prior.
    pub neighbours: Option<usize>,
    /// Whether to solve by iteration. It suits a model whose only other sparse term is a nugget.
    pub iterative: bool,
}

pub(crate) fn singular() -> Error {
    Error::Singular(
        "The field's correlation matrix is singular. Use a rougher `correlation`.".into(),
    )
}

impl Field {
    /// A trace of a nugget keeps the precision of a smooth field within what rounding can hold.
    pub(super) fn kernel(&self, parameters: Parameters) -> Kernel {
        let rough = matches!(self.shape, Shape::Exponential | Shape::Spherical);
        Kernel::new(
            self.shape,
            Parameters { nugget: if rough { 1e-10 } else { 1e-8 }, ..parameters },
        )
    }

    pub(super) fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        Ok(match self.neighbours {
            Some(neighbours) => Box::new(VecchiaPrior::new(self, neighbours)?),
            None => Box::new(ExactPrior::new(self)),
        })
    }

    /// The field at `targets` as a combination of its values at its own sites.
    pub(super) fn kriged<'a>(&'a self, targets: &'a [Site]) -> Result<Box<dyn Columns + 'a>> {
        let kernel = self.kernel(self.parameters);
        let Some(neighbours) = self.neighbours else {
            let factor = correlation_factor(&self.sites, &kernel)?.ok_or_else(singular)?;
            return Ok(Box::new(FromAll { sites: &self.sites, targets, kernel, factor }));
        };
        let (width, tree) = (neighbours.min(self.sites.len()), Tree::new(&self.sites));
        let nearest = Lists::build(targets.len(), Vec::new, |found, i, out| {
            tree.nearest(&targets[i], width, usize::MAX, found);
            found.sort_unstable_by_key(|near| near.1);
            out.extend(found.iter().map(|near| near.1 as u32));
        })?;
        let mut weights = vec![0.0; targets.len() * (width + 1)];
        let rows = weights.par_chunks_mut(width + 1).enumerate().with_min_len(128);
        rows.try_for_each_init(
            || (Local::new(width), Vec::new()),
            |(local, members), (i, row)| {
                members.clear();
                members.extend(nearest.get(i).iter().map(|&j| self.sites[j as usize]));
                let (weights, left) = row.split_at_mut(width);
                weights
                    .iter_mut()
                    .zip(members.iter())
                    .for_each(|(w, site)| *w = kernel.between(site, &targets[i]));
                vectorised(
                    #[inline(always)]
                    || {
                        local.factor(members, &kernel).then_some(()).ok_or_else(singular)?;
                        local.whiten(weights);
                        left[0] = (1.0 - dot_inline(weights, weights)).max(0.0);
                        local.back_solve(weights);
                        crate::monitor::checkpoint()
                    },
                )
            },
        )?;
        Ok(Box::new(FromNearest { width, nearest, weights }))
    }
}

struct FromAll<'a> {
    sites: &'a [Site],
    targets: &'a [Site],
    kernel: Kernel,
    factor: Cholesky,
}

impl Columns for FromAll<'_> {
    fn width(&self) -> usize {
        self.sites.len()
    }

    fn columns(&self, _: u32, out: &mut Vec<u32>) {
        out.extend(0..self.sites.len() as u32);
    }

    fn fill(&self, rows: &[u32], mut out: MatMut<'_, f64>) {
        for (j, site) in self.sites.iter().enumerate() {
            for (i, &row) in rows.iter().enumerate() {
                out[(i, j)] = self.kernel.between(site, &self.targets[row as usize]);
            }
        }
        self.factor.whiten(out.rb_mut().transpose_mut());
        self.factor.back_solve(out.transpose_mut());
    }

    fn beyond(&self, row: usize, values: RowRef<'_, f64>) -> f64 {
        let parts = self.sites.iter().zip(values.iter());
        let explained: f64 =
            parts.map(|(site, w)| w * self.kernel.between(site, &self.targets[row])).sum();
        (1.0 - explained).max(0.0)
    }
}

struct FromNearest {
    width: usize,
    nearest: Lists,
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
        out.extend(self.nearest.get(group as usize));
    }

    fn fill(&self, rows: &[u32], out: MatMut<'_, f64>) {
        for (&row, out) in rows.iter().zip(out.row_iter_mut()) {
            let weights = &self.weights[row as usize * (self.width + 1)..];
            out.iter_mut().zip(weights).for_each(|(entry, &weight)| *entry = weight);
        }
    }

    fn beyond(&self, row: usize, _: RowRef<'_, f64>) -> f64 {
        self.weights[row * (self.width + 1) + self.width]
    }
}
