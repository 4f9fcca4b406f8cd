//! A sparse matrix that is a sum over cliques, with its own exact factor.

use super::pattern::Pattern;
use super::solver::Solver;
use crate::lists::Lists;
use crate::memory::{self, vectors};
use crate::Result;

pub struct Factored {
    pattern: Pattern,
    /// Of each clique's lower triangle, by columns.
    pub places: Lists,
    solver: Solver,
}

impl Factored {
    /// Of so many rows. It must have an `update` before it is used.
    pub fn new(size: usize, cliques: &Lists) -> Result<Self> {
        let pattern = Pattern::new(size, 0, cliques)?;
        let of_places = Lists::build_peak(cliques.len(), cliques.pairs());
        memory::require(of_places + Solver::set_up_peak(&pattern, false))?;
        let (solver, places) =
            rayon::join(|| Solver::new(&pattern, None), || pattern.places(cliques, 0));
        let solver = solver?;
        memory::require(solver.peak(&pattern) + vectors(1, pattern.stored()))?;
        Ok(Self { pattern, places: places?, solver })
    }

    /// Factors the matrix that `add(places, zeros)` makes. False if it is not positive definite.
    pub fn update(&mut self, add: impl FnOnce(&Lists, &mut [f64])) -> Result<bool> {
        let mut values = vec![0.0; self.pattern.stored()];
        add(&self.places, &mut values);
        self.solver.update(&self.pattern, &[&values])
    }

    pub fn log_determinant(&self) -> f64 {
        self.solver.log_determinant(0)
    }

    pub fn solve(&self, rhs: &[f64]) -> Result<Vec<f64>> {
        self.solver.solve(rhs)
    }

    /// The inverse in the `places`.
    pub fn inverse(&self) -> Result<Vec<f64>> {
        self.solver.selected_inverse(&self.pattern, 0)
    }

    pub fn inverse_diagonal(&self) -> Result<Vec<f64>> {
        let inverse = self.inverse()?;
        Ok((0..self.pattern.size()).map(|j| inverse[self.pattern.place(j, j)]).collect())
    }
}
