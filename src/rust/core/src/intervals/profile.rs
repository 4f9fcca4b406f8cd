//! Limits from the profile likelihood: the farthest that a quantity can go before the deviance has
//! risen by the square of a normal quantile.
//!
//! A quantity need not be an axis, so it is not held. A spring pulls it towards an anchor instead.
//! Wherever the deviance and the spring together are least, that is a point of the profile, and
//! the spring's force is the profile's slope. Newton's method then moves the anchor.

use super::deviance::{Likelihood, Scale};
use super::quantity::Measure;
use crate::linalg::moved;
use crate::optimise::{Point, Search};
use crate::parameters::Transform;
use crate::Result;
use faer::Mat;

/// The spring's curvature over that which the profile is expected to have.
const STIFFNESS: f64 = 25.0;
/// This much deviance moves a limit by a thousandth of a standard error.
const TOLERANCE: f64 = 4e-3;
/// Within so many standard errors of the limit, Newton's step needs no check.
const NEAR: f64 = 0.03;
/// Below this root of the rise in deviance, the profile is too flat for Newton's step.
const FLAT: f64 = 0.3;
/// In the profile's widths. On a logarithm that is a factor of at most 20.
const LONGEST_STRIDE: f64 = 3.0;
/// A quantity this near a finite end of its `profile_scale` has reached it.
const AT_END: f64 = 2e-3;
/// A limit that would follow a bound of the search at this rate is set by that, not by the data.
const LEANING: f64 = 0.25;
const MOST_ROUNDS: usize = 30;
/// The first step of a walk over a rugged profile. A valley that is narrower can be stepped over.
const WALKING_STEP: f64 = 0.05;
/// A walk that gains less than this share of a step has met a bound.
const LEAST_ADVANCE: f64 = 0.1;
/// Each step is longer than the last by this factor, since far valleys are wider.
const QUICKENING: f64 = 1.06;
/// So far above the level of the limit, a rugged profile does not come down to it again.
const HIGHEST_RIDGE: f64 = 8.0;

struct Spring<'a> {
    measure: &'a Measure<'a>,
    /// On the `profile_scale`.
    anchor: f64,
    stiffness: f64,
}

impl Spring<'_> {
    fn place(&self, likelihood: &Likelihood<'_>, point: &Point<Scale>) -> f64 {
        self.measure.profile_scale.to_axis(self.measure.value(likelihood, point))
    }

    /// The derivatives of the spring's energy, and of the quantity, along the axes.
    fn slopes(&self, likelihood: &Likelihood<'_>, point: &Point<Scale>) -> (Vec<f64>, Vec<f64>) {
        let slopes = self.measure.slopes(likelihood, point, self.measure.profile_scale);
        let tension = 2.0 * self.stiffness * (self.place(likelihood, point) - self.anchor);
        (slopes.iter().map(|slope| tension * slope).collect(), slopes)
    }

    /// The `point` with the spring's energy added. Its state is the point as it was.
    fn attach(&self, likelihood: &Likelihood<'_>, point: Point<Scale>) -> Point<Point<Scale>> {
        let (pull, slopes) = self.slopes(likelihood, &point);
        let curvature = |k: usize, l: usize| {
            point.curvature[(k, l)] + 2.0 * self.stiffness * slopes[k] * slopes[l]
        };
        let stretch = self.place(likelihood, &point) - self.anchor;
        Point {
            position: point.position.clone(),
            value: point.value + self.stiffness * stretch * stretch,
            gradient: moved(&point.gradient, 1.0, &pull),
            curvature: Mat::from_fn(slopes.len(), slopes.len(), curvature),
            state: point,
        }
    }

    /// The point of the profile at which the spring comes to rest.
    fn rest(&self, likelihood: &mut Likelihood<'_>, from: Point<Scale>) -> Result<Point<Scale>> {
        // The spring is quadratic on the axes as they are.
        let search =
            Search { tolerance: TOLERANCE, shifts: Vec::new(), ..likelihood.search.clone() };
        let mut known = Some(from.clone());
        let visit = |position| {
            let point = match known.take() {
                None => likelihood.visit(position)?,
                first => first,
            };
            Ok(point.map(|point| self.attach(likelihood, point)))
        };
        let found = search.minimise(&from.position, visit, |_, _| false)?;
        Ok(found.map_or(from, |found| found.point.state))
    }

    /// Whether a bound of the search bears much of the spring's `force`, at a `point` of rest.
    fn leans(&self, likelihood: &Likelihood<'_>, point: &Point<Scale>, force: f64) -> bool {
        let (pull, _) = self.slopes(likelihood, point);
        let Likelihood { table, search, estimate, .. } = likelihood;
        let is_leant_on = |k: usize| {
            // Such a parameter has nowhere to go beyond its bounds, so they hide no far limit.
            if matches!(table.estimated[k].parameter.transform, Transform::Logit { .. }) {
                return false;
            }
            let outwards = match point.position[k] {
                at if at <= search.low[k] => 1.0,
                at if at >= search.high[k] => -1.0,
                _ => return false,
            };
            // What the estimate itself puts on a bound is not the spring's doing.
            let was_there = estimate.position[k] == point.position[k];
            let own_load = if was_there { estimate.gradient[k] } else { 0.0 };
            let load = outwards * (point.gradient[k] + pull[k] - own_load);
            // The spring may also be pulling an estimate off its bound.
            outwards * pull[k] >= 0.0 && load > LEANING * force
        };
        force > 0.0 && (0..table.estimated.len()).any(is_leant_on)
    }
}

