//! Two-dimensional Fourier transforms on a torus.

use crate::lattice::{Cells, Layout};
use crate::linalg::CHUNK;
use crate::memory::{self, array, per_thread, vectors, Bytes};
use crate::{monitor, Result};
use rayon::prelude::*;
pub use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// Spectra are stored transposed, which saves a pass each way.
#[derive(Debug, Clone, Copy)]
pub struct Torus {
    pub width: usize,
    pub height: usize,
}

/// The next length with no prime factor above 5.
fn fast_length(least: usize) -> usize {
    let strip =
        |n: usize, p: usize| (0..usize::BITS).fold(n, |n, _| if n % p == 0 { n / p } else { n });
    let mut length = least.max(1);
    while [2, 3, 5].into_iter().fold(length, strip) > 1 {
        length += 1;
    }
    length
}

impl Torus {
    pub fn at_least(width: usize, height: usize) -> Self {
        Self { width: fast_length(width), height: fast_length(height) }
    }

    pub fn cells(&self) -> usize {
        self.width * self.height
    }

    /// The memory of a transform's plans, and of the lines that each thread has in hand.
    fn scratch(&self) -> Bytes {
        let lines = (STRIP * self.height).min(self.cells()) + self.width + self.height;
        array::<Complex64>(4 * (self.width + self.height)) + per_thread(array::<Complex64>(lines))
    }

    /// The memory that a transform takes, with its input.
    pub fn transform_peak(&self) -> Bytes {
        array::<Complex64>(2 * self.cells()) + self.scratch()
    }

    /// The spectrum of a real grid whose rows have `width` values, padded with zeros.
    pub fn spectrum(&self, grid: &[f64], width: usize) -> Result<Vec<Complex64>> {
        let mut values = vec![Complex64::ZERO; self.cells()];
        for (line, row) in values.chunks_mut(self.width).zip(grid.chunks(width)) {
            line.iter_mut().zip(row).for_each(|(out, &v)| out.re = v);
        }
        transform(values, self.width, self.height)
    }

    /// The spectrum of a kernel that is even along both axes.
    pub fn even_spectrum(&self, kernel: impl Fn(usize, usize) -> f64 + Sync) -> Result<Vec<f64>> {
        let (width, height) = (self.width / 2 + 1, self.height / 2 + 1);
        memory::require(vectors(1, width * height + self.cells()) + self.transform_peak())?;
        let quarter: Vec<f64> = (0..width * height)
            .into_par_iter()
            .with_min_len(CHUNK)
            .map(|i| kernel(i % width, i / width))
            .collect();
        let mut values = Vec::with_capacity(self.cells());
        for row in (0..self.height).map(|y| &quarter[y.min(self.height - y) * width..]) {
            values.extend((0..self.width).map(|x| row[x.min(self.width - x)]));
        }
        Ok(self.spectrum(&values, self.width)?.iter().map(|value| value.re).collect())
    }

    /// The field of a spectrum.
    pub fn field(&self, mut spectrum: Vec<Complex64>) -> Result<Vec<Complex64>> {
        let scale = 1.0 / self.cells() as f64;
        spectrum.iter_mut().for_each(|v| *v = v.conj());
        let mut values = transform(spectrum, self.height, self.width)?;
        values.iter_mut().for_each(|v| *v = v.conj() * scale);
        Ok(values)
    }
}

/// Convolves values at the cells of a layout with an even kernel, for many vectors in turn. The rows
/// of the torus that hold no cell are never stored.
pub struct Convolution {
    torus: Torus,
    spectrum: Vec<f64>,
    /// Of each cell, the slot and the place in `rows`.
    places: Vec<(u32, u32)>,
    /// Forwards and back, along the rows and along the columns.
    plans: [Arc<dyn Fft<f64>>; 4],
    rows: Vec<Complex64>,
    columns: Vec<Complex64>,
}

/// Lines that are transposed and transformed together.
const STRIP: usize = 16;

impl Convolution {
    pub fn new(
        torus: Torus,
        mut spectrum: Vec<f64>,
        cells: Cells<'_>,
        layout: &Layout,
    ) -> Result<Self> {
        let lines = array::<Complex64>(2 * torus.width * layout.height);
        memory::require(lines + array::<(u32, u32)>(cells.x.len()) + torus.scratch())?;
        spectrum.iter_mut().for_each(|value| *value /= torus.cells() as f64);
        let place = |(&x, &y): (&i32, &i32)| (y as usize * torus.width + x as usize) as u32;
        let mut places: Vec<_> =
            layout.places.iter().copied().zip(cells.x.iter().zip(cells.y).map(place)).collect();
        places.par_sort_unstable();
        let mut planner = FftPlanner::new();
        let plans = [
            planner.plan_fft_forward(torus.width),
            planner.plan_fft_forward(torus.height),
            planner.plan_fft_inverse(torus.height),
            planner.plan_fft_inverse(torus.width),
        ];
        let rows = vec![Complex64::ZERO; torus.width * layout.height];
        Ok(Self { torus, spectrum, places, plans, columns: rows.clone(), rows })
    }

