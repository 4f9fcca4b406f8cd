//! Fits one model, or many that share their sites and draw on the same columns.

use super::exact::Exact;
use super::likelihood::{Likelihood, Moments};
use super::objective::{position, Bounds, Objective, Optimum};
use super::search::{descend, look_again, Grid};
use super::vecchia::Vecchia;
use crate::correlation::kernel::{Parameters, Shape};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::design::{Design, Estimates};
use crate::linalg::{dot, moved};
use crate::sites::{bounding_box, distance, max_min_order, Site, Tree};
use crate::{monitor, Error, Result};
use faer::{Mat, Scale};
use rayon::prelude::*;

pub const SMOOTHNESS_BOUNDS: (f64, f64) = (0.05, 20.0);
/// The lower bound keeps repeated sites and smooth fields from a singular matrix. Others need none.
const NUGGET_BOUNDS: (f64, f64) = (1e-10, 1e4);
/// On each part: a ratio of ranges of 20 along an axis.
const MOST_ANISOTROPY: f64 = 3.0;
/// Above this many sites the global search runs on a cheap approximation.
const PILOT_FROM: usize = 300;
const PILOT_NEIGHBOURS: usize = 15;
const PILOT_TERMS: usize = 2000;

#[derive(Clone, Copy)]
pub struct Settings {
    pub shape: Shape,
    pub nugget: bool,
    /// `None` estimates the Matern smoothness.
    pub smoothness: Option<f64>,
    pub anisotropy: bool,
    pub restricted: bool,
    /// `None` is the exact likelihood.
    pub neighbours: Option<usize>,
}

pub struct Fit {
    pub estimates: Estimates,
    pub parameters: Parameters,
    pub variance: f64,
    pub log_likelihood: f64,
    /// The maximised log-likelihood of the same columns with independent errors.
    pub independent_log_likelihood: f64,
    /// For each parameter of the search: -1 on the lower bound, 1 on the upper, otherwise 0.
    pub bounds: Vec<i32>,
    pub iterations: usize,
    pub converged: bool,
}

/// A model matrix and response, reduced to an orthogonal design and least-squares residuals.
pub(super) struct Trend {
    pub design: Design,
    pub least_squares: Vec<f64>,
    /// The design's columns, then the residuals.
    pub data: Mat<f64>,
}

impl Trend {
    /// Takes the given `columns` of `x`, with the rows in `order`.
    pub fn new(x: &[f64], y: &[f64], columns: &[usize], order: &[usize]) -> Result<Self> {
        let reorder = |values: &[f64]| order.iter().map(|&i| values[i]).collect::<Vec<f64>>();
        let design = Design::new(columns.iter().map(|&j| reorder(&x[j * y.len()..])))?;
        let mut residuals = reorder(y);
        let least_squares = design.project(&residuals);
        let negated: Vec<f64> = least_squares.iter().map(|b| -b).collect();
        design.add_predictor(&negated, 0..y.len(), &mut residuals);
        let data = Mat::from_fn(y.len(), design.rank() + 1, |i, j| {
            design.columns.get(j).unwrap_or(&residuals)[i]
        });
        Ok(Self { design, least_squares, data })
    }

    /// The matrix that turns the data of a larger model into this one's.
    fn within(&self, larger: &Self) -> Mat<f64> {
        let mut combination = larger.data.transpose() * &self.data;
        for (i, column) in (0..larger.data.ncols()).map(|i| (i, larger.data.col_as_slice(i))) {
            let squares = dot(column, column);
            combination.row_mut(i).iter_mut().for_each(|entry| *entry /= squares);
        }
        combination
    }
}

/// A small distance between neighbouring sites, and the extent of them all.
pub(crate) fn distance_scales(sites: &[Site], tree: &Tree) -> (f64, f64) {
    let (low, high) = bounding_box(sites.iter());
    let extent = distance(&low, &high);
    let mut found = Vec::new();
    let mut gaps: Vec<f64> = (sites.iter().step_by(sites.len().div_ceil(2000)))
        .filter_map(|site| {
            tree.nearest(site, 8, usize::MAX, &mut found);
            found.iter().find(|near| near.0 > 0.0).map(|near| near.0.sqrt())
        })
        .collect();
    gaps.sort_unstable_by(f64::total_cmp);
    (gaps.get(gaps.len() / 20).map_or(extent / 200.0, |gap| gap / 2.0), extent)
}

/// The least distance between two sites.
fn closest_pair(sites: &[Site], tree: &Tree) -> f64 {
    let gaps = sites.par_iter().map_init(Vec::new, |found, site| {
        tree.nearest(site, 2, usize::MAX, found);
        found.iter().fold(0.0, |farther, near| near.0.max(farther))
    });
    gaps.reduce(|| f64::INFINITY, f64::min).sqrt()
}

pub(crate) fn bounds(settings: &Settings, (spacing, extent): (f64, f64), closest: f64) -> Bounds {
    let smoothness = match (settings.shape, settings.smoothness) {
        (Shape::Matern, None) => SMOOTHNESS_BOUNDS,
        (_, fixed) => (fixed.unwrap_or(0.5), fixed.unwrap_or(0.5)),
    };
    let rough = matches!(settings.shape, Shape::Exponential | Shape::Spherical);
    let nugget = match settings.nugget {
        true if rough && closest > 1e-7 * extent => (0.0, NUGGET_BOUNDS.1),
        true => NUGGET_BOUNDS,
        false => (0.0, 0.0),
    };
    // Rough fields can tend to a linear variogram, which needs a range far beyond the map.
    let farthest = if settings.shape == Shape::Gaussian { 1e3 } else { 1e5 };
    let stretch = if settings.anisotropy { MOST_ANISOTROPY } else { 0.0 };
    Bounds {
        low: Parameters {
            range: spacing / 100.0,
            smoothness: smoothness.0,
            nugget: nugget.0,
            anisotropy: [-stretch; 2],
        },
        high: Parameters {
            range: farthest * extent,
            smoothness: smoothness.1,
            nugget: nugget.1,
            anisotropy: [stretch; 2],
        },
    }
}

