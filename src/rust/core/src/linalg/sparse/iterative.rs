//! An iterative solver, for matrices whose exact factor would be slow or large.
//!
//! An incomplete factor of the sparse part preconditions conjugate gradients, so solves are exact.
//! It also gives that part's determinant and selected inverse. The border is solved for exactly.

use super::incomplete::Incomplete;
use super::pattern::{total, Pattern};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::conjugate_gradients::{self, Outcome, Stopping};
use crate::linalg::lanes::{interleave, separate, LANES};
use crate::linalg::{
    axpy, blocked_dot, dot, dot_inline, gather, ranks, scatter, sum_matrices, vectorised,
};
use crate::lists::Lists;
use crate::{monitor, Error, Result};
use faer::Mat;
use rayon::prelude::*;

/// The Schur complement of a constant is a small difference, and can need many digits. The second
/// rule serves where the first gives too few. A factor that needs more steps is too poor to keep.
const FOR_THE_BORDER: [Stopping; 2] = [
    Stopping { squared_error: 1e-9, most_steps: 35 },
    Stopping { squared_error: 1e-16, most_steps: 35 },
];
/// The most that the last correction may add to the Schur complement's log-determinant.
const LAST_CORRECTION: f64 = 1e-5;
/// Newton's method mends what a step lacks. No other solver stands by here, so steps are ample.
const FOR_A_STEP: Stopping = Stopping { squared_error: 1e-12, most_steps: 1000 };

fn not_converged() -> Error {
    Error::Limit(
        "The iterative solver for a large field did not converge. Set \
         options(spacreg.direct_sites = Inf) for the exact one, which needs more memory."
            .into(),
    )
}

pub struct Iterative {
    /// The original index of each row of the factor.
    order: Vec<u32>,
    /// Of the sparse part, in that order.
    factor: Incomplete,
    /// The sparse part's inverse times each column of the border.
    lifted: Vec<Vec<f64>>,
    /// The corner's Schur complement.
    schur: Mat<f64>,
}

/// What conjugate gradients last knew of a solution's error.
struct LastStep {
    residual: Vec<f64>,
    /// The preconditioned residual, which the solution has since taken in.
    correction: Vec<f64>,
}

/// An order with the same factor as `order`, in which linked rows lie close together.
fn local_order(order: &[u32], links: impl Iterator<Item = (usize, usize)> + Clone) -> Vec<u32> {
    let rank = ranks(order);
    let later_first = |(i, j): (usize, usize)| {
        if rank[i] > rank[j] {
            (i as u32, j as u32)
        } else {
            (j as u32, i as u32)
        }
    };
    let waits_for = Lists::grouped(order.len(), links.map(later_first));
    let (mut seen, mut out, mut stack) = (vec![false; order.len()], Vec::new(), Vec::new());
    for root in 0..order.len() {
        if !std::mem::replace(&mut seen[root], true) {
            stack.push((root, waits_for.get(root).iter()));
        }
        while let Some((row, rest)) = stack.last_mut() {
            if let Some(&next) = rest.find(|&&other| !seen[other as usize]) {
                seen[next as usize] = true;
                stack.push((next as usize, waits_for.get(next as usize).iter()));
            } else {
                out.push(*row as u32);
                stack.pop();
            }
        }
    }
    out
}

impl Iterative {
    /// `order` has the rows before the border, as they are to be eliminated.
    pub fn new(whole: &Pattern, order: &[u32]) -> Result<Self> {
        let order = local_order(order, whole.entries().filter(|&(i, _)| i < whole.sparse));
        monitor::checkpoint()?;
        Ok(Self {
            factor: Incomplete::new(whole, &order)?,
            lifted: vec![vec![0.0; whole.sparse]; whole.border()],
            schur: Mat::new(),
            order,
        })
    }

    /// The sparse part times each of a few `vectors`.
    fn times(&self, vectors: &[Vec<f64>]) -> Vec<Vec<f64>> {
        vectorised(
            #[inline(always)]
            || match vectors {
                [vector] => vec![self.factor.times(vector)],
                _ => separate(&self.factor.times(&interleave(vectors)), vectors.len()),
            },
        )
    }

    fn precondition(&self, vectors: &[Vec<f64>]) -> Vec<Vec<f64>> {
        vectorised(
            #[inline(always)]
            || match vectors {
                [vector] => vec![self.factor.solve(vector.clone())],
                _ => separate(&self.factor.solve(interleave(vectors)), vectors.len()),
            },
        )
    }

    /// Improves some `solutions` with the sparse part. `None` if that fails.
    fn iterate(
        &self,
        right: &[Vec<f64>],
        solutions: &mut [Vec<f64>],
        stopping: Stopping,
    ) -> Result<Option<Vec<LastStep>>> {
        // One or two are faster on a thread each than in the lanes of one sweep.
        let together = if right.len() > 2 { LANES } else { 1 };
        let batches = right.par_chunks(together).zip(solutions.par_chunks_mut(together));
        let outcomes = batches.map(|(right, solutions)| {
            let outcome = conjugate_gradients::solve(
                |vectors| Ok(self.times(vectors)),
                |vectors| Ok(self.precondition(vectors)),
                right,
                solutions,
                stopping,
            )?;
            let Outcome::Converged { residuals, remainders } = outcome else { return Ok(None) };
            // The preconditioner is so good that its last correction gains about one more step.
            solutions.iter_mut().zip(&remainders).for_each(|(own, rest)| axpy(own, 1.0, rest));
            let last = |(residual, correction)| LastStep { residual, correction };
            Ok(Some(residuals.into_iter().zip(remainders).map(last).collect::<Vec<_>>()))
        });
        let batches: Option<Vec<_>> = outcomes.collect::<Result<_>>()?;
        Ok(batches.map(|batches| batches.into_iter().flatten().collect()))
    }

