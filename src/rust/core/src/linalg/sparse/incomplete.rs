//! An iterative solver, for matrices whose exact factor would be too large.
//!
//! The posterior precision of a field, taken from its finest scale to its coarsest, has a Cholesky
//! factor that all but stays on its own pattern (Schaefer, Katzfuss and Owhadi 2021). That
//! incomplete factor preconditions conjugate gradients, so solves are exact. Its determinant stands
//! for the exact one, and the derivative of that determinant for the selected inverse: so a
//! likelihood and its gradient agree, and nothing is random. The border is solved for exactly.

use super::pattern::Pattern;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::conjugate_gradients::{self, Outcome, Stopping};
use crate::linalg::{axpy, dot, gather, scatter};
use crate::lists::Lists;
use crate::{monitor, Error, Result};
use faer::Mat;
use rayon::prelude::*;
use std::slice;

/// The Schur complement of a constant is a small difference, and needs many digits. A factor that
/// cannot give them in so many steps is too poor to keep.
const FOR_THE_BORDER: Stopping = Stopping { squared_error: 1e-16, most_steps: 60 };
/// Newton's method mends what a step lacks. No other solver stands by here, so steps are ample.
const FOR_A_STEP: Stopping = Stopping { squared_error: 1e-12, most_steps: 1000 };

fn not_converged() -> Error {
    Error::Limit(
        "The iterative solver for a large field did not converge. Set \
         options(spacreg.direct_sites = Inf) for the exact one, which needs more memory."
            .into(),
    )
}

pub struct Incomplete {
    /// The original index of each row of the factor.
    order: Vec<u32>,
    /// The sparse part, in that order.
    pattern: Pattern,
    /// The original place of each of its entries.
    sources: Vec<u32>,
    matrix: Vec<f64>,
    /// L D L': each column has its pivot, then the rest of L.
    factor: Vec<f64>,
    /// The sparse part's inverse times each column of the border.
    lifted: Vec<Vec<f64>>,
    /// The corner's Schur complement.
    schur: Mat<f64>,
}

