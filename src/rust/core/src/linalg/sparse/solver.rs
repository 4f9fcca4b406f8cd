//! One face for the exact factor and the iterative solver.

use super::analysis::Analysis;
use super::factor::Factor;
use super::iterative::Iterative;
use super::pattern::Pattern;
use crate::linalg::lanes::LANES;
use crate::memory::{self, array, per_thread, vectors, Bytes};
use crate::Result;
use faer::Mat;
use rayon::prelude::*;

/// A caller has checked for its own matrices on the pattern, which are about so many. When the exact
/// factor takes over, it must leave room for them.
const CALLERS_MATRICES: usize = 4;

pub enum Solver {
    Direct(Box<Analysis>, Factor),
    Iterative(Box<Iterative>),
}

impl Solver {
    /// The memory that `new` takes.
    pub fn set_up_peak(pattern: &Pattern, iterative: bool) -> Bytes {
        if !iterative {
            return Analysis::set_up_peak(pattern);
        }
        array::<u32>(5 * pattern.stored()) + vectors(pattern.border() + 12, pattern.size())
    }

    /// The memory that a new solver goes on to take, in updates, solves and selected inverses.
    pub fn peak(&self, pattern: &Pattern) -> Bytes {
        let (stored, size) = (pattern.stored(), pattern.size());
        match self {
            Self::Direct(analysis, _) => {
                let tasks = vectors(16, analysis.count()) + per_thread(vectors(3, size));
                vectors(1, analysis.stored()) + analysis.fronts_peak() + vectors(2, stored) + tasks
            }
            Self::Iterative(_) => {
                let sweep = vectors(8 * LANES, size);
                vectors(4, stored) + vectors(pattern.border(), size) + per_thread(sweep)
            }
        }
    }

    /// With an `order` of the rows before the border, the solver is iterative.
    pub fn new(pattern: &Pattern, order: Option<&[u32]>) -> Result<Self> {
        Ok(match order {
            Some(order) => Self::Iterative(Box::new(Iterative::new(pattern, order)?)),
            None => Self::Direct(Box::new(Analysis::new(pattern)?), Factor::default()),
        })
    }

    /// Takes a new matrix on the pattern, as a sum of some `parts`. False if it is not positive
    /// definite. Where iteration fails, as it can for a very smooth field, the exact factor takes
    /// over for good.
    pub fn update(&mut self, pattern: &Pattern, parts: &[&[f64]]) -> Result<bool> {
        match self {
            Self::Direct(analysis, factor) => factor.update(analysis, parts),
            Self::Iterative(solver) => {
                if solver.update(pattern, parts)? {
                    return Ok(true);
                }
                memory::require(Self::set_up_peak(pattern, false))?;
                *self = Self::new(pattern, None)?;
                memory::require(self.peak(pattern) + vectors(CALLERS_MATRICES, pattern.stored()))?;
                self.update(pattern, parts)
            }
        }
    }

    /// Roughly, the multiplications of an update.
    pub fn work(&self) -> f64 {
        match self {
            Self::Direct(analysis, _) => analysis.work,
            Self::Iterative(_) => f64::INFINITY,
        }
    }

    pub fn solve(&self, rhs: &[f64]) -> Result<Vec<f64>> {
        match self {
            Self::Direct(analysis, factor) => Ok(factor.solve(analysis, rhs)),
            Self::Iterative(solver) => Ok(solver.solve_each(&[rhs])?.remove(0)),
        }
    }

    pub fn solve_each(&self, right: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        match self {
            Self::Direct(..) => right.par_iter().map(|rhs| self.solve(rhs)).collect(),
            Self::Iterative(solver) => solver.solve_each(right),
        }
    }

    /// Without iteration, which is seldom off by a hundredth.
    pub fn solve_roughly(&self, rhs: &[f64]) -> Vec<f64> {
        match self {
            Self::Direct(analysis, factor) => factor.solve(analysis, rhs),
            Self::Iterative(solver) => solver.solve_roughly(rhs),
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
