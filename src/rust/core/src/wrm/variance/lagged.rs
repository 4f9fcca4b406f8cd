//! The quadratic form of columns in a stationary kernel, in time linear in the cells.
//!
//! This is multilevel summation. Far from its origin a kernel is smooth, so the columns can be
//! gathered on a grid of twice the step. What that misses is confined to short lags, and is summed
//! directly. The coarser grid is treated in the same way, until all its lags are short.

use crate::lattice::{Grid, Layout};
use crate::linalg::{dot_inline, sum_matrices, vectorised};
use crate::{monitor, Result};
use faer::Mat;
use rayon::prelude::*;
use std::borrow::Cow;

const RADIUS: isize = 5;
const TAPS: usize = 2 * RADIUS as usize + 1;
/// Outputs that a convolution keeps in registers.
const LANES: usize = 16;
/// Kernel values below this, summed over the lags that they stand for, are left out.
const NEGLIGIBLE: f64 = 2e-5;

/// A kernel at the lags from (-RADIUS, 0) to (RADIUS, RADIUS), by rows.
type Stencil = [[f64; TAPS]; RADIUS as usize + 1];

/// The `halved` layouts of `layout`, down to one that a stencil spans.
pub fn coarser_layouts(layout: &Layout) -> Result<Vec<Layout>> {
    let mut coarser: Vec<Layout> = Vec::new();
    loop {
        let fine = coarser.last().unwrap_or(layout);
        if fine.width.max(fine.height) <= 2 {
            return Ok(coarser);
        }
        coarser.push(fine.halved()?);
    }
}

/// The sum over pairs of different cells of `u_i kernel(j - i) u_j'`. The kernel is even, and
/// fades with distance.
pub fn quadratic_form(
    (layout, coarser): (&Layout, &[Layout]),
    columns: &[Vec<f64>],
    kernel: impl Fn(f64, f64) -> f64,
) -> Result<Mat<f64>> {
    let mut form = Mat::zeros(columns.len(), columns.len());
    let (mut layout, mut columns) = (layout, Cow::Borrowed(columns));
    let mut nodes = node_values(&kernel, 0);
    nodes[0][RADIUS as usize] = 0.0;
    for level in 0.. {
        let edge = (-RADIUS..=RADIUS).flat_map(|k| [(k, RADIUS), (RADIUS, k)]);
        let beyond = edge.map(|(x, y)| value_at(&nodes, x, y).abs()).fold(0.0, f64::max);
        if layout.width.max(layout.height) <= RADIUS as usize + 1
            || beyond * 4.0_f64.powi(level) < NEGLIGIBLE
        {
            return Ok(form + short_form(layout, &columns, nodes)?);
        }
        let next = node_values(&kernel, level + 1);
        let missed = stencil(|x, y| value_at(&nodes, x, y) - interpolated(&next, x, y));
        form += short_form(layout, &columns, missed)?;
        let coarse = &coarser[level as usize];
        let gather =
            |values: &Vec<f64>| Grid { layout, values }.restricted(coarse, [0.5, 1.0, 0.5]);
        columns = Cow::Owned(columns.iter().map(gather).collect::<Result<_>>()?);
        (layout, nodes) = (coarse, next);
    }
    unreachable!("the layouts shrink")
}

pub fn stencil(value: impl Fn(isize, isize) -> f64) -> Stencil {
    std::array::from_fn(|y| std::array::from_fn(|x| value(x as isize - RADIUS, y as isize)))
}

fn value_at<const N: usize>(half: &[[f64; N]], x: isize, y: isize) -> f64 {
    half[y.unsigned_abs()][(N as isize / 2 + if y < 0 { -x } else { x }) as usize]
}

/// The kernel between the nodes of a level, sharpened by as much as the gathering blurs it.
fn node_values(kernel: &impl Fn(f64, f64) -> f64, level: i32) -> Stencil {
    let step = 2.0_f64.powi(level);
    let table: [[f64; TAPS + 2]; RADIUS as usize + 2] = std::array::from_fn(|y| {
        std::array::from_fn(|x| kernel(step * (x as isize - RADIUS - 1) as f64, step * y as f64))
    });
    let side = -(1.0 - 0.25_f64.powi(level)) / 6.0;
    let along = |x: isize, y: isize| {
        let at = |x: isize| value_at(&table, x, y);
        at(x) + side * (at(x - 1) - 2.0 * at(x) + at(x + 1))
    };
    let mut nodes = stencil(|x, y| {
        (1.0 - 2.0 * side) * along(x, y) + side * (along(x, y - 1) + along(x, y + 1))
    });
    if level > 0 {
        // A cusp would make the sum depend on where each cell lies among the nodes. The nearest are
        // put on a parabola, and the finer level makes up for that.
        let inward = |x: isize, y: isize, to: f64| {
            let length = (x as f64).hypot(y as f64);
            let at = |radius: f64| {
                kernel(step * radius * x as f64 / length, step * radius * y as f64 / length)
            };
            at(2.0) + (at(2.0) - at(2.5)) * (4.0 - to) / 2.25
        };
        let centre = RADIUS as usize;
        for (x, y) in [(-1, 0), (1, 0), (-1, 1), (0, 1), (1, 1)] {
            nodes[y as usize][(RADIUS + x) as usize] = inward(x, y, (x * x + y * y) as f64);
        }
        nodes[0][centre] = 0.5 * (inward(1, 0, 0.0) + inward(0, 1, 0.0));
    }
    nodes
}

