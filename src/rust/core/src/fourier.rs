//! Two-dimensional Fourier transforms on a torus.

use crate::{monitor, Result};
use rayon::prelude::*;
pub use rustfft::num_complex::Complex64;
use rustfft::FftPlanner;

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

    /// The spectrum of a real grid whose rows have `width` values, padded with zeros.
    pub fn spectrum(&self, grid: &[f64], width: usize) -> Result<Vec<Complex64>> {
        let mut values = vec![Complex64::ZERO; self.cells()];
        for (line, row) in values.chunks_mut(self.width).zip(grid.chunks(width)) {
            line.iter_mut().zip(row).for_each(|(out, &v)| out.re = v);
        }
        transform(values, self.width, self.height)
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

fn transform(mut values: Vec<Complex64>, width: usize, height: usize) -> Result<Vec<Complex64>> {
    const LINES: usize = 16;
    let mut planner = FftPlanner::new();
    let (along, across) = (planner.plan_fft_forward(width), planner.plan_fft_forward(height));
    let tasks = (4096 / (LINES * width)).max(1);
    values.par_chunks_mut(LINES * width).with_min_len(tasks).try_for_each(|lines| {
        along.process(lines);
        monitor::checkpoint()
    })?;
    let mut out = vec![Complex64::ZERO; values.len()];
    let strips = out.par_chunks_mut(LINES * height).enumerate().with_min_len(tasks);
    strips.try_for_each(|(k, lines)| {
        for (y, row) in values.chunks_exact(width).enumerate() {
            for (line, &value) in lines.chunks_exact_mut(height).zip(&row[k * LINES..]) {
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
