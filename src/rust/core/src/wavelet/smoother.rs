//! The level-J smooth of values on a zero-padded periodic square, without storing the square.
//!
//! With L the low-pass analysis, the smooth is S = L'L. Cross-products of smooths and of details
//! need L alone under the DWT, and they are summed one output row at a time.

use super::Method;
use crate::glm::Working;
use crate::lattice::Layout;
use crate::linalg::{add_gram, axpy_inline, dot_inline, pieces, sum_matrices, vectorised, CHUNK};
use crate::{monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// Where a layout lies on its square.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Placement {
    pub side: usize,
    /// The zero-based position of the layout's first column and first row.
    pub origin: (usize, usize),
}

/// `len` consecutive inputs, weighted by the taps from `tap` on.
#[derive(Clone, Copy, Default)]
struct Segment {
    input: usize,
    tap: usize,
    len: usize,
}

/// A periodic filter along one axis, cut down to the outputs that touch the data.
struct Axis {
    taps: Vec<f64>,
    /// The second segment is the part of the window that wraps around.
    outputs: Vec<[Segment; 2]>,
}

impl Axis {
    /// Output k is the sum over l of `filter[l] * x[stride * (k + 1) - 1 - l + lead]`.
    fn new(filter: &[f64], stride: usize, lead: usize, side: usize, data: (usize, usize)) -> Self {
        let (origin, extent) = data;
        let taps: Vec<f64> = filter.iter().rev().copied().collect();
        let clip = |start: isize| {
            let (from, to) = (start.max(0), (start + taps.len() as isize).min(extent as isize));
            if from >= to {
                return Segment::default();
            }
            Segment {
                input: from as usize,
                tap: (from - start) as usize,
                len: (to - from) as usize,
            }
        };
        let window = |k: usize| {
            let start = (stride * (k + 1) + lead) as isize - (taps.len() + origin) as isize;
            let start = start.rem_euclid(side as isize);
            [clip(start), clip(start - side as isize)]
        };
        let outputs = (0..side / stride).map(window).filter(|w| w[0].len + w[1].len > 0).collect();
        Self { taps, outputs }
    }

    /// The inputs of one output, with their weights.
    fn window(&self, output: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let segments = self.outputs[output].iter();
        segments.flat_map(|s| (s.input..).zip(self.taps[s.tap..s.tap + s.len].iter().copied()))
    }

    #[inline(always)]
    fn analyse(&self, line: &[f64], out: &mut [f64]) {
        for (out, segments) in out.iter_mut().zip(&self.outputs) {
            *out = 0.0;
            for s in segments.iter().filter(|s| s.len > 0) {
                *out += dot_inline(&self.taps[s.tap..s.tap + s.len], &line[s.input..]);
            }
        }
    }

    #[inline(always)]
    fn synthesise(&self, coarse: &[f64], line: &mut [f64]) {
        line.fill(0.0);
        for (&value, segments) in coarse.iter().zip(&self.outputs) {
            for s in segments {
                axpy_inline(&mut line[s.input..], value, &self.taps[s.tap..s.tap + s.len]);
            }
        }
    }
}

/// The same filter along both axes.
struct Separable {
    x: Axis,
    y: Axis,
}

impl Separable {
    fn new(filter: &[f64], stride: usize, lead: usize, layout: &Layout, at: Placement) -> Self {
        Self {
            x: Axis::new(filter, stride, lead, at.side, (at.origin.0, layout.width)),
            y: Axis::new(filter, stride, lead, at.side, (at.origin.1, layout.height)),
        }
    }

    fn touches(&self, layout: &Layout, output: usize) -> bool {
        self.y.window(output).any(|(y, _)| !layout.row(y).is_empty())
    }

    /// One output row of the filtered `scale * values`. `line` is scratch of the layout's width.
    fn row(
        &self,
        layout: &Layout,
        output: usize,
        (values, scale): (&[f64], Option<&[f64]>),
        line: &mut [f64],
        out: &mut [f64],
    ) {
        vectorised(
            #[inline(always)]
            || {
                line.fill(0.0);
                for (y, tap) in self.y.window(output) {
                    for run in layout.row(y) {
                        let (line, values) = (&mut line[run.columns()], &values[run.slots()]);
                        let Some(scale) = scale else {
                            axpy_inline(line, tap, values);
                            continue;
                        };
                        for ((sum, v), s) in line.iter_mut().zip(values).zip(&scale[run.slots()]) {
                            *sum += tap * s * v;
                        }
                    }
                }
                self.x.analyse(line, out);
            },
        );
    }

