//! The exponential and the logarithm, without branches or calls, so that they vectorise.
//!
//! The system's own take one number at a time. These agree with them to a few roundings.

use super::lanes::Number;
use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

/// log(2) in two parts, of which the first times a whole exponent is exact.
const LOG_TWO: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
/// Adding this rounds a number to a whole one, which then stands in the lowest bits of the sum.
const ROUNDER: f64 = 1.5 * (1_u64 << FRACTION_BITS) as f64;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// Beyond this an exponential is no normal number.
const LARGEST_EXPONENT: f64 = 708.0;

/// 1 / k!. The series then reaches rounding within log(2) / 2 of zero.
const EXP_SERIES: [f64; 14] = {
    let (mut series, mut k) = ([1.0; 14], 2);
    while k < series.len() {
        series[k] = series[k - 1] / k as f64;
        k += 1;
    }
    series
};

/// 2 / (2k + 1): log((1 + s) / (1 - s)) / s in powers of s^2.
const LOG_SERIES: [f64; 10] = {
    let (mut series, mut k) = ([0.0; 10], 0);
    while k < series.len() {
        series[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    series
};

/// Horner's rule on the even and the odd powers apart, so that neither waits for the other. There
/// must be an even number of `coefficients`.
#[inline(always)]
fn polynomial<T: Number, const N: usize>(coefficients: [f64; N], x: T) -> T {
    let (mut even, mut odd) = (T::all(coefficients[N - 2]), T::all(coefficients[N - 1]));
    for k in (0..N / 2 - 1).rev() {
        even = even * (x * x) + T::all(coefficients[2 * k]);
        odd = odd * (x * x) + T::all(coefficients[2 * k + 1]);
    }
    even + odd * x
}

/// It stops at about 1e-308 and 1e308, and passes NaN on.
#[inline(always)]
pub fn exp<T: Number>(x: T) -> T {
    let x = x.map(|x| x.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT));
    let rounded = x * T::all(LOG2_E) + T::all(ROUNDER);
    let exponent = rounded - T::all(ROUNDER);
    let rest = x - exponent * T::all(LOG_TWO[0]) - exponent * T::all(LOG_TWO[1]);
    let power_of_two = |rounded: f64| {
        f64::from_bits((rounded.to_bits() << FRACTION_BITS).wrapping_add(1.0_f64.to_bits()))
    };
    polynomial(EXP_SERIES, rest) * rounded.map(power_of_two)
}

/// Of a positive and finite number. Zero and subnormal numbers give about -709.
#[inline(always)]
pub fn ln<T: Number>(x: T) -> T {
    // With this added, the exponent's bits count from sqrt(1/2) and not from 1.
    let raised = |x: f64| x.to_bits().wrapping_add(1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let biased = x.map(|x| f64::from_bits(ROUNDER.to_bits() | (raised(x) >> FRACTION_BITS)));
    let exponent = biased - T::all(ROUNDER + f64::from(f64::MAX_EXP - 1));
    let fraction = |x: f64| raised(x) & ((1 << FRACTION_BITS) - 1);
    let near_one = x.map(|x| f64::from_bits(fraction(x) + FRAC_1_SQRT_2.to_bits()));
    let s = (near_one - T::all(1.0)) / (near_one + T::all(1.0));
    exponent * T::all(LOG_TWO[0])
        + (exponent * T::all(LOG_TWO[1]) + s * polynomial(LOG_SERIES, s * s))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::lanes::Lanes;

    #[test]
    fn both_agree_with_the_systems_to_a_few_roundings() {
        let is_close = |a: f64, b: f64| (a - b).abs() <= 3.0 * f64::EPSILON * b.abs();
        for x in (-70_000..70_000).flat_map(|k| [f64::from(k) / 99.9, f64::from(k) / 7e4]) {
            assert!(is_close(exp(x), x.exp()), "exp {x}");
            assert!(is_close(ln(x.exp()), x.exp().ln()), "ln {x}");
            assert_eq!(exp(Lanes([0.0, x, 1.0, 2.0])).lane(1), exp(x));
        }
        assert_eq!((exp(0.0), ln(1.0)), (1.0, 0.0));
        assert!(exp(f64::NAN).is_nan() && exp(f64::INFINITY) > 1e307 && exp(-1e9) < 1e-307);
        assert!((-710.0..-708.0).contains(&ln(0.0)));
    }
}
