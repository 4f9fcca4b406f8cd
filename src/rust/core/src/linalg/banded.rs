//! Symmetric matrices that are a band with a dense border, their factor and selected inverse.

use super::cholesky::Cholesky;
use super::{axpy, axpy_inline, dot, dot_inline, vectorised};
use crate::{monitor, Result};
use faer::Mat;

/// The lower triangle of [band, side'; side, corner].
#[derive(Clone)]
pub struct Bordered {
    /// Column j of the band holds the rows from j on; what lies past the end is zero.
    pub band: Vec<f64>,
    /// The number of diagonals in `band`, the main one included.
    pub depth: usize,
    pub side: Mat<f64>,
    pub corner: Mat<f64>,
}

pub struct Factor {
    /// The factor's band and side. Its corner is `schur`.
    lower: Bordered,
    schur: Cholesky,
}

impl Bordered {
    pub fn zeros(banded: usize, depth: usize, border: usize) -> Self {
        Self {
            band: vec![0.0; banded * depth],
            depth,
            side: Mat::zeros(border, banded),
            corner: Mat::zeros(border, border),
        }
    }

    pub fn banded(&self) -> usize {
        self.side.ncols()
    }

    /// The entry at a row not above the column.
    #[inline]
    pub fn entry(&mut self, row: usize, column: usize) -> &mut f64 {
        let banded = self.banded();
        match (row.checked_sub(banded), column.checked_sub(banded)) {
            (Some(i), Some(j)) => &mut self.corner[(i, j)],
            (Some(i), None) => &mut self.side[(i, column)],
            _ => &mut self.band[column * self.depth + row - column],
        }
    }

    pub fn add(&mut self, other: &Self) {
        axpy(&mut self.band, 1.0, &other.band);
        self.side += &other.side;
        self.corner += &other.corner;
    }

    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        &self.band[j * self.depth..][..self.depth.min(self.banded() - j)]
    }

    /// `None` if the matrix is not positive definite.
    pub fn factor(mut self) -> Result<Option<Factor>> {
        let (depth, banded) = (self.depth, self.banded());
        let definite = vectorised(
            #[inline(always)]
            || {
                for j in 0..banded {
                    let (done, later) = self.band.split_at_mut((j + 1) * depth);
                    let column = &mut done[j * depth..][..depth.min(banded - j)];
                    if column[0] <= 0.0 || column[0].is_nan() || monitor::checkpoint().is_err() {
                        return false;
                    }
                    let scale = 1.0 / column[0].sqrt();
                    column.iter_mut().for_each(|entry| *entry *= scale);
                    for (i, target) in (1..column.len()).zip(later.chunks_exact_mut(depth)) {
                        axpy_inline(target, -column[i], &column[i..]);
                    }
                }
                true
            },
        );
        monitor::checkpoint()?;
        if !definite {
            return Ok(None);
        }
        for k in 0..self.corner.nrows() {
            let mut row: Vec<f64> = self.side.row(k).iter().copied().collect();
            self.forward(&mut row);
            self.side.row_mut(k).iter_mut().zip(row).for_each(|(entry, value)| *entry = value);
        }
        let schur = Cholesky::new((&self.corner - &self.side * self.side.transpose()).as_ref());
        Ok(schur.map(|schur| Factor { lower: self, schur }))
    }

    /// Solves with the band as a lower triangular matrix.
    fn forward(&self, vector: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for j in 0..self.banded() {
                    let column = self.column(j);
                    let value = vector[j] / column[0];
                    vector[j] = value;
                    axpy_inline(&mut vector[j + 1..], -value, &column[1..]);
                }
            },
        );
    }
}

impl Factor {
    pub fn log_determinant(&self) -> f64 {
        let diagonal = self.lower.band.iter().step_by(self.lower.depth);
        self.schur.log_determinant() + diagonal.map(|d| 2.0 * d.ln()).sum::<f64>()
    }

    pub fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let lower = &self.lower;
        let mut out = rhs.to_vec();
        let (head, tail) = out.split_at_mut(lower.banded());
        lower.forward(head);
        head.iter()
            .enumerate()
            .for_each(|(j, &value)| axpy(tail, -value, lower.side.col_as_slice(j)));
        tail.copy_from_slice(&self.schur.solve(tail));
        for j in (0..head.len()).rev() {
            let column = lower.column(j);
            head[j] = (head[j]
                - dot(&column[1..], &head[j + 1..])
                - dot(lower.side.col_as_slice(j), tail))
                / column[0];
        }
        out
    }

    /// The entries of the inverse that lie in the band and the border (Takahashi's recursion).
    pub fn selected_inverse(&self) -> Result<Bordered> {
        let lower = &self.lower;
        let mut inverse = Bordered::zeros(lower.banded(), lower.depth, self.schur.size());
        inverse.corner = self.schur.inverse();
        let (mut within, mut border) = (vec![0.0; lower.depth], vec![0.0; self.schur.size()]);
        for j in (0..lower.banded()).rev() {
            monitor::checkpoint()?;
            let (pivot, below, side) =
                (lower.column(j)[0], &lower.column(j)[1..], lower.side.col_as_slice(j));
            let within = &mut within[..below.len()];
            within.fill(0.0);
            vectorised(
                #[inline(always)]
                || {
                    for (k, out) in border.iter_mut().enumerate() {
                        *out = dot_inline(inverse.corner.col_as_slice(k), side);
                    }
                    for (i, &weight) in below.iter().enumerate() {
                        let (column, edge) =
                            (inverse.column(j + 1 + i), inverse.side.col_as_slice(j + 1 + i));
                        within[i] += dot_inline(&below[i..], column) + dot_inline(edge, side);
                        axpy_inline(&mut within[i + 1..], weight, &column[1..]);
                        axpy_inline(&mut border, weight, edge);
                    }
                },
            );
            let column = &mut inverse.band[j * lower.depth..];
            column[0] = (1.0 + dot(below, within) + dot(side, &border)) / (pivot * pivot);
            axpy(&mut column[1..], -1.0 / pivot, within);
            axpy(inverse.side.col_as_slice_mut(j), -1.0 / pivot, &border);
        }
        Ok(inverse)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_dense_factor() {
        let (banded, depth, size) = (12, 4, 15);
        let stored: Vec<_> = (0..size)
            .flat_map(|j| (j..size).map(move |i| (i, j)))
            .filter(|(i, j)| *i >= banded || i - j < depth)
            .collect();
        let (mut sparse, mut dense) =
            (Bordered::zeros(banded, depth, size - banded), Mat::zeros(size, size));
        for &(i, j) in &stored {
            dense[(i, j)] = if i == j { 9.0 } else { ((i * 7 + j) as f64).sin() };
            *sparse.entry(i, j) = dense[(i, j)];
        }
        let (sparse, dense) =
            (sparse.factor().unwrap().unwrap(), Cholesky::new(dense.as_ref()).unwrap());
        assert!((sparse.log_determinant() - dense.log_determinant()).abs() < 1e-12);
        let rhs: Vec<f64> = (0..size).map(|i| i as f64).collect();
        assert!(sparse
            .solve(&rhs)
            .iter()
            .zip(dense.solve(&rhs))
            .all(|(a, b)| (a - b).abs() < 1e-12));
        let (mut selected, whole) = (sparse.selected_inverse().unwrap(), dense.inverse());
        assert!(stored.iter().all(|&(i, j)| (*selected.entry(i, j) - whole[(i, j)]).abs() < 1e-12));
    }
}
