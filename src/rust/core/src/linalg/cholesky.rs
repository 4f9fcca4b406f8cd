//! Dense Cholesky factors. Large ones are computed by panels, in parallel and interruptibly.

use super::dense::{add_lower_product, add_product, factor_block, solve_lower, solve_transposed};
use crate::{monitor, Result};
use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};
use rayon::prelude::*;

const PANEL: usize = 128;

/// The factor L of a positive definite matrix L L'.
pub struct Cholesky {
    /// Only the lower triangle has meaning.
    lower: Mat<f64>,
}

impl Cholesky {
    /// Factors a small matrix from its lower triangle. `None` if it is not positive definite.
    pub fn new(matrix: MatRef<'_, f64>) -> Option<Self> {
        let mut lower = matrix.to_owned();
        factor_block(lower.as_mut()).then_some(Self { lower })
    }

    pub fn from_factor(lower: Mat<f64>) -> Self {
        Self { lower }
    }

    /// Factors a matrix of any size in its own storage.
    pub fn in_parallel(mut lower: Mat<f64>) -> Result<Option<Self>> {
        Ok(factor_in_place(lower.as_mut())?.then_some(Self { lower }))
    }

    pub fn size(&self) -> usize {
        self.lower.nrows()
    }

    /// The log determinant of L L'.
    pub fn log_determinant(&self) -> f64 {
        (0..self.size()).map(|i| 2.0 * self.lower[(i, i)].ln()).sum()
    }

    /// Replaces `rhs` by L^-1 `rhs`.
    pub fn whiten(&self, rhs: MatMut<'_, f64>) {
        solve_lower(self.lower.as_ref(), rhs);
    }

    /// Replaces `rhs` by L'^-1 `rhs`.
    pub fn back_solve(&self, rhs: MatMut<'_, f64>) {
        solve_transposed(self.lower.as_ref(), rhs);
    }

    /// L times a vector.
    pub fn colour(&self, vector: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; vector.len()];
        for (j, &value) in vector.iter().enumerate() {
            super::axpy(&mut out[j..], value, &self.lower.col_as_slice(j)[j..]);
        }
        out
    }

    /// (L L')^-1 times a vector.
    pub fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let mut out = rhs.to_vec();
        let mut column = MatMut::from_column_major_slice_mut(&mut out, rhs.len(), 1);
        self.whiten(column.rb_mut());
        self.back_solve(column);
        out
    }

    pub fn inverse(&self) -> Mat<f64> {
        self.inverse_strip(0, self.size())
    }

    /// `width` columns of the inverse, from row and column `start`.
    pub fn inverse_strip(&self, start: usize, width: usize) -> Mat<f64> {
        let corner = self.lower.get(start.., start..);
        let mut strip = Mat::identity(corner.nrows(), width);
        solve_lower(corner, strip.as_mut());
        solve_transposed(corner, strip.as_mut());
        strip
    }
}

/// Cuts a matrix into strips of `width` columns, each with the index of its first column.
pub fn column_strips(mut matrix: MatMut<'_, f64>, width: usize) -> Vec<(usize, MatMut<'_, f64>)> {
    let mut strips = Vec::new();
    while matrix.ncols() > 0 {
        let taken = width.min(matrix.ncols());
        let (strip, rest) = matrix.split_at_col_mut(taken);
        strips.push((strips.len() * width, strip));
        matrix = rest;
    }
    strips
}

/// Replaces a lower triangle by its factor. False if the matrix is not positive definite.
pub fn factor_in_place(mut rest: MatMut<'_, f64>) -> Result<bool> {
    while rest.nrows() > 2 * PANEL {
        let (mut corner, _, mut panel, mut trailing) = rest.split_at_mut(PANEL, PANEL);
        if !factor_block(corner.rb_mut()) {
            return Ok(false);
        }
        solve_lower(corner.rb(), panel.rb_mut().transpose_mut());
        subtract_outer_product(trailing.rb_mut(), panel.rb())?;
        rest = trailing;
    }
    Ok(factor_block(rest))
}

/// Calls `work(first column, strip)` on strips of a matrix: in parallel if there are several.
pub fn by_strips(
    matrix: MatMut<'_, f64>,
    work: impl Fn(usize, MatMut<'_, f64>) + Sync,
) -> Result<()> {
    if matrix.ncols() <= 2 * PANEL {
        work(0, matrix);
        return Ok(());
    }
    column_strips(matrix, PANEL).into_par_iter().with_max_len(1).try_for_each(|(start, strip)| {
        work(start, strip);
        monitor::checkpoint()
    })
}

/// Takes `panel` `panel`' from a lower triangle.
pub fn subtract_outer_product(target: MatMut<'_, f64>, panel: MatRef<'_, f64>) -> Result<()> {
    by_strips(target, |start, strip| {
        let (width, own) = (strip.ncols(), panel.subrows(start, strip.ncols()));
        let (square, below) = strip.get_mut(start.., ..).split_at_row_mut(width);
        add_lower_product(square, -1.0, own, own.transpose());
        add_product(below, -1.0, panel.get(start + width.., ..), own.transpose());
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn panels_reproduce_the_known_inverse_of_an_autoregression() {
        let (n, rho) = (400, 0.6_f64);
        let matrix = Mat::from_fn(n, n, |i, j| rho.powi(i.abs_diff(j) as i32));
        let factor = Cholesky::in_parallel(matrix).unwrap().unwrap();
        let innovation = 1.0 - rho * rho;
        assert!((factor.log_determinant() - (n - 1) as f64 * innovation.ln()).abs() < 1e-9);
        let strip = factor.inverse_strip(200, 2);
        assert!((strip[(0, 0)] - (1.0 + rho * rho) / innovation).abs() < 1e-12);
        assert!((strip[(1, 0)] + rho / innovation).abs() < 1e-12);
        assert!(strip[(5, 0)].abs() < 1e-12);
    }

    #[test]
    fn an_indefinite_matrix_has_no_factor() {
        let matrix = Mat::from_fn(2, 2, |i, j| if i == j { 1.0 } else { 2.0 });
        assert!(Cholesky::new(matrix.as_ref()).is_none());
    }
}
