//! A band of wavelet scales, on a zero-padded periodic square that is never stored.
//!
//! The level-j smooth is S_j = L'L, with L the low-pass analysis and S_0 the identity. A band is the
//! difference F of two smooths. Under the DWT it is a projection. Under the MODWT the smooths
//! commute, so the product of two is again of the form L'L.

use super::separable::{Placement, Separable};
use super::Method;
use crate::glm::{weighted_gram, Working};
use crate::lattice::Layout;
use crate::linalg::axpy;
use crate::memory::Bytes;
use crate::Result;
use faer::{Mat, Scale};

/// The smooth of level `finer`, less that of level `coarser` if there is one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Levels {
    pub finer: u32,
    pub coarser: Option<u32>,
}

impl Levels {
    pub const ALL: Self = Self { finer: 0, coarser: None };

    pub fn deepest(self) -> u32 {
        self.coarser.unwrap_or(self.finer)
    }
}

/// A sum of factors times L'L, where no L is the identity.
type Terms = Vec<(f64, Option<Separable>)>;

pub struct Band {
    once: Terms,
    twice: Terms,
}

/// Convolves a filter with `step` spread to every `spacing`-th place, wrapped at `side`.
fn convolve(filter: &[f64], step: &[f64], spacing: usize, side: usize) -> Vec<f64> {
    let mut out = vec![0.0; (filter.len() + (step.len() - 1) * spacing).min(side)];
    for (l, g) in step.iter().enumerate() {
        for (k, f) in filter.iter().enumerate() {
            out[(k + l * spacing) % side] += g * f;
        }
    }
    out
}

fn apply(terms: &Terms, layout: &Layout, values: &[f64]) -> Result<Vec<f64>> {
    let mut out = vec![0.0; values.len()];
    for (factor, analysis) in terms {
        match analysis {
            Some(analysis) => analysis.add_there_and_back(layout, *factor, values, &mut out)?,
            None => axpy(&mut out, *factor, values),
        }
    }
    Ok(out)
}

impl Band {
    /// The memory that a band holds, and that its cross-products of so many `columns` take.
    pub fn peak(
        taps: usize,
        levels: Levels,
        method: Method,
        layout: &Layout,
        side: usize,
        columns: usize,
    ) -> Bytes {
        let (stride, filters) = match method {
            Method::Dwt => (1 << levels.finer.max(1), 2),
            Method::Modwt => (1, 3),
        };
        let smooths = usize::from(levels.finer > 0) + usize::from(levels.coarser.is_some());
        let longest = (taps << (levels.deepest() + 1)).min(side);
        let outputs = |extent: usize| (extent + longest).min(side) / stride + 1;
        let outputs = (outputs(layout.width), outputs(layout.height));
        (filters * smooths) as f64 * Separable::size(outputs, longest)
            + Separable::gram_peak(outputs.0, layout, columns)
    }

    pub fn new(
        scaling: &[f64],
        levels: Levels,
        method: Method,
        layout: &Layout,
        at: Placement,
    ) -> Self {
        let decimated = method == Method::Dwt;
        let step: Vec<f64> =
            scaling.iter().map(|g| if decimated { *g } else { g / 2.0_f64.sqrt() }).collect();
        // The product of the smooths of two levels.
        let analysis = |first: u32, second: u32| {
            let spacings = (0..first).chain(0..second).map(|j| 1 << j);
            let filter =
                spacings.fold(vec![1.0], |filter, gap| convolve(&filter, &step, gap, at.side));
            let stride = if decimated { 1 << first } else { 1 };
            (first + second > 0).then(|| Separable::new(&filter, stride, layout, at))
        };
        let Levels { finer, coarser } = levels;
        let once = || -> Terms {
            [(1.0, analysis(finer, 0))]
                .into_iter()
                .chain(coarser.map(|j| (-1.0, analysis(j, 0))))
                .collect()
        };
        if decimated {
            return Self { once: once(), twice: once() };
        }
        let with_coarser = coarser.map(|j| [(-2.0, analysis(finer, j)), (1.0, analysis(j, j))]);
        let twice =
            [(1.0, analysis(finer, finer))].into_iter().chain(with_coarser.into_iter().flatten());
        Self { once: once(), twice: twice.collect() }
    }

