//! One filter along both axes of a zero-padded periodic square, applied where the data are.

use crate::glm::Working;
use crate::lattice::{Layout, Run};
use crate::linalg::{add_gram, axpy_inline, dot_inline, pieces, sum_matrices, vectorised, CHUNK};
use crate::memory::{array, per_thread, squares, vectors, Bytes};
use crate::{monitor, Result};
use faer::Mat;
use rayon::prelude::*;
use std::ops::Range;

/// A parallel task has at least so many rows of coefficients.
const LEAST_ROWS: usize = 4;
/// And stands for at least about so many slots, which bounds the tasks on a narrow lattice.
const LEAST_SLOTS: usize = CHUNK / 8;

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
    stride: usize,
    /// Consecutive outputs whose windows lie whole within the data.
    interior: Range<usize>,
}

impl Axis {
    /// Output k is the sum over l of `filter[l] * x[stride * (k + 1) - 1 - l]`.
    fn new(filter: &[f64], stride: usize, side: usize, data: (usize, usize)) -> Self {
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
            let start = (stride * (k + 1)) as isize - (taps.len() + origin) as isize;
            let start = start.rem_euclid(side as isize);
            [clip(start), clip(start - side as isize)]
        };
        let outputs: Vec<_> =
            (0..side / stride).map(window).filter(|w| w[0].len + w[1].len > 0).collect();
        let first = outputs.iter().position(|w| w[0].len == taps.len()).unwrap_or(0);
        let in_step = |&(k, w): &(usize, &[Segment; 2])| {
            w[0].len == taps.len() && w[0].input == outputs[first][0].input + k * stride
        };
        let count = outputs[first..].iter().enumerate().take_while(in_step).count();
        Self { taps, outputs, stride, interior: first..first + count }
    }

    /// Ranges of outputs that include all whose windows meet the `inputs`.
    fn reading(&self, inputs: Range<usize>) -> [Range<usize>; 3] {
        let Range { start, end } = self.interior;
        let origin = self.outputs[start][0].input;
        let first =
            (inputs.start + 1).saturating_sub(origin + self.taps.len()).div_ceil(self.stride);
        let last = inputs.end.saturating_sub(origin).div_ceil(self.stride);
        let inner = (start + first).min(end)..(start + last).min(end);
        if first > 0 && start + last < end {
            return [inner, 0..0, 0..0];
        }
        [inner, 0..start, end..self.outputs.len()]
    }

    /// The inputs of one output, with their weights.
    fn window(&self, output: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let segments = self.outputs[output].iter();
        segments.flat_map(|s| (s.input..).zip(self.taps[s.tap..s.tap + s.len].iter().copied()))
    }

    /// The first input of some `outputs`, if their windows move on by pairs. Those are level 1's,
    /// which are too short for the general loops to be fast.
    #[inline(always)]
    fn first_of_pairs(&self, outputs: &Range<usize>) -> Option<usize> {
        let inside = self.interior.start <= outputs.start && outputs.end <= self.interior.end;
        let by_pairs = inside && self.stride == 2 && self.taps.len() % 2 == 0;
        by_pairs.then(|| self.outputs[outputs.start][0].input)
    }

    #[inline(always)]
    fn analyse(&self, outputs: Range<usize>, line: &[f64], out: &mut [f64]) {
        if let Some(first) = self.first_of_pairs(&outputs) {
            let line = &line[first..];
            out.fill(0.0);
            for (k, taps) in self.taps.chunks_exact(2).enumerate() {
                let (a, b, pairs) = (taps[0], taps[1], line[2 * k..].chunks_exact(2));
                out.iter_mut().zip(pairs).for_each(|(out, x)| *out += a * x[0] + b * x[1]);
            }
            return;
        }
        for (out, segments) in out.iter_mut().zip(&self.outputs[outputs]) {
            *out = 0.0;
            for s in segments.iter().filter(|s| s.len > 0) {
                *out += dot_inline(&self.taps[s.tap..s.tap + s.len], &line[s.input..]);
            }
        }
    }

    /// Adds to `line`.
    #[inline(always)]
    fn synthesise(&self, outputs: Range<usize>, coarse: &[f64], line: &mut [f64]) {
        if let Some(first) = self.first_of_pairs(&outputs) {
            for (k, taps) in self.taps.chunks_exact(2).enumerate() {
                let (a, b, pairs) = (taps[0], taps[1], line[first + 2 * k..].chunks_exact_mut(2));
                for (pair, value) in pairs.zip(&coarse[..outputs.len()]) {
                    (pair[0], pair[1]) = (pair[0] + a * value, pair[1] + b * value);
                }
            }
            return;
        }
        for (&value, segments) in coarse.iter().zip(&self.outputs[outputs]) {
            for s in segments.iter().filter(|s| s.len > 0) {
                axpy_inline(&mut line[s.input..], value, &self.taps[s.tap..s.tap + s.len]);
            }
        }
    }
}

/// The same filter along both axes.
pub(super) struct Separable {
    x: Axis,
    y: Axis,
}

impl Separable {
    /// The memory that it holds, with so many outputs along each axis. Vectors that grow are
    /// counted twice.
    pub fn size(outputs: (usize, usize), taps: usize) -> Bytes {
        2.0 * array::<[Segment; 2]>(outputs.0 + outputs.1) + vectors(4, taps)
    }

