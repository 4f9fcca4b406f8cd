//! Pair sums on a lattice, as one inner product for each lag.

use super::{add_up, Classes, Classifier, PairSums, Permutations};
use crate::lattice::{Cells, Layout};
use crate::linalg::{dot, dot_inline, mean, pieces, vectorised, CHUNK};
use crate::memory::{self, side_by_side, vectors, Bytes};
use crate::{monitor, Result};
use rayon::prelude::*;

struct Lags {
    layout: Layout,
    classifier: Classifier,
    /// One of each pair of opposite lags, with its class.
    lags: Vec<((isize, usize), usize)>,
}

impl Lags {
    fn rows_in_task(&self) -> usize {
        (CHUNK / self.layout.width).max(1)
    }

    /// The memory that `sums` takes.
    fn peak(&self) -> Bytes {
        let tasks = self.layout.height.div_ceil(self.rows_in_task());
        vectors(1, self.layout.slots) + vectors(tasks, self.classifier.count() + 8)
    }

    fn sums(&self, values: impl Iterator<Item = f64>) -> Result<Vec<f64>> {
        let mut totals = vec![0.0; self.layout.slots];
        let mut squares = 0.0;
        for (&place, value) in self.layout.places.iter().zip(values) {
            totals[place as usize] += value;
            squares += value * value;
        }
        let totals = &totals[..];
        // Counting pairs in full runs needs no products.
        let all_ones = totals.iter().all(|&total| total == 1.0);
        let parts = pieces(self.layout.height, self.rows_in_task()).map(|rows| {
            let mut sums = vec![0.0; self.classifier.count()];
            vectorised(
                #[inline(always)]
                || {
                    for y in rows.filter(|&y| !self.layout.row(y).is_empty()) {
                        for &(lag, class) in &self.lags {
                            self.layout.overlaps(
                                y,
                                lag,
                                #[inline(always)]
                                |a, b| {
                                    sums[class] += match all_ones {
                                        true => a.len() as f64,
                                        false => dot_inline(&totals[a], &totals[b]),
                                    }
                                },
                            );
                        }
                    }
                },
            );
            monitor::checkpoint().map(|()| sums)
        });
        let mut sums = add_up(self.classifier.count(), parts.collect::<Result<_>>()?);
        if let Some(class) = self.classifier.class(0.0) {
            sums[class] += (dot(totals, totals) - squares) / 2.0;
        }
        Ok(sums)
    }
}

/// `step` is the size of a cell along x and y. Cells may hold several observations. Each signal
/// is centred, and their products come end to end. Permutations are those of the first.
pub fn pair_sums(
    cells: Cells<'_>,
    step: (f64, f64),
    signals: &[&[f64]],
    classes: Classes<'_>,
    permutations: Permutations,
) -> Result<PairSums> {
    let (layout, classifier) = (Layout::new(cells)?, Classifier::new(classes));
    let reach = |step: f64, extent: usize| {
        ((classifier.squared_limit().sqrt() / step) as usize).min(extent - 1)
    };
    let (across, up) = (reach(step.0, layout.width) as isize, reach(step.1, layout.height));
    let half_plane = (0..=up)
        .flat_map(|dy| (if dy == 0 { 1 } else { -across }..=across).map(move |dx| (dx, dy)));
    let mut lags = Lags { lags: Vec::new(), layout, classifier };
    for lag in half_plane {
        let squared = (lag.0 as f64 * step.0).powi(2) + (lag.1 as f64 * step.1).powi(2);
        if let Some(class) = lags.classifier.class(squared) {
            memory::reserve(&mut lags.lags, 1)?;
            lags.lags.push((lag, class));
        }
    }
    let centred_sums = |values: &[f64]| {
        let centre = mean(values);
        lags.sums(values.iter().map(|value| value - centre))
    };
    // Each result is held once by itself, and once end to end with the others.
    let kept = vectors(2, lags.classifier.count() + 2);
    let mut sums = side_by_side(signals.len() + 1, lags.peak(), kept, |k| match signals.get(k) {
        Some(signal) => centred_sums(signal),
        None => lags.sums(std::iter::repeat(1.0)),
    })?;
    let (pairs, products) = (sums.pop().unwrap_or_default(), sums.concat());
    monitor::expect(permutations.count);
    let peak = lags.peak() + vectors(1, cells.x.len());
    let permuted = side_by_side(permutations.count, peak, kept, |index| {
        monitor::advance(1);
        centred_sums(&permutations.draw(index, signals[0]))
    })?;
    Ok(PairSums { pairs, products, permuted: permuted.concat() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::autocorrelation::pairs;

    #[test]
    fn agrees_with_the_search_among_scattered_sites() {
        let (x, y): (Vec<i32>, Vec<i32>) = (0..150).map(|i| (i * i % 61, i % 7)).unzip();
        let sites: Vec<_> =
            x.iter().zip(&y).map(|(&x, &y)| [f64::from(x), 2.0 * f64::from(y), 0.0]).collect();
        let values: Vec<f64> = (0..150).map(|i| f64::from(i).sin()).collect();
        let classes = Classes { breaks: &[0.0, 1.0, 5.0, 30.0], closed_above: true };
        let none = Permutations { count: 0, seed: 0 };
        let by_lag =
            pair_sums(Cells { x: &x, y: &y }, (1.0, 2.0), &[&values], classes, none).unwrap();
        let centred: Vec<f64> = values.iter().map(|value| value - mean(&values)).collect();
        let by_search = pairs::pair_sums(&sites, &centred, classes, none).unwrap();
        assert_eq!(by_lag.pairs, by_search.pairs);
        assert!(by_lag.products.iter().zip(&by_search.products).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}
