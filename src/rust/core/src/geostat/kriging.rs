//! Universal kriging and leave-one-out residuals, at given correlation parameters.
//!
//! Variances are relative to the variance of the field.

use super::exact::{trend_directions, whitened_moments, Exact};
use super::likelihood::{Likelihood, Profile};
use super::trend::Trend;
use super::vecchia::Vecchia;
use crate::correlation::dense::{correlation_factor, factor_with_nuggets, STRIP};
use crate::correlation::kernel::{Kernel, Parameters, Shape};
use crate::correlation::kriging::{covariances, Neighbourhoods};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{apply, dot, gather, pieces, scatter};
use crate::memory::{self, array, vectors, Bytes};
use crate::sites::{bounding_box, distance, max_min_order, Site, Ties};
use crate::{monitor, Error, Result};
use faer::Mat;
use rayon::prelude::*;

/// A fitted model with its data.
pub struct Model<'a> {
    pub sites: &'a [Site],
    pub x: &'a [f64],
    pub y: &'a [f64],
    pub shape: Shape,
    pub parameters: Parameters,
    /// The size of the fit's Vecchia approximation, if it used one.
    pub neighbours: Option<usize>,
    pub ties: Ties,
}

/// Where to predict.
pub struct Targets<'a> {
    pub sites: &'a [Site],
    pub x: &'a [f64],
    /// Whether the nugget is part of what is predicted. At a data site it then is that site's own.
    pub with_nugget: bool,
}

pub struct Prediction {
    pub mean: f64,
    pub variance: f64,
}

struct Kriging {
    order: Vec<usize>,
    sites: Vec<Site>,
    trend: Trend,
    kernel: Kernel,
}

fn singular() -> Error {
    Error::Singular("The correlation matrix is singular. Refit with `nugget = TRUE`.".into())
}

/// The memory of so many predictions: by blocks, and then in one vector that grows.
fn predictions_peak(count: usize) -> Bytes {
    3.0 * array::<Prediction>(count)
}

impl Kriging {
    fn new(model: &Model<'_>) -> Result<Self> {
        let order = max_min_order(model.sites, model.sites.len(), model.ties)?;
        let columns: Vec<usize> = (0..model.x.len() / model.y.len()).collect();
        Ok(Self {
            sites: memory::collect(order.iter().map(|&i| model.sites[i]))?,
            trend: Trend::new(model.x, model.y, &columns, &order)?,
            kernel: Kernel::new(model.shape, model.parameters),
            order,
        })
    }

    /// Row `i` of the targets' model matrix, on the orthogonal design.
    fn design_row(&self, targets: &Targets<'_>, i: usize) -> Vec<f64> {
        let row: Vec<f64> =
            targets.x.iter().skip(i).step_by(targets.sites.len()).copied().collect();
        apply(self.trend.design.transform.transpose(), &row)
    }

    /// `kriged` is the simple-kriging weights times the data, and `left` the variance they leave.
    fn combine(&self, profile: &Profile, row: &[f64], kriged: &[f64], left: f64) -> Prediction {
        let gap: Vec<f64> = row.iter().zip(kriged).map(|(x, k)| x - k).collect();
        Prediction {
            mean: dot(row, &self.trend.least_squares)
                + kriged[row.len()]
                + dot(&gap, &profile.coefficients),
            variance: left.max(0.0) + dot(&gap, &profile.information.solve(&gap)),
        }
    }

    /// For so many `predictions`.
    fn exact_solution(&self, predictions: usize) -> Result<(Cholesky, Mat<f64>, Profile)> {
        let solution = Exact { sites: &self.sites }.peak(self.trend.data.ncols(), 0);
        memory::require(solution + predictions_peak(predictions))?;
        let factor = correlation_factor(&self.sites, &self.kernel)?.ok_or_else(singular)?;
        let (moments, white) = whitened_moments(&factor, &self.trend.data);
        Ok((factor, white, moments.profile(self.sites.len(), false).ok_or_else(singular)?))
    }

