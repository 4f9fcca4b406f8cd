//! Where the search for a field and a nugget looks for valleys.
//!
//! The grid holds the moments of the largest model, so all candidate models share it.

use super::likelihood::{Likelihood, Moments};
use super::objective::{kernel_parameters, with_nugget, Objective, State, FIELD};
use crate::correlation::distances::Distances;
use crate::correlation::kernel::{Kernel, Shape};
use crate::correlation::parameters::{grid, RANGE, SMOOTHNESS};
use crate::memory::{side_by_side, squares};
use crate::optimise::Optimum;
use crate::parameters::{Owner, Table, Values};
use crate::valleys::{lowest_nodes, Node, Promising, Valleys};
use crate::Result;
use faer::Mat;

/// Below this share of the field's variance, a nugget can have a second optimum at zero.
const TINY_NUGGET: f64 = 0.01;

pub struct Grid {
    /// Numbered along range, smoothness and nugget, with their positions.
    nodes: Vec<(Node, Vec<f64>, Moments)>,
    terms: usize,
    promising: Promising,
}

impl Grid {
    pub fn new(
        likelihood: &dyn Likelihood,
        data: &Mat<f64>,
        shape: Shape,
        table: &Table,
        distances: Distances,
    ) -> Result<Self> {
        let vary_smoothness = table.names(FIELD).contains(&SMOOTHNESS);
        let vary_nugget = !table.names(Owner::Family).is_empty();
        let (places, start) = (grid(shape, distances, vary_smoothness, vary_nugget), table.start());
        let (peak, kept) = (likelihood.peak(data.ncols(), 0), squares(1, data.ncols()));
        let nodes = side_by_side(places.len(), peak, kept, |k| {
            let (node, values, nugget) = places[k].clone();
            let at = with_nugget(table, &table.moved(&start, FIELD, &values), nugget);
            let kernel = Kernel::new(shape, kernel_parameters(table, &at));
            Ok(likelihood.moments(&kernel, data)?.map(|moments| (node, at, moments)))
        })?;
        let nodes = nodes.into_iter().flatten().collect();
        Ok(Self { nodes, terms: likelihood.terms(), promising: shape.ruggedness().promising })
    }

    /// The valleys for the model whose data are the grid's times `combination`, best first.
    pub fn starts(&self, combination: &Mat<f64>, restricted: bool) -> Vec<Vec<f64>> {
        let score = |(node, _, moments): &(Node, Vec<f64>, Moments)| {
            let gram = combination.transpose() * &moments.gram * combination;
            let profile = Moments { gram, ..*moments }.profile(self.terms, restricted);
            (*node, profile.map_or(f64::INFINITY, |profile| profile.deviance))
        };
        let scored: Vec<_> = self.nodes.iter().map(score).collect();
        let lowest = lowest_nodes(&scored, self.promising);
        lowest.into_iter().map(|k| self.nodes[k].1.clone()).collect()
    }
}

/// The distinct optima reached from `starts`, best first.
pub fn descend(
    objective: &Objective<'_>,
    starts: &[Vec<f64>],
    tolerance: f64,
) -> Result<Vec<Optimum<State>>> {
    let table = objective.table;
    let mut valleys = Valleys::new(table.search(tolerance, 0.0), table.valley_width(), 0.0);
    valleys.descend(starts, |at| objective.visit(at))?;
    Ok(valleys.optima)
}

/// `at`, with its range times `factor`.
pub fn with_scaled_range(table: &Table, at: &[f64], factor: f64) -> Vec<f64> {
    let range = factor * table.values(FIELD, at)[RANGE];
    table.moved(at, FIELD, &Values::from([(RANGE, range)]))
}

/// Tries two valleys that are too narrow for the grid: a nugget of zero beside a tiny one, and a
/// spherical range just beyond the `closest` pair of sites, below which the likelihood is flat.
pub fn look_again(
    objective: &Objective<'_>,
    best: Optimum<State>,
    closest: f64,
    tolerance: f64,
) -> Result<Optimum<State>> {
    let (table, at) = (objective.table, &best.point.position);
    let (found, mut start) = (kernel_parameters(table, at), with_nugget(table, at, 0.0));
    let least = kernel_parameters(table, &start).nugget;
    if objective.settings.shape == Shape::Spherical && found.range <= closest {
        start = with_scaled_range(table, &start, 1.02 * closest / found.range);
    } else if found.nugget <= least || found.nugget >= TINY_NUGGET {
        return Ok(best);
    }
    let is_coming_back = |at: &[f64], deviance: f64| {
        deviance > best.point.value && kernel_parameters(table, at).nugget > least
    };
    let search = table.search(tolerance, 0.0);
    let other = search.minimise(&start, |at| objective.visit(at), is_coming_back)?;
    Ok(other.filter(|other| other.point.value < best.point.value).unwrap_or(best))
}
