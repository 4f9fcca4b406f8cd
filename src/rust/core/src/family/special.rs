//! The special functions of the densities that statrs lacks.

use statrs::function::gamma::ln_gamma;

/// The second and third derivatives of log Gamma.
pub fn polygamma(mut x: f64) -> (f64, f64) {
    let (mut second, mut third) = (0.0, 0.0);
    while x < 12.0 {
        second += x.powi(-2);
        third -= 2.0 * x.powi(-3);
        x += 1.0;
    }
    let (r, s) = (1.0 / x, 1.0 / (x * x));
    (
        second + r + s / 2.0 + r * s * (1.0 / 6.0 - s * (1.0 / 30.0 - s * (1.0 / 42.0 - s / 30.0))),
        third - s - r * s - s * s * (0.5 - s * (1.0 / 6.0 - s * (1.0 / 6.0 - 0.3 * s))),
    )
}

/// log Gamma(size + y) - log Gamma(size) - y log size, without cancellation at a large size.
pub fn log_rising_ratio(size: f64, y: f64) -> f64 {
    if size < 100.0 {
        return ln_gamma(size + y) - ln_gamma(size) - y * size.ln();
    }
    let stirling = |x: f64| (1.0 - 1.0 / (30.0 * x * x)) / (12.0 * x);
    (size + y - 0.5) * (y / size).ln_1p() - y + stirling(size + y) - stirling(size)
}

/// The log of the factor of a Tweedie density at y > 0 that is free of the mean: a sum over the
/// number of gamma jumps (Dunn and Smyth 2005), taken outwards from its largest term.
pub fn log_tweedie_series(y: f64, dispersion: f64, power: f64) -> f64 {
    let shape = (2.0 - power) / (power - 1.0);
    let rate =
        shape * (y / (power - 1.0)).ln() - (1.0 + shape) * dispersion.ln() - (2.0 - power).ln();
    let term = |jumps: f64| jumps * rate - ln_gamma(jumps + 1.0) - ln_gamma(jumps * shape);
    let peak = (y.powf(2.0 - power) / (dispersion * (2.0 - power))).round().max(1.0);
    // A wide peak is as smooth as a normal curve, and every few terms give its sum.
    let stride = (0.5 * (peak / (1.0 + shape)).sqrt()).floor().max(1.0);
    let (largest, mut sum) = (term(peak), 1.0);
    for step in [stride, -stride] {
        let jumps = (1..2000).map(|k| peak + step * f64::from(k)).take_while(|&j| j >= 1.0);
        let logs = jumps.map(|j| term(j) - largest).take_while(|&log| log > -34.0);
        sum += logs.map(f64::exp).sum::<f64>();
    }
    largest + (stride * sum / y).ln()
}
