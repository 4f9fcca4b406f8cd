//! Correlation within square blocks of cells, estimated by moments.

use super::working::{cross_products, not_definite, Correlation};
use crate::lattice::{Cells, Layout};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{add_gram, dot, long_dot, with_eigenvalues};
use crate::lists::Lists;
use crate::memory::{self, array, squares, vectors, Bytes};
use crate::{Error, Result};
use faer::Mat;
use rayon::prelude::*;
use std::collections::{HashMap, HashSet};

/// faer rounds the rows of a matrix up to a multiple of this.
const PADDED_ROWS: usize = 8;

/// The row and column of a cell's block, its row and column within the block, and its slot.
type Member = ((i32, i32), (i32, i32), u32);

/// The blocks that have the same cells.
struct Shape {
    /// The correlation that each pair of those cells has, by its number.
    kinds: Mat<usize>,
    /// The slots of each block.
    blocks: Lists,
    inverse: Mat<f64>,
}

pub(super) struct Blocks {
    shapes: Vec<Shape>,
    correlations: Vec<f64>,
    /// The coefficients that the moments allow for.
    absorbed: f64,
    cells: f64,
    scale: Option<f64>,
}

impl Shape {
    /// The memory that a shape of so many `cells` holds, without its list of blocks.
    fn size(cells: usize) -> Bytes {
        3.0 * array::<Self>(1) + squares(2, cells.next_multiple_of(PADDED_ROWS))
    }

    fn matrix(&self, correlations: &[f64]) -> Mat<f64> {
        let size = self.kinds.nrows();
        Mat::from_fn(size, size, |i, j| if i == j { 1.0 } else { correlations[self.kinds[(i, j)]] })
    }

    /// A column for each block.
    fn gather(&self, values: &[f64]) -> Mat<f64> {
        Mat::from_fn(self.kinds.nrows(), self.blocks.len(), |i, b| {
            values[self.blocks.get(b)[i] as usize]
        })
    }
}

impl Blocks {
    /// An exchangeable correlation allows for the `rank`, as in the gee package, and those by lag
    /// do not, as in geepack. These are in the order (0, 1), (0, 2), ..., (1, 1), (1, 2), ...
    pub fn new(
        cells: Cells<'_>,
        layout: &Layout,
        side: usize,
        exchangeable: bool,
        rank: usize,
        scale: Option<f64>,
    ) -> Result<Self> {
        memory::require(array::<Member>(cells.x.len()))?;
        let side = side as i32;
        let place = |i: usize| {
            let (x, y) = (cells.x[i], cells.y[i]);
            ((y / side, x / side), (y % side, x % side), layout.places[i])
        };
        let mut members: Vec<Member> = (0..cells.x.len()).map(place).collect();
        members.par_sort_unstable();
        let lags: Vec<(i32, i32)> =
            (0..side).flat_map(|a| (a..side).map(move |b| (a, b))).skip(1).collect();
        let blocks = || members.chunk_by(|a, b| a.0 == b.0);
        // A bit for each cell that the block has.
        let key = |block: &[Member]| -> u64 {
            block.iter().map(|cell| 1 << (cell.1 .0 * side + cell.1 .1)).sum()
        };
        let mut keys = HashSet::new();
        for block in blocks() {
            keys.try_reserve(1).map_err(|_| Error::Memory(2 * size_of::<u64>() * keys.len()))?;
            keys.insert(key(block));
        }
        let tables: Bytes = keys.iter().map(|key| Shape::size(key.count_ones() as usize)).sum();
        memory::require(tables + vectors(3, cells.x.len()))?;
        let (mut numbers, mut shapes) = (HashMap::new(), Vec::<Shape>::new());
        for block in blocks() {
            let number = *numbers.entry(key(block)).or_insert(shapes.len());
            if number == shapes.len() {
                let kinds = Mat::from_fn(block.len(), block.len(), |i, j| {
                    let (dy, dx) = (
                        (block[i].1 .0 - block[j].1 .0).abs(),
                        (block[i].1 .1 - block[j].1 .1).abs(),
                    );
                    let lag = (dx.min(dy), dx.max(dy));
                    lags.iter().position(|&other| other == lag && !exchangeable).unwrap_or(0)
                });
                let inverse = Mat::identity(block.len(), block.len());
                shapes.push(Shape { kinds, blocks: Lists::default(), inverse });
            }
            shapes[number].blocks.push(block.iter().map(|cell| cell.2));
        }
        Ok(Self {
            shapes,
            correlations: vec![0.0; if exchangeable { 1 } else { lags.len() }],
            absorbed: if exchangeable { rank as f64 } else { 0.0 },
            cells: cells.x.len() as f64,
            scale: scale.filter(|_| !exchangeable),
        })
    }

