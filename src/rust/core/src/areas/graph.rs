//! Which areas are neighbours, and the matrix W of their weights.

use crate::lists::Lists;
use crate::memory::{self, vectors};
use crate::Result;
use rayon::prelude::*;

/// Weights that differ by less than this share are the same but for rounding.
const SAME_WEIGHT: f64 = 1e-10;

/// Two areas are neighbours if either gives the other a weight.
#[derive(Clone)]
pub struct Graph {
    /// Of each area, rising.
    pub neighbours: Lists,
    /// For each of those, the weight that the area gives it, and the weight that it gives back.
    weights: Vec<[f64; 2]>,
}

/// A neighbour, as one area sees it.
#[derive(Clone, Copy)]
pub struct Link {
    pub to: usize,
    pub weight: f64,
    pub back: f64,
}

impl Graph {
    /// Of so many `areas`. `entry(k)` is the row, the column and the value of one of the `count`
    /// entries of W. None is on the diagonal, or is given twice.
    pub fn new(
        areas: usize,
        count: usize,
        entry: impl Fn(usize) -> (u32, u32, f64),
    ) -> Result<Self> {
        memory::require(vectors(8, count) + vectors(4, areas))?;
        // Each entry has two ends: number 2k in its row, and 2k + 1 in its column.
        let both_ends = |k: usize| {
            let (row, column, _) = entry(k);
            [(row, 2 * k as u32), (column, 2 * k as u32 + 1)]
        };
        let ends = Lists::grouped(areas, (0..count).flat_map(both_ends));
        let (mut neighbours, mut weights) = (Lists::default(), Vec::with_capacity(count));
        neighbours.items.reserve(count);
        let mut own: Vec<(u32, usize, f64)> = Vec::new();
        for list in ends.iter() {
            own.clear();
            own.extend(list.iter().map(|&end| {
                let ((row, column, weight), side) = (entry(end as usize / 2), end as usize % 2);
                ([column, row][side], side, weight)
            }));
            own.sort_unstable_by_key(|end| end.0);
            for same in own.chunk_by(|a, b| a.0 == b.0) {
                let mut pair = [0.0; 2];
                same.iter().for_each(|&(_, side, weight)| pair[side] = weight);
                neighbours.items.push(same[0].0);
                weights.push(pair);
            }
            neighbours.push([]);
        }
        Ok(Self { neighbours, weights })
    }

    pub fn areas(&self) -> usize {
        self.neighbours.len()
    }

