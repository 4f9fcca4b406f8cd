//! Draws of a Gaussian field from its prior.

use super::component::JointDraws;
use super::vecchia::VecchiaPrior;
use crate::correlation::dense::correlation_factor;
use crate::correlation::kernel::{Kernel, Parameters, Shape};
use crate::memory::{self, per_thread, squares, vectors};
use crate::random::stream;
use crate::sites::{Site, Ties};
use crate::{monitor, Error, Result};
use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use std::collections::HashMap;

/// Up to this many sites, fitted and new together, a field is drawn exactly.
const EXACT_SITES: usize = 2000;
/// Above that, by Vecchia's approximation of this size.
const NEIGHBOURS: usize = 30;

pub(super) fn singular() -> Error {
    Error::Singular(
        "The field's correlation matrix is singular. Use a rougher `correlation`.".into(),
    )
}

/// `count` zero-mean fields of unit partial sill at distinct sites: exact, or by Vecchia's
/// approximation with so many `neighbours`.
pub fn fields(
    sites: &[Site],
    shape: Shape,
    parameters: Parameters,
    neighbours: Option<usize>,
    count: usize,
    seed: u64,
) -> Result<Vec<Vec<f64>>> {
    let size = sites.len();
    // Each draw is a vector of its own, and the list of them is collected in parts.
    let drawn = vectors(count, size + 12) + per_thread(vectors(2, size));
    let draws = |colour: &(dyn Fn(Vec<f64>) -> Vec<f64> + Sync)| {
        let draw = |index: usize| {
            let mut generator = stream(seed, index as u64);
            let noise = (0..size).map(|_| generator.sample(StandardNormal));
            monitor::checkpoint().map(|()| colour(noise.collect()))
        };
        (0..count).into_par_iter().map(draw).collect()
    };
    if let Some(nearest) = neighbours {
        let mut prior = VecchiaPrior::new(sites, shape, nearest, Ties::Rounded, false)?;
        memory::require(VecchiaPrior::peak(size, nearest, 0) + drawn)?;
        prior.factor(parameters, &[])?.then_some(()).ok_or_else(singular)?;
        return draws(&|noise| prior.colour(noise));
    }
    memory::require(squares(1, size) + drawn)?;
    let mut kernel = Kernel::new(shape, parameters);
    // Very smooth fields are singular to rounding; the jitter is far below any sampling error.
    for jitter in [0.0, 1e-12, 1e-10, 1e-8] {
        kernel.nugget = parameters.nugget + jitter;
        if let Some(factor) = correlation_factor(sites, &kernel)? {
            return draws(&|noise| factor.colour(&noise));
        }
    }
    Err(Error::Singular("The covariance matrix is singular. Add a small `nugget`.".into()))
}

/// Such fields at some `sites`, and then at those of the `targets` that are not among them.
pub(super) fn at_sites_and_targets(
    sites: &[Site],
    targets: &[Site],
    shape: Shape,
    parameters: Parameters,
    count: usize,
    seed: u64,
) -> Result<JointDraws> {
    // The table of sites and their list both grow by doubling.
    memory::require(vectors(22, sites.len() + targets.len()))?;
    let key = |site: &Site| site.map(|axis| (axis + 0.0).to_bits());
    let mut sites = sites.to_vec();
    let mut known: HashMap<_, _> = sites.iter().map(key).zip(0..).collect();
    let place = |site: &Site| {
        *known.entry(key(site)).or_insert_with(|| {
            sites.push(*site);
            sites.len() - 1
        })
    };
    let places = targets.iter().map(place).collect();
    let neighbours = (sites.len() > EXACT_SITES).then_some(NEIGHBOURS);
    Ok(JointDraws { draws: fields(&sites, shape, parameters, neighbours, count, seed)?, places })
}