/// What the coarser level's kernel gives two cells at this lag, on average over their positions.
fn interpolated(nodes: &Stencil, x: isize, y: isize) -> f64 {
    fn between(lag: isize, at: impl Fn(isize) -> f64) -> f64 {
        let node = lag.div_euclid(2);
        match lag % 2 {
            0 => 0.75 * at(node) + 0.125 * (at(node - 1) + at(node + 1)),
            _ => 0.5 * (at(node) + at(node + 1)),
        }
    }
    between(y, |j| between(x, |i| value_at(nodes, i, j)))
}

/// The sum over pairs of cells for a kernel that ends with its stencil.
pub fn short_form(layout: &Layout, columns: &[Vec<f64>], mut stencil: Stencil) -> Result<Mat<f64>> {
    // The other half of the lags comes from the transpose.
    stencil[0].iter_mut().for_each(|tap| *tap /= 2.0);
    let size = columns.len();
    let rows_used = stencil.iter().rposition(|taps| *taps != [0.0; TAPS]).map_or(0, |row| row + 1);
    let parts = layout.bands().into_par_iter().map(|rows| {
        let (mut half, mut lines, mut filtered) = (Mat::zeros(size, size), Vec::new(), Vec::new());
        vectorised(
            #[inline(always)]
            || {
                for (y, run) in rows.flat_map(|y| layout.row(y).iter().map(move |run| (y, run))) {
                    let padded = run.len.next_multiple_of(LANES);
                    filtered.resize(padded, 0.0);
                    for (j, column) in columns.iter().enumerate() {
                        lines.clear();
                        lines.resize(rows_used * (padded + TAPS), 0.0);
                        for (row, line) in (y as isize..).zip(lines.chunks_mut(padded + TAPS)) {
                            layout.add_row((run.x as isize - RADIUS, row), 1.0, column, line);
                        }
                        convolve(&mut filtered, &lines, &stencil);
                        for (i, other) in columns.iter().enumerate() {
                            half[(i, j)] += dot_inline(&other[run.slots()], &filtered);
                        }
                    }
                }
            },
        );
        monitor::checkpoint().map(|()| half)
    });
    let half = sum_matrices(size, parts.collect::<Result<_>>()?);
    Ok(&half + half.transpose())
}

/// `lines` has a row for each of the stencil's, and each is `TAPS` longer than `out`.
#[inline(always)]
fn convolve(out: &mut [f64], lines: &[f64], stencil: &Stencil) {
    let length = out.len() + TAPS;
    for (k, out) in out.chunks_exact_mut(LANES).enumerate() {
        let mut sums = [0.0; LANES];
        for (line, taps) in lines.chunks_exact(length).zip(stencil) {
            let window = &line[k * LANES..][..LANES + TAPS];
            for (shift, tap) in taps.iter().enumerate() {
                for lane in 0..LANES {
                    sums[lane] += tap * window[shift + lane];
                }
            }
        }
        out.copy_from_slice(&sums);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::Cells;

    #[test]
    fn agrees_with_the_sum_over_all_pairs() {
        let inside = |i: &i32| i % 11 != 3 && (i % 53 - i / 53).abs() < 25;
        let (x, y): (Vec<i32>, Vec<i32>) =
            (0..53 * 40).filter(inside).map(|i| (i % 53, i / 53)).unzip();
        let layout = Layout::new(Cells { x: &x, y: &y }).unwrap();
        let noise = |i: usize| ((i * i) as f64 * 0.37).sin();
        let shapes: [&dyn Fn(usize) -> f64; 4] =
            [&|_| 1.0, &|i| f64::from(x[i] - 20), &|i| noise(i + 1) - noise(i), &|i| {
                noise(7 * i + 7) - noise(7 * i)
            }];
        for range in [0.7, 4.0, 40.0] {
            let kernel = |x: f64, y: f64| (-(x * x + x * y + y * y).sqrt() / range).exp();
            for shape in shapes {
                let lag =
                    |i: usize, j: usize| kernel(f64::from(x[i] - x[j]), f64::from(y[i] - y[j]));
                let values: Vec<f64> = (0..x.len()).map(shape).collect();
                let row = |i: usize| (0..x.len()).map(|j| lag(i, j) * values[j]).sum::<f64>();
                let expected: f64 = (0..x.len()).map(|i| values[i] * row(i)).sum();
                let columns = vec![layout.totals(values.iter().copied())];
                let layouts = (&layout, &coarser_layouts(&layout).unwrap()[..]);
                let form = quadratic_form(layouts, &columns, kernel).unwrap()[(0, 0)]
                    + dot_inline(&values, &values);
                // Where a long range cancels all but a few per cent of the squares, they set the error.
                let allowed = (0.01 * expected).max(0.002 * dot_inline(&values, &values));
                assert!((form - expected).abs() < allowed, "{range}: {form} {expected}");
            }
        }
    }
}
