//! The Matern correlation u^v K_v(u) / (2^(v - 1) Gamma(v)) for one smoothness v, as a table.
//!
//! The function is a scale mixture of Gaussians,
//!
//! ```text
//! rho(u) = integral of exp(v t - e^t) exp(-u^2 e^-t / 4) dt / Gamma(v),
//! ```
//!
//! on which the trapezoid rule converges geometrically. With x = log u the second factor depends
//! on 2x - t alone, so one convolution gives all nodes, and their derivatives in x and v too.
//! Between nodes the table is a Hermite polynomial in x. The absolute error is below 1e-9.

use crate::linalg::{dot_inline, vectorised};
use statrs::function::gamma::{digamma, ln_gamma};
use std::sync::OnceLock;

const NODES_PER_UNIT: f64 = 24.0;
/// Below u = e^-20 the function follows its power law at the origin.
const FIRST_LOG: f64 = -20.0;
/// What lies below this is the logarithm of zero, which a vector instruction holds finite.
const LOG_OF_ZERO: f64 = -700.0;
/// Above u = e^4.5 it is below 1e-18 for every smoothness up to 20.
const INTERVALS: usize = 588;
/// The integration points t = (LAST_POINT - k) * STEP run downwards, from t = 4.75.
const STEP: f64 = 2.0 / NODES_PER_UNIT;
const LAST_POINT: f64 = 57.0;
const POINTS: usize = 584;

pub struct Matern {
    /// Powers 0 to 5 of the function in each interval.
    values: Vec<[f64; 6]>,
    /// Powers 0 to 3 of its derivative in log smoothness, at fixed u.
    by_smoothness: Vec<[f64; 4]>,
    smoothness: f64,
}

/// The Gaussian factor and its first two derivatives in x, indexed by node plus point.
fn gaussian_factors() -> &'static [Vec<f64>; 3] {
    static FACTORS: OnceLock<[Vec<f64>; 3]> = OnceLock::new();
    FACTORS.get_or_init(|| {
        let exponent = |k: usize| 0.25 * (2.0 * FIRST_LOG + (k as f64 - LAST_POINT) * STEP).exp();
        let exponents = (0..).map(exponent).take_while(|&a| a < 120.0);
        [|_| 1.0, |a: f64| -2.0 * a, |a: f64| 4.0 * a * (a - 1.0)].map(|factor: fn(f64) -> f64| {
            exponents.clone().map(|a| factor(a) * (-a).exp()).collect()
        })
    })
}

impl Matern {
    pub fn new(smoothness: f64) -> Self {
        let (normaliser, centre) = (ln_gamma(smoothness), digamma(smoothness));
        let points = (0..POINTS).map(|k| (LAST_POINT - k as f64) * STEP);
        let density = |t: f64| STEP * (smoothness * t - t.exp() - normaliser).exp();
        let mixture: Vec<f64> =
            points.clone().map(density).map(|d| if d < 1e-100 { 0.0 } else { d }).collect();
        let tilted: Vec<f64> =
            points.zip(&mixture).map(|(t, d)| d * smoothness * (t - centre)).collect();
        let factors = gaussian_factors();
        let mut nodes = vec![[0.0; 5]; INTERVALS + 1];
        vectorised(
            #[inline(always)]
            || {
                let terms =
                    [(&mixture, 0), (&mixture, 1), (&mixture, 2), (&tilted, 0), (&tilted, 1)];
                for (node, sums) in nodes.iter_mut().enumerate() {
                    for (sum, (weights, order)) in sums.iter_mut().zip(terms) {
                        let factor = factors[order].get(node..).unwrap_or_default();
                        let integral = dot_inline(&factor[..factor.len().min(POINTS)], weights);
                        *sum = integral / NODES_PER_UNIT.powi(order as i32);
                    }
                }
            },
        );
        let quintic = |ends: &[[f64; 5]]| {
            let (a, b) = (ends[0], ends[1]);
            let (value, slope, bend) =
                (b[0] - a[0] - a[1] - a[2] / 2.0, b[1] - a[1] - a[2], b[2] - a[2]);
            [
                a[0],
                a[1],
                a[2] / 2.0,
                10.0 * value - 4.0 * slope + bend / 2.0,
                -15.0 * value + 7.0 * slope - bend,
                6.0 * value - 3.0 * slope + bend / 2.0,
            ]
        };
        let cubic = |ends: &[[f64; 5]]| {
            let (a, b) = (ends[0], ends[1]);
            let (value, slope) = (b[3] - a[3] - a[4], b[4] - a[4]);
            [a[3], a[4], 3.0 * value - slope, slope - 2.0 * value]
        };
        Self {
            values: nodes.windows(2).map(quintic).collect(),
            by_smoothness: nodes.windows(2).map(cubic).collect(),
            smoothness,
        }
    }

    /// The function, its derivative in log u, and its derivative in log smoothness at fixed u.
    #[inline(always)]
    pub fn at_log(&self, log_u: f64) -> [f64; 3] {
        let position = (log_u - FIRST_LOG) * NODES_PER_UNIT;
        if position < 0.0 {
            return self.near_origin(position / NODES_PER_UNIT);
        }
        let interval = position as u32;
        let (Some(c), Some(d)) =
            (self.values.get(interval as usize), self.by_smoothness.get(interval as usize))
        else {
            return [0.0; 3];
        };
        let s = position - f64::from(interval);
        [
            c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * c[5])))),
            (c[1] + s * (2.0 * c[2] + s * (3.0 * c[3] + s * (4.0 * c[4] + s * 5.0 * c[5]))))
                * NODES_PER_UNIT,
            d[0] + s * (d[1] + s * (d[2] + s * d[3])),
        ]
    }

    #[cold]
    fn near_origin(&self, below: f64) -> [f64; 3] {
        if below + FIRST_LOG < LOG_OF_ZERO {
            return [1.0, 0.0, 0.0];
        }
        let power = 2.0 * self.smoothness.min(1.0);
        let decay = (power * below).exp();
        let gap = (1.0 - self.values[0][0]) * decay;
        [1.0 - gap, -power * gap, self.by_smoothness[0][0] * decay - power * below * gap]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_integer_smoothness_has_closed_forms() {
        let tables = [0.5, 1.5, 2.5].map(Matern::new);
        for u in (-2500..500).map(|k| (f64::from(k) / 101.0).exp()) {
            for (table, polynomial) in tables.iter().zip([1.0, 1.0 + u, 1.0 + u + u * u / 3.0]) {
                assert!((table.at_log(u.ln())[0] - polynomial * (-u).exp()).abs() < 1e-10, "{u}");
            }
        }
    }
}
