//! Fits one model, or many that share their sites and draw on the same columns.

use super::exact::Exact;
use super::likelihood::{Likelihood, Moments, Profile};
use super::objective::{parameter_table, Objective, State, APPROXIMATE_TOLERANCE, FIELD};
pub use super::objective::{Fitted, Settings};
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

/// The sites in max-min order, and the parameters that their distances allow.
pub(super) struct Layout {
    sites: Vec<Site>,
    distances: Distances,
    closest: f64,
    pub table: Table,
}

impl Layout {
    pub fn new(sites: &[Site], order: &[usize], settings: &Settings) -> Result<Self> {
        memory::require(array::<Site>(sites.len()) + Tree::size(sites.len()))?;
        let sites: Vec<Site> = order.iter().map(|&i| sites[i]).collect();
        let tree = Tree::new(&sites);
        let (distances, closest) = (Distances::new(&sites, &tree), closest_pair(&sites, &tree));
        Ok(Self { table: parameter_table(settings, distances, closest), sites, distances, closest })
    }

    pub fn likelihood(&self, settings: &Settings) -> Result<Box<dyn Likelihood + '_>> {
        Ok(match settings.neighbours {
            Some(neighbours) => Box::new(Vecchia::new(&self.sites, neighbours, usize::MAX)?),
            None => Box::new(Exact { sites: &self.sites }),
        })
    }
}

pub(super) fn singular() -> Error {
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
    let tolerance = objective.settings.tolerance();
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

/// Fits `y` on each set of columns of `x`, each with its own correlation parameters. An `earlier`
/// fit takes the place of the grid, unless few sites or the shape make for many valleys.
pub fn fit_all(
    sites: &[Site],
    x: &[f64],
    y: &[f64],
    candidates: &[Vec<usize>],
    settings: &Settings,
    earlier: Option<&Fitted>,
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
    let layout = Layout::new(sites, &order, settings)?;
    let &Layout { ref sites, distances, closest, ref table } = &layout;
    let likelihood = &*layout.likelihood(settings)?;
    let has_few_valleys = matches!(settings.shape, Shape::Exponential | Shape::Matern);
    let earlier = earlier.filter(|_| has_few_valleys && sites.len() > PILOT_FROM);
    // An approximation would move the many optima of the spherical likelihood.
    let pilot_from = if settings.shape == Shape::Spherical { 2 * PILOT_FROM } else { PILOT_FROM };
    let pilot = (earlier.is_none() && sites.len() > pilot_from)
        .then(|| Vecchia::new(sites, PILOT_NEIGHBOURS, PILOT_TERMS))
        .transpose()?;
    let pilot = pilot.as_ref().map(|pilot| pilot as &dyn Likelihood);
    let largest = trend(&(0..columns).collect::<Vec<_>>())?;
    let new_grid =
        || Grid::new(pilot.unwrap_or(likelihood), &largest.data, settings.shape, table, distances);
    let grid = earlier.is_none().then(new_grid).transpose()?;
    monitor::expect(if candidates.len() > 1 { candidates.len() } else { 0 });
    let fit = |k: usize| {
        let trend = trend(&candidates[k])?;
        let objective = Objective { likelihood, data: &trend.data, table, settings };
        let valleys = match &grid {
            Some(grid) => grid.starts(&trend.within(&largest), settings.restricted),
            // There is a grid unless there is an earlier fit, which is then the one start.
            None => Vec::from_iter(earlier.map(|fitted| fitted.position(table))),
        };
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
