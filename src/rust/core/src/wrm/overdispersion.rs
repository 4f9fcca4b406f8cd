//! Evens out the variance of the Pearson residuals of overdispersed counts.
//!
//! Extra variance grows with the mean. The adaptive WRM's weights and errors assume a residual
//! variance that does not depend on the covariates, so that growth is estimated and divided out.

use crate::family::{Distribution, Family};
use crate::glm::Working;
use crate::linalg::{add_up, pieces, CHUNK};
use rayon::prelude::*;

#[derive(Default)]
pub struct Evening {
    pub growth: f64,
    /// On the residuals and root weights of the cells. Without growth there are none.
    pub factors: Vec<f64>,
}

/// The a in E r^2 = c (1 + a w), for Pearson residuals r and working weights w, by scoring on the
/// Gaussian pseudo-likelihood. It is not negative.
fn growth(working: &Working) -> f64 {
    let (mut level, mut slope) = (1.0, 0.0);
    for _ in 0..4 {
        let parts = pieces(working.pearson.len(), CHUNK).map(|rows| {
            let mut sums = [0.0; 5];
            for (root, r) in working.root_weight[rows.clone()].iter().zip(&working.pearson[rows]) {
                let w = root * root;
                let precision = f64::from(w > 0.0) / f64::powi(level + slope * w, 2);
                let terms = [1.0, w, w * w, r * r, w * r * r];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += precision * term);
            }
            sums.to_vec()
        });
        let [n, w, ww, squares, cross] = add_up(5, parts.collect())[..] else { return 0.0 };
        let spread = n * ww - w * w;
        if !(spread > 1e-6 * n * ww && squares > 0.0) {
            return 0.0;
        }
        slope = ((n * cross - w * squares) / spread).clamp(0.0, 0.95 * squares / w);
        level = (squares - slope * w) / n;
    }
    slope / level
}

impl Evening {
    pub fn new(family: Family, working: &Working) -> Self {
        let growth =
            if family.distribution == Distribution::Poisson { growth(working) } else { 0.0 };
        let factor = |root: &f64| (1.0 + growth * root * root).sqrt().recip();
        let roots = if growth > 0.0 { &working.root_weight[..] } else { &[] };
        Self { growth, factors: roots.par_iter().with_min_len(CHUNK).map(factor).collect() }
    }

    pub fn apply(&self, working: &mut Working) {
        let slots = (&mut working.root_weight, &mut working.pearson, &self.factors).into_par_iter();
        slots.with_min_len(CHUNK).for_each(|(root, residual, factor)| {
            (*root, *residual) = (*root * factor, *residual * factor);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_growth_of_an_exact_variance_function_is_recovered() {
        let root_weight: Vec<f64> = (0..50).map(|i| f64::from(i).sqrt()).collect();
        let pearson =
            root_weight.iter().map(|root| (2.0 * (1.0 + 0.3 * root * root)).sqrt()).collect();
        assert!((growth(&Working { root_weight, pearson }) - 0.3).abs() < 1e-9);
    }
}
