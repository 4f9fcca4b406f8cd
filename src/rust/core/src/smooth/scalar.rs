//! Searches along one bounded parameter.

use crate::Result;
use std::ops::RangeInclusive;

/// Follows `pull` (positive: go up) to where it vanishes, or to a bound. The last call is at
/// the point returned. The flag is false if the search ran out of steps.
pub fn settle(
    start: f64,
    bounds: RangeInclusive<f64>,
    mut pull: impl FnMut(f64) -> Result<f64>,
) -> Result<(f64, bool)> {
    let (mut below, mut above) = (f64::NEG_INFINITY, f64::INFINITY);
    let (mut at, mut previous) = (start, None::<(f64, f64)>);
    for _ in 0..100 {
        let value = pull(at)?;
        *(if value > 0.0 { &mut below } else { &mut above }) = at;
        let secant = previous.map_or(1.5 * value, |(x, v)| value * (at - x) / (v - value));
        let step =
            if secant * value > 0.0 { secant.clamp(-3.0, 3.0) } else { 2.0_f64.copysign(value) };
        let mut next = (at + step).clamp(*bounds.start(), *bounds.end());
        if value == 0.0 || (next - at).abs() < 1e-6 || above - below < 1e-6 {
            return Ok((at, true));
        }
        if next <= below || next >= above {
            next = (below + above) / 2.0;
        }
        (previous, at) = (Some((at, value)), next);
    }
    pull(at).map(|_| (at, false))
}

/// A local minimum of `value`, found downhill from `start` by parabolic steps, and its value.
pub fn minimise(
    start: f64,
    bounds: RangeInclusive<f64>,
    mut value: impl FnMut(f64) -> Result<f64>,
) -> Result<(f64, f64)> {
    let mut visit = |x: f64| {
        let x = x.clamp(*bounds.start(), *bounds.end());
        value(x).map(|v| (x, v))
    };
    let (mut best, mut high, mut low) = (visit(start)?, visit(start + 0.7)?, visit(start - 0.7)?);
    while low.1 < best.1 || high.1 < best.1 {
        if low.1 < high.1 {
            (high, best, low) = (best, low, visit(low.0 - (2.0 * (best.0 - low.0)).min(3.0))?);
        } else {
            (low, best, high) = (best, high, visit(high.0 + (2.0 * (high.0 - best.0)).min(3.0))?);
        }
        if best.0 == low.0 || best.0 == high.0 {
            return Ok(best);
        }
    }
    for iteration in 0..60 {
        let (left, right) = (best.0 - low.0, high.0 - best.0);
        let (rise_left, rise_right) = (low.1 - best.1, high.1 - best.1);
        let vertex = 0.5 * (right * right * rise_left - left * left * rise_right)
            / (right * rise_left + left * rise_right);
        if !vertex.is_finite() || left + right < 1e-3 || (vertex.abs() < 2e-5 && left + right < 0.1)
        {
            break;
        }
        // Parabolas alone leave the far end of the bracket where it is.
        let shrink = if right > left { right } else { -left } * 0.1;
        let next = visit(
            best.0 + if iteration % 2 == 1 || vertex.abs() < 2e-5 { shrink } else { vertex },
        )?;
        match (next.1 < best.1, next.0 > best.0) {
            (true, true) => (low, best) = (best, next),
            (true, false) => (high, best) = (best, next),
            (false, true) => high = next,
            (false, false) => low = next,
        }
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_searches_find_an_interior_point_and_a_bound() {
        let expected = 5.0_f64.ln();
        assert!(
            (settle(-8.0, -10.0..=10.0, |x| Ok(5.0 - x.exp())).unwrap().0 - expected).abs() < 1e-5
        );
        assert!(
            (minimise(-8.0, -10.0..=10.0, |x| Ok(x.exp() - 5.0 * x)).unwrap().0 - expected).abs()
                < 1e-3
        );
        assert_eq!(settle(0.0, -10.0..=10.0, |_| Ok(0.01)).unwrap(), (10.0, true));
        assert_eq!(minimise(0.0, -10.0..=10.0, |x| Ok(x.exp())).unwrap().0, -10.0);
    }
}
