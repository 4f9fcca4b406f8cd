//! The fixed part of a geostatistical model.

use crate::linalg::design::Design;
use crate::linalg::dot;
use crate::memory::{self, squares, vectors, Bytes};
use crate::Result;
use faer::Mat;

/// A model matrix and response, reduced to an orthogonal design and least-squares residuals.
pub struct Trend {
    pub design: Design,
    pub least_squares: Vec<f64>,
    /// The design's columns, then the residuals.
    pub data: Mat<f64>,
}

impl Trend {
    /// The memory that it takes, with the matrices of a fit to it.
    pub fn peak(rows: usize, columns: usize) -> Bytes {
        vectors(2 * columns + 2, rows) + squares(24, columns + 1)
    }

    /// Takes the given `columns` of `x`, with the rows in `order`.
    pub fn new(x: &[f64], y: &[f64], columns: &[usize], order: &[usize]) -> Result<Self> {
        memory::require(Self::peak(y.len(), columns.len()))?;
        let reorder = |values: &[f64]| order.iter().map(|&i| values[i]).collect::<Vec<f64>>();
        let design = Design::new(columns.iter().map(|&j| reorder(&x[j * y.len()..])))?;
        let mut residuals = reorder(y);
        let least_squares = design.project(&residuals);
        let negated: Vec<f64> = least_squares.iter().map(|b| -b).collect();
        design.add_predictor(&negated, 0..y.len(), &mut residuals);
        let data = Mat::from_fn(y.len(), design.rank() + 1, |i, j| {
            design.columns.get(j).unwrap_or(&residuals)[i]
        });
        Ok(Self { design, least_squares, data })
    }

    /// The matrix that turns the data of a larger model into this one's.
    pub fn within(&self, larger: &Self) -> Mat<f64> {
        let mut combination = larger.data.transpose() * &self.data;
        for (i, column) in (0..larger.data.ncols()).map(|i| (i, larger.data.col_as_slice(i))) {
            let squares = dot(column, column);
            combination.row_mut(i).iter_mut().for_each(|entry| *entry /= squares);
        }
        combination
    }
}
