//! Correlation functions of distance, with their derivatives.

use super::matern::Matern;
use super::place::{Place, Visit};
use crate::linalg::elementary::{exp, ln};
use crate::linalg::lanes::{transposed, Number};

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
    fn form<T: Number>(&self, row: usize, a: &[T; 3], b: &[T; 3]) -> T {
        let (x, y, form) = (a[0] - b[0], a[1] - b[1], self.metric[row]);
        T::all(form[0] + form[1]) * x * x
            + T::all(form[0] - form[1]) * y * y
            + T::all(2.0 * form[2]) * x * y
    }

    /// Anisotropy is for sites on a plane.
    #[inline(always)]
    fn distance<T: Number>(&self, a: &[T; 3], b: &[T; 3]) -> T {
        let (x, y, z) = (a[0] - b[0], a[1] - b[1], a[2] - b[2]);
        let squared = if self.isotropic { x * x + y * y + z * z } else { self.form(0, a, b) };
        squared.map(f64::sqrt)
    }

    #[inline(always)]
    pub fn between<P: Place>(&self, a: &P, b: &P) -> f64 {
        self.with_slopes(&a.visit(), &b.visit())[0]
    }

    /// The correlation, and its derivatives in log range and log smoothness.
    #[inline(always)]
    pub fn with_slopes<T: Number>(&self, a: &Visit<T>, b: &Visit<T>) -> [T; 3] {
        let [value, by_range, by_smoothness] = self.in_space(self.distance(&a.site, &b.site));
        if self.decay == 0.0 {
            return [value, by_range, by_smoothness];
        }
        let left = fading(self.in_time_ranges(a.lag(b)));
        [left * value, left * by_range, left * by_smoothness]
    }

    /// No lag is none, even where the time range is zero.
    #[inline(always)]
    fn in_time_ranges<T: Number>(&self, lag: T) -> T {
        T::all(self.decay.min(f64::MAX)) * lag
    }

    /// The derivative of the correlation of two observations, from their `with_slopes`.
    #[inline(always)]
    pub fn slope<T: Number>(
        &self,
        parameter: Derivative,
        slopes: [T; 3],
        a: &Visit<T>,
        b: &Visit<T>,
    ) -> T {
        match parameter {
            Derivative::LogRange => slopes[1],
            Derivative::LogSmoothness => slopes[2],
            Derivative::Nugget => T::all(0.0),
            Derivative::Anisotropy(part) => {
                let squared = self.form(0, &a.site, &b.site).map(|own| own.max(f64::MIN_POSITIVE));
                slopes[1] * (T::all(-0.5) * self.form(1 + part, &a.site, &b.site) / squared)
            }
            Derivative::LogTimeRange => slopes[0] * self.in_time_ranges(a.lag(b)),
        }
    }

    /// As `with_slopes`, at one time.
    #[inline(always)]
    fn in_space<T: Number>(&self, distance: T) -> [T; 3] {
        let (u, zero) = (distance * T::all(self.scale), T::all(0.0));
        if let Some(table) = &self.table {
            let log_u = ln(u);
            let [value, by_log_u, by_smoothness]: [T; 3] = transposed(
                #[inline(always)]
                |lane| table.at_log(log_u.lane(lane)),
            );
            return [value, -by_log_u, by_smoothness + T::all(0.5) * by_log_u];
        }
        match self.shape {
            Shape::Exponential => {
                let value = fading(u);
                [value, u * value, zero]
            }
            Shape::Gaussian => {
                let value = fading(u * u);
                [value, T::all(2.0) * u * u * value, zero]
            }
            Shape::Spherical => {
                let u = u.map(|u| u.min(1.0));
                let value = u.map(|u| 1.0 - 0.5 * u * (3.0 - u * u));
                [value, u.map(|u| 1.5 * u * (1.0 - u * u)), zero]
            }
            _ => [zero; 3],
        }
    }

    #[inline(always)]
    pub fn at(&self, distance: f64) -> f64 {
        self.in_space(distance)[0]
    }
}

/// exp(-`u`), without its tail.
#[inline(always)]
fn fading<T: Number>(u: T) -> T {
    exp(-u).map_with(u, |value, u| if u < TAIL { value } else { 0.0 })
}

#[cfg(test)]
pub(crate) mod tests {
    use super::Derivative::*;
    use super::*;

    pub const ALL: [Derivative; 5] =
        [LogRange, LogSmoothness, Nugget, Anisotropy(0), Anisotropy(1)];

    #[test]
    fn slopes_match_differences() {
        let (a, b) = ([0.2, 0.1, 0.0].visit(), [1.5, -0.9, 0.0].visit());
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
                    let slope = base.slope(parameter, base.with_slopes(&a, &b), &a, &b);
                    let rise = kernel(k, 1e-5).between(&a, &b) - kernel(k, -1e-5).between(&a, &b);
                    assert!((slope - rise / 2e-5).abs() < if k == 1 { 1e-6 } else { 1e-7 });
                }
            }
        }
    }
}