    /// Multiplies each block of `values` by its shape's matrix.
    fn times(
        &self,
        values: &[f64],
        matrix: impl Fn(&Shape) -> Result<Mat<f64>>,
    ) -> Result<Vec<f64>> {
        let mut out = vec![0.0; values.len()];
        for shape in &self.shapes {
            let product = matrix(shape)? * shape.gather(values);
            for (b, slots) in shape.blocks.iter().enumerate() {
                slots
                    .iter()
                    .zip(product.col_as_slice(b))
                    .for_each(|(&slot, &v)| out[slot as usize] = v);
            }
        }
        Ok(out)
    }

    fn inverse_times(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.times(values, |shape| Ok(shape.inverse.clone()))
    }
}

impl Correlation for Blocks {
    /// Each column has its solution, and is gathered by blocks before and after the product.
    fn peak(&self, columns: usize, slots: usize) -> Bytes {
        let gathered =
            |shape: &Shape| shape.blocks.len() * shape.kinds.nrows().next_multiple_of(PADDED_ROWS);
        let largest = self.shapes.iter().map(gathered).max().unwrap_or(0);
        vectors(columns + 1, slots) + vectors(2 * columns + 1, largest)
    }

    fn learn(&mut self, residuals: &[f64]) -> Result<()> {
        let scale =
            self.scale.unwrap_or(long_dot(residuals, residuals) / (self.cells - self.absorbed));
        let mut sums = vec![(0.0, -self.absorbed); self.correlations.len()];
        for shape in &self.shapes {
            let values = shape.gather(residuals);
            let products = &values * values.transpose();
            for (i, j) in (0..values.nrows()).flat_map(|i| (0..i).map(move |j| (i, j))) {
                let sum = &mut sums[shape.kinds[(i, j)]];
                *sum = (sum.0 + products[(i, j)], sum.1 + shape.blocks.len() as f64);
            }
        }
        let mean =
            |&(sum, pairs): &(f64, f64)| if pairs > 0.0 { sum / (pairs * scale) } else { 0.0 };
        self.correlations = sums.iter().map(mean).collect();
        for shape in &mut self.shapes {
            let factor = Cholesky::new(shape.matrix(&self.correlations).as_ref());
            shape.inverse = factor.ok_or_else(not_definite)?.inverse();
        }
        Ok(())
    }

    fn solve_roughly(&mut self, columns: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        columns.par_iter().map(|column| self.inverse_times(column)).collect()
    }

    fn solve(&mut self, residuals: &[f64]) -> Result<Vec<f64>> {
        self.inverse_times(residuals)
    }

    fn covariance(&mut self, columns: &[Vec<f64>], residuals: &[f64]) -> Result<Mat<f64>> {
        let solved = self.solve_roughly(columns)?;
        let bread = Cholesky::new(cross_products(columns, &solved).as_ref())
            .ok_or_else(not_definite)?
            .inverse();
        let mut meat = Mat::zeros(columns.len(), columns.len());
        for shape in &self.shapes {
            let (values, parts): (_, Vec<_>) =
                (shape.gather(residuals), solved.iter().map(|s| shape.gather(s)).collect());
            let score = |b: usize, j: usize| dot(parts[j].col_as_slice(b), values.col_as_slice(b));
            add_gram(&mut meat, Mat::from_fn(shape.blocks.len(), columns.len(), score).as_ref());
        }
        Ok(&bread * meat * &bread)
    }

    fn whiten(&mut self, residuals: &[f64]) -> Result<Vec<f64>> {
        self.times(residuals, |shape| {
            with_eigenvalues(&shape.inverse, |value| value.max(0.0).sqrt()).ok_or_else(not_definite)
        })
    }

    fn parameters(&self) -> Vec<f64> {
        self.correlations.clone()
    }
}
