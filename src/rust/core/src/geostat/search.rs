//! The global search: a grid over the correlation parameters, then descents from its best valleys.
//!
//! The grid holds the moments of the largest model, so all candidate models share it.

use super::likelihood::{Likelihood, Moments};
use super::objective::{position, Bounds, Objective, Optimum, Position};
use crate::correlation::kernel::{Kernel, Parameters, Shape};
use crate::Result;
use faer::Mat;
use rayon::prelude::*;

/// Valleys of the grid whose deviance is within this of the best are searched.
const PROMISING: f64 = 6.0;

pub struct Grid {
    /// Each node's indices along range, smoothness and nugget, its position and its moments.
    nodes: Vec<([usize; 3], Position, Moments)>,
    terms: usize,
    most_starts: usize,
}

impl Grid {
    /// Ranges run from `spacing`, a small distance between neighbours, to beyond `extent`.
    pub fn new(
        likelihood: &dyn Likelihood,
        data: &Mat<f64>,
        shape: Shape,
        bounds: Bounds,
        (spacing, extent): (f64, f64),
    ) -> Result<Self> {
        // The spherical likelihood has a local optimum at many ranges.
        let (ratio, most_starts) = match shape {
            Shape::Spherical => (1.07_f64, 8),
            Shape::Gaussian => (1.35, 4),
            _ => (1.8, 3),
        };
        let span = 4.0 * extent / spacing;
        let steps = (span.ln() / ratio.ln()).ceil().clamp(4.0, 120.0);
        let ranges: Vec<f64> =
            (0..=steps as usize).map(|k| spacing * span.powf(k as f64 / steps)).collect();
        let choices =
            |low: f64, high: f64, free: &[f64]| if low < high { free.to_vec() } else { vec![low] };
        let smoothnesses =
            choices(bounds.low.smoothness, bounds.high.smoothness, &[0.2, 0.6, 2.0, 12.0]);
        let nuggets = choices(bounds.low.nugget, bounds.high.nugget, &[0.002, 0.06, 0.3, 1.2, 6.0]);
        let mut places = Vec::new();
        for (i, &range) in ranges.iter().enumerate() {
            for (j, &smoothness) in smoothnesses.iter().enumerate() {
                let place =
                    |(k, &nugget)| ([i, j, k], Parameters::isotropic(range, smoothness, nugget));
                places.extend(nuggets.iter().enumerate().map(place));
            }
        }
        let nodes = places.into_par_iter().map(|(index, parameters)| {
            let moments = likelihood.moments(&Kernel::new(shape, parameters), data)?;
            Ok(moments.map(|moments| (index, position(parameters), moments)))
        });
        let nodes = nodes.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        Ok(Self { nodes, terms: likelihood.terms(), most_starts })
    }

    /// The valleys for the model whose data are the grid's times `combination`, best first.
    pub fn starts(&self, combination: &Mat<f64>, restricted: bool) -> Vec<Position> {
        let score = |(index, position, moments): &([usize; 3], Position, Moments)| {
            let gram = combination.transpose() * &moments.gram * combination;
            let profile = Moments { gram, ..*moments }.profile(self.terms, restricted)?;
            Some((profile.deviance, *index, *position))
        };
        let mut scored: Vec<_> = self.nodes.iter().filter_map(score).collect();
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        let adjacent =
            |a: [usize; 3], b: [usize; 3]| (0..3).map(|k| a[k].abs_diff(b[k])).sum::<usize>() <= 1;
        let promising = (0..scored.len()).take_while(|&k| scored[k].0 <= scored[0].0 + PROMISING);
        promising
            .filter(|&k| !scored[..k].iter().any(|better| adjacent(better.1, scored[k].1)))
            .map(|k| scored[k].2)
            .take(self.most_starts)
            .collect()
    }
}

/// The distinct optima reached from `starts`, best first.
pub fn descend(
    objective: &Objective<'_>,
    starts: &[Position],
    tolerance: f64,
) -> Result<Vec<Optimum>> {
    let near = if objective.shape == Shape::Spherical { 0.02 } else { 0.25 };
    let mut optima: Vec<Optimum> = Vec::new();
    for &start in starts {
        let known = |position: &[f64], deviance: f64| {
            optima.iter().any(|found| {
                deviance >= found.profile.deviance
                    && (0..position.len()).all(|k| (position[k] - found.position[k]).abs() < near)
            })
        };
        let optimum = objective.minimise(start, tolerance, known)?;
        let new = optimum.filter(|optimum| !known(&optimum.position, optimum.profile.deviance));
        optima.extend(new);
    }
    optima.sort_by(|a, b| a.profile.deviance.total_cmp(&b.profile.deviance));
    Ok(optima)
}

/// Tries two valleys that are too narrow for the grid: a nugget of zero beside a tiny one, and a
/// spherical range just beyond the `closest` pair of sites, below which the likelihood is flat.
pub fn look_again(
    objective: &Objective<'_>,
    best: Optimum,
    closest: f64,
    tolerance: f64,
) -> Result<Optimum> {
    let (found, least) = (objective.bounds.parameters(&best.position), objective.bounds.low.nugget);
    let range = if objective.shape == Shape::Spherical && found.range <= closest {
        1.02 * closest
    } else if least < found.nugget && found.nugget < 0.01 {
        found.range
    } else {
        return Ok(best);
    };
    let start = position(Parameters { range, nugget: least, ..found });
    let known = |at: &[f64], deviance: f64| deviance > best.profile.deviance && at[2] > start[2];
    let other = objective.minimise(start, tolerance, known)?;
    Ok(other.filter(|other| other.profile.deviance < best.profile.deviance).unwrap_or(best))
}
