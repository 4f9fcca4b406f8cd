//! What the structures of areas share.

use crate::areas::graph::Graph;
use crate::memory::{vectors, Bytes};
use crate::parameters::VARIANCE;
use crate::parameters::{Parameter, Transform};
use crate::terms::component::Context;
use crate::terms::variance::{effect_variance, MODERATE};

pub const DEPENDENCE: &str = "dependence";

pub fn variance(graph: &Graph, context: &Context) -> Parameter {
    effect_variance(VARIANCE, graph.areas(), context, MODERATE)
}

/// Between its `limits`, at which the precision is singular. It stops short of each by the share
/// `margin`, and starts at the share `start` of the upper one.
pub fn dependence((from, to): (f64, f64), margin: f64, start: f64) -> Parameter {
    let bounds = (from * (1.0 - margin), to * (1.0 - margin));
    Parameter::new(DEPENDENCE, Transform::Logit { from, to }, bounds, start * to)
}

/// Many rows determine the parameters so well that the last digits of the deviance are idle. This
/// leaves a dependence within about 1e-4 of the maximum, and with few rows far nearer.
pub fn tolerance(context: &Context) -> f64 {
    const PER_SQUARED_ROW: f64 = 1e-13;
    const ROUGHEST: f64 = 1e-3;
    (PER_SQUARED_ROW * (context.rows as f64).powi(2)).min(ROUGHEST)
}

/// A prior's own factor checks for its memory. Beside that it has a few values for each link.
pub fn prior_peak(graph: &Graph) -> Bytes {
    vectors(6, graph.neighbours.items.len() + graph.areas())
}

/// Where the effects are observed, the data outweigh the prior so far that an incomplete factor of
/// the posterior precision is exact to rounding, in any order.
pub fn iterative_order(is_observed: bool, areas: usize) -> Option<Vec<u32>> {
    is_observed.then(|| (0..areas as u32).collect())
}
