//! Confidence intervals for variances, ranges and functions of them, from a model's deviance.
//!
//! Wald's interval on a transformed scale costs a few evaluations for all quantities together. The
//! profile likelihood costs about ten for each limit, and holds where Wald's does not.

mod deviance;
mod profile;
mod quantity;
mod wald;

pub use deviance::{Deviance, Model, Profiled, Scale};
pub use quantity::Quantity;

use crate::parameters::Owner;
use crate::Result;
use deviance::Likelihood;
use quantity::Measure;

/// With a larger error on its transformed scale, a quantity's likelihood is too skewed for Wald.
/// A negative binomial size, which competes with the field, is so from about 0.2.
const LARGEST_WALD_ERROR: f64 = 0.15;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Wald,
    Profile,
    /// Wald's interval where that is good, and otherwise the profile's.
    Auto,
}

pub struct Request {
    pub owner: Owner,
    pub quantity: Quantity,
    pub method: Method,
}

/// An element for each request. A limit that the data do not set is the end of the quantity's
/// domain, and a Wald limit that does not exist is NaN.
#[derive(Default)]
pub struct Intervals {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub profiled: Vec<bool>,
    pub is_variance: Vec<bool>,
    /// The estimate of a profiled scale, which is a factor of every variance; otherwise 1.
    pub scale: f64,
}

/// `quantile` is the standard normal one at the upper limit. `None` if the model is singular at
/// its own estimates.
pub fn intervals(
    deviance: &mut dyn Deviance,
    model: Model,
    requests: &[Request],
    quantile: f64,
) -> Result<Option<Intervals>> {
    let Some(mut likelihood) = Likelihood::new(deviance, model)? else { return Ok(None) };
    let covariance = wald::Covariance::measure(&mut likelihood)?;
    let mut found = Intervals { scale: likelihood.estimate.state.value, ..Intervals::default() };
    for request in requests {
        let measure = Measure::new(request.owner, &request.quantity, &likelihood);
        let error = covariance.error(&likelihood, &measure);
        let is_profiled = match request.method {
            Method::Auto => measure.is_rugged || error.is_nan() || error > LARGEST_WALD_ERROR,
            method => method == Method::Profile,
        };
        let [lower, upper] = if is_profiled {
            profile::limits(&mut likelihood, &measure, error, quantile)?
        } else {
            wald::limits(&likelihood, &measure, quantile * error)
        };
        found.lower.push(lower);
        found.upper.push(upper);
        found.profiled.push(is_profiled);
        found.is_variance.push(measure.is_variance);
    }
    Ok(Some(found))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::optimise::Point;
    use crate::parameters::{Parameter, Table};
    use faer::Mat;

    /// Of `count` normal values of variance 1 + `variance`, whose mean square is given.
    struct Excess {
        count: f64,
        mean_square: f64,
        variance: Parameter,
    }

    impl Excess {
        fn at(&self, variance: f64) -> f64 {
            self.count * ((1.0 + variance).ln() + self.mean_square / (1.0 + variance))
        }
    }

    impl Deviance for Excess {
        fn visit(&mut self, position: Vec<f64>) -> Result<Option<Point<Scale>>> {
            let variance = self.variance.value_at(position[0]);
            let share = self.variance.transform.slope(variance) / (1.0 + variance);
            Ok(Some(Point {
                position,
                value: self.at(variance),
                gradient: vec![self.count * share * (1.0 - self.mean_square / (1.0 + variance))],
                curvature: Mat::from_fn(1, 1, |_, _| self.count * share * share),
                state: Scale { value: 1.0, slopes: vec![0.0] },
            }))
        }
    }

    fn interval(count: f64, mean_square: f64, method: Method) -> (Excess, f64, Intervals) {
        let estimate = (mean_square - 1.0).max(0.0);
        let variance = Parameter::variance("variance", 1e-3, (1e-6, 400.0), estimate);
        let mut table = Table::default();
        table.add(Owner::Term(0), variance.clone(), None);
        let (estimates, search) = (table.start(), table.search(1e-9, 0.0));
        let model = Model { table, estimates, search, profiled: None };
        let quantity = Quantity::Parameter("variance".into());
        let mut excess = Excess { count, mean_square, variance };
        let requests = [Request { owner: Owner::Term(0), quantity, method }];
        let found = intervals(&mut excess, model, &requests, 2.0).unwrap().unwrap();
        (excess, estimate, found)
    }

    #[test]
    fn a_profile_ends_where_the_deviance_has_risen_or_at_zero() {
        for (mean_square, reaches_zero) in [(3.0, false), (1.2, true), (0.8, true)] {
            let (excess, estimate, found) = interval(30.0, mean_square, Method::Auto);
            let rise = |limit: f64| excess.at(limit) - excess.at(estimate);
            assert!(found.profiled[0] && (rise(found.upper[0]) - 4.0).abs() < 0.02);
            assert_eq!(found.lower[0] == 0.0, reaches_zero);
            assert!(reaches_zero || (rise(found.lower[0]) - 4.0).abs() < 0.02);
        }
    }

    #[test]
    fn wald_serves_a_sharp_likelihood_and_has_no_interval_on_a_bound() {
        let (_, estimate, found) = interval(5000.0, 3.0, Method::Auto);
        let error = 3.0 * (2.0_f64 / 5000.0).sqrt() / estimate;
        assert!(!found.profiled[0]);
        assert!((found.upper[0] / (estimate * (2.0 * error).exp()) - 1.0).abs() < 1e-4);
        assert!(interval(30.0, 0.8, Method::Wald).2.upper[0].is_nan());
    }
}