/// A rugged profile can rise past the limit and come down again. This walks on over such ridges,
/// and gives the farthest point that lies within the limit.
fn farthest_valley(
    likelihood: &mut Likelihood<'_>,
    measure: &Measure<'_>,
    direction: f64,
    quantile: f64,
) -> Result<Point<Scale>> {
    let level = likelihood.estimate.value + quantile * quantile;
    let (mut point, mut farthest) = (likelihood.estimate.clone(), likelihood.estimate.clone());
    let mut spring = Spring { measure, anchor: 0.0, stiffness: STIFFNESS / WALKING_STEP.powi(2) };
    let (mut step, mut has_advanced) = (WALKING_STEP, true);
    while has_advanced && point.value < level + HIGHEST_RIDGE {
        let from = spring.place(likelihood, &point);
        spring.anchor = from + direction * step;
        point = spring.rest(likelihood, point)?;
        has_advanced = direction * (spring.place(likelihood, &point) - from) > LEAST_ADVANCE * step;
        if point.value < level {
            farthest = point.clone();
        }
        step *= QUICKENING;
    }
    Ok(farthest)
}

/// A point of the profile. Its `distance` and the `reach` of its anchor are from where the search
/// for a limit began, and the `rise` in deviance is from the estimate.
struct Probe {
    reach: f64,
    distance: f64,
    rise: f64,
}

/// The upper limit for a `direction` of 1 and the lower for -1; `None` if the data set none.
/// `width` is about one standard error on the `profile_scale`.
fn limit(
    likelihood: &mut Likelihood<'_>,
    measure: &Measure<'_>,
    direction: f64,
    width: f64,
    quantile: f64,
) -> Result<Option<f64>> {
    likelihood.come_back()?;
    let least_deviance = likelihood.estimate.value;
    let mut point = if measure.is_rugged {
        farthest_valley(likelihood, measure, direction, quantile)?
    } else {
        likelihood.estimate.clone()
    };
    let mut spring = Spring { measure, anchor: 0.0, stiffness: STIFFNESS / (width * width) };
    let origin = spring.place(likelihood, &point);
    let at = |distance: f64| measure.profile_scale.to_value(origin + direction * distance);
    let end = measure.ends[usize::from(direction > 0.0)];
    let room = direction * (measure.profile_scale.to_axis(end) - origin);
    if room < AT_END {
        return Ok(None);
    }
    // The limit lies between these two.
    let mut inside = Probe { reach: 0.0, distance: 0.0, rise: point.value - least_deviance };
    let mut outside = Probe { reach: f64::INFINITY, distance: f64::INFINITY, rise: f64::INFINITY };
    let mut reach = quantile * width;
    for _ in 0..MOST_ROUNDS {
        spring.anchor = origin + direction * reach;
        point = spring.rest(likelihood, point)?;
        let distance = direction * (spring.place(likelihood, &point) - origin);
        let stretch = reach - distance;
        let force = 2.0 * spring.stiffness * stretch;
        let root = (point.value - least_deviance).max(0.0).sqrt();
        let is_open = room - distance < AT_END
            || (root > FLAT || stretch > FLAT * width) && spring.leans(likelihood, &point, force);
        if is_open && root < quantile + NEAR {
            return Ok(None);
        }
        // The root of the rise is nearly straight.
        let has_slope = root > FLAT && force > 0.0;
        let step = if has_slope { (quantile - root) * 2.0 * root / force } else { f64::INFINITY };
        if has_slope && (quantile - root).abs() < NEAR {
            return Ok(Some(at((distance + step.clamp(-width, width)).min(room))));
        }
        let probe = Probe { reach, distance, rise: root * root };
        *(if root < quantile { &mut inside } else { &mut outside }) = probe;
        if outside.distance - inside.distance < NEAR * width.min(outside.distance) {
            break;
        }
        let mut next = distance + step.min(LONGEST_STRIDE * width);
        if next <= inside.distance || next >= outside.distance {
            next = 0.5 * (inside.distance + outside.distance);
        }
        reach = next + if has_slope { stretch * (quantile / root).min(2.0) } else { 0.0 };
        // A steep profile leaves a bound only under a far anchor.
        if reach <= inside.reach || reach >= outside.reach {
            let farther = inside.reach + LONGEST_STRIDE * width;
            reach = (0.5 * (inside.reach + outside.reach)).min(farther);
        }
    }
    let share = (quantile * quantile - inside.rise) / (outside.rise - inside.rise);
    let distance = inside.distance + share * (outside.distance - inside.distance);
    Ok(outside.distance.is_finite().then(|| at(distance)))
}

/// `error` is Wald's, and may be NaN.
pub fn limits(
    likelihood: &mut Likelihood<'_>,
    measure: &Measure<'_>,
    error: f64,
    quantile: f64,
) -> Result<[f64; 2]> {
    let [least, most] = measure.ends;
    // A term that is not there can have any range or correlation.
    let is_absent = likelihood.table.is_absent(measure.owner, &likelihood.estimate.position);
    if is_absent && !measure.is_variance {
        return Ok([least, most]);
    }
    let estimate = measure.value(likelihood, &likelihood.estimate);
    let rate = measure.wald_scale.slope(estimate) / measure.profile_scale.slope(estimate);
    // Where `error` is NaN, so is the product, and the least of the two is 1.
    let width = if measure.is_rugged { WALKING_STEP } else { (error * rate).min(1.0) };
    let lower = limit(likelihood, measure, -1.0, width, quantile)?;
    let upper = limit(likelihood, measure, 1.0, width, quantile)?;
    Ok([lower.unwrap_or(least).max(least), upper.unwrap_or(most).min(most)])
}
