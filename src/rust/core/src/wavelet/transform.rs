//! Transforms and multiresolution analyses of whole matrices.
//!
//! Bands come in the order LH, HL, HH of each level, then the last smooth. LH is high-pass down
//! the columns and low-pass along the rows in the DWT, and the reverse in the MODWT, as in waveslim.

use super::filters::{autocorrelation, wavelet_filter};
use super::Method;
use crate::linalg::axpy;
use crate::memory::{self, vectors};
use crate::{monitor, Result};
use rayon::prelude::*;

/// A matrix stored by columns.
#[derive(Debug, Clone)]
pub struct Image {
    pub rows: usize,
    pub values: Vec<f64>,
}

/// Offsets and weights of a periodic filter.
type Taps = Vec<(isize, f64)>;

/// How a filter's output index relates to its input index.
#[derive(Clone, Copy)]
enum Sampling {
    Same,
    Halve,
    Double,
}

impl Sampling {
    fn length(self, input: usize) -> usize {
        match self {
            Self::Same => input,
            Self::Halve => input / 2,
            Self::Double => input * 2,
        }
    }

    /// The input that a tap reads for output `t`, if it reads one.
    #[inline]
    fn source(self, t: usize, offset: isize, input: usize) -> Option<usize> {
        let index = match self {
            Self::Same => t as isize + offset,
            Self::Halve => 2 * t as isize + offset,
            Self::Double if (t as isize - offset) % 2 == 0 => (t as isize - offset) / 2,
            Self::Double => return None,
        };
        let inside = (0..input as isize).contains(&index);
        Some(if inside { index } else { index.rem_euclid(input as isize) } as usize)
    }
}

/// `out[t] += weight * input[t + offset]`, round the ends.
fn add_rotated(out: &mut [f64], weight: f64, input: &[f64], offset: isize) {
    let shift = offset.rem_euclid(input.len() as isize) as usize;
    let (head, wrapped) = out.split_at_mut(input.len() - shift);
    axpy(head, weight, &input[shift..]);
    axpy(wrapped, weight, input);
}

impl Image {
    fn columns(&self) -> usize {
        self.values.len() / self.rows
    }

    fn along_rows(&self, taps: &Taps, sampling: Sampling) -> Self {
        let mut values = vec![0.0; self.rows * sampling.length(self.columns())];
        values.par_chunks_mut(self.rows).enumerate().for_each(|(t, out)| {
            for &(offset, weight) in taps {
                if let Some(column) = sampling.source(t, offset, self.columns()) {
                    axpy(out, weight, &self.values[column * self.rows..]);
                }
            }
        });
        Self { rows: self.rows, values }
    }

    fn down_columns(&self, taps: &Taps, sampling: Sampling) -> Self {
        let rows = sampling.length(self.rows);
        let mut values = vec![0.0; rows * self.columns()];
        let columns = values.par_chunks_mut(rows).zip(self.values.par_chunks(self.rows));
        // Even and odd rows are filtered apart, so that every pass runs over adjacent values.
        let half = rows.min(self.rows);
        let phases = || [vec![0.0; half], vec![0.0; half]];
        let phase = |offset: isize| offset.rem_euclid(2) as usize;
        columns.for_each_init(phases, |phases, (out, column)| match sampling {
            Sampling::Same => taps.iter().for_each(|tap| add_rotated(out, tap.1, column, tap.0)),
            Sampling::Halve => {
                for (t, pair) in column.chunks_exact(2).enumerate() {
                    (phases[0][t], phases[1][t]) = (pair[0], pair[1]);
                }
                for &(offset, weight) in taps {
                    add_rotated(out, weight, &phases[phase(offset)], offset.div_euclid(2));
                }
            }
            Sampling::Double => {
                phases.iter_mut().for_each(|phase| phase.fill(0.0));
                for &(offset, weight) in taps {
                    add_rotated(&mut phases[phase(offset)], weight, column, -offset.div_euclid(2));
                }
                for (t, pair) in out.chunks_exact_mut(2).enumerate() {
                    (pair[0], pair[1]) = (phases[0][t], phases[1][t]);
                }
            }
        });
        Self { rows, values }
    }
}

/// The low-pass and high-pass filters of one level.
struct Bank([Taps; 2]);

/// Whether each of LH, HL, HH and LL is high-pass down the columns and along the rows.
const BANDS: [(usize, usize); 4] = [(1, 0), (0, 1), (1, 1), (0, 0)];

impl Bank {
    fn new(scaling: &[f64], taps: impl Fn(&[f64]) -> Taps) -> Self {
        Self([taps(scaling), taps(&wavelet_filter(scaling))])
    }

    fn decimated(scaling: &[f64]) -> Self {
        Self::new(scaling, |filter| (0..).map(|l| 1 - l).zip(filter.iter().copied()).collect())
    }

    /// MODWT analysis and synthesis in one zero-phase filter.
    fn zero_phase(scaling: &[f64], level: usize) -> Self {
        Self::new(scaling, |filter| {
            let reach = filter.len() as isize - 1;
            let tap =
                |lag: isize| (lag << level, autocorrelation(filter, lag.unsigned_abs()) / 2.0);
            (-reach..=reach).map(tap).filter(|tap| tap.1.abs() > 1e-15).collect()
        })
    }

