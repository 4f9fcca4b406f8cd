//! The conditional distribution of one site given a few others.

use super::kernel::{Derivative, Kernel};
use super::place::Place;
use crate::linalg::{axpy_inline, dot_inline};
use crate::memory::{squares, Bytes};
use std::ops::Range;

/// The factored correlation matrix of a few sites, in storage that is used again and again.
pub struct Local {
    size: usize,
    /// Column j of a lower triangle starts at j * size + j.
    lower: Vec<f64>,
    /// In log range, in log smoothness, and room for one in any other parameter.
    slopes: [Vec<f64>; 3],
}

/// A step of Cholesky's method: takes from the last `rows` of a `column` each of the columns that
/// are `done`, times that one's entry in the `pivot` row.
#[inline(always)]
pub(super) fn subtract_earlier(column: &mut [f64], done: &[f64], rows: Range<usize>, pivot: usize) {
    let height = rows.end;
    let mut fours = done.chunks_exact(4 * height);
    for four in &mut fours {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| &four[k * height + rows.start..][..column.len()]);
        let [fa, fb, fc, fd] = [0, 1, 2, 3].map(|k| four[k * height + pivot]);
        for (i, entry) in column.iter_mut().enumerate() {
            *entry -= (fa * a[i] + fb * b[i]) + (fc * c[i] + fd * d[i]);
        }
    }
    for earlier in fours.remainder().chunks_exact(height) {
        axpy_inline(column, -earlier[pivot], &earlier[rows.start..]);
    }
}

impl Local {
    /// The memory that it holds.
    pub fn size(largest: usize) -> Bytes {
        squares(4, largest)
    }

    pub fn new(largest: usize) -> Self {
        let square = || vec![0.0; largest * largest];
        Self { size: 0, lower: square(), slopes: [square(), square(), square()] }
    }

    /// False if the matrix is singular.
    #[inline(always)]
    pub fn factor<P: Place>(&mut self, sites: &[P], kernel: &Kernel) -> bool {
        self.factor_with_nuggets(sites, kernel, |_| kernel.nugget)
    }

    /// The same, where each site has its own `nugget`.
    #[inline(always)]
    pub fn factor_with_nuggets<P: Place>(
        &mut self,
        sites: &[P],
        kernel: &Kernel,
        nugget: impl Fn(usize) -> f64,
    ) -> bool {
        let m = sites.len();
        self.size = m;
        for j in 0..m {
            let (done, rest) = self.lower.split_at_mut(j * m);
            let column = &mut rest[j..m];
            for (entry, site) in column.iter_mut().zip(&sites[j..]) {
                *entry = kernel.distance(site.site(), sites[j].site());
            }
            column[0] = 1.0 + nugget(j);
            for ((at, entry), site) in (j * m + j + 1..).zip(&mut column[1..]).zip(&sites[j + 1..])
            {
                [*entry, self.slopes[0][at], self.slopes[1][at]] =
                    kernel.with_slopes_after(*entry, site.lag(&sites[j]));
            }
            subtract_earlier(column, done, j..m, j);
            if column[0] <= 1e-14 {
                return false;
            }
            let scale = 1.0 / column[0].sqrt();
            column.iter_mut().for_each(|entry| *entry *= scale);
        }
        true
    }

    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        &self.lower[j * self.size + j..(j + 1) * self.size]
    }

    /// Replaces `vector` by L^-1 `vector`.
    #[inline(always)]
    pub fn whiten(&self, vector: &mut [f64]) {
        for j in 0..self.size {
            let column = self.column(j);
            let value = vector[j] / column[0];
            vector[j] = value;
            axpy_inline(&mut vector[j + 1..], -value, &column[1..]);
        }
    }

    /// Replaces `vector` by L'^-1 `vector`.
    #[inline(always)]
    pub fn back_solve(&self, vector: &mut [f64]) {
        for j in (0..self.size).rev() {
            let column = self.column(j);
            vector[j] = (vector[j] - dot_inline(&column[1..], &vector[j + 1..])) / column[0];
        }
    }

    /// Writes the last row of L^-1: the last site's standardised innovation, as weights on all.
    #[inline(always)]
    pub fn innovation(&self, out: &mut [f64]) {
        out.fill(0.0);
        out[self.size - 1] = 1.0;
        self.back_solve(out);
    }

    /// Writes v = L^-1 D `innovation`, for the derivative D of the matrix in a parameter. Its last
    /// entry is the derivative of the log conditional variance.
    #[inline(always)]
    pub fn turn<P: Place>(
        &mut self,
        (sites, kernel): (&[P], &Kernel),
        parameter: Derivative,
        innovation: &[f64],
        out: &mut [f64],
    ) {
        let m = self.size;
        let slopes = match parameter {
            Derivative::LogRange => &self.slopes[0],
            Derivative::LogSmoothness => &self.slopes[1],
            Derivative::Nugget => {
                out.copy_from_slice(innovation);
                return self.whiten(out);
            }
            Derivative::Anisotropy(_) | Derivative::LogTimeRange => {
                for (i, j) in (0..m).flat_map(|j| (j + 1..m).map(move |i| (i, j))) {
                    let (a, b, at) = (&sites[i], &sites[j], j * m + i);
                    // The factor has overwritten the correlation, which only a lag needs again.
                    let value = if a.lag(b) > 0.0 { kernel.between(a, b) } else { 0.0 };
                    self.slopes[2][at] =
                        kernel.slope(parameter, [value, self.slopes[0][at], 0.0], a, b);
                }
                &self.slopes[2]
            }
        };
        out.fill(0.0);
        for j in 0..m {
            let below = &slopes[j * m + j + 1..(j + 1) * m];
            out[j] += dot_inline(below, &innovation[j + 1..]);
            axpy_inline(&mut out[j + 1..], innovation[j], below);
        }
        self.whiten(out);
    }

    /// Replaces the result of `turn` by minus the derivative of the innovation.
    #[inline(always)]
    pub fn fall_of_innovation(&self, turned: &mut [f64]) {
        turned[self.size - 1] /= 2.0;
        self.back_solve(turned);
    }
}