/// An order with the same factor as `order`, in which linked rows lie close together.
fn local_order(order: &[u32], links: impl Iterator<Item = (usize, usize)> + Clone) -> Vec<u32> {
    let mut rank = vec![0; order.len()];
    (0..).zip(order).for_each(|(k, &i): (u32, _)| rank[i as usize] = k);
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

/// The rounding of one long sum would take too many digits from a Schur complement.
fn blocked_dot(a: &[f64], b: &[f64]) -> f64 {
    const BLOCK: usize = 512;
    if a.len() <= BLOCK {
        return dot(a, b);
    }
    let half = a.len() / 2;
    blocked_dot(&a[..half], &b[..half]) + blocked_dot(&a[half..], &b[half..])
}

impl Incomplete {
    /// `order` has the rows before the border, as they are to be eliminated.
    pub fn new(whole: &Pattern, order: &[u32]) -> Result<Self> {
        let size = whole.sparse;
        let inner = || whole.entries().zip(0_u32..).filter(|((i, _), _)| *i < size);
        let (order, mut rank) = (local_order(order, inner().map(|entry| entry.0)), vec![0; size]);
        (0..).zip(&order).for_each(|(k, &i): (u32, _)| rank[i as usize] = k);
        monitor::checkpoint()?;
        let moved = |(i, j): (usize, usize)| (rank[i].min(rank[j]), rank[i].max(rank[j]));
        let unsorted = Lists::grouped(size, inner().map(|entry| moved(entry.0)));
        let columns = Lists::build(
            size,
            || (),
            |(), j, out| {
                let first = out.len();
                out.extend(unsorted.get(j));
                out[first..].sort_unstable();
            },
        )?;
        let sources = Lists::build(
            size,
            || (),
            |(), j, out| {
                let place =
                    |&i: &u32| whole.place(order[i as usize] as usize, order[j] as usize) as u32;
                out.extend(columns.get(j).iter().map(place));
            },
        )?;
        Ok(Self {
            order,
            pattern: Pattern { columns, sparse: size },
            sources: sources.items,
            matrix: Vec::new(),
            factor: Vec::new(),
            lifted: vec![vec![0.0; size]; whole.border()],
            schur: Mat::new(),
        })
    }

    fn eliminate(&mut self) -> Result<bool> {
        let (columns, mut own) = (&self.pattern.columns, vec![0.0; self.order.len()]);
        self.factor.clone_from(&self.matrix);
        for (j, rows) in columns.iter().enumerate() {
            monitor::checkpoint()?;
            let (done, later) = self.factor.split_at_mut(columns.starts[j + 1]);
            let Some((&mut pivot, below)) = done[columns.starts[j]..].split_first_mut() else {
                continue;
            };
            if pivot <= 0.0 || pivot.is_nan() {
                return Ok(false);
            }
            rows[1..].iter().zip(below.iter()).for_each(|(&i, &value)| own[i as usize] = value);
            for (&a, value) in rows[1..].iter().zip(below) {
                *value /= pivot;
                let target = &mut later[columns.starts[a as usize] - columns.starts[j + 1]..];
                for (entry, &i) in target.iter_mut().zip(columns.get(a as usize)) {
                    *entry -= *value * own[i as usize];
                }
            }
            rows.iter().for_each(|&i| own[i as usize] = 0.0);
        }
        Ok(true)
    }

    #[inline(always)]
    fn below(&self, j: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let (rows, values) =
            (self.pattern.columns.get(j), &self.factor[self.pattern.columns.span(j)]);
        rows[1..].iter().map(|&i| i as usize).zip(values[1..].iter().copied())
    }

    #[inline(always)]
    fn pivot(&self, j: usize) -> f64 {
        self.factor[self.pattern.columns.starts[j]]
    }

    fn precondition(&self, residual: &[f64]) -> Vec<f64> {
        let mut out = residual.to_vec();
        for j in 0..out.len() {
            let value = out[j];
            self.below(j).for_each(|(i, entry)| out[i] -= entry * value);
        }
        for j in (0..out.len()).rev() {
            out[j] = out[j] / self.pivot(j)
                - self.below(j).map(|(i, entry)| entry * out[i]).sum::<f64>();
        }
        out
    }

    /// Solves with the sparse part, from a first `solution`. `None` if that fails.
    fn iterate(
        &self,
        rhs: &Vec<f64>,
        mut solution: Vec<f64>,
        stopping: Stopping,
    ) -> Result<Option<Vec<f64>>> {
        let outcome = conjugate_gradients::solve(
            |vectors| Ok(vectors.iter().map(|x| self.pattern.times(&self.matrix, x)).collect()),
            |vectors| Ok(vectors.iter().map(|x| self.precondition(x)).collect()),
            slice::from_ref(rhs),
            slice::from_mut(&mut solution),
            stopping,
        )?;
        let Outcome::Converged { remainders } = outcome else { return Ok(None) };
        // The preconditioner is so good that its last correction gains about one more step.
        axpy(&mut solution, 1.0, &remainders[0]);
        Ok(Some(solution))
    }

    /// False if the incomplete factor does not exist, or is too poor to precondition.
    pub fn update(&mut self, whole: &Pattern, values: &[f64]) -> Result<bool> {
        self.matrix = gather(values, &self.sources);
        if !self.eliminate()? {
            return Ok(false);
        }
        let starts = std::mem::take(&mut self.lifted);
        let border_column = |k: usize| -> Vec<f64> {
            self.order.iter().map(|&j| values[whole.tail(j as usize).start + k]).collect()
        };
        let border: Vec<Vec<f64>> = (0..starts.len()).into_par_iter().map(border_column).collect();
        let solved = border.par_iter().zip(starts);
        let solved = solved.map(|(column, start)| self.iterate(column, start, FOR_THE_BORDER));
        let Some(lifted) = solved.collect::<Result<Option<Vec<_>>>>()? else { return Ok(false) };
        // The corner is symmetric, so half of its products do.
        let row = |i: usize| (0..=i).map(|j| blocked_dot(&border[i], &lifted[j])).collect();
        let lower: Vec<Vec<f64>> = (0..border.len()).into_par_iter().map(row).collect();
        let taken = Mat::from_fn(border.len(), border.len(), |i, j| lower[i.max(j)][i.min(j)]);
        (self.lifted, self.schur) = (lifted, whole.corner(values) - taken);
        Ok(Cholesky::new(self.schur.as_ref()).is_some())
    }

    /// Of the Schur complement without its last `held` rows and columns.
    fn corner(&self, held: usize) -> Cholesky {
        let kept = self.schur.nrows() - held;
        Cholesky::new(self.schur.get(..kept, ..kept)).expect("`update` has factored it")
    }

    pub fn log_determinant(&self, held: usize) -> f64 {
        (0..self.order.len()).map(|j| self.pivot(j).ln()).sum::<f64>()
            + self.corner(held).log_determinant()
    }

    pub fn last_covariance(&self, count: usize) -> Mat<f64> {
        let first = self.schur.nrows() - count;
        self.corner(0).inverse().get(first.., first..).to_owned()
    }

    pub fn solve(&self, rhs: &[f64]) -> Result<Vec<f64>> {
        let inner = gather(rhs, &self.order);
        let solved = self.iterate(&inner, vec![0.0; inner.len()], FOR_A_STEP)?;
        let mut solution = solved.ok_or_else(not_converged)?;
        let left = rhs[inner.len()..]
            .iter()
            .zip(&self.lifted)
            .map(|(value, column)| value - dot(column, &inner));
        let border = self.corner(0).solve(&left.collect::<Vec<f64>>());
        self.lifted
            .iter()
            .zip(&border)
            .for_each(|(column, value)| axpy(&mut solution, -value, column));
        Ok([scatter(&solution, &self.order, inner.len()), border].concat())
    }

    /// Takahashi's recursion, with the entries that are off the pattern taken for zero.
    fn inner_inverse(&self) -> Result<Vec<f64>> {
        let (columns, mut inverse) = (&self.pattern.columns, vec![0.0; self.factor.len()]);
        let (mut own, mut sums) = (vec![0.0; self.order.len()], vec![0.0; self.order.len()]);
        for j in (0..self.order.len()).rev() {
            monitor::checkpoint()?;
            self.below(j).for_each(|(i, entry)| (own[i], sums[i]) = (entry, 0.0));
            for (a, entry) in self.below(j) {
                let (rows, known) = (columns.get(a), &inverse[columns.span(a)]);
                let mut sum = known[0] * entry;
                for (&i, value) in rows[1..].iter().zip(&known[1..]) {
                    sum += value * own[i as usize];
                    sums[i as usize] += value * entry;
                }
                sums[a] += sum;
            }
            let column = &mut inverse[columns.span(j)];
            column[0] =
                1.0 / self.pivot(j) + self.below(j).map(|(i, entry)| entry * sums[i]).sum::<f64>();
            column[1..]
                .iter_mut()
                .zip(self.below(j))
                .for_each(|(out, (i, _))| (*out, own[i]) = (-sums[i], 0.0));
        }
        Ok(inverse)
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
        let product = |(i, j)| {
            roots.col_as_slice(i).iter().zip(roots.col_as_slice(j)).map(|(a, b)| a * b).sum()
        };
        whole.entries().map(product).collect()
    }

    pub fn selected_inverse(&self, whole: &Pattern, held: usize) -> Result<Vec<f64>> {
        let (inner, mut inverse) =
            rayon::join(|| self.inner_inverse(), || self.border_inverse(whole, held));
        self.sources
            .iter()
            .zip(inner?)
            .for_each(|(&place, value)| inverse[place as usize] += value);
        Ok(inverse)
    }
}
