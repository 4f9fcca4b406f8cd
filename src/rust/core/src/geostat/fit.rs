//! Fits one model, or many that share their sites and draw on the same columns.

use super::exact::Exact;
use super::likelihood::{Likelihood, Moments, Profile};
pub use super::objective::Settings;
use super::objective::{parameter_table, Objective, State, FIELD};
use super::search::{descend, look_again, with_scaled_range, Grid};
use super::trend::Trend;
use super::vecchia::Vecchia;
use crate::correlation::distances::{closest_pair, Distances};
use crate::correlation::kernel::Shape;
use crate::family::DISPERSION;
use crate::linalg::design::Estimates;
use crate::linalg::moved;
use crate::memory::{self, array, side_by_side, squares, Bytes};
use crate::optimise::{Optimum, Point};
use crate::parameters::{self, Owner, ProfiledScale, Table, VARIANCE};
use crate::sites::{max_min_order, Site, Ties, Tree};
use crate::{monitor, Error, Result};
use faer::Mat;

/// Above this many sites the global search runs on a cheap approximation.
const PILOT_FROM: usize = 300;
const PILOT_NEIGHBOURS: usize = 15;
const PILOT_TERMS: usize = 2000;

/// The search ends when a step promises less than this in deviance.
const EXACT_TOLERANCE: f64 = 1e-7;
/// Many sites determine the parameters so well that the last digits of the deviance are idle.
const APPROXIMATE_TOLERANCE: f64 = 1e-3;

pub struct Fit {
    /// At scale 1.
    pub estimates: Estimates,
    pub parameters: parameters::Estimates,
    /// The variance of the field, or without one of the errors.
    pub profiled_scale: f64,
    pub log_likelihood: f64,
    /// The maximised log-likelihood of the same columns with independent errors.
    pub independent_log_likelihood: f64,
    pub iterations: usize,
    pub converged: bool,
}

fn singular() -> Error {
    Error::Singular(
        "The correlation matrix is singular at every range tried: sites are too close together \
         for so smooth a field. Use `nugget = TRUE`."
            .into(),
    )
}

fn independent_profile(trend: &Trend, restricted: bool) -> Result<Profile> {
    let moments = Moments { log_determinant: 0.0, gram: trend.data.transpose() * &trend.data };
    moments.profile(trend.data.nrows(), restricted).ok_or_else(singular)
}

fn report(
    trend: &Trend,
    table: &Table,
    optimum: Optimum<State>,
    settings: &Settings,
) -> Result<Fit> {
    let Point { position, curvature, state, .. } = optimum.point;
    let profile = state.profile;
    let variance = profile.residual_squares / profile.degrees;
    let (owner, name) = match settings.shape {
        Shape::Independent => (Owner::Family, DISPERSION),
        _ => (FIELD, VARIANCE),
    };
    let (degrees, slopes) = (profile.degrees, &state.variance_slopes);
    let scale = ProfiledScale { owner, name, value: variance, degrees, slopes };
    let coefficients = moved(&trend.least_squares, 1.0, &profile.coefficients);
    let volume = if settings.restricted { trend.design.log_volume() } else { 0.0 };
    Ok(Fit {
        estimates: trend.design.estimates(&coefficients, profile.information.inverse().as_ref()),
        parameters: parameters::Estimates::new(table, &position, &curvature, Some(scale)),
        profiled_scale: variance,
        log_likelihood: -0.5 * (profile.deviance + volume),
        independent_log_likelihood: -0.5 * independent_profile(trend, false)?.deviance,
        iterations: optimum.iterations,
        converged: optimum.converged,
    })
}

/// Least squares, as an optimum with nothing to search.
fn fit_independent(trend: &Trend, settings: &Settings) -> Result<Fit> {
    let profile = independent_profile(trend, settings.restricted)?;
    let point = Point {
        position: Vec::new(),
        value: profile.deviance,
        gradient: Vec::new(),
        curvature: Mat::new(),
        state: State { profile, variance_slopes: Vec::new() },
    };
    report(trend, &Table::default(), Optimum { point, iterations: 0, converged: true }, settings)
}

