//! The correlation alpha^(distance^power) of all pairs of cells, which is never stored. Products
//! with it are convolutions, and solves are by conjugate gradients, with the nearest circulant
//! matrix (Chan 1988) as preconditioner.

use super::working::{cross_products, not_definite, Correlation};
use crate::fourier::{Convolution, Torus};
use crate::lattice::{Cells, Layout};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::conjugate_gradients::{self, Outcome, Stopping};
use crate::linalg::{gather, long_axpy, long_dot, zipped};
use crate::memory::{self, squares, vectors, Bytes};
use crate::{Error, Result};
use faer::{Mat, Side};

const MAX_CELLS: usize = 60_000_000;
const MAX_STEPS: usize = 2000;

pub(super) struct Stationary {
    parameters: [f64; 2],
    product: Convolution,
    preconditioner: Convolution,
    /// The last solution for the residuals, from which the next one starts.
    solution: Vec<f64>,
}

fn kernel(alpha: f64, power: f64) -> impl Fn(usize, usize) -> f64 + Sync {
    move |x, y| {
        if x + y == 0 {
            1.0
        } else {
            alpha.powf(((x * x + y * y) as f64).powf(0.5 * power))
        }
    }
}

fn convolution(cells: Cells<'_>, layout: &Layout, alpha: f64, power: f64) -> Result<Convolution> {
    if layout.width * layout.height > MAX_CELLS {
        return Err(Error::Limit(format!(
            "A correlation over the whole lattice stores its bounding box, which is limited to 60 \
             million cells, and this one has {} x {}. Use corstr = \"quadratic\", or WRM().",
            layout.width, layout.height
        )));
    }
    let reach = (1e-14_f64.ln() / alpha.ln()).powf(power.recip()).ceil() as usize;
    let padded = |extent: usize| extent + reach.min(extent - 1);
    let torus = Torus::at_least(padded(layout.width), padded(layout.height));
    let spectrum = torus.even_spectrum(kernel(alpha, power))?;
    Convolution::new(torus, spectrum, cells, layout)
}

/// The sum over all cells of alpha^distance times their `values`, at each cell.
pub fn spread(values: &[f64], cells: Cells<'_>, alpha: f64) -> Result<Vec<f64>> {
    let layout = Layout::new(cells)?;
    let mut product = convolution(cells, &layout, alpha, 1.0)?;
    memory::require(vectors(3, layout.slots) + product.scratch())?;
    let sums = product.apply(&[layout.totals(values.iter().copied())])?;
    Ok(gather(&sums[0], &layout.places))
}

impl Stationary {
    pub fn new(cells: Cells<'_>, layout: &Layout, alpha: f64, power: f64) -> Result<Self> {
        let product = convolution(cells, layout, alpha, power)?;
        let (torus, kernel) = (Torus::at_least(layout.width, layout.height), kernel(alpha, power));
        let wrapped = |lag: usize, length: usize| {
            let share = lag as f64 / length as f64;
            [(lag, 1.0 - share), (length - lag, share)]
        };
        let nearest = |x: usize, y: usize| {
            let along =
                |(y, b): (usize, f64)| wrapped(x, torus.width).map(|(x, a)| a * b * kernel(x, y));
            wrapped(y, torus.height).into_iter().flat_map(along).sum()
        };
        let mut spectrum = torus.even_spectrum(nearest)?;
        spectrum.iter_mut().for_each(|value| *value = value.max(1e-12).recip());
        let preconditioner = Convolution::new(torus, spectrum, cells, layout)?;
        Ok(Self {
            parameters: [alpha, power],
            product,
            preconditioner,
            solution: memory::collect(std::iter::repeat_n(0.0, layout.slots))?,
        })
    }

    /// Moves the `solutions` until what they leave of `right` is a `share` of it, as the
    /// preconditioner measures it. Two at a time cost no more than one.
    fn converge(
        &mut self,
        right: &[Vec<f64>],
        solutions: &mut [Vec<f64>],
        share: f64,
    ) -> Result<()> {
        let outcome = conjugate_gradients::solve(
            |vectors| self.product.apply(vectors),
            |vectors| self.preconditioner.apply(vectors),
            right,
            solutions,
            Stopping { squared_error: share * share, most_steps: MAX_STEPS },
        )?;
        match outcome {
            Outcome::Converged { .. } => Ok(()),
            Outcome::Failed => Err(not_definite()),
        }
    }
}