    /// Solves for the `border`'s columns, and takes their part from the `corner`. False if that
    /// fails, or leaves no positive definite matrix.
    fn eliminate(&mut self, border: &[Vec<f64>], corner: &Mat<f64>) -> Result<bool> {
        for stopping in FOR_THE_BORDER {
            let mut lifted = std::mem::take(&mut self.lifted);
            let Some(last) = self.iterate(border, &mut lifted, stopping)? else { return Ok(false) };
            // With x, r and z before the correction, b'x + (x + z)'r errs only in the square of z.
            let entry = |i: usize, j: usize| {
                blocked_dot(&border[i], &lifted[j]) - dot(&border[i], &last[j].correction)
                    + dot(&lifted[i], &last[j].residual)
            };
            let row = |i: usize| (0..=i).map(|j| entry(i, j)).collect();
            let lower: Vec<Vec<f64>> = (0..border.len()).into_par_iter().map(row).collect();
            let taken = Mat::from_fn(border.len(), border.len(), |i, j| lower[i.max(j)][i.min(j)]);
            (self.lifted, self.schur) = (lifted, corner - taken);
            let Some(factor) = Cholesky::new(self.schur.as_ref()) else { continue };
            let covariance = factor.inverse();
            let part = |k: usize| covariance[(k, k)] * dot(&last[k].residual, &last[k].correction);
            if (0..border.len()).map(part).sum::<f64>() < LAST_CORRECTION {
                break;
            }
        }
        Ok(Cholesky::new(self.schur.as_ref()).is_some())
    }

    /// Takes the sum of some `parts`. False if its incomplete factor does not exist, or is too poor
    /// to precondition.
    pub fn update(&mut self, whole: &Pattern, parts: &[&[f64]]) -> Result<bool> {
        let border_column = |k: usize| -> Vec<f64> {
            self.order.iter().map(|&j| total(parts, whole.tail(j as usize).start + k)).collect()
        };
        let (is_definite, border): (_, Vec<Vec<f64>>) = rayon::join(
            || self.factor.update(parts),
            || (0..whole.border()).map(border_column).collect(),
        );
        let corner =
            sum_matrices(border.len(), parts.iter().map(|own| whole.corner(own)).collect());
        Ok(is_definite? && self.eliminate(&border, &corner)?)
    }

    /// Of the Schur complement without its last `held` rows and columns.
    fn corner(&self, held: usize) -> Cholesky {
        let kept = self.schur.nrows() - held;
        Cholesky::new(self.schur.get(..kept, ..kept)).expect("`update` has factored it")
    }

    pub fn log_determinant(&self, held: usize) -> f64 {
        self.factor.log_determinant() + self.corner(held).log_determinant()
    }

    pub fn last_covariance(&self, count: usize) -> Mat<f64> {
        let first = self.schur.nrows() - count;
        self.corner(0).inverse().get(first.., first..).to_owned()
    }

    /// The whole solution for `right`, whose sparse part is `inner` and has this `solution` alone.
    fn with_border(&self, right: &[f64], inner: &[f64], mut solution: Vec<f64>) -> Vec<f64> {
        let of_border = right[inner.len()..].iter().zip(&self.lifted);
        let left: Vec<f64> = of_border.map(|(value, column)| value - dot(column, inner)).collect();
        let border = self.corner(0).solve(&left);
        for (column, value) in self.lifted.iter().zip(&border) {
            axpy(&mut solution, -value, column);
        }
        [scatter(&solution, &self.order, inner.len()), border].concat()
    }

    pub fn solve_each(&self, right: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        let inner: Vec<Vec<f64>> = right.iter().map(|own| gather(own, &self.order)).collect();
        let mut solutions = vec![vec![0.0; self.order.len()]; right.len()];
        self.iterate(&inner, &mut solutions, FOR_A_STEP)?.ok_or_else(not_converged)?;
        let whole = |(k, solution): (usize, _)| self.with_border(right[k], &inner[k], solution);
        Ok(solutions.into_iter().enumerate().map(whole).collect())
    }

    /// By the incomplete factor alone.
    pub fn solve_roughly(&self, right: &[f64]) -> Vec<f64> {
        let inner = gather(right, &self.order);
        self.with_border(right, &inner, self.factor.solve(inner.clone()))
    }

    /// What the border's uncertainty adds to each entry, and the border's own entries.
    fn border_inverse(&self, whole: &Pattern, held: usize) -> Vec<f64> {
        let (corner, size) = (self.corner(held), whole.sparse);
        // The inverse is the sparse part's, plus the products of these columns.
        let mut roots = Mat::zeros(corner.size(), whole.size());
        for (k, column) in self.lifted.iter().take(corner.size()).enumerate() {
            self.order.iter().zip(column).for_each(|(&i, value)| roots[(k, i as usize)] = -value);
            roots[(k, size + k)] = 1.0;
        }
        corner.whiten(roots.as_mut());
        let product = |(i, j)| dot_inline(roots.col_as_slice(i), roots.col_as_slice(j));
        let mut inverse = Vec::with_capacity(whole.stored());
        vectorised(
            #[inline(always)]
            || whole.entries().for_each(|entry| inverse.push(product(entry))),
        );
        inverse
    }

    pub fn selected_inverse(&self, whole: &Pattern, held: usize) -> Result<Vec<f64>> {
        let (inner, mut inverse) =
            rayon::join(|| self.factor.inverse(), || self.border_inverse(whole, held));
        self.factor.add_to_whole(&inner?, &mut inverse);
        Ok(inverse)
    }
}
