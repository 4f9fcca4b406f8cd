//! Layouts made from a layout, and filters that carry values from one to another.
//!
//! A filter needs room around the observed cells, and no more. So its cost follows those cells,
//! whatever their bounding box.

use super::layout::{Layout, Run};
use crate::linalg::{axpy_inline, vectorised, CHUNK};
use crate::{monitor, Result};
use rayon::prelude::*;
use std::ops::Range;

impl Layout {
    /// No runs outside the layout.
    fn row_at(&self, y: isize) -> &[Run] {
        if (0..self.height as isize).contains(&y) {
            self.row(y as usize)
        } else {
            &[]
        }
    }

    /// The same slots, with `margin` empty cells on each side.
    pub fn padded(&self, margin: usize) -> Self {
        let ends = |run: usize| std::iter::repeat_n(run, margin);
        let rows = ends(0).chain(self.first_run.iter().copied()).chain(ends(self.runs.len()));
        Self {
            width: self.width + 2 * margin,
            height: self.height + 2 * margin,
            places: Vec::new(),
            slots: self.slots,
            runs: self.runs.iter().map(|run| Run { x: run.x + margin, ..*run }).collect(),
            first_run: rows.collect(),
        }
    }

    /// The cells that `blur` reaches with this `shift`. They must lie within the margin.
    pub fn dilated(&self, shift: usize) -> Result<Self> {
        Self::from_spans((self.width, self.height), |y, spans| {
            let rows = [-1, 0, 1].map(|k| self.row_at(y as isize + k * shift as isize));
            let widened = |run: &Run| run.x - shift..run.columns().end + shift;
            spans.extend(rows.into_iter().flatten().map(widened));
        })
    }

    /// The nodes of a grid of twice the step that have a cell within one step.
    pub fn halved(&self) -> Result<Self> {
        Self::from_spans((self.width / 2 + 1, self.height / 2 + 1), |y, spans| {
            let rows = [-1, 0, 1].map(|k| self.row_at(2 * y as isize + k));
            let nodes = |run: &Run| run.x / 2..run.columns().end / 2 + 1;
            spans.extend(rows.into_iter().flatten().map(nodes));
        })
    }

    pub fn slots_of(&self, rows: &Range<usize>) -> Range<usize> {
        let first =
            |y: usize| self.runs.get(self.first_run[y]).map_or(self.slots, |run| run.first_slot);
        first(rows.start)..first(rows.end)
    }

    /// Ranges of rows, each of which is one parallel task.
    pub fn bands(&self) -> Vec<Range<usize>> {
        let mut bands = Vec::new();
        let mut start = 0;
        for end in 1..=self.height {
            if end == self.height || self.slots_of(&(start..end)).len() >= 2 * CHUNK {
                bands.push(std::mem::replace(&mut start, end)..end);
            }
        }
        bands
    }

    /// Adds `factor` times the `values` of a row, from the cell `(x, y)` on, to `line`.
    #[inline(always)]
    pub fn add_row(&self, (x, y): (isize, isize), factor: f64, values: &[f64], line: &mut [f64]) {
        let (runs, end) = (self.row_at(y), x + line.len() as isize);
        let first = runs.partition_point(|run| run.columns().end as isize <= x);
        for run in runs[first..].iter().take_while(|run| (run.x as isize) < end) {
            let skipped = (x - run.x as isize).max(0) as usize;
            let line = &mut line[(run.x as isize - x).max(0) as usize..];
            axpy_inline(line, factor, &values[run.slots()][skipped..]);
        }
    }

