//! Joint draws of the predictor from its posterior.

use super::fit::singular;
use super::predict::{Posterior, Targets};
use super::Term;
use crate::glm::Observations;
use crate::linalg::{axpy, scatter};
use crate::lists::Lists;
use crate::random::stream;
use crate::simulate::fields;
use crate::sites::Site;
use crate::terms::{field::Field, Basis};
use crate::{monitor, Result};
use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use std::collections::HashMap;

/// Up to this many sites, fitted and new together, a field is drawn exactly.
const EXACT_SITES: usize = 2000;

/// Fields at a fitted field's own sites and then at others, with the place of each target in them.
fn joint_fields(
    field: &Field,
    targets: &[Site],
    count: usize,
    seed: u64,
) -> Result<(Vec<Vec<f64>>, Vec<usize>)> {
    let key = |site: &Site| site.map(|axis| (axis + 0.0).to_bits());
    let mut sites = field.sites.clone();
    let mut known: HashMap<_, _> = sites.iter().map(key).zip(0..).collect();
    let place = |site: &Site| {
        *known.entry(key(site)).or_insert_with(|| {
            sites.push(*site);
            sites.len() - 1
        })
    };
    let places = targets.iter().map(place).collect();
    let neighbours = (sites.len() > EXACT_SITES).then_some(30);
    Ok((fields(sites, field.shape, field.parameters, neighbours, count, seed)?, places))
}

/// `count` draws of the targets' predictors less their means, at scale 1. The arguments are as for
/// `variances`, and no field may be iterative.
///
/// Between its sites a field is conditioned by kriging: a draw from its prior, less what kriging
/// makes of that draw, is the part that the fitted sites cannot know.
pub fn deviations(
    data: &Observations<'_>,
    terms: &[Term<'_>],
    ridge: f64,
    targets: &Targets<'_>,
    count: usize,
    seed: u64,
) -> Result<Vec<Vec<f64>>> {
    let posterior = Posterior::new(data, terms, ridge)?;
    let system = posterior.system(&Lists::default())?;
    let draw = |index: usize| {
        monitor::checkpoint()?;
        let noise = stream(seed, index as u64).sample_iter(StandardNormal);
        system.solver.colour(noise.take(posterior.matrix.size()).collect()).ok_or_else(singular)
    };
    let mut coefficients: Vec<Vec<f64>> =
        (0..count).into_par_iter().map(draw).collect::<Result<_>>()?;
    drop(system);
    let mut out = vec![vec![0.0; targets.rows]; count];
    for (t, (term, rows)) in terms.iter().zip(&targets.terms).enumerate() {
        let (Basis::Field(field), Some(rows)) = (&term.basis, rows) else { continue };
        if rows.sites.is_empty() {
            continue;
        }
        let own_seed = stream(seed, (count + t) as u64).random();
        let (drawn, places) = joint_fields(field, &rows.sites, count, own_seed)?;
        let deviation = posterior.priors.variances[t].sqrt();
        for ((out, coefficients), drawn) in out.iter_mut().zip(&mut coefficients).zip(drawn) {
            axpy(&mut coefficients[posterior.matrix.spans[t].clone()], -deviation, &drawn);
            for (i, &place) in places.iter().enumerate() {
                out[i] += deviation * drawn[place] * rows.by.map_or(1.0, |by| by[i]);
            }
        }
    }
    for rows in targets.batches(&posterior.bases, true) {
        let covariates = targets.covariates(&rows);
        let mut new = posterior.new_rows(targets, &rows, &covariates)?.0;
        new.keep()?;
        out.par_iter_mut().zip(&coefficients).try_for_each(|(out, coefficients)| {
            let values = scatter(&new.times(coefficients)?, &new.order, rows.len());
            axpy(&mut out[rows.clone()], 1.0, &values);
            Ok(())
        })?;
        monitor::advance(rows.len());
    }
    Ok(out)
}

/// How the fitted rows' predictors answer a pull on each, which `data` has for its response.
pub fn response(data: &Observations<'_>, terms: &[Term<'_>], ridge: f64) -> Result<Vec<f64>> {
    let posterior = Posterior::new(data, terms, ridge)?;
    let (system, matrix) = (posterior.system(&Lists::default())?, &posterior.matrix);
    let pull = matrix.transposed_times(|row| data.y[matrix.order[row] as usize])?;
    Ok(scatter(&matrix.times(&system.solver.solve(&pull)?)?, &matrix.order, data.y.len()))
}
