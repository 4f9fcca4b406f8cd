//! One face for the exact factor and the iterative solver.

use super::analysis::Analysis;
use super::factor::Factor;
use super::incomplete::Incomplete;
use super::pattern::Pattern;
use crate::Result;
use faer::Mat;

pub enum Solver {
    Direct(Box<Analysis>, Factor),
    Iterative(Box<Incomplete>),
}

impl Solver {
    /// With an `order` of the rows before the border, the solver is iterative.
    pub fn new(pattern: &Pattern, order: Option<&[u32]>) -> Result<Self> {
        Ok(match order {
            Some(order) => Self::Iterative(Box::new(Incomplete::new(pattern, order)?)),
            None => Self::Direct(Box::new(Analysis::new(pattern)?), Factor::default()),
        })
    }

    /// Takes a new matrix on the pattern. False if it is not positive definite. Where iteration
    /// fails, as it can for a very smooth field, the exact factor takes over for good.
    pub fn update(&mut self, pattern: &Pattern, values: &[f64]) -> Result<bool> {
        match self {
            Self::Direct(analysis, factor) => factor.update(analysis, values),
            Self::Iterative(solver) => {
                if solver.update(pattern, values)? {
                    return Ok(true);
                }
                *self = Self::new(pattern, None)?;
                self.update(pattern, values)
            }
        }
    }

    /// Roughly, the multiplications of an update.
    pub fn work(&self) -> f64 {
        match self {
            Self::Direct(analysis, _) => analysis.work(),
            Self::Iterative(_) => f64::INFINITY,
        }
    }

    pub fn solve(&self, rhs: &[f64]) -> Result<Vec<f64>> {
        match self {
            Self::Direct(analysis, factor) => Ok(factor.solve(analysis, rhs)),
            Self::Iterative(solver) => solver.solve(rhs),
        }
    }

    /// Turns white `noise` into a draw whose precision is the matrix. It needs the exact factor.
    pub fn colour(&self, noise: Vec<f64>) -> Option<Vec<f64>> {
        let Self::Direct(analysis, factor) = self else { return None };
        Some(factor.back_solve(analysis, noise))
    }

    /// Of the matrix without its last `held` rows and columns.
    pub fn log_determinant(&self, held: usize) -> f64 {
        match self {
            Self::Direct(analysis, factor) => factor.log_determinant(analysis, held),
            Self::Iterative(solver) => solver.log_determinant(held),
        }
    }

    /// The inverse's block of the last `count` rows and columns, which must lie in the border.
    pub fn last_covariance(&self, count: usize) -> Mat<f64> {
        match self {
            Self::Direct(analysis, factor) => factor.last_covariance(analysis, count),
            Self::Iterative(solver) => solver.last_covariance(count),
        }
    }

    /// The inverse on the pattern, of the matrix without its last `held` rows and columns.
    pub fn selected_inverse(&self, pattern: &Pattern, held: usize) -> Result<Vec<f64>> {
        match self {
            Self::Direct(analysis, factor) => factor.selected_inverse(analysis, held),
            Self::Iterative(solver) => solver.selected_inverse(pattern, held),
        }
    }
}
