//! Cubic B-splines on equidistant knots.

/// The four cubic B-splines that are not zero, at a share `t` of their interval.
#[inline]
pub fn cubic(t: f64) -> [f64; 4] {
    let s = 1.0 - t;
    [s * s * s, 4.0 - 3.0 * t * t * (1.0 + s), 4.0 - 3.0 * s * s * (1.0 + t), t * t * t]
        .map(|v| v / 6.0)
}