    /// The memory that `apply` takes beside its results.
    pub fn scratch(&self) -> Bytes {
        self.torus.scratch()
    }

    /// One vector goes in the real part and the next in the imaginary one.
    pub fn apply(&mut self, vectors: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let mut out = Vec::new();
        for pair in vectors.chunks(2) {
            self.rows.fill(Complex64::ZERO);
            for &(slot, place) in &self.places {
                let second = pair.get(1).map_or(0.0, |values| values[slot as usize]);
                self.rows[place as usize] = Complex64::new(pair[0][slot as usize], second);
            }
            self.convolve()?;
            for (k, values) in pair.iter().enumerate() {
                let mut result = vec![0.0; values.len()];
                for &(slot, place) in &self.places {
                    let value = self.rows[place as usize];
                    result[slot as usize] = if k == 0 { value.re } else { value.im };
                }
                out.push(result);
            }
        }
        Ok(out)
    }

    fn convolve(&mut self) -> Result<()> {
        let Self { torus: Torus { width, height }, spectrum, plans, rows, columns, .. } = self;
        let (width, height) = (*width, *height);
        let (used, tasks) = (rows.len() / width, (2 * CHUNK / (STRIP * width.max(height))).max(1));
        rows.par_chunks_mut(STRIP * width)
            .with_min_len(tasks)
            .for_each(|lines| plans[0].process(lines));
        let strips = columns.par_chunks_mut(STRIP * used).zip(spectrum.par_chunks(STRIP * height));
        strips.enumerate().with_min_len(tasks).try_for_each_init(
            Vec::new,
            |lines, (k, (out, spectrum))| {
                lines.clear();
                lines.resize(spectrum.len(), Complex64::ZERO);
                for (y, row) in rows.chunks_exact(width).enumerate() {
                    lines
                        .chunks_exact_mut(height)
                        .zip(&row[k * STRIP..])
                        .for_each(|(line, &v)| line[y] = v);
                }
                plans[1].process(lines);
                lines.iter_mut().zip(spectrum).for_each(|(value, factor)| *value *= factor);
                plans[2].process(lines);
                for (out, line) in out.chunks_exact_mut(used).zip(lines.chunks_exact(height)) {
                    out.copy_from_slice(&line[..used]);
                }
                monitor::checkpoint()
            },
        )?;
        rows.par_chunks_mut(STRIP * width).enumerate().with_min_len(tasks).for_each(
            |(k, lines)| {
                for (x, column) in columns.chunks_exact(used).enumerate() {
                    lines
                        .chunks_exact_mut(width)
                        .zip(&column[k * STRIP..])
                        .for_each(|(line, &v)| line[x] = v);
                }
                plans[3].process(lines);
            },
        );
        Ok(())
    }
}

fn transform(mut values: Vec<Complex64>, width: usize, height: usize) -> Result<Vec<Complex64>> {
    let mut planner = FftPlanner::new();
    let (along, across) = (planner.plan_fft_forward(width), planner.plan_fft_forward(height));
    let tasks = (4096 / (STRIP * width)).max(1);
    values.par_chunks_mut(STRIP * width).with_min_len(tasks).try_for_each(|lines| {
        along.process(lines);
        monitor::checkpoint()
    })?;
    let mut out = vec![Complex64::ZERO; values.len()];
    let strips = out.par_chunks_mut(STRIP * height).enumerate().with_min_len(tasks);
    strips.try_for_each(|(k, lines)| {
        for (y, row) in values.chunks_exact(width).enumerate() {
            for (line, &value) in lines.chunks_exact_mut(height).zip(&row[k * STRIP..]) {
                line[y] = value;
            }
        }
        across.process(lines);
        monitor::checkpoint()
    })?;
    Ok(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_power_spectrum_gives_the_lagged_products() {
        let torus = Torus::at_least(7, 3);
        let spectrum = torus.spectrum(&[1.0, 2.0, 3.0, 4.0], 2).unwrap();
        let products = torus.field(spectrum.iter().map(|v| v * v.conj()).collect()).unwrap();
        assert!((products[2 * torus.width - 1].re - 6.0).abs() < 1e-12);
        assert!((products[1].re - 14.0).abs() < 1e-12);
    }
}
