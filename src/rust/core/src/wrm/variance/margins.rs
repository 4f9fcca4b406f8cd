//! How the correlation of two responses depends on their means.
//!
//! Each response is taken to be a monotone function of a latent standard normal. By Mehler's
//! formula, a latent correlation rho then gives the correlation sum_k a_k(i) a_k(j) rho^k, where
//! a_k are the standardised response's Hermite coefficients.

use crate::family::{Distribution, Link};
use crate::glm::Regression;
use crate::linalg::{long_dot, CHUNK};
use rayon::prelude::*;
use std::f64::consts::LN_2;

/// The power of rho in each term. The last term stands for all the rest of the series.
pub const POWERS: [i32; TERMS] = [1, 2, 3, 4, 9];
pub const TERMS: usize = 5;

/// The coefficients are tabulated at this step of the linear predictor, up to `FARTHEST`.
const STEP: f64 = 0.25;
const FARTHEST: f64 = 14.0;
const NODES: usize = (2.0 * FARTHEST / STEP) as usize + 1;
/// A count of this mean is as good as continuous.
const LARGEST_MEAN: f64 = 30.0;

type Coefficients = [f64; TERMS];

/// Those of a count with this mean and ratio of variance to mean: binomial below 1, Poisson at 1
/// and negative binomial above. One recursion gives the probabilities of all three.
fn count_coefficients(mean: f64, ratio: f64) -> Coefficients {
    let log_zero =
        -mean * if (ratio - 1.0).abs() < 1e-9 { 1.0 } else { ratio.ln() / (ratio - 1.0) };
    let (mut mass, mut beyond) = (log_zero.exp(), -log_zero.exp_m1());
    let (mut sums, mut count) = ([0.0; TERMS], 0.0);
    let least = 1e-7 * beyond;
    while beyond > least && mass > 0.0 && count < 1e5 {
        // In a long tail, one threshold stands for a group of counts.
        let (group, mut total) = (1.0 + (count / 16.0_f64).floor(), 0.0);
        for _ in 0..group as usize {
            total += beyond.max(0.0);
            mass *= (mean + (ratio - 1.0) * count) / (ratio * (count + 1.0));
            (count, beyond) = (count + 1.0, beyond - mass);
        }
        let threshold = -Link::Probit.predictor((total / group).min(1.0 - 1e-15));
        let density = (-0.5 * threshold * threshold).exp() / std::f64::consts::TAU.sqrt();
        let (mut previous, mut hermite) = (0.0, 1.0);
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum += group * density * hermite;
            (previous, hermite) = (hermite, threshold * hermite - k as f64 * previous);
        }
    }
    let (mut scale, mut rest) = (mean * ratio, 1.0);
    for (k, sum) in sums[..TERMS - 1].iter_mut().enumerate() {
        scale *= (k + 1) as f64;
        *sum /= scale.sqrt();
        rest -= *sum * *sum;
    }
    sums[TERMS - 1] = rest.max(0.0).sqrt();
    sums
}

/// For any amount that cannot be negative: those of the count with the same relative spread.
fn amount_coefficients(mean: f64, ratio: f64) -> Coefficients {
    let counted = (mean / ratio.min(1.0)).min(LARGEST_MEAN);
    count_coefficients(counted, (ratio * counted / mean).clamp(1.0, 1e3))
}

fn binomial_coefficients(link: Link, eta: f64, trials: f64) -> Coefficients {
    let (success, failure, _) = link.probabilities(eta);
    let rarer = success.min(failure);
    let mut terms =
        count_coefficients(trials.min((LARGEST_MEAN / rarer).ceil()) * rarer, 1.0 - rarer);
    if failure < success {
        terms[..TERMS - 1].iter_mut().skip(1).step_by(2).for_each(|term| *term = -*term);
    }
    terms
}

