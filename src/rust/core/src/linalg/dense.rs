//! faer's dense products, triangular solves and Cholesky factor, each on one thread.
//!
//! Its assembly kernels for x86 leave the upper halves of the vector registers in use. Until those
//! are cleared, each scalar instruction waits for the last value of its register, and a plain loop
//! can take twice as long. These functions clear them; faer's operators, such as `*`, do not.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Accum, MatMut, MatRef, Par};

#[inline]
fn clear_wide_registers() {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        simd.avx._mm256_zeroupper();
    }
}

/// Writes `left` `right` into `out`.
pub fn multiply(out: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    matmul(out, Accum::Replace, left, right, 1.0, Par::Seq);
    clear_wide_registers();
}

/// Adds `scale` `left` `right` to a `target`.
pub fn add_product(
    target: MatMut<'_, f64>,
    scale: f64,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
) {
    matmul(target, Accum::Add, left, right, scale, Par::Seq);
    clear_wide_registers();
}

/// Adds `scale` `left` `right` to the lower triangle of a square `target`.
pub fn add_lower_product(
    target: MatMut<'_, f64>,
    scale: f64,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
) {
    let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(target, lower, Accum::Add, left, whole, right, whole, scale, Par::Seq);
    clear_wide_registers();
}

/// Replaces `rhs` by L^-1 `rhs`, for a `lower` triangle L.
pub fn solve_lower(lower: MatRef<'_, f64>, rhs: MatMut<'_, f64>) {
    solve_lower_triangular_in_place(lower, rhs, Par::Seq);
    clear_wide_registers();
}

/// Replaces `rhs` by L'^-1 `rhs`, for a `lower` triangle L.
pub fn solve_transposed(lower: MatRef<'_, f64>, rhs: MatMut<'_, f64>) {
    solve_upper_triangular_in_place(lower.transpose(), rhs, Par::Seq);
    clear_wide_registers();
}

/// Replaces a lower triangle by its factor. False if the matrix is not positive definite.
pub fn factor_block(block: MatMut<'_, f64>) -> bool {
    let need = cholesky_in_place_scratch::<f64>(block.nrows(), Par::Seq, Default::default());
    let mut buffer = MemBuffer::new(need);
    let stack = MemStack::new(&mut buffer);
    let outcome = cholesky_in_place(block, Default::default(), Par::Seq, stack, Default::default());
    clear_wide_registers();
    outcome.is_ok()
}