    /// The memory that `gram` takes, with so many `outputs` along a row.
    pub fn gram_peak(outputs: usize, layout: &Layout, columns: usize) -> Bytes {
        let tasks = (layout.height / LEAST_ROWS).min(layout.slots / LEAST_SLOTS) + 1;
        squares(tasks, columns + 1)
            + per_thread(vectors(columns + 1, outputs) + vectors(2, layout.width))
    }

    pub fn new(filter: &[f64], stride: usize, layout: &Layout, at: Placement) -> Self {
        Self {
            x: Axis::new(filter, stride, at.side, (at.origin.0, layout.width)),
            y: Axis::new(filter, stride, at.side, (at.origin.1, layout.height)),
        }
    }

    fn runs<'a>(
        &'a self,
        layout: &'a Layout,
        output: usize,
    ) -> impl Iterator<Item = (&'a Run, f64)> {
        self.y.window(output).flat_map(|(y, tap)| layout.row(y).iter().map(move |run| (run, tap)))
    }

    /// The parts of an output row that the data can reach, in order and apart.
    fn spans(&self, layout: &Layout, output: usize) -> Vec<Range<usize>> {
        let reached = self.runs(layout, output).flat_map(|(run, _)| self.x.reading(run.columns()));
        let mut spans: Vec<_> = reached.filter(|span| !span.is_empty()).collect();
        spans.sort_unstable_by_key(|span| span.start);
        spans.dedup_by(|span, before| {
            let overlap = span.start < before.end;
            before.end = before.end.max(if overlap { span.end } else { 0 });
            overlap
        });
        spans
    }

    fn clear(&self, layout: &Layout, output: usize, line: &mut [f64]) {
        self.runs(layout, output).for_each(|(run, _)| line[run.columns()].fill(0.0));
    }

    /// The `spans` of one output row of the filtered `scale * values`, end to end. `line` is
    /// scratch of the layout's width, and is zero before and after.
    fn row(
        &self,
        layout: &Layout,
        (output, spans): (usize, &[Range<usize>]),
        (values, scale): (&[f64], Option<&[f64]>),
        line: &mut [f64],
        mut out: &mut [f64],
    ) {
        vectorised(
            #[inline(always)]
            || {
                for (run, tap) in self.runs(layout, output) {
                    let (line, values) = (&mut line[run.columns()], &values[run.slots()]);
                    let Some(scale) = scale else {
                        axpy_inline(line, tap, values);
                        continue;
                    };
                    for ((sum, v), s) in line.iter_mut().zip(values).zip(&scale[run.slots()]) {
                        *sum += tap * s * v;
                    }
                }
                for span in spans {
                    let part;
                    (part, out) = std::mem::take(&mut out).split_at_mut(span.len());
                    self.x.analyse(span.clone(), line, part);
                }
            },
        );
        self.clear(layout, output, line);
    }

    /// Adds `factor` times the transpose of the filter, of the filtered `values`, to `out`.
    pub fn add_there_and_back(
        &self,
        layout: &Layout,
        factor: f64,
        values: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let (mut line, mut back) = (vec![0.0; layout.width], vec![0.0; layout.width]);
        let mut coarse = vec![0.0; self.x.outputs.len()];
        for output in 0..self.y.outputs.len() {
            monitor::checkpoint()?;
            let spans = self.spans(layout, output);
            self.row(layout, (output, &spans), (values, None), &mut line, &mut coarse);
            self.clear(layout, output, &mut back);
            vectorised(
                #[inline(always)]
                || {
                    let mut done = 0;
                    for span in spans {
                        self.x.synthesise(span.clone(), &coarse[done..], &mut back);
                        done += span.len();
                    }
                    for (run, tap) in self.runs(layout, output) {
                        axpy_inline(&mut out[run.slots()], factor * tap, &back[run.columns()]);
                    }
                },
            );
        }
        Ok(())
    }

    /// The cross-products of the filtered weighted columns, bordered by the residuals.
    pub fn gram(
        &self,
        layout: &Layout,
        columns: &[Vec<f64>],
        working: &Working,
    ) -> Result<Mat<f64>> {
        let size = columns.len() + 1;
        let row_length = layout.slots.div_ceil(layout.height);
        let rows_in_task = (8 * CHUNK / (row_length * self.y.taps.len())).max(LEAST_ROWS);
        let parts = pieces(self.y.outputs.len(), rows_in_task).map(|outputs| {
            let mut gram = Mat::zeros(size, size);
            let mut coarse = Mat::zeros(self.x.outputs.len(), size);
            let mut line = vec![0.0; layout.width];
            for output in outputs {
                let spans = self.spans(layout, output);
                let weighted = columns.iter().map(|c| (&c[..], Some(&working.root_weight[..])));
                for (j, input) in weighted.chain([(&working.pearson[..], None)]).enumerate() {
                    self.row(
                        layout,
                        (output, &spans),
                        input,
                        &mut line,
                        coarse.col_as_slice_mut(j),
                    );
                }
                add_gram(&mut gram, coarse.subrows(0, spans.iter().map(Range::len).sum()));
            }
            monitor::checkpoint().map(|()| gram)
        });
        Ok(sum_matrices(size, parts.collect::<Result<_>>()?))
    }
}
