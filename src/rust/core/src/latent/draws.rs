//! Joint draws of the predictor from its posterior.

use super::predict::{Posterior, Targets};
use super::specification::Term;
use super::system::singular;
use crate::glm::Observations;
use crate::linalg::{axpy, scatter};
use crate::lists::Lists;
use crate::memory::{self, per_thread, vectors};
use crate::random::stream;
use crate::terms::component::JointDraws;
use crate::{monitor, Result};
use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

/// `count` draws of the targets' predictors less their means, at scale 1. The arguments are as for
/// `variances`, and no prior may ask for the iterative solver.
///
/// A draw from a term's prior, less what its columns make of that draw's coefficients, is the part
/// that the fit cannot know. For a field this is conditioning by kriging.
pub fn deviations(
    data: &Observations<'_>,
    terms: &[Term<'_>],
    ridge: f64,
    targets: &Targets<'_>,
    count: usize,
    seed: u64,
) -> Result<Vec<Vec<f64>>> {
    let posterior = Posterior::new(data, terms, ridge)?;
    let size = posterior.matrix.size();
    let system = posterior.system(&Lists::default(), vectors(count, size + 12))?;
    let draw = |index: usize| {
        monitor::checkpoint()?;
        let noise = stream(seed, index as u64).sample_iter(StandardNormal);
        system.solver.colour(noise.take(size).collect()).ok_or_else(singular)
    };
    let mut coefficients: Vec<Vec<f64>> =
        (0..count).into_par_iter().map(draw).collect::<Result<_>>()?;
    drop(system);
    memory::require(vectors(count, targets.rows + 6))?;
    let mut out = vec![vec![0.0; targets.rows]; count];
    for (t, (term, rows)) in terms.iter().zip(&targets.terms).enumerate() {
        let Some(rows) = rows else { continue };
        let own_seed = stream(seed, (count + t) as u64).random();
        let joint = term.component.joint_draws(rows, &term.given.held, count, own_seed)?;
        let Some(JointDraws { draws, places }) = joint else { continue };
        for ((out, coefficients), drawn) in out.iter_mut().zip(&mut coefficients).zip(draws) {
            axpy(&mut coefficients[posterior.matrix.spans[t].clone()], -1.0, &drawn);
            for (i, &place) in places.iter().enumerate() {
                out[i] += drawn[place] * rows.by.map_or(1.0, |by| by[i]);
            }
        }
    }
    for rows in targets.batches(terms, true) {
        let covariates = targets.covariates(&rows)?;
        let mut new = posterior.new_rows(targets, &rows, &covariates)?.0;
        new.keep()?;
        // A thread that waits within one draw's product starts on another.
        memory::require(new.product_peak() + per_thread(vectors(4, rows.len())))?;
        out.par_iter_mut().zip(&coefficients).try_for_each(|(out, coefficients)| {
            let values = scatter(&new.times(coefficients)?, &new.order, rows.len());
            axpy(&mut out[rows.clone()], 1.0, &values);
            Ok(())
        })?;
        monitor::advance(rows.len());
    }
    Ok(out)
}

/// `count` draws of a term in its own rows from its prior, if it has `joint_draws` there.
pub fn prior_draws(term: &Term<'_>, count: usize, seed: u64) -> Result<Vec<Vec<f64>>> {
    let joint = term.component.joint_draws(&term.rows, &term.given.held, count, seed)?;
    let Some(JointDraws { draws, places }) = joint else { return Ok(Vec::new()) };
    let in_rows = |drawn: Vec<f64>| memory::collect(places.iter().map(|&place| drawn[place]));
    draws.into_iter().map(in_rows).collect()
}

/// How the fitted rows' predictors answer a pull on each, which `data` has for its response.
pub fn response(data: &Observations<'_>, terms: &[Term<'_>], ridge: f64) -> Result<Vec<f64>> {
    let posterior = Posterior::new(data, terms, ridge)?;
    let (system, matrix) =
        (posterior.system(&Lists::default(), vectors(2, data.y.len()))?, &posterior.matrix);
    let pull = matrix.transposed_times(|row| data.y[matrix.order[row] as usize])?;
    Ok(scatter(&matrix.times(&system.solver.solve(&pull)?)?, &matrix.order, data.y.len()))
}
