//! Observed cells of a lattice, stored as horizontal runs so that empty space costs nothing.

use crate::linalg::CHUNK;
use crate::lists::Lists;
use crate::memory::{self, array, Bytes};
use crate::Result;
use rayon::prelude::*;
use std::ops::Range;

/// A gap up to this wide stays inside its run, as zeros: long runs vectorise.
const BRIDGED_GAP: u32 = 16;

/// Zero-based column and row of each observation.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    pub x: &'a [i32],
    pub y: &'a [i32],
}

/// Consecutive cells of one row.
#[derive(Debug, Clone, Copy)]
pub struct Run {
    pub x: usize,
    pub first_slot: usize,
    pub len: usize,
}

/// Gives each cell a slot in a vector that is ordered by row and then by column.
pub struct Layout {
    pub width: usize,
    pub height: usize,
    /// The slot of each observation. Observations in one cell share it.
    pub places: Vec<u32>,
    pub slots: usize,
    pub(super) runs: Vec<Run>,
    pub(super) first_run: Vec<usize>,
}

impl Cells<'_> {
    /// The width and height of the bounding box.
    pub fn extent(&self) -> (usize, usize) {
        let extent = |axis: &[i32]| axis.iter().max().map_or(0, |&last| last as usize + 1);
        (extent(self.x), extent(self.y))
    }
}

impl Run {
    pub fn slots(&self) -> Range<usize> {
        self.first_slot..self.first_slot + self.len
    }

    pub fn columns(&self) -> Range<usize> {
        self.x..self.x + self.len
    }
}

/// The distinct values of an axis, in increasing order. A lattice has few, so a small table of
/// those seen last passes over most repeats before the sort.
pub fn distinct_values(axis: &[f64]) -> Vec<f64> {
    let bits = axis.len().max(2).ilog2().min(16);
    let mut recent = vec![f64::NAN; 1 << bits];
    let is_new = |value: &f64| {
        let slot = value.to_bits().wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - bits);
        std::mem::replace(&mut recent[slot as usize], *value) != *value
    };
    let mut values: Vec<f64> = axis.iter().copied().filter(is_new).collect();
    values.sort_unstable_by(f64::total_cmp);
    values.dedup();
    values
}

/// The number of the cell nearest to each value, where cell 0 is centred on `origin`.
pub fn cell_numbers(axis: &[f64], origin: f64, step: f64) -> Vec<i32> {
    axis.iter().map(|value| ((value - origin) / step + 0.5) as i32).collect()
}

impl Layout {
    pub fn new(cells: Cells<'_>) -> Result<Self> {
        let (width, height) = cells.extent();
        let Cells { x, y } = cells;
        memory::require(array::<u32>(3 * y.len()) + array::<usize>(3 * height))?;
        // Rows mostly come in stretches of adjacent cells, and then only those need sorting.
        let starts_stretch = |&i: &usize| i == 0 || y[i] != y[i - 1] || x[i] != x[i - 1] + 1;
        let starts = (0..y.len()).filter(starts_stretch).chain([y.len()]);
        let starts: Vec<u32> = starts.map(|i| i as u32).collect();
        let rows = starts[..starts.len() - 1].iter().map(|&i| y[i as usize] as u32);
        let stretches = Lists::grouped(height, rows.zip(0..));
        let columns = |&k: &u32| {
            let (first, end) = (starts[k as usize] as usize, starts[k as usize + 1] as usize);
            x[first] as usize..x[end - 1] as usize + 1
        };
        let layout = Self::from_spans((width, height), |y, spans| {
            spans.extend(stretches.get(y).iter().map(columns));
        })?;
        let place = |(&x, &y): (&i32, &i32)| {
            let (x, runs) = (x as usize, layout.row(y as usize));
            let run = &runs[runs.partition_point(|run| run.x <= x) - 1];
            (run.first_slot + x - run.x) as u32
        };
        let places = x.par_iter().zip(y).with_min_len(CHUNK).map(place).collect();
        Ok(Self { places, ..layout })
    }

    /// `spans(y, out)` gives the columns of row `y`, in any order. The result has no `places`.
    pub(super) fn from_spans(
        (width, height): (usize, usize),
        spans: impl Fn(usize, &mut Vec<Range<usize>>),
    ) -> Result<Self> {
        let (mut runs, mut first_run) = (Vec::<Run>::new(), vec![0]);
        memory::reserve(&mut first_run, height)?;
        let mut row = Vec::new();
        for y in 0..height {
            spans(y, &mut row);
            row.sort_unstable_by_key(|span| span.start);
            memory::reserve(&mut runs, row.len())?;
            for span in row.drain(..) {
                let first_slot = runs.last().map_or(0, |run| run.slots().end);
                match runs[first_run[y]..].last_mut() {
                    Some(run) if span.start < run.columns().end + BRIDGED_GAP as usize => {
                        run.len = run.len.max(span.end - run.x);
                    }
                    _ => runs.push(Run { x: span.start, first_slot, len: span.len() }),
                }
            }
            first_run.push(runs.len());
        }
        let slots = runs.last().map_or(0, |run| run.slots().end);
        Ok(Self { width, height, places: Vec::new(), slots, runs, first_run })
    }

