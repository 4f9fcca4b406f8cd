//! The search for the best parameters: the terms say where to look, and descents do the rest.

use super::evaluate::State;
use super::fitter::Fitter;
use super::specification::Method;
use super::system::singular;
use crate::linalg::dot;
use crate::optimise::{Optimum, Point, Search};
use crate::parameters::{Entry, Owner};
use crate::terms::component::{Found, Grid};
use crate::valleys::{lowest_nodes, Node, Valleys};
use crate::Result;

/// Deviances closer than this differ by the error of their modes, so the earlier optimum stands.
const SAME_DEVIANCE: f64 = 1e-6;
/// A second grid leads into the best valley again, whose floor can be flat to within this.
const SAME_VALLEY: f64 = 2e-4;
/// An absolute variance is in line with the scale once it moves by less than this share.
const SAME_VARIANCE: f64 = 1e-8;
/// Changes of the deviance below so many tolerances are better told by its gradient.
const NOISE: f64 = 1e3;
const MOST_RESCALINGS: usize = 100;

impl Fitter<'_> {
    pub fn search(&self) -> Search {
        // PQL's equations have no likelihood whose value could be trusted.
        let is_pql = self.settings.method == Method::Pql;
        self.table
            .search(self.tolerance, if is_pql { f64::INFINITY } else { NOISE * self.tolerance })
    }

    /// The deviance of the working model as it stands, at other parameters. It costs one factor,
    /// and no pass over the data.
    fn working_deviance(&mut self, at: &[f64]) -> Result<f64> {
        if !self.go_to(at, false)? || !self.model.refactor()? {
            return Ok(f64::INFINITY);
        }
        let model = &self.model;
        let penalty = dot(&model.priors.times(&model.coefficients), &model.coefficients);
        let base = if self.settings.profile_scale { model.evidence.pearson } else { 0.0 };
        Ok(self.criterion(base + penalty - model.step()?.1) + self.penalty(at))
    }

    /// The valleys of term `t`'s `grid`, best first. Other parameters stay as they are `at`.
    fn scan(&mut self, at: &[f64], t: usize, grid: &Grid) -> Result<Vec<Vec<f64>>> {
        if grid.needs_mode && self.go_to(at, false)? {
            self.model.approach()?;
        }
        let (mut positions, mut scored) = (Vec::<Vec<f64>>::new(), Vec::<(Node, f64)>::new());
        for (node, values) in &grid.nodes {
            let position = self.table.moved(at, Owner::Term(t), values);
            // Nodes coincide where a parameter is held.
            let deviance = match positions.iter().position(|earlier| *earlier == position) {
                Some(earlier) => scored[earlier].1,
                None => self.working_deviance(&position)?,
            };
            positions.push(position);
            scored.push((*node, deviance));
        }
        Ok(lowest_nodes(&scored, grid.promising)
            .into_iter()
            .map(|k| positions[k].clone())
            .collect())
    }

    /// Where the first descents start, the most promising first. Each term scans its grid with
    /// the earlier terms at their best.
    fn first_starts(&mut self) -> Result<Vec<Vec<f64>>> {
        let mut starts = vec![self.table.start()];
        for (t, term) in self.terms.iter().enumerate() {
            let Some(grid) = term.component.first_grid(&self.contexts[t]) else { continue };
            let estimated = self.table.names(Owner::Term(t));
            let is_open = |name| estimated.contains(&name) && term.given.start.get(name).is_none();
            if !grid.nodes.iter().all(|(_, values)| values.iter().all(|(name, _)| is_open(name))) {
                continue;
            }
            let valleys = self.scan(&starts[0].clone(), t, &grid)?;
            if !valleys.is_empty() {
                starts.splice(..1, valleys);
            }
        }
        Ok(starts)
    }

    fn found(&self, t: usize, start: &[f64], best: &[f64]) -> Found {
        Found {
            start: self.table.values(Owner::Term(t), start),
            best: self.table.values(Owner::Term(t), best),
            is_absent: self.table.is_absent(Owner::Term(t), best),
        }
    }

    /// Where the terms would start again, now that descents from `start` have led to `best`.
    fn second_starts(&self, start: &[f64], best: &[f64]) -> Vec<Vec<f64>> {
        let mut starts = Vec::new();
        for (t, term) in self.terms.iter().enumerate() {
            let own = term.component.second_starts(&self.contexts[t], &self.found(t, start, best));
            starts.extend(own.iter().map(|values| self.table.moved(best, Owner::Term(t), values)));
        }
        starts.retain(|start| start != best);
        starts
    }

    /// The valleys of term `t`'s second grid, if it has one.
    fn second_scan(&mut self, t: usize, start: &[f64], best: &[f64]) -> Result<Vec<Vec<f64>>> {
        let found = self.found(t, start, best);
        let Some(grid) = self.terms[t].component.second_grid(&self.contexts[t], &found) else {
            return Ok(Vec::new());
        };
        let mut starts = self.scan(best, t, &grid)?;
        // The model with this term alone lies within the whole, so its valleys count too.
        let alone = self.table.with_only(Owner::Term(t), best);
        if alone != best {
            starts.extend(self.scan(&alone, t, &grid)?);
        }
        Ok(starts)
    }

    /// Some methods set out from the mode at the first of the `starts`.
    pub fn start_method(&mut self, starts: &mut [Vec<f64>]) -> Result<()> {
        let method = self.settings.method;
        let moves_fixed = method == Method::Laplace
            && self.maximised() > 0
            && !self.terms.is_empty()
            && !self.model.family.is_linear()
            && self.model.priors.ridge == 0.0;
        if !moves_fixed && method != Method::Propagation {
            return Ok(());
        }
        if !self.go_to(&starts[0], true)? {
            return Err(singular());
        }
        if method == Method::Propagation {
            self.model.approach()?.then_some(()).ok_or_else(singular)?;
            return self.model.start_propagation();
        }
        self.model.converge()?.ok_or_else(singular)?;
        self.add_fixed_axes()?;
        starts.iter_mut().for_each(|start| start.resize(self.table.estimated.len(), 0.0));
        Ok(())
    }

    fn best_valley(&mut self) -> Result<Optimum<State>> {
        let mut starts = self.first_starts()?;
        self.start_method(&mut starts)?;
        // On a flat ridge descents end anywhere within their tolerance, which must not rank them.
        let margin = SAME_DEVIANCE.max(self.tolerance);
        let mut valleys = Valleys::new(self.search(), self.table.valley_width(), margin);
        valleys.descend(&starts, |at| self.evaluate(at))?;
        // PQL has no deviance by which to rank a second root.
        if self.settings.method != Method::Pql {
            let best = |valleys: &Valleys<State>| {
                valleys.optima.first().map(|best| best.point.position.clone()).ok_or_else(singular)
            };
            let again = self.second_starts(&starts[0], &best(&valleys)?);
            valleys.descend(&again, |at| self.evaluate(at))?;
            valleys.margin = SAME_VALLEY.max(self.tolerance);
            for t in 0..self.terms.len() {
                let again = self.second_scan(t, &starts[0], &best(&valleys)?)?;
                valleys.descend(&again, |at| self.evaluate(at))?;
            }
        }
        valleys.into_best().ok_or_else(singular)
    }

    /// Brings variances that are given in absolute terms in line with the scale. False if they are.
    fn rescale(&mut self) -> Result<bool> {
        let has_absolute = self.terms.iter().any(|term| term.given.absolute.iter().count() > 0);
        if !has_absolute || !self.settings.profile_scale {
            return Ok(false);
        }
        let scale = self.pearson_scale(&self.term_df(&self.model.system.inverse(0)?)?);
        let mut changed = false;
        for Entry { owner, parameter } in &mut self.table.held {
            let Owner::Term(t) = *owner else { continue };
            let Some(variance) = self.terms[t].given.absolute.get(&parameter.name) else {
                continue;
            };
            changed |= (variance / scale / parameter.start).ln().abs() > SAME_VARIANCE;
            parameter.start = variance / scale;
        }
        Ok(changed)
    }

    /// Puts the coefficients back at an earlier `mode`. A later descent can have left them so far
    /// off that Newton's method would not find back.
    pub fn restore(&mut self, mode: Vec<f64>) -> Result<()> {
        if self.settings.method != Method::Propagation {
            self.model.coefficients = mode;
            self.model.factored = false;
            self.model.reweigh()?;
        }
        Ok(())
    }

    /// Evaluates a `point` again.
    fn return_to(&mut self, point: Point<State>) -> Result<Point<State>> {
        self.restore(point.state.mode)?;
        self.evaluate(point.position)?.ok_or_else(singular)
    }

    /// Leaves the model at the optimum.
    pub fn optimise(&mut self) -> Result<Optimum<State>> {
        let mut best = self.best_valley()?;
        for _ in 0..MOST_RESCALINGS {
            if self.evaluated_at.as_ref() != Some(&best.point.position) {
                best.point = self.return_to(best.point)?;
            }
            if !self.rescale()? {
                return Ok(best);
            }
            let again =
                self.search().minimise(&best.point.position, |at| self.evaluate(at), |_, _| false);
            best = again?.ok_or_else(singular)?;
        }
        Ok(Optimum { converged: false, ..best })
    }
}