/// The best optimum of the `objective`, from the grid's `valleys`. A `pilot` of it picks among
/// those first.
fn search(
    objective: &Objective<'_>,
    pilot: Option<&dyn Likelihood>,
    valleys: &[Vec<f64>],
    closest: f64,
) -> Result<Optimum<State>> {
    let is_exact = objective.settings.neighbours.is_none();
    let tolerance = if is_exact { EXACT_TOLERANCE } else { APPROXIMATE_TOLERANCE };
    let mut starts = valleys.to_vec();
    if let Some(likelihood) = pilot {
        let optima =
            descend(&Objective { likelihood, ..*objective }, valleys, APPROXIMATE_TOLERANCE)?;
        let within = objective.settings.shape.ruggedness().promising.within;
        let close = optima.iter().filter(|each| each.point.value < optima[0].point.value + within);
        starts = close.map(|optimum| optimum.point.position.clone()).collect();
    }
    // Without a nugget, a range that suits few neighbours can be singular for many.
    for attempt in 1..=13 {
        if let Some(best) = descend(objective, &starts, tolerance)?.into_iter().next() {
            return look_again(objective, best, closest, tolerance);
        }
        let factor = (-0.5 * f64::from(attempt)).exp();
        starts = valleys.iter().map(|at| with_scaled_range(objective.table, at, factor)).collect();
    }
    Err(singular())
}

/// Fits `y` on each set of columns of `x`, each with its own correlation parameters.
pub fn fit_all(
    sites: &[Site],
    x: &[f64],
    y: &[f64],
    candidates: &[Vec<usize>],
    settings: &Settings,
) -> Result<Vec<Fit>> {
    let order = max_min_order(sites, sites.len(), Ties::Rounded)?;
    let trend = |columns: &[usize]| Trend::new(x, y, columns, &order);
    let (count, columns) = (candidates.len(), x.len() / y.len());
    // A fit keeps a few matrices of its columns, and one of its parameters.
    let results: Bytes = candidates.iter().map(|own| squares(4, own.len() + 6)).sum();
    let (peak, kept) = (Trend::peak(y.len(), columns), results / count as f64);
    if settings.shape == Shape::Independent {
        let fit = |k: usize| fit_independent(&trend(&candidates[k])?, settings);
        return side_by_side(count, peak, kept, fit);
    }
    memory::require(array::<Site>(sites.len()) + Tree::size(sites.len()))?;
    let sites: Vec<Site> = order.iter().map(|&i| sites[i]).collect();
    let (distances, closest) = {
        let tree = Tree::new(&sites);
        (Distances::new(&sites, &tree), closest_pair(&sites, &tree))
    };
    let table = &parameter_table(settings, distances, closest);
    let likelihood: &dyn Likelihood = match settings.neighbours {
        Some(neighbours) => &Vecchia::new(&sites, neighbours, usize::MAX)?,
        None => &Exact { sites: &sites },
    };
    // An approximation would move the many optima of the spherical likelihood.
    let pilot_from = if settings.shape == Shape::Spherical { 2 * PILOT_FROM } else { PILOT_FROM };
    let pilot = (sites.len() > pilot_from)
        .then(|| Vecchia::new(&sites, PILOT_NEIGHBOURS, PILOT_TERMS))
        .transpose()?;
    let pilot = pilot.as_ref().map(|pilot| pilot as &dyn Likelihood);
    let largest = trend(&(0..columns).collect::<Vec<_>>())?;
    let grid =
        Grid::new(pilot.unwrap_or(likelihood), &largest.data, settings.shape, table, distances)?;
    monitor::expect(if candidates.len() > 1 { candidates.len() } else { 0 });
    let fit = |k: usize| {
        let trend = trend(&candidates[k])?;
        let objective = Objective { likelihood, data: &trend.data, table, settings };
        let valleys = grid.starts(&trend.within(&largest), settings.restricted);
        let best = search(&objective, pilot, &valleys, closest)?;
        monitor::advance(1);
        report(&trend, table, best, settings)
    };
    let peak = peak + likelihood.peak(columns + 1, table.estimated.len());
    // Large fits are parallel inside, and several at once would multiply their memory.
    if sites.len() > 2 * PILOT_FROM {
        memory::require(peak + results)?;
        (0..count).map(fit).collect()
    } else {
        side_by_side(count, peak, kept, fit)
    }
}