fn singular() -> Error {
    Error::Singular(
        "The correlation matrix is singular at every range tried: sites are too close together \
         for so smooth a field. Use `nugget = TRUE`."
            .into(),
    )
}

fn finish(
    trend: &Trend,
    optimum: Option<Optimum>,
    bounds: Bounds,
    restricted: bool,
) -> Result<Fit> {
    let rows = trend.data.nrows();
    let plain = Moments { log_determinant: 0.0, gram: trend.data.transpose() * &trend.data };
    let independent = |restricted| plain.profile(rows, restricted).ok_or_else(singular);
    let optimum = match optimum {
        Some(optimum) => optimum,
        None => Optimum {
            position: position(bounds.low),
            profile: independent(restricted)?,
            iterations: 0,
            converged: true,
        },
    };
    let profile = optimum.profile;
    let variance = profile.residual_squares / profile.degrees;
    let covariance = Scale(variance) * Cholesky::inverse(&profile.information);
    let coefficients = moved(&trend.least_squares, 1.0, &profile.coefficients);
    Ok(Fit {
        estimates: trend.design.estimates(&coefficients, covariance.as_ref()),
        parameters: bounds.parameters(&optimum.position),
        variance,
        log_likelihood: -0.5
            * (profile.deviance + if restricted { trend.design.log_volume() } else { 0.0 }),
        independent_log_likelihood: -0.5 * independent(false)?.deviance,
        bounds: bounds.search(0.0).sides(&optimum.position),
        iterations: optimum.iterations,
        converged: optimum.converged,
    })
}

/// Fits `y` on each set of columns of `x`, each with its own correlation parameters.
pub fn fit_all(
    sites: &[Site],
    x: &[f64],
    y: &[f64],
    candidates: &[Vec<usize>],
    settings: &Settings,
) -> Result<Vec<Fit>> {
    let Settings { shape, restricted, .. } = *settings;
    let order = max_min_order(sites, sites.len())?;
    if shape == Shape::Independent {
        let none = Parameters::isotropic(1.0, 1.0, 0.0);
        let fit = |columns: &Vec<usize>| {
            finish(
                &Trend::new(x, y, columns, &order)?,
                None,
                Bounds { low: none, high: none },
                restricted,
            )
        };
        return candidates.par_iter().map(fit).collect();
    }
    let sites: Vec<Site> = order.iter().map(|&i| sites[i]).collect();
    let (scales, closest) = {
        let tree = Tree::new(&sites);
        (distance_scales(&sites, &tree), closest_pair(&sites, &tree))
    };
    let bounds = bounds(settings, scales, closest);
    let likelihood: Box<dyn Likelihood> = match settings.neighbours {
        Some(neighbours) => Box::new(Vecchia::new(&sites, neighbours, usize::MAX)?),
        None => Box::new(Exact { sites: &sites }),
    };
    // An approximation would move the many optima of the spherical likelihood.
    let pilot_from = if shape == Shape::Spherical { 2 * PILOT_FROM } else { PILOT_FROM };
    let pilot = (sites.len() > pilot_from)
        .then(|| Vecchia::new(&sites, PILOT_NEIGHBOURS, PILOT_TERMS))
        .transpose()?;
    let pilot = pilot.as_ref().map(|pilot| pilot as &dyn Likelihood);
    let largest = Trend::new(x, y, &(0..x.len() / y.len()).collect::<Vec<_>>(), &order)?;
    let grid = Grid::new(pilot.unwrap_or(&*likelihood), &largest.data, shape, bounds, scales)?;
    // Many sites determine the parameters so well that the last digits of the deviance are idle.
    let tolerance = if settings.neighbours.is_some() { 1e-3 } else { 1e-7 };
    monitor::expect(if candidates.len() > 1 { candidates.len() } else { 0 });
    let fit = |columns: &Vec<usize>| {
        let trend = Trend::new(x, y, columns, &order)?;
        let objective =
            |likelihood| Objective { likelihood, data: &trend.data, shape, restricted, bounds };
        let valleys = grid.starts(&trend.within(&largest), restricted);
        let mut starts = valleys.clone();
        if let Some(pilot) = pilot {
            let optima = descend(&objective(pilot), &starts, 1e-3)?;
            let close =
                optima.iter().filter(|o| o.profile.deviance < optima[0].profile.deviance + 6.0);
            starts = close.map(|optimum| optimum.position).collect();
        }
        let mut optima = descend(&objective(&*likelihood), &starts, tolerance)?;
        // Without a nugget, a range that suits few neighbours can be singular for many.
        for shrink in (1..=12).map(|k| 0.5 * f64::from(k)) {
            if optima.is_empty() {
                let shorter: Vec<_> =
                    valleys.iter().map(|t| [t[0] - shrink, t[1], t[2], t[3], t[4]]).collect();
                optima = descend(&objective(&*likelihood), &shorter, tolerance)?;
            }
        }
        let best = optima.into_iter().next().ok_or_else(singular)?;
        let best = look_again(&objective(&*likelihood), best, closest, tolerance)?;
        monitor::advance(1);
        finish(&trend, Some(best), bounds, restricted)
    };
    // Large exact fits are parallel inside, and several at once would multiply their memory.
    if sites.len() > 2 * PILOT_FROM {
        candidates.iter().map(fit).collect()
    } else {
        candidates.par_iter().with_max_len(1).map(fit).collect()
    }
}
