//! Evens out the variance of the Pearson residuals of overdispersed counts.
//!
//! Extra variance grows with the mean. The adaptive WRM's weights and errors assume a residual
//! variance that does not depend on the covariates, so that growth is estimated and divided out.

use crate::family::{Distribution, Family};
use crate::glm::Working;

/// Factors on the residuals and root weights of the cells. `None` leaves them as they are.
#[derive(Default)]
pub struct Evening(Option<Vec<f64>>);

/// The a in E r^2 = c (1 + a w), for Pearson residuals r and working weights w, by scoring on the
/// Gaussian pseudo-likelihood. It is not negative.
fn growth(working: &Working) -> f64 {
    let (mut level, mut slope) = (1.0, 0.0);
    for _ in 0..4 {
        let mut sums = [0.0; 5];
        for (root, r) in
            working.root_weight.iter().zip(&working.pearson).filter(|cell| *cell.0 > 0.0)
        {
            let w = root * root;
            let precision = f64::powi(level + slope * w, -2);
            let terms = [1.0, w, w * w, r * r, w * r * r];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += precision * term);
        }
        let [n, w, ww, squares, cross] = sums;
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
        Self((growth > 0.0).then(|| working.root_weight.iter().map(factor).collect()))
    }

    pub fn apply(&self, working: &mut Working) {
        let Some(factors) = &self.0 else { return };
        for values in [&mut working.root_weight, &mut working.pearson] {
            values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
        }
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
