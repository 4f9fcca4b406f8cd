//! The variance of a field's sum over new places, given its values at the known ones.
//!
//! Near targets share their kriging errors. For an exact field the variance is that of block
//! kriging. Under Vecchia's approximation, each target's error in max-min order is a combination of
//! a few earlier errors plus an independent innovation. One pass backwards then gives each
//! innovation's weight in the sum.

use super::component::Sums;
use super::kriged::{singular, Kriging, Weights};
use crate::correlation::neighbours::{Choice, Neighbours};
use crate::correlation::place::Place;
use crate::linalg::axpy_inline;
use crate::linalg::cholesky::Cholesky;
use crate::memory::{self, vectors};
use crate::sites::{max_min_order, Site, Ties, Tree};
use crate::{monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// So many earlier targets stand for all.
const EARLIER: usize = 12;
/// Errors vary on the scale of the gaps between surveyed sites. So many targets to a site resolve
/// that, and the others join their nearest.
const TARGETS_PER_SITE: usize = 8;
const LEAST_TARGETS: usize = 2000;

struct Innovation {
    /// The earlier targets, with their weights.
    earlier: Vec<(usize, f64)>,
    variance: f64,
}

impl<P: Place> Kriging<'_, P> {
    /// As `Component::unexplained`, where a survey has so many `sites` at a time. The rows of a
    /// group share their time. Without `neighbours` the field is exact.
    pub fn unexplained(
        &self,
        neighbours: Option<&dyn Neighbours<P>>,
        sites: usize,
        sums: &Sums,
    ) -> Result<Mat<f64>> {
        let most = LEAST_TARGETS.max(TARGETS_PER_SITE * sites);
        if let Some(neighbours) = neighbours {
            return self.by_group(sums, most, |targets, loads| {
                self.by_innovations(targets, loads, neighbours)
            });
        }
        let factor = self.factor()?;
        self.by_group(sums, most, |targets, loads| self.by_block_kriging(targets, &loads, &factor))
    }

    /// The variances of all `sums`. `shares` gives them at variance 1, from `most` targets of a
    /// group or fewer, and their loads.
    fn by_group(
        &self,
        sums: &Sums,
        most: usize,
        shares: impl Fn(&[P], Mat<f64>) -> Result<Vec<f64>>,
    ) -> Result<Mat<f64>> {
        let mut variances = sums.zeros();
        for (group, rows) in sums.groups.iter().enumerate().filter(|own| !own.1.is_empty()) {
            let (targets, loads) = self.thinned(rows, most, sums)?;
            for (k, share) in shares(&targets, loads)?.into_iter().enumerate() {
                variances[(group, k)] = self.variance * share;
            }
        }
        Ok(variances)
    }

    /// At variance 1, for each row of `loads`: the sum's own variance less what is explained.
    fn by_block_kriging(
        &self,
        targets: &[P],
        loads: &Mat<f64>,
        factor: &Cholesky,
    ) -> Result<Vec<f64>> {
        let with_sums = |places: &[P]| -> Result<Mat<f64>> {
            let of_place = |place: &P| {
                let mut sums = vec![0.0; loads.nrows()];
                for (j, target) in targets.iter().enumerate() {
                    axpy_inline(
                        &mut sums,
                        self.kernel.between(place, target),
                        loads.col_as_slice(j),
                    );
                }
                monitor::checkpoint().map(|()| sums)
            };
            let rows = places.par_iter().map(of_place).collect::<Result<Vec<_>>>()?;
            Ok(Mat::from_fn(places.len(), loads.nrows(), |i, k| rows[i][k]))
        };
        let (own, mut explained) = (with_sums(targets)?, with_sums(self.known)?);
        factor.whiten(explained.as_mut());
        let left = |k: usize| loads.row(k) * own.col(k) - explained.col(k).squared_norm_l2();
        Ok((0..loads.nrows()).map(left).collect())
    }

    /// The same under Vecchia's approximation.
    fn by_innovations(
        &self,
        targets: &[P],
        mut loads: Mat<f64>,
        neighbours: &dyn Neighbours<P>,
    ) -> Result<Vec<f64>> {
        let mut variances = vec![0.0; loads.nrows()];
        for (i, own) in self.innovations(targets, neighbours)?.iter().enumerate().rev() {
            for (k, variance) in variances.iter_mut().enumerate() {
                let load = loads[(k, i)];
                *variance += own.variance * load * load;
                own.earlier.iter().for_each(|&(j, weight)| loads[(k, j)] += weight * load);
            }
        }
        Ok(variances)
    }

    /// At `most` so many targets of some `rows`, in max-min order, with a column of weights each.
    fn thinned(&self, rows: &[u32], most: usize, sums: &Sums) -> Result<(Vec<P>, Mat<f64>)> {
        let sites =
            memory::collect(rows.iter().map(|&row| self.targets[row as usize].visit().site))?;
        let order = max_min_order(&sites, most, Ties::Rounded)?;
        let kept: Vec<Site> = order.iter().map(|&i| sites[i]).collect();
        let mut loads = Mat::zeros(sums.weights.ncols(), kept.len());
        for (&row, nearest) in rows.iter().zip(Tree::ranked(&kept, &sites, 1)?.1) {
            (0..loads.nrows()).for_each(|k| loads[(k, nearest)] += sums.weights[(row as usize, k)]);
        }
        Ok((order.iter().map(|&i| self.targets[rows[i] as usize]).collect(), loads))
    }

    fn innovations(
        &self,
        targets: &[P],
        neighbours: &dyn Neighbours<P>,
    ) -> Result<Vec<Innovation>> {
        memory::require(Tree::size(targets.len()) + vectors(2 * EARLIER + 12, targets.len()))?;
        let tree = Tree::new(&targets.iter().map(|target| target.visit().site).collect::<Vec<_>>());
        let most = EARLIER + neighbours.most().min(self.known.len());
        let storage = || (Choice::default(), Weights::new(most), Vec::new());
        let each = targets.par_iter().enumerate().with_min_len(64);
        each.map_init(storage, |(choice, own, found), (i, target)| {
            monitor::checkpoint()?;
            neighbours.choose(target, choice);
            tree.nearest(&target.visit().site, EARLIER, i, found);
            own.members.clear();
            own.members.extend(found.iter().map(|near| targets[near.1]));
            own.members.extend(choice.chosen.iter().map(|&j| self.known[j]));
            let variance = own.krige(target, &self.kernel).ok_or_else(singular)?;
            let earlier = found.iter().zip(&own.weights).map(|(near, &w)| (near.1, w)).collect();
            Ok(Innovation { earlier, variance })
        })
        .collect()
    }
}
