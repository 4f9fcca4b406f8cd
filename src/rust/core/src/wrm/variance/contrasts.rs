//! What the residuals say of their correlation: squared differences between the means of
//! neighbouring blocks, for blocks of 1, 2, 4, ... cells a side. These are Haar details, so they
//! use every pair of cells and are nearly independent from one size to the next.

use crate::lattice::{Grid, Layout};
use crate::linalg::{add_up, dot_inline, long_dot, vectorised, zipped};
use crate::{monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// One of each pair of opposite lags: the four to adjacent blocks, then those one step further.
const LAGS: [(isize, usize); 12] = [
    (1, 0),
    (0, 1),
    (1, 1),
    (-1, 1),
    (2, 0),
    (0, 2),
    (2, 1),
    (-2, 1),
    (1, 2),
    (-1, 2),
    (2, 2),
    (-2, 2),
];
/// Among more blocks than this, the fitted coefficients absorb too little to matter.
pub const MOST_ABSORBING: usize = 5000;

/// A weighted sum of squared differences. At unit variance its expectation is
/// `own + sum_k (within[k] r_k(0) - 2 between[k] r_k(lag))`, where r_k is term k's mean correlation
/// of two different cells in blocks that far apart.
pub struct Contrast {
    /// The blocks have 2^level cells a side.
    pub level: usize,
    pub lag: (isize, usize),
    pub observed: f64,
    pub own: f64,
    pub within: Vec<f64>,
    pub between: Vec<f64>,
    /// The effective number of pairs of blocks.
    pub pairs: f64,
    /// The same sum for each pair of weighted columns, or nothing.
    pub columns: Option<Mat<f64>>,
}

impl Contrast {
    pub fn is_adjacent(&self) -> bool {
        LAGS[..4].contains(&self.lag)
    }
}

/// Sums over the cells of each block, where a cell counts by its share m.
pub struct Blocks {
    /// Of m.
    pub mass: Vec<f64>,
    /// Of m times the residual.
    pub residual: Vec<f64>,
    /// Of m times each Hermite term.
    pub terms: Vec<Vec<f64>>,
    /// Of m times each weighted column.
    pub columns: Vec<Vec<f64>>,
}

/// For each lag, the inner product of each pair of fields at that lag.
fn lagged_products(
    layout: &Layout,
    lags: &[(isize, usize)],
    fields: &[(&[f64], &[f64])],
) -> Result<Vec<f64>> {
    let parts = layout.bands().into_par_iter().map(|rows| {
        let mut sums = vec![0.0; lags.len() * fields.len()];
        vectorised(
            #[inline(always)]
            || {
                for y in rows {
                    for (&lag, sums) in lags.iter().zip(sums.chunks_exact_mut(fields.len())) {
                        layout.overlaps(
                            y,
                            lag,
                            #[inline(always)]
                            |a, b| {
                                for (sum, (left, right)) in sums.iter_mut().zip(fields) {
                                    *sum += dot_inline(&left[a.clone()], &right[b.clone()]);
                                }
                            },
                        );
                    }
                }
            },
        );
        monitor::checkpoint().map(|()| sums)
    });
    Ok(add_up(lags.len() * fields.len(), parts.collect::<Result<_>>()?))
}

impl Blocks {
    fn over_mass(&self, sums: &[f64]) -> Vec<f64> {
        zipped(sums, &self.mass, |sum, mass| if mass > 0.0 { sum / mass } else { 0.0 })
    }

    /// The contrasts of the weighted columns at one lag.
    fn column_contrasts(&self, layout: &Layout, lag: (isize, usize)) -> Mat<f64> {
        let mut pairs = Vec::new();
        for y in 0..layout.height {
            layout.overlaps(y, lag, |a, b| pairs.extend(a.zip(b)));
        }
        pairs.retain(|&(a, b)| self.mass[a] * self.mass[b] > 0.0);
        let differences = Mat::from_fn(pairs.len(), self.columns.len(), |k, j| {
            let ((a, b), column) = (pairs[k], &self.columns[j]);
            (column[a] * self.mass[b] - column[b] * self.mass[a])
                / (self.mass[a] * self.mass[b]).sqrt()
        });
        differences.transpose() * &differences
    }

    /// A pair of blocks counts by the product of their masses. `squares` are the sums of m^2, and
    /// then of the square of m times each term; single cells need none.
    fn contrasts(
        &self,
        layout: &Layout,
        level: usize,
        squares: &[Vec<f64>],
    ) -> Result<Vec<Contrast>> {
        let mut one_sided = vec![zipped(&self.residual, &self.mass, |sum, mass| {
            if mass > 0.0 {
                sum * sum / mass
            } else {
                0.0
            }
        })];
        one_sided.extend(squares.first().map(|squares| self.over_mass(squares)));
        for (sums, squares) in self.terms.iter().zip(squares.iter().skip(1)) {
            one_sided.push(self.over_mass(&zipped(sums, squares, |sum, own| sum * sum - own)));
        }
        let paired = [&self.mass, &self.residual].into_iter().chain(&self.terms);
        let mut fields: Vec<(&[f64], &[f64])> = paired.map(|sums| (&sums[..], &sums[..])).collect();
        let first_sided = fields.len();
        let mass = &self.mass[..];
        fields.extend(one_sided.iter().flat_map(|sums| [(&sums[..], mass), (mass, &sums[..])]));
        let lags = &LAGS[..if level == 0 { LAGS.len() } else { 4 }];
        let products = lagged_products(layout, lags, &fields)?;
        let pairs_per_weight = (mass.iter().sum::<f64>() / long_dot(mass, mass)).powi(2);
        let contrast = |(&lag, sums): (&(isize, usize), &[f64])| {
            let sided: Vec<f64> =
                sums[first_sided..].chunks(2).map(|ends| ends[0] + ends[1]).collect();
            Contrast {
                level,
                lag,
                observed: (sided[0] - 2.0 * sums[1]).max(0.0),
                own: sided.get(1).copied().unwrap_or(2.0 * sums[0]),
                within: sided.get(2..).unwrap_or_default().to_vec(),
                between: sums[2..first_sided].to_vec(),
                pairs: sums[0] * pairs_per_weight,
                columns: (layout.slots <= MOST_ABSORBING)
                    .then(|| self.column_contrasts(layout, lag)),
            }
        };
        let all = lags.iter().zip(products.chunks(fields.len())).map(contrast);
        Ok(all.filter(|contrast| contrast.pairs > 1e-3).collect())
    }

    /// The contrasts of all levels, from the sums of single cells.
    pub fn into_contrasts(mut self, layout: &Layout, coarser: &[Layout]) -> Result<Vec<Contrast>> {
        let mut all = self.contrasts(layout, 0, &[])?;
        let squared = std::iter::once(&self.mass).chain(&self.terms);
        let mut squares: Vec<_> = squared.map(|sums| zipped(sums, sums, |a, b| a * b)).collect();
        for (level, (fine, coarse)) in
            std::iter::once(layout).chain(coarser).zip(coarser).enumerate()
        {
            let fields = [&mut self.mass, &mut self.residual].into_iter().chain(&mut self.terms);
            for sums in fields.chain(&mut self.columns).chain(&mut squares) {
                *sums = Grid { layout: fine, values: sums }.restricted(coarse, [0.0, 1.0, 1.0])?;
            }
            all.extend(self.contrasts(coarse, level + 1, &squares)?);
        }
        Ok(all)
    }
}
