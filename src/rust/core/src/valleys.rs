//! The search for the best of a deviance's valleys: a grid finds them, and a descent from each of
//! the promising ones finds its floor.

use crate::optimise::{Optimum, Point, Search};
use crate::Result;

/// A node's number along each of a grid's directions.
pub type Node = [usize; 3];

/// Which of a grid's valleys are worth a descent.
#[derive(Clone, Copy)]
pub struct Promising {
    /// Those whose deviance is within this of the best.
    pub within: f64,
    pub most: usize,
}

/// Of some nodes and their deviances: the lowest node of each `promising` valley, best first.
pub fn lowest_nodes(nodes: &[(Node, f64)], promising: Promising) -> Vec<usize> {
    let deviance = |k: usize| nodes[k].1;
    let mut ranked: Vec<usize> = (0..nodes.len()).filter(|&k| deviance(k).is_finite()).collect();
    ranked.sort_by(|&a, &b| deviance(a).total_cmp(&deviance(b)));
    let are_adjacent = |a: usize, b: usize| {
        nodes[a].0.iter().zip(nodes[b].0).map(|(a, b)| a.abs_diff(b)).sum::<usize>() <= 1
    };
    let is_promising =
        |&rank: &usize| deviance(ranked[rank]) <= deviance(ranked[0]) + promising.within;
    let is_lowest_around =
        |&rank: &usize| !ranked[..rank].iter().any(|&lower| are_adjacent(lower, ranked[rank]));
    let valleys = (0..ranked.len()).take_while(is_promising).filter(is_lowest_around);
    valleys.take(promising.most).map(|rank| ranked[rank]).collect()
}

/// The distinct optima that descents have reached.
pub struct Valleys<T> {
    search: Search,
    /// A descent that comes this near an optimum on every axis, and is no lower, is given up.
    width: f64,
    /// A later optimum outranks an earlier one only if its deviance is lower by this.
    pub margin: f64,
    /// Best first.
    pub optima: Vec<Optimum<T>>,
}

impl<T> Valleys<T> {
    pub fn new(search: Search, width: f64, margin: f64) -> Self {
        Self { search, width, margin, optima: Vec::new() }
    }

    fn is_known(&self, at: &[f64], deviance: f64) -> bool {
        self.optima.iter().any(|Optimum { point, .. }| {
            let mut gaps = at.iter().zip(&point.position).map(|(a, b)| (a - b).abs());
            deviance >= point.value && gaps.all(|gap| gap < self.width)
        })
    }

    /// Descends from each of the `starts`. `visit` is as for `Search::minimise`.
    pub fn descend(
        &mut self,
        starts: &[Vec<f64>],
        mut visit: impl FnMut(Vec<f64>) -> Result<Option<Point<T>>>,
    ) -> Result<()> {
        for start in starts {
            let known = |at: &[f64], deviance: f64| self.is_known(at, deviance);
            if let Some(found) = self.search.minimise(start, &mut visit, known)? {
                self.record(found);
            }
        }
        Ok(())
    }

    fn record(&mut self, found: Optimum<T>) {
        if self.is_known(&found.point.position, found.point.value) {
            return;
        }
        let is_outranked =
            |earlier: &Optimum<T>| found.point.value < earlier.point.value - self.margin;
        let rank = self.optima.iter().position(is_outranked).unwrap_or(self.optima.len());
        self.optima.insert(rank, found);
    }

    pub fn into_best(self) -> Option<Optimum<T>> {
        self.optima.into_iter().next()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use faer::Mat;

    #[test]
    fn the_deepest_valley_wins_though_the_grid_ranks_it_second() {
        // The valley about 1 is deeper than that about -1, but the nodes straddle it.
        let deviance = |x: f64| (x * x - 1.0).powi(2) - 0.1 * x;
        let places = [-2.0, -1.0, 0.0, 0.6, 1.4];
        let nodes: Vec<_> = (0..5).map(|i| ([i, 0, 0], deviance(places[i]))).collect();
        let lowest = lowest_nodes(&nodes, Promising { within: 6.0, most: 8 });
        assert_eq!(lowest, [1, 3]);
        let search = Search {
            low: vec![-3.0],
            high: vec![3.0],
            rotations: Vec::new(),
            shifts: Vec::new(),
            tolerance: 1e-12,
            noise: 0.0,
        };
        let mut valleys = Valleys::new(search, 0.25, 0.0);
        let visit = |position: Vec<f64>| {
            let x = position[0];
            let gradient = vec![4.0 * x * (x * x - 1.0) - 0.1];
            let curvature = Mat::from_fn(1, 1, |_, _| 8.0);
            Ok(Some(Point { position, value: deviance(x), gradient, curvature, state: () }))
        };
        let starts = [lowest[0], lowest[1], 0].map(|k| vec![places[k]]);
        valleys.descend(&starts, visit).unwrap();
        assert_eq!(valleys.optima.len(), 2);
        assert!((valleys.optima[0].point.position[0] - 1.0123).abs() < 1e-4);
    }
}