    fn exact(&self, targets: &Targets<'_>) -> Result<Vec<Prediction>> {
        let (factor, white, profile) = self.exact_solution(targets.sites.len())?;
        let blocks = pieces(targets.sites.len(), STRIP).map(|block| {
            monitor::checkpoint()?;
            let mut cross = Mat::zeros(self.sites.len(), block.len());
            let own = |(k, site)| {
                let out = cross.col_as_slice_mut(k);
                covariances(&self.kernel, site, &self.sites, targets.with_nugget, out)
            };
            let own: Vec<f64> = targets.sites[block.clone()].iter().enumerate().map(own).collect();
            factor.whiten(cross.as_mut());
            let kriged = white.transpose() * &cross;
            monitor::advance(block.len());
            let predict = |(k, i)| {
                let left = own[k] - dot(cross.col_as_slice(k), cross.col_as_slice(k));
                self.combine(&profile, &self.design_row(targets, i), kriged.col_as_slice(k), left)
            };
            Ok(block.enumerate().map(predict).collect::<Vec<_>>())
        });
        Ok(blocks.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// Kriges each target from its neighbourhood. With `skip`, target i is observation i, and is
    /// left out.
    fn local(
        &self,
        targets: &Targets<'_>,
        neighbours: usize,
        skip: bool,
    ) -> Result<Vec<Prediction>> {
        let (n, data) = (self.sites.len(), &self.trend.data);
        let moments = {
            let vecchia = Vecchia::new(&self.sites, neighbours, usize::MAX)?;
            memory::require(vecchia.peak(data.ncols(), 0))?;
            vecchia.moments(&self.kernel, data)?
        };
        let profile = moments.and_then(|m| m.profile(n, false)).ok_or_else(singular)?;
        let spare = usize::from(skip);
        let neighbourhoods = Neighbourhoods::new(&self.sites, &self.kernel, neighbours, spare)?;
        memory::require(neighbourhoods.peak() + predictions_peak(targets.sites.len()))?;
        let blocks = pieces(targets.sites.len(), STRIP).map(|block| {
            let mut near = neighbourhoods.storage();
            monitor::advance(block.len());
            let predict = |i: usize| {
                monitor::checkpoint()?;
                let is_own = |j: usize| skip && self.order[j] == i;
                let left = neighbourhoods
                    .krige(&targets.sites[i], targets.with_nugget, is_own, &mut near)
                    .ok_or_else(singular)?;
                let krige = |k: usize| {
                    near.chosen.iter().zip(&near.weights).map(|(&j, w)| w * data[(j, k)]).sum()
                };
                let kriged: Vec<f64> = (0..data.ncols()).map(krige).collect();
                Ok(self.combine(&profile, &self.design_row(targets, i), &kriged, left))
            };
            block.map(predict).collect::<Result<Vec<_>>>()
        });
        Ok(blocks.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }
}

pub fn predict(model: &Model<'_>, targets: &Targets<'_>) -> Result<Vec<Prediction>> {
    let kriging = Kriging::new(model)?;
    monitor::expect(targets.sites.len());
    match model.neighbours {
        Some(neighbours) => kriging.local(targets, neighbours, false),
        None => kriging.exact(targets),
    }
}

/// The prediction of each observation from all the others.
pub fn leave_one_out(model: &Model<'_>) -> Result<Vec<Prediction>> {
    let kriging = Kriging::new(model)?;
    if let Some(neighbours) = model.neighbours {
        monitor::expect(model.sites.len());
        let targets = Targets { sites: model.sites, x: model.x, with_nugget: false };
        let mut predictions = kriging.local(&targets, neighbours, true)?;
        predictions.iter_mut().for_each(|p| p.variance += model.parameters.nugget);
        return Ok(predictions);
    }
    // With P the precision of the residuals, the error is (P y)_i / P_ii, of variance 1 / P_ii.
    let (factor, white, profile) = kriging.exact_solution(model.y.len())?;
    let directions = trend_directions(&factor, &white, &profile.information);
    let residuals = apply(white.as_ref(), &profile.contrast());
    let mut weights = Mat::from_fn(residuals.len(), 1, |i, _| residuals[i]);
    factor.back_solve(weights.as_mut());
    let strips = pieces(model.y.len(), STRIP).with_max_len(1).map(|rows| {
        monitor::checkpoint()?;
        let inverse = factor.inverse_strip(rows.start, rows.len());
        let predict = |(k, i): (usize, usize)| {
            let variance = 1.0 / (inverse[(k, k)] - directions.row(i).squared_norm_l2()).max(0.0);
            let original = kriging.order[i];
            (
                original,
                Prediction { mean: model.y[original] - weights[(i, 0)] * variance, variance },
            )
        };
        Ok(rows.enumerate().map(predict).collect::<Vec<_>>())
    });
    let mut predictions: Vec<_> =
        strips.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    predictions.sort_unstable_by_key(|entry| entry.0);
    Ok(predictions.into_iter().map(|entry| entry.1).collect())
}

/// Residuals from the trend, each less its prediction from those before it in max-min order, and
/// over that prediction's error. Under the model they are independent. The `weights` divide the
/// nugget.
pub fn innovations(
    sites: &[Site],
    kernel: &Kernel,
    neighbours: Option<usize>,
    ties: Ties,
    residuals: &[f64],
    weights: Option<&[f64]>,
) -> Result<Vec<f64>> {
    // A lattice is full of ties, which rounding would break differently in other units.
    let (low, high) = bounding_box(sites.iter());
    let unit = distance(&low, &high) * 1e-7;
    let rounded = |site: &Site| [0, 1, 2].map(|k| ((site[k] - low[k]) / unit).round());
    // Visits to one site go by a scramble of their values, whatever the order of the rows.
    memory::require(vectors(5, sites.len()))?;
    let mut rows: Vec<usize> = (0..sites.len()).collect();
    rows.sort_by_key(|&i| (residuals[i] as f32).to_bits().wrapping_mul(0x9E37_79B1));
    let on_grid: Vec<Site> = rows.iter().map(|&i| rounded(&sites[i])).collect();
    let order = max_min_order(&on_grid, rows.len(), ties)?;
    drop(on_grid);
    memory::require(vectors(6, sites.len()))?;
    let order: Vec<u32> = order.iter().map(|&k| rows[k] as u32).collect();
    let sites: Vec<Site> = order.iter().map(|&i| sites[i as usize]).collect();
    let mut white = gather(residuals, &order);
    let nugget = |i: usize| kernel.nugget / weights.map_or(1.0, |own| own[order[i] as usize]);
    if let Some(neighbours) = neighbours {
        let vecchia = Vecchia::new(&sites, neighbours, usize::MAX)?;
        white = vecchia.whiten(kernel, nugget, &white)?.ok_or_else(singular)?;
    } else {
        memory::require(vectors(sites.len() + 1, sites.len()))?;
        let factor = factor_with_nuggets(&sites, kernel, nugget)?.ok_or_else(singular)?;
        factor.whiten(faer::MatMut::from_column_major_slice_mut(&mut white, sites.len(), 1));
    }
    Ok(scatter(&white, &order, order.len()))
}