    #[inline]
    pub fn links(&self, area: usize) -> impl Iterator<Item = Link> + '_ {
        let weights = &self.weights[self.neighbours.span(area)];
        let link =
            |(&to, &[weight, back]): (&u32, &[f64; 2])| Link { to: to as usize, weight, back };
        self.neighbours.get(area).iter().zip(weights).map(link)
    }

    /// Each pair of neighbours once, from the side of the lower number.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, Link)> + '_ {
        let upwards = |area| {
            self.links(area).filter(move |link| link.to > area).map(move |link| (area, link))
        };
        (0..self.areas()).flat_map(upwards)
    }

    /// W `values`.
    pub fn times(&self, values: &[f64]) -> Vec<f64> {
        let row = |area| self.links(area).map(|link| link.weight * values[link.to]).sum();
        (0..self.areas()).into_par_iter().with_min_len(4096).map(row).collect()
    }

    /// The same neighbours, with one weight for both ways that is some `mean` of the two.
    pub fn made_symmetric(&self, mean: impl Fn(f64, f64) -> f64) -> Result<Self> {
        memory::require(vectors(1, self.weights.len() + self.areas()))?;
        let weights = self.weights.iter().map(|&[weight, back]| [mean(weight, back); 2]);
        Ok(Self { neighbours: self.neighbours.clone(), weights: memory::collect(weights)? })
    }

    /// Goes through each connected part from its first area, and gives every area a value: by
    /// `first`, or by `next` from the value of the neighbour through whose link it is reached.
    fn spread<T: Copy>(&self, mut first: impl FnMut() -> T, next: impl Fn(T, Link) -> T) -> Vec<T> {
        let (mut values, mut waiting) = (vec![None; self.areas()], Vec::new());
        for root in 0..self.areas() {
            if values[root].is_none() {
                waiting.push((root, *values[root].insert(first())));
            }
            while let Some((area, value)) = waiting.pop() {
                for link in self.links(area) {
                    if values[link.to].is_none() {
                        waiting.push((link.to, *values[link.to].insert(next(value, link))));
                    }
                }
            }
        }
        values.into_iter().flatten().collect()
    }

    /// The number of each area's connected part, from zero.
    pub fn parts(&self) -> Vec<usize> {
        let mut count = 0;
        let new_part = || {
            count += 1;
            count - 1
        };
        self.spread(new_part, |part, _| part)
    }

    /// The first pair whose weights differ between the two ways.
    pub fn asymmetric_pair(&self) -> Option<(usize, Link)> {
        self.pairs().find(|(_, link)| !are_same(link.weight, link.back))
    }

    /// The diagonal of a matrix T for which T W T^-1 is symmetric, if there is one. Symmetric
    /// weights keep it when their rows are standardised.
    pub fn symmetrising_factors(&self) -> Option<Vec<f64>> {
        let squares = self.spread(|| 1.0, |square, link| square * link.weight / link.back);
        let is_balanced = |(area, link): (usize, Link)| {
            are_same(squares[area] * link.weight, squares[link.to] * link.back)
        };
        let exists =
            squares.iter().all(|square| square.is_normal()) && self.pairs().all(is_balanced);
        exists.then(|| squares.into_iter().map(f64::sqrt).collect())
    }

    /// Calls `visit(other, steps)` for each other area that is at most so many steps away.
    pub fn within_steps(&self, area: usize, most: usize, mut visit: impl FnMut(usize, usize)) {
        let (mut before, mut ring) = (Vec::new(), vec![area as u32]);
        for steps in 1..=most {
            let around = ring.iter().flat_map(|&own| self.neighbours.get(own as usize));
            let mut next: Vec<u32> = around.copied().collect();
            next.sort_unstable();
            next.dedup();
            next.retain(|own| {
                ring.binary_search(own).is_err() && before.binary_search(own).is_err()
            });
            if next.is_empty() {
                return;
            }
            next.iter().for_each(|&other| visit(other as usize, steps));
            before = std::mem::replace(&mut ring, next);
        }
    }
}

fn are_same(a: f64, b: f64) -> bool {
    (a - b).abs() <= SAME_WEIGHT * a.max(b)
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// A lattice of rook neighbours, then a pair and an island. `weight` is that from one to
    /// another.
    pub fn example(side: u32, weight: impl Fn(u32, u32) -> f64) -> Graph {
        let cells = side * side;
        let along = (0..cells).filter(|i| i % side > 0).map(|i| (i - 1, i));
        let pairs = along.chain((side..cells).map(|i| (i - side, i))).chain([(cells, cells + 1)]);
        let entries = pairs.flat_map(|(i, j)| [(i, j, weight(i, j)), (j, i, weight(j, i))]);
        let entries: Vec<_> = entries.filter(|entry| entry.2 > 0.0).collect();
        Graph::new(cells as usize + 3, entries.len(), |k| entries[k]).unwrap()
    }

    #[test]
    fn parts_and_steps_ignore_the_way_of_a_link() {
        let graph = example(4, |i, j| f64::from(i < j));
        assert_eq!(graph.parts()[14..], [0, 0, 1, 1, 2]);
        let mut found = Vec::new();
        graph.within_steps(15, 2, |other, steps| found.push((other, steps)));
        assert_eq!(found, [(11, 1), (14, 1), (7, 2), (10, 2), (13, 2)]);
        assert!(graph.symmetrising_factors().is_none());
    }

    #[test]
    fn scaled_rows_of_symmetric_weights_can_be_made_symmetric() {
        let graph = example(4, |i, j| f64::from(i + j) / f64::from(1 + i));
        let factors = graph.symmetrising_factors().unwrap();
        assert!((factors[8] - 3.0).abs() < 1e-12 && graph.asymmetric_pair().is_some());
    }
}
