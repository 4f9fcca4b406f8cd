//! Sums over pairs of sites: correlograms, variograms and Moran's test.

pub mod lags;
pub mod moran;
pub mod pairs;

use crate::linalg::add_up;
use crate::memory::{vectors, Bytes};
use crate::random::stream;
use crate::sites::Tree;
use rand::seq::SliceRandom;

/// Permutations that share one search for pairs.
const BATCH: usize = 32;

/// Sites in one parallel task.
const TASK: usize = 256;

/// Distance classes between consecutive breaks.
#[derive(Clone, Copy)]
pub struct Classes<'a> {
    pub breaks: &'a [f64],
    /// Classes are (lower, upper], the first with a lower bound of 0 included; otherwise
    /// [lower, upper).
    pub closed_above: bool,
}

/// Distances this close to a break, in relative terms, count as on it.
const ROUNDING: f64 = 1e-9;

/// `Classes`, prepared for squared distances.
struct Classifier {
    squared_breaks: Vec<f64>,
}

impl Classifier {
    fn new(classes: Classes<'_>) -> Self {
        let nudge = if classes.closed_above { 1.0 + ROUNDING } else { 1.0 - ROUNDING };
        Self { squared_breaks: classes.breaks.iter().map(|b| (b * nudge).powi(2)).collect() }
    }

    fn count(&self) -> usize {
        self.squared_breaks.len() - 1
    }

    fn squared_limit(&self) -> f64 {
        self.squared_breaks[self.count()]
    }

    #[inline]
    fn class(&self, squared: f64) -> Option<usize> {
        let passed = self.squared_breaks.iter().filter(|&&b| b <= squared).count();
        (1..=self.count()).contains(&passed).then(|| passed - 1)
    }
}

/// For each class: the unordered pairs in it, and the sum of their products.
pub struct PairSums {
    pub pairs: Vec<f64>,
    pub products: Vec<f64>,
    /// The sums of products under each permutation, one after another.
    pub permuted: Vec<f64>,
}

/// How many permutations to draw, and from which seed.
#[derive(Clone, Copy)]
pub struct Permutations {
    pub count: usize,
    pub seed: u64,
}

/// The memory that sums over pairs of so many scattered `sites` take, with `sums` for each task.
fn scattered_peak(sites: usize, sums: usize, permutations: Permutations) -> Bytes {
    let lanes = if permutations.count > 0 { BATCH } else { 0 };
    Tree::size(sites)
        + vectors(4 + lanes, sites)
        + vectors((sites / TASK + 2) * (lanes + 5), sums)
        + vectors(2 * permutations.count, sums)
}

impl Permutations {
    const NONE: Self = Self { count: 0, seed: 0 };

    fn draw(&self, index: usize, values: &[f64]) -> Vec<f64> {
        let mut shuffled = values.to_vec();
        shuffled.shuffle(&mut stream(self.seed, index as u64));
        shuffled
    }

    /// The permutations from `first` on, side by side.
    fn batch(&self, first: usize, values: &[f64]) -> Vec<[f64; BATCH]> {
        let mut rows = vec![[0.0; BATCH]; values.len()];
        for (lane, index) in (first..self.count).take(BATCH).enumerate() {
            rows.iter_mut().zip(self.draw(index, values)).for_each(|(row, v)| row[lane] = v);
        }
        rows
    }
}