impl Correlation for Stationary {
    /// Conjugate gradients hold six vectors for each column.
    fn peak(&self, columns: usize, slots: usize) -> Bytes {
        vectors(6 * columns + 2, slots) + self.product.scratch()
    }

    /// On a large lattice the edges, which are all that the preconditioner misses, matter little.
    fn solve_roughly(&mut self, columns: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let mut solved = self.preconditioner.apply(columns)?;
        if self.solution.len() < 100_000 {
            self.converge(columns, &mut solved, 0.05)?;
        }
        Ok(solved)
    }

    fn solve(&mut self, residuals: &[f64]) -> Result<Vec<f64>> {
        let share = if residuals.len() > 100_000 { 1e-6 } else { 1e-9 };
        let mut solutions = [self.solution.clone()];
        self.converge(&[residuals.to_vec()], &mut solutions, share)?;
        self.solution.clone_from(&solutions[0]);
        Ok(std::mem::take(&mut solutions[0]))
    }

    /// X' S + S' (X - R S) is X' R^-1 X but for the square of the error in the solutions S.
    fn covariance(&mut self, columns: &[Vec<f64>], _: &[f64]) -> Result<Mat<f64>> {
        let mut solved = self.preconditioner.apply(columns)?;
        self.converge(columns, &mut solved, 3e-4)?;
        let half = cross_products(columns, &solved);
        let information =
            &half + half.transpose() - cross_products(&solved, &self.product.apply(&solved)?);
        Ok(Cholesky::new(information.as_ref()).ok_or_else(not_definite)?.inverse())
    }

    /// By the Lanczos method, with as many steps as 250 MB hold, and at least 30.
    fn whiten(&mut self, residuals: &[f64]) -> Result<Vec<f64>> {
        let length = long_dot(residuals, residuals).sqrt().max(f64::MIN_POSITIVE);
        let mut basis = vec![zipped(residuals, residuals, |r, _| r / length)];
        let (mut diagonal, mut beside, mut weights) = (Vec::new(), Vec::<f64>::new(), Vec::new());
        let most = (30_000_000 / residuals.len()).clamp(30, 600);
        for k in 0..most {
            // Most lattices need far fewer steps than they may take, so each checks for itself.
            memory::require(vectors(3, residuals.len()) + squares(5, k) + self.product.scratch())?;
            let mut next = self.product.apply(&basis[k..])?.swap_remove(0);
            diagonal.push(long_dot(&next, &basis[k]));
            long_axpy(&mut next, -diagonal[k], &basis[k]);
            if k > 0 {
                long_axpy(&mut next, -beside[k - 1], &basis[k - 1]);
            }
            beside.push(long_dot(&next, &next).sqrt());
            let exhausted = k + 1 == most || beside[k] < 1e-12;
            if exhausted || k % 16 == 15 {
                weights = inverse_root_column(&diagonal, &beside)?;
                if exhausted || weights[k - 3..].iter().all(|weight| weight.abs() < 1e-8) {
                    break;
                }
            }
            basis.push(zipped(&next, &next, |value, _| value / beside[k]));
        }
        let mut out = vec![0.0; residuals.len()];
        basis
            .iter()
            .zip(weights)
            .for_each(|(vector, weight)| long_axpy(&mut out, length * weight, vector));
        Ok(out)
    }

    fn parameters(&self) -> Vec<f64> {
        self.parameters.to_vec()
    }
}

/// The first column of the inverse square root of a tridiagonal matrix.
fn inverse_root_column(diagonal: &[f64], beside: &[f64]) -> Result<Vec<f64>> {
    let size = diagonal.len();
    let entry =
        |i: usize, j: usize| if i == j { diagonal[i] } else { f64::from(i == j + 1) * beside[j] };
    let eigen = Mat::from_fn(size, size, entry)
        .self_adjoint_eigen(Side::Lower)
        .map_err(|_| not_definite())?;
    let part =
        |i: usize, k: usize| eigen.U()[(i, k)] * eigen.U()[(0, k)] / eigen.S()[k].max(1e-14).sqrt();
    Ok((0..size).map(|i| (0..size).map(|k| part(i, k)).sum()).collect())
}
