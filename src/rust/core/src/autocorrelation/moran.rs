//! The sums behind Moran's test.

use super::pairs::in_tree_order;
use super::{add_up, scattered_peak, Permutations, BATCH, ROUNDING, TASK};
use crate::areas::graph::{Graph, Link};
use crate::linalg::{axpy_inline, pieces};
use crate::sites::{Site, Tree};
use crate::{memory, monitor, Result};
use rayon::prelude::*;

pub struct Moran {
    pub statistic: f64,
    pub expectation: f64,
    pub normal_variance: f64,
    pub randomisation_variance: f64,
    /// The statistic under each permutation.
    pub permuted: Vec<f64>,
    /// Sites with at least one neighbour. They are the n of the moments.
    pub linked: usize,
}

/// Who is whose neighbour.
trait Neighbours: Sync {
    fn count(&self) -> usize;

    fn each(&self, i: usize, visit: impl FnMut(Link));

    /// Adds up `add(sums, site)` over the sites.
    fn sum(&self, len: usize, add: impl Fn(&mut [f64], usize) + Sync) -> Result<Vec<f64>> {
        let parts = pieces(self.count(), TASK).map(|positions| {
            let mut sums = vec![0.0; len];
            positions.for_each(|i| add(&mut sums, i));
            monitor::checkpoint().map(|()| sums)
        });
        Ok(add_up(len, parts.collect::<Result<_>>()?))
    }
}

struct WithinRadius {
    tree: Tree,
    squared_radius: f64,
}

impl Neighbours for WithinRadius {
    fn count(&self) -> usize {
        self.tree.entries.len()
    }

    #[inline]
    fn each(&self, i: usize, mut visit: impl FnMut(Link)) {
        self.tree.within(&self.tree.entries[i].0, self.squared_radius, 0, |to, _| {
            if to != i {
                visit(Link { to, weight: 1.0, back: 1.0 });
            }
        });
    }
}

impl Neighbours for Graph {
    fn count(&self) -> usize {
        self.areas()
    }

    #[inline]
    fn each(&self, i: usize, visit: impl FnMut(Link)) {
        self.links(i).for_each(visit);
    }
}

/// With every site within the `radius` as a neighbour.
pub fn among_sites(
    sites: &[Site],
    centred: &[f64],
    radius: f64,
    row_standardised: bool,
    permutations: Permutations,
) -> Result<Moran> {
    memory::require(scattered_peak(sites.len(), 1, permutations))?;
    let squared_radius = (radius * (1.0 + ROUNDING)).powi(2);
    let neighbours = WithinRadius { tree: Tree::new(sites), squared_radius };
    moran(&neighbours, &in_tree_order(&neighbours.tree, centred), row_standardised, permutations)
}

pub fn among_areas(
    graph: &Graph,
    centred: &[f64],
    row_standardised: bool,
    permutations: Permutations,
) -> Result<Moran> {
    memory::require(scattered_peak(graph.areas(), 1, permutations))?;
    moran(graph, centred, row_standardised, permutations)
}

/// Moran's I of centred `values`, with its moments (Cliff and Ord 1981).
fn moran(
    neighbours: &impl Neighbours,
    values: &[f64],
    row_standardised: bool,
    permutations: Permutations,
) -> Result<Moran> {
    let row_factor = |i: usize| {
        let mut sum = 0.0;
        if row_standardised {
            neighbours.each(i, |link| sum += link.weight);
        }
        monitor::checkpoint().map(|()| if sum > 0.0 { 1.0 / sum } else { 1.0 })
    };
    let factors: Vec<f64> =
        (0..values.len()).into_par_iter().map(row_factor).collect::<Result<_>>()?;
    let sums = neighbours.sum(5, |sums, i| {
        let (mut row, mut column, mut lagged, mut squares) = (0.0, 0.0, 0.0, 0.0);
        neighbours.each(i, |link| {
            let (weight, back) = (factors[i] * link.weight, factors[link.to] * link.back);
            row += weight;
            column += back;
            lagged += weight * values[link.to];
            squares += weight * (weight + back);
        });
        let terms =
            [f64::from(row > 0.0), values[i] * lagged, row, squares, (row + column).powi(2)];
        axpy_inline(sums, 1.0, &terms);
    })?;
    let (n, cross, s0, s1, s2) = (sums[0], sums[1], sums[2], sums[3], sums[4]);
    let power = |k: i32| values.iter().map(|v| v.powi(k)).sum::<f64>();
    let scale = n / (s0 * power(2));

    monitor::expect(permutations.count);
    let mut permuted = Vec::new();
    for first in (0..permutations.count).step_by(BATCH) {
        let rows = permutations.batch(first, values);
        let crosses = neighbours.sum(BATCH, |sums, i| {
            let mut lagged = [0.0; BATCH];
            neighbours
                .each(i, |link| axpy_inline(&mut lagged, factors[i] * link.weight, &rows[link.to]));
            sums.iter_mut().zip(&rows[i]).zip(lagged).for_each(|((s, v), l)| *s += v * l);
        })?;
        permuted.extend(crosses.iter().take(permutations.count - first).map(|c| scale * c));
        monitor::advance(BATCH);
    }

    let expectation = -1.0 / (n - 1.0);
    let kurtosis = values.len() as f64 * power(4) / power(2).powi(2);
    let normal = (n * n * s1 - n * s2 + 3.0 * s0 * s0) / (s0 * s0 * (n * n - 1.0));
    let randomised = (n * ((n * n - 3.0 * n + 3.0) * s1 - n * s2 + 3.0 * s0 * s0)
        - kurtosis * ((n * n - n) * s1 - 2.0 * n * s2 + 6.0 * s0 * s0))
        / ((n - 1.0) * (n - 2.0) * (n - 3.0) * s0 * s0);
    Ok(Moran {
        statistic: scale * cross,
        expectation,
        normal_variance: normal - expectation * expectation,
        randomisation_variance: randomised - expectation * expectation,
        permuted,
        linked: n as usize,
    })
}
