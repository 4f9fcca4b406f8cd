//! Vector kernels and the matrix factorisations that the models share.

pub mod cholesky;
pub mod conjugate_gradients;
pub mod dense;
pub mod design;
pub mod elementary;
pub mod lanes;
pub mod rotation;
pub mod sparse;
pub mod workspace;

use faer::{Mat, MatRef, Side};
use lanes::Number;
use rayon::prelude::*;
use std::ops::Range;

/// Rows in one parallel task. It is fixed, so that sums do not depend on the thread count.
pub const CHUNK: usize = 8192;

/// Runs `kernel` compiled for the widest vector instructions that this processor has.
#[inline(always)]
pub fn vectorised<T>(kernel: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(kernel)
}

/// The inner product, to be inlined in a `vectorised` kernel.
#[inline(always)]
pub fn dot_inline(a: &[f64], b: &[f64]) -> f64 {
    f64::dot(a, b)
}

/// `out += factor * x`, to be inlined in a `vectorised` kernel.
#[inline(always)]
pub fn axpy_inline<T: Number>(out: &mut [T], factor: T, x: &[T]) {
    for (o, &v) in out.iter_mut().zip(x) {
        *o += factor * v;
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorised(
        #[inline(always)]
        || dot_inline(a, b),
    )
}

/// `out += factor * x`.
pub fn axpy(out: &mut [f64], factor: f64, x: &[f64]) {
    vectorised(
        #[inline(always)]
        || axpy_inline(out, factor, x),
    );
}

/// Splits `0..len` into pieces of at most `size`, to be visited in parallel.
pub fn pieces(len: usize, size: usize) -> impl IndexedParallelIterator<Item = Range<usize>> {
    (0..len.div_ceil(size)).into_par_iter().map(move |k| k * size..((k + 1) * size).min(len))
}

/// The inner product of long vectors, on all threads.
pub fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let parts = pieces(a.len(), 4 * CHUNK).map(|rows| dot(&a[rows.clone()], &b[rows]));
    parts.collect::<Vec<_>>().iter().sum()
}

/// The inner product, summed by halves. It keeps more digits than one long sum does.
pub fn blocked_dot(a: &[f64], b: &[f64]) -> f64 {
    const BLOCK: usize = 512;
    if a.len() <= BLOCK {
        return dot(a, b);
    }
    let half = a.len() / 2;
    blocked_dot(&a[..half], &b[..half]) + blocked_dot(&a[half..], &b[half..])
}

/// `out += factor * x` for long vectors, on all threads.
pub fn long_axpy(out: &mut [f64], factor: f64, x: &[f64]) {
    out.par_chunks_mut(4 * CHUNK)
        .zip(x.par_chunks(4 * CHUNK))
        .for_each(|(out, x)| axpy(out, factor, x));
}

/// `combine(a, b)` at each position of two long vectors.
pub fn zipped(a: &[f64], b: &[f64], combine: impl Fn(f64, f64) -> f64 + Sync) -> Vec<f64> {
    a.par_iter().zip(b).with_min_len(CHUNK).map(|(&a, &b)| combine(a, b)).collect()
}

/// Puts value i at `places[i]` of a vector of `len` zeros.
pub fn scatter(values: &[f64], places: &[u32], len: usize) -> Vec<f64> {
    let mut out = vec![0.0; len];
    for (&place, &value) in places.iter().zip(values) {
        out[place as usize] = value;
    }
    out
}

/// Undoes `scatter`.
pub fn gather(values: &[f64], places: &[u32]) -> Vec<f64> {
    places.par_iter().with_min_len(CHUNK).map(|&place| values[place as usize]).collect()
}

/// The place of each item in an `order` of them all.
pub fn ranks(order: &[u32]) -> Vec<u32> {
    let mut ranks = vec![0; order.len()];
    (0..).zip(order).for_each(|(rank, &item)| ranks[item as usize] = rank);
    ranks
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Adds the cross-products of the columns of `block` to `gram`.
pub fn add_gram(gram: &mut Mat<f64>, block: MatRef<'_, f64>) {
    // For a few columns, packing them for a matrix product costs more than the product.
    let Some(block) = block.try_as_col_major().filter(|_| block.ncols() <= 8) else {
        return dense::add_product(gram.as_mut(), 1.0, block.transpose(), block);
    };
    for (i, j) in (0..block.ncols()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        gram[(i, j)] += dot(block.col(i).as_slice(), block.col(j).as_slice());
        gram[(j, i)] = gram[(i, j)];
    }
}

/// Sums vectors in their given order.
pub fn add_up(len: usize, parts: Vec<Vec<f64>>) -> Vec<f64> {
    let mut total = vec![0.0; len];
    parts.iter().for_each(|part| axpy(&mut total, 1.0, part));
    total
}

/// Sums square matrices in their given order.
pub fn sum_matrices(size: usize, parts: Vec<Mat<f64>>) -> Mat<f64> {
    parts.iter().fold(Mat::zeros(size, size), |sum, m| sum + m)
}

/// The product of a matrix and a vector.
pub fn apply(matrix: MatRef<'_, f64>, vector: &[f64]) -> Vec<f64> {
    (0..matrix.nrows())
        .map(|i| (0..vector.len()).map(|j| matrix[(i, j)] * vector[j]).sum())
        .collect()
}

/// A `symmetric` matrix with a `change` to each of its eigenvalues, if those can be found.
pub fn with_eigenvalues(symmetric: &Mat<f64>, change: impl Fn(f64) -> f64) -> Option<Mat<f64>> {
    let eigen = symmetric.self_adjoint_eigen(Side::Lower).ok()?;
    let size = symmetric.nrows();
    let scaled = Mat::from_fn(size, size, |j, k| eigen.U()[(j, k)] * change(eigen.S()[k]));
    Some(scaled * eigen.U().transpose())
}

/// `origin + length * direction`.
pub fn moved(origin: &[f64], length: f64, direction: &[f64]) -> Vec<f64> {
    let pairs = origin.iter().zip(direction);
    pairs.map(|(o, d)| o + length * d).collect()
}
