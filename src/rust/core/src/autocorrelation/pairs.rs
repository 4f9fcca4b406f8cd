//! Pair sums among scattered sites or areas, in memory linear in their number.

use super::{add_up, scattered_peak, Classes, Classifier, PairSums, Permutations, BATCH, TASK};
use crate::areas::graph::Graph;
use crate::linalg::pieces;
use crate::sites::{Site, Tree};
use crate::{memory, monitor, Result};
use rayon::prelude::*;

/// Places that have distances.
trait Places: Sync {
    fn count(&self) -> usize;

    /// Calls `visit(j, squared distance)` for each place after `i` that is within the limit.
    fn later(&self, i: usize, squared_limit: f64, visit: impl FnMut(usize, f64));
}

impl Places for Tree {
    fn count(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    fn later(&self, i: usize, squared_limit: f64, visit: impl FnMut(usize, f64)) {
        self.within(&self.entries[i].0, squared_limit, i + 1, visit);
    }
}

/// The areas of a graph that have values. Their distance is the least number of steps, which may
/// lead through the others.
struct Steps<'a> {
    graph: &'a Graph,
    areas: Vec<usize>,
    /// Each area's place among those.
    places: Vec<Option<usize>>,
}

impl Places for Steps<'_> {
    fn count(&self) -> usize {
        self.areas.len()
    }

    fn later(&self, i: usize, squared_limit: f64, mut visit: impl FnMut(usize, f64)) {
        self.graph.within_steps(self.areas[i], squared_limit.sqrt() as usize, |other, steps| {
            if let Some(j) = self.places[other].filter(|&j| j > i) {
                visit(j, (steps * steps) as f64);
            }
        });
    }
}

/// Calls `add(sums of the class, i, j, squared distance)` for each unordered pair of `places`.
/// Each class has `width` sums.
fn sum_by_class(
    places: &impl Places,
    classifier: &Classifier,
    width: usize,
    add: impl Fn(&mut [f64], usize, usize, f64) + Sync,
) -> Result<Vec<f64>> {
    let len = classifier.count() * width;
    let parts = pieces(places.count(), TASK).map(|positions| {
        let mut sums = vec![0.0; len];
        for i in positions {
            monitor::checkpoint()?;
            places.later(i, classifier.squared_limit(), |j, squared| {
                if let Some(class) = classifier.class(squared) {
                    add(&mut sums[class * width..][..width], i, j, squared);
                }
            });
        }
        Ok(sums)
    });
    Ok(add_up(len, parts.collect::<Result<_>>()?))
}

pub(super) fn in_tree_order(tree: &Tree, values: &[f64]) -> Vec<f64> {
    tree.entries.iter().map(|entry| values[entry.1]).collect()
}

fn every(sums: &[f64], width: usize, lane: usize) -> Vec<f64> {
    sums.chunks_exact(width).map(|class| class[lane]).collect()
}

pub fn pair_sums(
    sites: &[Site],
    values: &[f64],
    classes: Classes<'_>,
    permutations: Permutations,
) -> Result<PairSums> {
    memory::require(scattered_peak(sites.len(), classes.breaks.len(), permutations))?;
    let tree = Tree::new(sites);
    sums_of_products(&tree, &in_tree_order(&tree, values), classes, permutations)
}

/// With distances in steps. An area without a value has NaN.
pub fn step_sums(
    graph: &Graph,
    values: &[f64],
    classes: Classes<'_>,
    permutations: Permutations,
) -> Result<PairSums> {
    memory::require(scattered_peak(values.len(), classes.breaks.len(), permutations))?;
    let areas: Vec<usize> = (0..values.len()).filter(|&area| !values[area].is_nan()).collect();
    let mut places = vec![None; values.len()];
    areas.iter().enumerate().for_each(|(place, &area)| places[area] = Some(place));
    let known: Vec<f64> = areas.iter().map(|&area| values[area]).collect();
    sums_of_products(&Steps { graph, areas, places }, &known, classes, permutations)
}

fn sums_of_products(
    places: &impl Places,
    values: &[f64],
    classes: Classes<'_>,
    permutations: Permutations,
) -> Result<PairSums> {
    let classifier = Classifier::new(classes);
    let observed = sum_by_class(places, &classifier, 2, |sums, i, j, _| {
        sums[0] += 1.0;
        sums[1] += values[i] * values[j];
    })?;
    monitor::expect(permutations.count);
    let mut permuted = Vec::new();
    for first in (0..permutations.count).step_by(BATCH) {
        let rows = permutations.batch(first, values);
        let sums = sum_by_class(places, &classifier, BATCH, |sums, i, j, _| {
            sums.iter_mut().zip(&rows[i]).zip(&rows[j]).for_each(|((s, a), b)| *s += a * b);
        })?;
        let lanes = BATCH.min(permutations.count - first);
        permuted.extend((0..lanes).flat_map(|lane| every(&sums, BATCH, lane)));
        monitor::advance(lanes);
    }
    Ok(PairSums { pairs: every(&observed, 2, 0), products: every(&observed, 2, 1), permuted })
}

/// For each class: its pairs, their mean distance and the semivariance.
pub fn variogram(sites: &[Site], values: &[f64], classes: Classes<'_>) -> Result<[Vec<f64>; 3]> {
    memory::require(scattered_peak(sites.len(), classes.breaks.len(), Permutations::NONE))?;
    let tree = Tree::new(sites);
    let values = in_tree_order(&tree, values);
    let mut sums = sum_by_class(&tree, &Classifier::new(classes), 3, |sums, i, j, squared| {
        sums[0] += 1.0;
        sums[1] += squared.sqrt();
        sums[2] += 0.5 * (values[i] - values[j]).powi(2);
    })?;
    for class in sums.chunks_exact_mut(3) {
        class[1] /= class[0];
        class[2] /= class[0];
    }
    Ok([0, 1, 2].map(|lane| every(&sums, 3, lane)))
}
