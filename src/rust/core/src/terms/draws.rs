//! Draws of a Gaussian field from its prior.

use super::kriged::singular;
use super::vecchia::{self, VecchiaPrior};
use crate::correlation::dense::correlation_factor;
use crate::correlation::kernel::{Kernel, Parameters, Shape};
use crate::correlation::neighbours::Conditioning;
use crate::correlation::place::Place;
use crate::memory::{self, per_thread, squares, vectors};
use crate::random::stream;
use crate::sites::{Site, Ties};
use crate::{monitor, Error, Result};
use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use std::collections::HashMap;
use std::hash::Hash;

/// Up to this many places, fitted and new together, a field is drawn exactly.
pub(super) const EXACT_PLACES: usize = 2000;
/// Above that, by Vecchia's approximation of this size.
pub(super) const NEIGHBOURS: usize = 30;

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
    let Some(neighbours) = neighbours else {
        return prior_draws(sites, Kernel::new(shape, parameters), None, count, seed);
    };
    let conditioning = Conditioning::on_nearest(sites, neighbours, Ties::Rounded)?;
    prior_draws(sites, Kernel::latent(shape, parameters), Some(conditioning), count, seed)
}

/// The same at any distinct `places`. Without a `conditioning` they are exact.
pub(super) fn prior_draws<P: Place>(
    places: &[P],
    mut kernel: Kernel,
    conditioning: Option<Conditioning>,
    count: usize,
    seed: u64,
) -> Result<Vec<Vec<f64>>> {
    let size = places.len();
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
    if let Some(conditioning) = conditioning {
        memory::require(vecchia::peak(size, conditioning.largest(), 0) + drawn)?;
        let mut prior = VecchiaPrior::new(places, kernel.shape, conditioning, false);
        prior.factor(&kernel, &[])?.then_some(()).ok_or_else(singular)?;
        return draws(&|noise| prior.colour(noise));
    }
    memory::require(squares(1, size) + drawn)?;
    let nugget = kernel.nugget;
    // Very smooth fields are singular to rounding; the jitter is far below any sampling error.
    for jitter in [0.0, 1e-12, 1e-10, 1e-8] {
        kernel.nugget = nugget + jitter;
        if let Some(factor) = correlation_factor(places, &kernel)? {
            return draws(&|noise| factor.colour(&noise));
        }
    }
    Err(Error::Singular("The covariance matrix is singular. Add a small `nugget`.".into()))
}

pub(super) fn site_key(site: &Site) -> [u64; 3] {
    site.map(|axis| (axis + 0.0).to_bits())
}

/// The distinct `known` items and then those of the `new` that are not among them, with the number
/// of each new one in that list.
pub(super) fn numbered<T: Copy, Key: Hash + Eq>(
    known: &[T],
    new: &[T],
    key: impl Fn(&T) -> Key,
) -> Result<(Vec<T>, Vec<usize>)> {
    // The table of items and their list both grow by doubling.
    memory::require(vectors(22, known.len() + new.len()))?;
    let mut all = known.to_vec();
    let mut numbers: HashMap<_, _> = known.iter().map(&key).zip(0..).collect();
    let number = |item: &T| {
        *numbers.entry(key(item)).or_insert_with(|| {
            all.push(*item);
            all.len() - 1
        })
    };
    let of_new = new.iter().map(number).collect();
    Ok((all, of_new))
}
