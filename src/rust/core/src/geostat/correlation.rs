//! Correlation functions of distance, with their derivatives.

use super::matern::Matern;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// In the form of Handcock and Wallis: u = 2 d sqrt(smoothness) / range.
    Matern,
    Exponential,
    Gaussian,
    Spherical,
    Independent,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Parameters {
    pub range: f64,
    pub smoothness: f64,
    /// Relative to the variance of the field.
    pub nugget: f64,
}

/// A correlation function at given parameters.
pub struct Kernel {
    shape: Shape,
    scale: f64,
    table: Option<Matern>,
}

impl Kernel {
    pub fn new(shape: Shape, parameters: Parameters) -> Self {
        let table = (shape == Shape::Matern).then(|| Matern::new(parameters.smoothness));
        let stretch = if table.is_some() { 2.0 * parameters.smoothness.sqrt() } else { 1.0 };
        Self { shape, scale: stretch / parameters.range, table }
    }

    /// The correlation, and its derivatives in log range and log smoothness.
    #[inline(always)]
    pub fn with_slopes(&self, distance: f64) -> [f64; 3] {
        // Cutting the tails off here keeps subnormal numbers, which are slow, out of the factors.
        const TAIL: f64 = 45.0;
        let u = distance * self.scale;
        if let Some(table) = &self.table {
            let [value, by_log_u, by_smoothness] = table.at(u);
            return [value, -by_log_u, by_smoothness + 0.5 * by_log_u];
        }
        match self.shape {
            Shape::Exponential if u < TAIL => {
                let value = (-u).exp();
                [value, u * value, 0.0]
            }
            Shape::Gaussian if u * u < TAIL => {
                let value = (-u * u).exp();
                [value, 2.0 * u * u * value, 0.0]
            }
            Shape::Spherical if u < 1.0 => {
                [1.0 - 0.5 * u * (3.0 - u * u), 1.5 * u * (1.0 - u * u), 0.0]
            }
            _ => [0.0; 3],
        }
    }

    #[inline(always)]
    pub fn at(&self, distance: f64) -> f64 {
        self.with_slopes(distance)[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_match_differences() {
        let base = Parameters { range: 3.0, smoothness: 0.8, nugget: 0.0 };
        let nudge = 1e-5_f64;
        for shape in [Shape::Matern, Shape::Exponential, Shape::Gaussian, Shape::Spherical] {
            let value = |a: f64, b: f64| {
                Kernel::new(
                    shape,
                    Parameters { range: 3.0 * a.exp(), smoothness: 0.8 * b.exp(), ..base },
                )
                .at(1.7)
            };
            let [_, by_range, by_smoothness] = Kernel::new(shape, base).with_slopes(1.7);
            assert!(
                (by_range - (value(nudge, 0.0) - value(-nudge, 0.0)) / (2.0 * nudge)).abs() < 1e-7
            );
            assert!(
                (by_smoothness - (value(0.0, nudge) - value(0.0, -nudge)) / (2.0 * nudge)).abs()
                    < 1e-6
            );
        }
    }
}