    fn split(&self, image: &Image, sampling: Sampling) -> [Image; 4] {
        let halves = [0, 1].map(|pass| image.along_rows(&self.0[pass], sampling));
        BANDS.map(|(down, along)| halves[along].down_columns(&self.0[down], sampling))
    }

    fn expand(&self, image: &Image, band: usize) -> Image {
        let (down, along) = BANDS[band];
        image
            .down_columns(&self.0[down], Sampling::Double)
            .along_rows(&self.0[along], Sampling::Double)
    }
}

fn pyramid(
    image: Image,
    levels: usize,
    split: impl Fn(&Image, usize) -> [Image; 4],
) -> Result<Vec<Image>> {
    let (mut bands, mut smooth) = (Vec::new(), image);
    for level in 0..levels {
        monitor::checkpoint()?;
        let [lh, hl, hh, ll] = split(&smooth, level);
        bands.extend([lh, hl, hh]);
        smooth = ll;
    }
    bands.push(smooth);
    Ok(bands)
}

/// The DWT of a matrix whose sides are multiples of 2^`levels`.
pub fn dwt(image: Image, scaling: &[f64], levels: usize) -> Result<Vec<Image>> {
    // The two halves of the first level, and its four quarters.
    memory::require(vectors(2, image.values.len()))?;
    let bank = Bank::decimated(scaling);
    pyramid(image, levels, |smooth, _| bank.split(smooth, Sampling::Halve))
}

/// For each level, the sum over its three details of the absolute products of two matrices'
/// coefficients.
pub fn level_products(
    images: [Image; 2],
    scaling: &[f64],
    levels: usize,
    method: Method,
) -> Result<Vec<f64>> {
    // Four bands of each image and the two halves of one, which the DWT decimates.
    memory::require(vectors(if method == Method::Dwt { 3 } else { 10 }, images[0].values.len()))?;
    let (mut smooths, mut sums) = (images, Vec::new());
    for level in 0..levels {
        monitor::checkpoint()?;
        let spread = |filter: &[f64]| {
            (0..).map(|l| -l << level).zip(filter.iter().map(|g| g / 2.0_f64.sqrt())).collect()
        };
        let (bank, sampling) = match method {
            Method::Dwt => (Bank::decimated(scaling), Sampling::Halve),
            Method::Modwt => (Bank::new(scaling, spread), Sampling::Same),
        };
        let [first, second] = smooths.map(|smooth| bank.split(&smooth, sampling));
        let pairs =
            first[..3].iter().zip(&second).flat_map(|(a, b)| a.values.iter().zip(&b.values));
        sums.push(pairs.map(|(a, b)| (a * b).abs()).sum());
        smooths = [first, second].map(|[.., smooth]| smooth);
    }
    Ok(sums)
}

/// The inverse of `dwt`.
pub fn inverse_dwt(bands: &[Image], scaling: &[f64]) -> Result<Image> {
    memory::require(vectors(3, bands.iter().map(|band| band.values.len()).sum()))?;
    let bank = Bank::decimated(scaling);
    let mut smooth = bands[bands.len() - 1].clone();
    for details in bands.chunks_exact(3).rev() {
        monitor::checkpoint()?;
        smooth = bank.expand(&smooth, 3);
        for (band, detail) in details.iter().enumerate() {
            axpy(&mut smooth.values, 1.0, &bank.expand(detail, band).values);
        }
    }
    Ok(smooth)
}

/// Full-size parts that add up to the matrix.
pub fn multiresolution(
    image: Image,
    scaling: &[f64],
    levels: usize,
    method: Method,
) -> Result<Vec<Image>> {
    // The parts, and two more images while one is filtered.
    memory::require(vectors(3 * levels + 3, image.values.len()))?;
    if method == Method::Modwt {
        return pyramid(image, levels, |smooth, level| {
            let [down, along, both, rest] =
                Bank::zero_phase(scaling, level).split(smooth, Sampling::Same);
            [along, down, both, rest]
        });
    }
    let bank = Bank::decimated(scaling);
    let part = |(k, coefficients): (usize, &Image)| {
        let (finer, band) = if k == 3 * levels { (levels - 1, 3) } else { (k / 3, k % 3) };
        let part = (0..finer).fold(bank.expand(coefficients, band), |p, _| bank.expand(&p, 3));
        monitor::checkpoint().map(|()| part)
    };
    dwt(image, scaling, levels)?.iter().enumerate().map(part).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wavelet::filters::FILTERS;

    #[test]
    fn every_filter_reconstructs_a_rectangle() {
        let values: Vec<f64> = (0..8 * 12).map(|i| f64::from(i * i).sin()).collect();
        let image = Image { rows: 8, values };
        let close = |v: &[f64]| v.iter().zip(&image.values).all(|(a, b)| (a - b).abs() < 5e-6);
        for (name, filter) in FILTERS {
            let bands = dwt(image.clone(), filter, 2).unwrap();
            assert!(close(&inverse_dwt(&bands, filter).unwrap().values), "{name}");
            for method in [Method::Dwt, Method::Modwt] {
                let mut sum = vec![0.0; image.values.len()];
                for part in multiresolution(image.clone(), filter, 2, method).unwrap() {
                    axpy(&mut sum, 1.0, &part.values);
                }
                assert!(close(&sum), "{name}");
            }
        }
    }
}