/// A vector over the slots for each term. The squared Pearson residual of a count of working weight
/// w has the mean `dispersion * (1 + growth * w)`.
pub fn hermite_terms(
    regression: &Regression,
    coefficients: &[f64],
    dispersion: f64,
    growth: f64,
) -> Vec<Vec<f64>> {
    let (family, roots) = (regression.family, &regression.root_prior);
    if family.is_linear() {
        return vec![vec![1.0; regression.rows()]];
    }
    let least = |(&y, &root): (&f64, &f64)| if y > 0.0 { y * root * root } else { f64::INFINITY };
    let responses = || regression.y.par_iter().zip(roots).with_min_len(CHUNK);
    let binomial = family.distribution == Distribution::Binomial;
    // A binomial's prior weights are trials only if some responses are shares.
    let trials = binomial && responses().any(|(&y, _)| y > 0.0 && y < 1.0);
    // Whatever their units, amounts are counted in the least that was seen.
    let grain = if binomial { 1.0 } else { responses().map(least).reduce(|| f64::MAX, f64::min) };
    let prior = long_dot(roots, roots) / regression.count as f64;
    let (mut positions, log_grain) = (vec![0.0; regression.rows()], grain.ln());
    positions.par_chunks_mut(CHUNK).enumerate().for_each(|(k, chunk)| {
        regression.predictor(coefficients, k * CHUNK, chunk);
        for (position, &root) in chunk.iter_mut().zip(&roots[k * CHUNK..]) {
            let log_prior = if root > 0.0 && root != 1.0 { 2.0 * root.ln() } else { 0.0 };
            *position += if binomial { 0.0 } else { log_prior - log_grain };
            *position = (position.clamp(-FARTHEST, FARTHEST - STEP) + FARTHEST) / STEP;
            if trials {
                // Each class of trials has its own stretch of the table.
                *position += NODES as f64 * (2.0 * log_prior / LN_2).round().clamp(0.0, 30.0);
            }
        }
    });
    let mut needed = vec![false; 31 * NODES];
    positions.iter().for_each(|&position| needed[position as usize..][..2].fill(true));
    let at_node = |node: usize| {
        let eta = (node % NODES) as f64 * STEP - FARTHEST;
        if binomial {
            return binomial_coefficients(
                family.link,
                eta,
                (0.5 * (node / NODES) as f64).exp2().round(),
            );
        }
        let (count, mean) = (eta.exp(), eta.exp() * grain / prior);
        let spread = dispersion * (1.0 + growth * prior * mean) * family.variance(mean) / prior;
        // Nothing is discrete about a Gamma response, however small.
        let count = if family.distribution == Distribution::Gamma { 1e3 } else { count };
        amount_coefficients(count, count * spread / (mean * mean))
    };
    let entry = |(node, &needed): (usize, &bool)| if needed { at_node(node) } else { [0.0; TERMS] };
    let table: Vec<Coefficients> = needed.iter().enumerate().map(entry).collect();
    let term = |k: usize| {
        let interpolate = |&position: &f64| {
            let node = position as usize;
            table[node][k] + (position - node as f64) * (table[node + 1][k] - table[node][k])
        };
        positions.par_iter().with_min_len(CHUNK).map(interpolate).collect()
    };
    (0..TERMS).map(term).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn correlation(a: Coefficients, b: Coefficients, rho: f64) -> f64 {
        (0..TERMS).map(|k| a[k] * b[k] * rho.powi(POWERS[k])).sum()
    }

    #[test]
    fn even_chances_follow_the_arcsine_law() {
        let terms = binomial_coefficients(Link::Logit, 0.0, 1.0);
        for rho in [0.2_f64, 0.5, 0.75] {
            let exact = rho.asin() / std::f64::consts::FRAC_PI_2;
            assert!((correlation(terms, terms, rho) - exact).abs() < 0.025 * exact);
        }
    }

    #[test]
    fn large_counts_are_nearly_normal_and_an_exponential_has_its_known_coefficient() {
        assert!(amount_coefficients(1e6, 1.0)[0] > 0.995);
        assert!((amount_coefficients(1e6, 1e6)[0] - 0.9032).abs() < 0.005);
    }
}