    /// The cross-products of F A on the whole square, for A the weighted columns bordered by the
    /// residuals. They are summed one row of coefficients at a time.
    pub fn gram(
        &self,
        layout: &Layout,
        columns: &[Vec<f64>],
        working: &Working,
    ) -> Result<Mat<f64>> {
        let mut sum = Mat::zeros(columns.len() + 1, columns.len() + 1);
        for (factor, analysis) in &self.twice {
            let gram = match analysis {
                Some(analysis) => analysis.gram(layout, columns, working)?,
                None => weighted_gram(columns, working)?,
            };
            sum += Scale(*factor) * gram;
        }
        Ok(sum)
    }

    /// F `values`, in the layout's slots.
    pub fn filter(&self, layout: &Layout, values: &[f64]) -> Result<Vec<f64>> {
        apply(&self.once, layout, values)
    }

    /// F'F `values`, with the first F on the whole square.
    pub fn filter_twice(&self, layout: &Layout, values: &[f64]) -> Result<Vec<f64>> {
        apply(&self.twice, layout, values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::Cells;
    use crate::linalg::{add_up, dot, scatter};
    use crate::wavelet::filters::scaling_filter;
    use crate::wavelet::transform::{multiresolution, Image};

    #[test]
    fn agrees_with_the_transform_of_the_whole_square() {
        compare((0..130).filter(|i| i % 7 != 3).map(|i| (i % 13, i / 13)).unzip(), 16);
        let cells = (0..120 * 110).map(|i| (i % 120, i / 120));
        compare(cells.filter(|(x, y)| (x + y) % 70 < 4).unzip(), 128);
    }

    fn compare((x, y): (Vec<i32>, Vec<i32>), side: usize) {
        let cells = Cells { x: &x, y: &y };
        let values: Vec<f64> = (0..x.len()).map(|i| ((i * i) as f64).sin()).collect();
        let at = Placement { side, origin: (2, 5) };
        let (layout, square) =
            (Layout::new(cells).unwrap(), Layout::dense(cells, at.origin, side, side));
        let pearson = scatter(&values, &layout.places, layout.slots);
        let working = Working { root_weight: vec![0.0; layout.slots], pearson };
        let image = Image { rows: side, values: scatter(&values, &square.places, side * side) };
        for (name, level) in [("haar", 1), ("d4", 2), ("la16", 3)] {
            for method in [Method::Dwt, Method::Modwt] {
                let filter = scaling_filter(name).unwrap();
                let parts = multiresolution(image.clone(), filter, level as usize, method).unwrap();
                let last = 3 * level as usize;
                let bands =
                    [(level, None, last..last + 1), (level - 1, Some(level), last - 3..last)];
                for (finer, coarser, chosen) in bands {
                    let expected = add_up(
                        side * side,
                        parts[chosen].iter().map(|p| p.values.clone()).collect(),
                    );
                    let band = Band::new(filter, Levels { finer, coarser }, method, &layout, at);
                    let filtered = band.filter(&layout, &working.pearson).unwrap();
                    for (&a, &b) in layout.places.iter().zip(&square.places) {
                        assert!((filtered[a as usize] - expected[b as usize]).abs() < 1e-8);
                    }
                    let squares = dot(&expected, &expected);
                    let twice = band.filter_twice(&layout, &working.pearson).unwrap();
                    assert!(
                        (band.gram(&layout, &[], &working).unwrap()[(0, 0)] - squares).abs() < 1e-7
                    );
                    assert!((dot(&twice, &working.pearson) - squares).abs() < 1e-7);
                }
            }
        }
    }
}