    /// Every cell of a rectangle has a slot, observed or not. The observations are moved by `shift`.
    pub fn dense(cells: Cells<'_>, shift: (usize, usize), width: usize, height: usize) -> Self {
        let slot =
            |(&x, &y): (&i32, &i32)| ((y as usize + shift.1) * width + x as usize + shift.0) as u32;
        Self {
            width,
            height,
            places: cells.x.iter().zip(cells.y).map(slot).collect(),
            slots: width * height,
            runs: (0..height).map(|y| Run { x: 0, first_slot: y * width, len: width }).collect(),
            first_run: (0..=height).collect(),
        }
    }

    /// The memory that it holds.
    pub fn size(&self) -> Bytes {
        array::<u32>(self.places.len())
            + array::<Run>(self.runs.capacity())
            + array::<usize>(self.first_run.len())
    }

    pub fn row(&self, y: usize) -> &[Run] {
        &self.runs[self.first_run[y]..self.first_run[y + 1]]
    }

    /// The sum of the observations' values in each slot.
    pub fn totals(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut out = vec![0.0; self.slots];
        for (&place, value) in self.places.iter().zip(values) {
            out[place as usize] += value;
        }
        out
    }

    /// The first observation that falls in the cell of an earlier one.
    pub fn first_repeat(&self) -> Option<usize> {
        let mut seen = vec![false; self.slots];
        let mut places = self.places.iter();
        places.position(|&place| std::mem::replace(&mut seen[place as usize], true))
    }

    /// Calls `visit(a, b)` with the slot ranges in which the cells of row `y` have a slot `lag` away.
    #[inline(always)]
    pub fn overlaps(
        &self,
        y: usize,
        lag: (isize, usize),
        mut visit: impl FnMut(Range<usize>, Range<usize>),
    ) {
        if y + lag.1 >= self.height {
            return;
        }
        let (mut here, mut there) = (self.row(y), self.row(y + lag.1));
        while let (Some(a), Some(b)) = (here.first(), there.first()) {
            let (a_start, b_start) = (a.x as isize, b.x as isize - lag.0);
            let (a_end, b_end) = (a_start + a.len as isize, b_start + b.len as isize);
            let (start, end) = (a_start.max(b_start), a_end.min(b_end));
            if start < end {
                let len = (end - start) as usize;
                let from = a.first_slot + (start - a_start) as usize;
                let to = b.first_slot + (start - b_start) as usize;
                visit(from..from + len, to..to + len);
            }
            if a_end < b_end {
                here = &here[1..];
            } else {
                there = &there[1..];
            }
        }
    }

    /// How many observations have another in one of the eight cells around them.
    pub fn count_with_neighbours(&self) -> usize {
        let mut present = vec![false; self.slots];
        self.places.iter().for_each(|&place| present[place as usize] = true);
        let mut linked = vec![false; self.slots];
        for y in 0..self.height {
            for lag in [(1, 0), (-1, 1), (0, 1), (1, 1)] {
                self.overlaps(y, lag, |a, b| {
                    for (from, to) in [(a.clone(), b.clone()), (b, a)] {
                        linked[from].iter_mut().zip(&present[to]).for_each(|(l, p)| *l |= p);
                    }
                });
            }
        }
        self.places.iter().filter(|&&place| linked[place as usize]).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_gaps_are_bridged_and_wide_ones_skipped() {
        let layout = Layout::new(Cells { x: &[1000, 2, 0, 1], y: &[0, 0, 0, 1] }).unwrap();
        assert_eq!(layout.places, [3, 2, 0, 4]);
        assert_eq!(layout.slots, 5);
        assert_eq!(layout.count_with_neighbours(), 3);
        assert_eq!(layout.first_repeat(), None);
    }

    #[test]
    fn stretches_may_overlap_and_come_in_any_order() {
        let x = [4, 5, 6, 40, 41, 2, 3, 4, 5, 6, 7, 0, 1];
        let layout = Layout::new(Cells { x: &x, y: &[1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0] });
        assert_eq!(layout.unwrap().places, [4, 5, 6, 8, 9, 2, 3, 4, 5, 6, 7, 0, 1]);
    }

    #[test]
    fn a_repeated_cell_is_found() {
        let layout = Layout::new(Cells { x: &[0, 1, 0], y: &[0, 0, 0] }).unwrap();
        assert_eq!(layout.first_repeat(), Some(2));
    }
}
