//! A latent field at new sites, as a combination of its values at its own.

use super::component::Columns;
use crate::correlation::dense::correlation_factor;
use crate::correlation::kernel::Kernel;
use crate::correlation::kriging::{Known, Neighbourhoods};
use crate::linalg::cholesky::Cholesky;
use crate::memory::{self, array, squares, vectors};
use crate::sites::Site;
use crate::{monitor, Result};
use faer::prelude::ReborrowMut;
use faer::{MatMut, RowRef};
use rayon::prelude::*;

/// From all `sites`, or from so many `neighbours`. `None` if their matrix is singular.
pub fn columns<'a>(
    sites: &'a [Site],
    targets: &'a [Site],
    kernel: Kernel,
    variance: f64,
    neighbours: Option<usize>,
) -> Result<Option<Box<dyn Columns + 'a>>> {
    let Some(neighbours) = neighbours else {
        memory::require(squares(1, sites.len()))?;
        let Some(factor) = correlation_factor(sites, &kernel)? else { return Ok(None) };
        return Ok(Some(Box::new(FromAll { sites, targets, kernel, factor, variance })));
    };
    let neighbourhoods = Neighbourhoods::new(sites, &kernel, Known::Field, neighbours, 0)?;
    let width = neighbourhoods.largest();
    let size = array::<u32>(targets.len() * width) + vectors(width + 1, targets.len());
    memory::require(size + neighbourhoods.peak())?;
    let mut nearest = vec![0; targets.len() * width];
    let mut weights = vec![0.0; targets.len() * (width + 1)];
    let rows = nearest.par_chunks_mut(width).zip(weights.par_chunks_mut(width + 1)).zip(targets);
    let kriged = rows.with_min_len(128).try_for_each_init(
        || neighbourhoods.storage(),
        |near, ((nearest, weights), target)| {
            monitor::checkpoint().ok()?;
            weights[width] = variance * neighbourhoods.krige(target, false, |_| false, near)?;
            weights[..width].copy_from_slice(&near.weights);
            nearest.iter_mut().zip(&near.chosen).for_each(|(out, &j)| *out = j as u32);
            Some(())
        },
    );
    monitor::checkpoint()?;
    Ok(kriged.map(|()| Box::new(FromNearest { width, nearest, weights }) as _))
}

struct FromAll<'a> {
    sites: &'a [Site],
    targets: &'a [Site],
    kernel: Kernel,
    factor: Cholesky,
    variance: f64,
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

    fn residual_variance(&self, row: usize, values: RowRef<'_, f64>) -> f64 {
        let parts = self.sites.iter().zip(values.iter());
        let explained: f64 =
            parts.map(|(site, w)| w * self.kernel.between(site, &self.targets[row])).sum();
        self.variance * (1.0 - explained).max(0.0)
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