    fn gram(&self, layout: &Layout, columns: &[Vec<f64>], working: &Working) -> Result<Mat<f64>> {
        let size = columns.len() + 1;
        let rows_in_task = (8 * CHUNK / (layout.width * self.y.taps.len())).max(4);
        let parts = pieces(self.y.outputs.len(), rows_in_task).map(|outputs| {
            let mut gram = Mat::zeros(size, size);
            let mut coarse = Mat::zeros(self.x.outputs.len(), size);
            let mut line = vec![0.0; layout.width];
            for output in outputs.filter(|&output| self.touches(layout, output)) {
                let weighted = columns.iter().map(|c| (&c[..], Some(&working.root_weight[..])));
                for (j, input) in weighted.chain([(&working.pearson[..], None)]).enumerate() {
                    self.row(layout, output, input, &mut line, coarse.col_as_slice_mut(j));
                }
                add_gram(&mut gram, coarse.as_ref());
            }
            monitor::checkpoint().map(|()| gram)
        });
        Ok(sum_matrices(size, parts.collect::<Result<_>>()?))
    }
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

/// The smoothing operator S of one wavelet, level and placement.
pub struct Smoother {
    analysis: Separable,
    /// S itself. Under the DWT it is a projection and is not needed.
    whole: Option<Separable>,
}

impl Smoother {
    pub fn new(
        scaling: &[f64],
        level: u32,
        method: Method,
        layout: &Layout,
        at: Placement,
    ) -> Self {
        let cascade = |start: Vec<f64>, step: &[f64]| {
            (0..level).fold(start, |filter, j| convolve(&filter, step, 1 << j, at.side))
        };
        if method == Method::Dwt {
            let filter = cascade(vec![1.0], scaling);
            let analysis = Separable::new(&filter, 1 << level, 0, layout, at);
            return Self { analysis, whole: None };
        }
        let mut step: Vec<f64> = scaling.iter().map(|g| g / 2.0_f64.sqrt()).collect();
        let filter = cascade(vec![1.0], &step);
        let analysis = Separable::new(&filter, 1, 0, layout, at);
        step.reverse();
        let delay = ((1 << level) - 1) * (scaling.len() - 1);
        let whole = Separable::new(&cascade(filter, &step), 1, delay, layout, at);
        Self { analysis, whole: Some(whole) }
    }

    /// For A, the weighted columns bordered by the residuals: A'A minus the cross-products of
    /// the details (I - S) A.
    pub fn removed_gram(
        &self,
        layout: &Layout,
        columns: &[Vec<f64>],
        working: &Working,
    ) -> Result<Mat<f64>> {
        let low = self.analysis.gram(layout, columns, working)?;
        Ok(match &self.whole {
            Some(whole) => &low + &low - whole.gram(layout, columns, working)?,
            None => low,
        })
    }

    /// The cross-products of the smooths S A.
    pub fn smooth_gram(
        &self,
        layout: &Layout,
        columns: &[Vec<f64>],
        working: &Working,
    ) -> Result<Mat<f64>> {
        self.whole.as_ref().unwrap_or(&self.analysis).gram(layout, columns, working)
    }

    /// S `values`, in the layout's slots.
    pub fn smooth(&self, layout: &Layout, values: &[f64]) -> Result<Vec<f64>> {
        let low = &self.analysis;
        let mut out = vec![0.0; layout.slots];
        let (mut line, mut coarse) = (vec![0.0; layout.width], vec![0.0; low.x.outputs.len()]);
        for output in (0..low.y.outputs.len()).filter(|&output| low.touches(layout, output)) {
            monitor::checkpoint()?;
            low.row(layout, output, (values, None), &mut line, &mut coarse);
            vectorised(
                #[inline(always)]
                || {
                    low.x.synthesise(&coarse, &mut line);
                    for (y, tap) in low.y.window(output) {
                        for run in layout.row(y) {
                            axpy_inline(&mut out[run.slots()], tap, &line[run.columns()]);
                        }
                    }
                },
            );
        }
        Ok(out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::glm::scatter;
    use crate::lattice::Cells;
    use crate::linalg::dot;
    use crate::wavelet::filters::scaling_filter;
    use crate::wavelet::transform::{multiresolution, Image};

    #[test]
    fn agrees_with_the_transform_of_the_whole_square() {
        let (x, y): (Vec<i32>, Vec<i32>) =
            (0..130).filter(|i| i % 7 != 3).map(|i| (i % 13, i / 13)).unzip();
        let cells = Cells { x: &x, y: &y };
        let values: Vec<f64> = (0..x.len()).map(|i| ((i * i) as f64).sin()).collect();
        let at = Placement { side: 16, origin: (2, 5) };
        let (layout, square) = (Layout::new(cells), Layout::dense(cells, at.origin, 16, 16));
        let pearson = scatter(&values, &layout.places, layout.slots);
        let working = Working { root_weight: Vec::new(), pearson };
        let image = Image { rows: 16, values: scatter(&values, &square.places, 256) };
        for (name, level) in [("haar", 1), ("d4", 2), ("la16", 3)] {
            for method in [Method::Dwt, Method::Modwt] {
                let filter = scaling_filter(name).unwrap();
                let parts = multiresolution(image.clone(), filter, level, method).unwrap();
                let expected = &parts[3 * level].values;
                let smoother = Smoother::new(filter, level as u32, method, &layout, at);
                let smooth = smoother.smooth(&layout, &working.pearson).unwrap();
                for (&a, &b) in layout.places.iter().zip(&square.places) {
                    assert!((smooth[a as usize] - expected[b as usize]).abs() < 1e-10);
                }
                let gram = smoother.smooth_gram(&layout, &[], &working).unwrap();
                assert!((gram[(0, 0)] - dot(expected, expected)).abs() < 1e-9);
            }
        }
    }
}
