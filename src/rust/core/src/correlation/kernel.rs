//! Correlation functions of distance, with their derivatives.

use super::matern::Matern;
use super::place::Place;
use crate::sites::{distance, Site};

/// Cutting the tails off at exp(-this) keeps subnormal numbers, which are slow, out of the factors.
const TAIL: f64 = 45.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// In the form of Handcock and Wallis: u = 2 d sqrt(smoothness) / range.
    Matern,
    Exponential,
    Gaussian,
    Spherical,
    Independent,
}

impl Shape {
    /// Whether a field is so rough that its matrix stays regular without a nugget.
    pub fn is_rough(self) -> bool {
        matches!(self, Self::Exponential | Self::Spherical)
    }
}

/// What a derivative is taken in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Derivative {
    LogRange,
    LogSmoothness,
    Nugget,
    /// One of its two parts.
    Anisotropy(usize),
    LogTimeRange,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Parameters {
    /// Under anisotropy, the geometric mean of the longest and the shortest range.
    pub range: f64,
    pub smoothness: f64,
    /// Relative to the variance of the field.
    pub nugget: f64,
    /// log(ratio of the ranges) times the cosine and the sine of twice the longest one's angle.
    /// Unlike a ratio and an angle, these are smooth through isotropy.
    pub anisotropy: [f64; 2],
}

impl Parameters {
    pub const fn isotropic(range: f64, smoothness: f64, nugget: f64) -> Self {
        Self { range, smoothness, nugget, anisotropy: [0.0; 2] }
    }

    /// The shortest range over the longest.
    pub fn range_ratio(&self) -> f64 {
        (-self.anisotropy[0].hypot(self.anisotropy[1])).exp()
    }

    pub fn longest_range(&self) -> f64 {
        self.range / self.range_ratio().sqrt()
    }

    /// Of the longest range, anticlockwise from the x axis.
    pub fn direction(&self) -> f64 {
        0.5 * self.anisotropy[1].atan2(self.anisotropy[0])
    }

    /// The distance along the longest range at which the correlation has fallen to 0.05.
    pub fn practical_range(&self, shape: Shape) -> f64 {
        let kernel = Kernel::new(shape, Self::isotropic(1.0, self.smoothness, 0.0));
        // By bisection. No shape reaches farther than the exponential's three ranges.
        let (mut near, mut far) = (0.0, 4.0);
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = 0.5 * (near + far);
            *(if kernel.at(middle) > 0.05 { &mut near } else { &mut far }) = middle;
        }
        far * self.longest_range()
    }
}

/// A correlation function at given parameters.
pub struct Kernel {
    pub shape: Shape,
    scale: f64,
    /// The correlation in time is exp(-`decay` lag).
    pub decay: f64,
    table: Option<Matern>,
    pub nugget: f64,
    /// The squared distance at a lag (x, y), and its two derivatives, as coefficients of
    /// x^2 + y^2, x^2 - y^2 and 2xy.
    metric: [[f64; 3]; 3],
    isotropic: bool,
}

/// The matrix exponential of -[a b; b -a], with its derivatives in a and b.
fn metric([a, b]: [f64; 2]) -> [[f64; 3]; 3] {
    let length = a.hypot(b);
    let (sinc, bend) = if length < 1e-4 {
        (1.0 + length * length / 6.0, 1.0 / 3.0)
    } else {
        (length.sinh() / length, (length.cosh() - length.sinh() / length) / (length * length))
    };
    [
        [length.cosh(), -sinc * a, -sinc * b],
        [sinc * a, -sinc - bend * a * a, -bend * a * b],
        [sinc * b, -bend * a * b, -sinc - bend * b * b],
    ]
}

impl Kernel {
    pub fn new(shape: Shape, parameters: Parameters) -> Self {
        let table = (shape == Shape::Matern).then(|| Matern::new(parameters.smoothness));
        let stretch = if table.is_some() { 2.0 * parameters.smoothness.sqrt() } else { 1.0 };
        Self {
            shape,
            scale: stretch / parameters.range,
            decay: 0.0,
            table,
            nugget: parameters.nugget,
            metric: metric(parameters.anisotropy),
            isotropic: parameters.anisotropy == [0.0; 2],
        }
    }