    /// Calls `fill(y, run, slots, scratch)` for each run's part of `out`, on all threads.
    pub fn fill_runs(
        &self,
        out: &mut [f64],
        fill: impl Fn(isize, &Run, &mut [f64], &mut Vec<f64>) + Sync,
    ) -> Result<()> {
        let mut rest = &mut out[..self.slots];
        let cut = |rows: Range<usize>| {
            let part;
            (part, rest) = std::mem::take(&mut rest).split_at_mut(self.slots_of(&rows).len());
            (rows, part)
        };
        let parts: Vec<_> = self.bands().into_iter().map(cut).collect();
        parts.into_par_iter().try_for_each_init(Vec::new, |scratch, (rows, part)| {
            let first = self.slots_of(&rows).start;
            vectorised(
                #[inline(always)]
                || {
                    for y in rows {
                        for run in self.row(y) {
                            let slots = &mut part[run.first_slot - first..][..run.len];
                            fill(y as isize, run, slots, scratch);
                        }
                    }
                },
            );
            monitor::checkpoint()
        })
    }
}

/// Values on a layout, which are zero off it.
#[derive(Clone, Copy)]
pub struct Grid<'a> {
    pub layout: &'a Layout,
    pub values: &'a [f64],
}

impl Grid<'_> {
    /// Sets `line` to `len` cells of three rows about `at`, `shift` apart and weighted by `taps`.
    #[inline(always)]
    fn mix_rows(
        &self,
        at: (isize, isize),
        len: usize,
        (taps, shift): ([f64; 3], isize),
        line: &mut Vec<f64>,
    ) {
        line.clear();
        line.resize(len, 0.0);
        for (k, tap) in (-1..).zip(taps).filter(|tap| tap.1 != 0.0) {
            self.layout.add_row((at.0, at.1 + k * shift), tap, self.values, line);
        }
    }

    /// Adds `factor` times the blur by (1/4, 1/2, 1/4) along both axes, at a run of row `y`, to
    /// `out`. The taps are `shift` apart; with 0, that axis is left as it is.
    #[inline(always)]
    pub fn add_blur(
        &self,
        (y, run): (isize, &Run),
        shift: (usize, usize),
        factor: f64,
        out: &mut [f64],
        line: &mut Vec<f64>,
    ) {
        let taps = if shift.1 == 0 { [0.0, 1.0, 0.0] } else { [0.25, 0.5, 0.25] };
        let start = (run.x as isize - shift.0 as isize, y);
        self.mix_rows(start, run.len + 2 * shift.0, (taps, shift.1 as isize), line);
        let inputs = line.iter().zip(&line[shift.0..]).zip(&line[2 * shift.0..]);
        for (out, ((left, middle), right)) in out.iter_mut().zip(inputs) {
            *out += 0.25 * factor * (left + right + 2.0 * middle);
        }
    }

    /// The sums at the nodes of `coarse`, a `halved` layout, with `taps` along each axis.
    pub fn restricted(&self, coarse: &Layout, taps: [f64; 3]) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; coarse.slots];
        coarse.fill_runs(
            &mut sums,
            #[inline(always)]
            |y, run, out, line| {
                self.mix_rows((2 * run.x as isize - 1, 2 * y), 2 * run.len + 2, (taps, 1), line);
                let pairs = line.chunks_exact(2).zip(line[2..].chunks_exact(2));
                for (out, (here, next)) in out.iter_mut().zip(pairs) {
                    *out = taps[0] * here[0] + taps[1] * here[1] + taps[2] * next[0];
                }
            },
        )?;
        Ok(sums)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::Cells;

    #[test]
    fn a_diagonal_strip_needs_little_room_and_keeps_its_total() {
        let (x, y): (Vec<i32>, Vec<i32>) = (0..3000).map(|i| (i / 3 + i % 3, i / 3)).unzip();
        let layout = Layout::new(Cells { x: &x, y: &y }).unwrap();
        assert!(layout.padded(2).dilated(2).unwrap().slots < 4 * layout.slots);
        let grid = Grid { layout: &layout, values: &vec![1.0; layout.slots] };
        for taps in [[0.5, 1.0, 0.5], [0.0, 1.0, 1.0]] {
            let sums = grid.restricted(&layout.halved().unwrap(), taps).unwrap();
            assert_eq!(sums.iter().sum::<f64>(), 3000.0);
        }
    }
}