    /// For a latent field. A trace of a nugget keeps its precision within what rounding can hold.
    pub(crate) fn latent(shape: Shape, parameters: Parameters) -> Self {
        let nugget = if shape.is_rough() { 1e-10 } else { 1e-8 };
        Self::new(shape, Parameters { nugget, ..parameters })
    }

    #[inline(always)]
    fn form(&self, row: usize, a: &Site, b: &Site) -> f64 {
        let (x, y, form) = (a[0] - b[0], a[1] - b[1], self.metric[row]);
        (form[0] + form[1]) * x * x + (form[0] - form[1]) * y * y + 2.0 * form[2] * x * y
    }

    /// Anisotropy is for sites on a plane.
    #[inline(always)]
    pub fn distance(&self, a: &Site, b: &Site) -> f64 {
        if self.isotropic {
            distance(a, b)
        } else {
            self.form(0, a, b).sqrt()
        }
    }

    #[inline(always)]
    pub fn between<P: Place>(&self, a: &P, b: &P) -> f64 {
        self.with_slopes_after(self.distance(a.site(), b.site()), a.lag(b))[0]
    }

    /// As `with_slopes`, for two places that are a `lag` apart in time.
    #[inline(always)]
    pub fn with_slopes_after(&self, distance: f64, lag: f64) -> [f64; 3] {
        if lag == 0.0 || self.decay == 0.0 {
            return self.with_slopes(distance);
        }
        let u = self.decay * lag;
        let left = if u < TAIL { (-u).exp() } else { 0.0 };
        self.with_slopes(distance).map(|value| left * value)
    }

    /// The derivative in a part of the anisotropy, over that in log range.
    #[inline(always)]
    pub fn turning(&self, part: usize, a: &Site, b: &Site) -> f64 {
        -0.5 * self.form(1 + part, a, b) / self.form(0, a, b).max(f64::MIN_POSITIVE)
    }

    /// The derivative of the correlation of two observations, from their `with_slopes_after`.
    #[inline(always)]
    pub fn slope<P: Place>(&self, parameter: Derivative, slopes: [f64; 3], a: &P, b: &P) -> f64 {
        match parameter {
            Derivative::LogRange => slopes[1],
            Derivative::LogSmoothness => slopes[2],
            Derivative::Nugget => 0.0,
            Derivative::Anisotropy(part) => slopes[1] * self.turning(part, a.site(), b.site()),
            Derivative::LogTimeRange => slopes[0] * self.decay * a.lag(b),
        }
    }

    /// The correlation, and its derivatives in log range and log smoothness.
    #[inline(always)]
    pub fn with_slopes(&self, distance: f64) -> [f64; 3] {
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
pub(crate) mod tests {
    use super::Derivative::*;
    use super::*;

    pub const ALL: [Derivative; 5] =
        [LogRange, LogSmoothness, Nugget, Anisotropy(0), Anisotropy(1)];

    #[test]
    fn slopes_match_differences() {
        let (a, b) = ([0.2, 0.1, 0.0], [1.5, -0.9, 0.0]);
        for shape in [Shape::Matern, Shape::Exponential, Shape::Gaussian, Shape::Spherical] {
            for anisotropy in [[0.0, 0.0], [0.7, -0.4]] {
                let kernel = |k: usize, nudge: f64| {
                    let step = |l: usize| if l == k { nudge } else { 0.0 };
                    let plain =
                        Parameters::isotropic(3.0 * step(0).exp(), 0.8 * step(1).exp(), 0.0);
                    let anisotropy = [anisotropy[0] + step(3), anisotropy[1] + step(4)];
                    Kernel::new(shape, Parameters { anisotropy, ..plain })
                };
                let base = kernel(0, 0.0);
                for (k, parameter) in ALL.into_iter().enumerate() {
                    let slope =
                        base.slope(parameter, base.with_slopes(base.distance(&a, &b)), &a, &b);
                    let rise = kernel(k, 1e-5).between(&a, &b) - kernel(k, -1e-5).between(&a, &b);
                    assert!((slope - rise / 2e-5).abs() < if k == 1 { 1e-6 } else { 1e-7 });
                }
            }
        }
    }
}
