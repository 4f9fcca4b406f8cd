//! A latent Gaussian field: a coefficient for its value at each distinct site, and kriging between.

use super::component::{Columns, Component, Context, Covariates, Found, Grid, JointDraws, Sums};
use super::draws::{fields, numbered, site_key, EXACT_PLACES, NEIGHBOURS};
use super::exact::{self, ExactPrior};
use super::kriged::Kriging;
use super::levels::Indicators;
use super::prior::Prior;
use super::scaled::Scaled;
use super::variance::{effect_variance, MODERATE};
use super::vecchia::{self, VecchiaPrior};
use crate::correlation::distances::Distances;
use crate::correlation::kernel::{Kernel, Parameters, Shape};
use crate::correlation::neighbours::{Conditioning, Nearest, Neighbours};
use crate::correlation::parameters::{declare, grid, range_grid, RANGE};
use crate::correlation::place::Place;
use crate::memory::Bytes;
use crate::parameters::{Parameter, Values, VARIANCE};
use crate::sites::{Site, Ties, Tree};
use crate::valleys::{Node, Promising};
use crate::Result;
use faer::Mat;
use std::sync::OnceLock;

/// So many sites determine the range well, and leave one broad valley.
const MANY_SITES: usize = 1500;
/// Up to so many sites, a whole grid of ranges and variances is affordable.
const FEW_SITES: usize = 300;

#[derive(Clone, Copy)]
pub struct Settings {
    pub shape: Shape,
    pub anisotropic: bool,
    /// The size of Vecchia's approximation. `None` is the exact prior.
    pub neighbours: Option<usize>,
    pub ties: Ties,
    /// Whether to solve by iteration. It suits a model whose only other sparse term is a nugget.
    pub iterative: bool,
}

pub struct Field {
    pub(super) sites: Vec<Site>,
    pub(super) settings: Settings,
    /// Only a search needs them.
    distances: OnceLock<Distances>,
}

/// Vecchia's prior of a field at some `places`, or without a `conditioning` the exact one.
pub(super) fn field_prior<P: Place>(
    places: &[P],
    shape: Shape,
    conditioning: Option<Conditioning>,
    iterative: bool,
) -> Box<dyn Prior + '_> {
    match conditioning {
        Some(sets) => Box::new(Scaled::new(VecchiaPrior::new(places, shape, sets, iterative))),
        None => Box::new(Scaled::new(ExactPrior::new(places, shape))),
    }
}

/// Its memory, with so many `free` parameters beside its variance.
pub(super) fn field_prior_peak(places: usize, neighbours: Option<usize>, free: usize) -> Bytes {
    match neighbours {
        Some(neighbours) => vecchia::peak(places, neighbours.min(places) + 1, free),
        None => exact::peak(places, free),
    }
}

impl Field {
    pub fn new(sites: Vec<Site>, settings: Settings) -> Self {
        Self { sites, settings, distances: OnceLock::new() }
    }

    fn distances(&self) -> Distances {
        *self.distances.get_or_init(|| Distances::new(&self.sites, &Tree::new(&self.sites)))
    }

    pub(super) fn free_in_correlation(&self) -> usize {
        let Settings { shape, anisotropic, .. } = self.settings;
        1 + usize::from(shape == Shape::Matern) + 2 * usize::from(anisotropic)
    }

    /// `None` for an exact field.
    fn nearest(&self) -> Result<Option<Box<dyn Neighbours<Site>>>> {
        let Some(count) = self.settings.neighbours else { return Ok(None) };
        Ok(Some(Box::new(Nearest::new(&self.sites, count)?)))
    }

    fn kriging<'a>(&'a self, targets: &'a [Site], values: &Values) -> Kriging<'a, Site> {
        let kernel = Kernel::of_term(self.settings.shape, values);
        Kriging { known: &self.sites, targets: targets.into(), kernel, variance: values[VARIANCE] }
    }

    fn variance(&self, context: &Context) -> Parameter {
        let start = if context.by_square.is_some() { MODERATE } else { 1.0 };
        effect_variance(VARIANCE, self.size(), context, start)
    }

    /// The grid that `geostat` searches, with the variance in place of the nugget.
    fn whole_grid(&self, context: &Context) -> Vec<(Node, Values)> {
        let (shape, noise) = (self.settings.shape, self.variance(context).start);
        let node = |(node, mut values, nugget): (Node, Values, f64)| {
            values.push(VARIANCE, noise / nugget);
            (node, values)
        };
        grid(shape, self.distances(), shape == Shape::Matern, true).into_iter().map(node).collect()
    }

    /// Near sites fix the variance over the range, so the valleys about the `best` lie along that
    /// ridge.
    fn ridge(&self, best: &Values) -> Vec<(Node, Values)> {
        let ranges = range_grid(self.settings.shape, self.distances());
        let near = ranges.into_iter().filter(|range| (0.5..=2.0).contains(&(range / best[RANGE])));
        let node = |(i, range): (usize, f64)| {
            let variance = best[VARIANCE] * range / best[RANGE];
            ([i, 0, 0], Values::from([(VARIANCE, variance), (RANGE, range)]))
        };
        near.enumerate().map(node).collect()
    }
}

impl Component for Field {
    fn size(&self) -> usize {
        self.sites.len()
    }

    fn parameters(&self, context: &Context) -> Vec<Parameter> {
        let (Settings { shape, anisotropic, .. }, distances) = (self.settings, self.distances());
        let ranges = (distances.spacing / 10.0, 100.0 * distances.extent);
        [vec![self.variance(context)], declare(shape, anisotropic, distances, ranges)].concat()
    }

    fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        let Settings { shape, neighbours, ties, iterative, .. } = self.settings;
        let sets = neighbours.map(|count| Conditioning::on_nearest(&self.sites, count, ties));
        Ok(field_prior(&self.sites, shape, sets.transpose()?, iterative))
    }

    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        values: &Values,
    ) -> Result<Box<dyn Columns + 'a>> {
        if !rows.levels.is_empty() {
            return Ok(Box::new(Indicators::new(rows.levels, values)));
        }
        self.kriging(&rows.sites, values).columns(self.nearest()?.as_deref())
    }

    fn stored_per_row(&self, kept: bool) -> usize {
        self.settings.neighbours.unwrap_or(if kept { self.size() } else { 1 })
    }

    fn prior_peak(&self) -> Bytes {
        field_prior_peak(self.size(), self.settings.neighbours, self.free_in_correlation())
    }

    /// Many rows determine the parameters so well that the last digits of the deviance are idle.
    fn tolerance(&self, context: &Context) -> f64 {
        const MANY_ROWS: usize = 3000;
        const ROUGH: f64 = 1e-3;
        const FINE: f64 = 1e-5;
        if context.rows > MANY_ROWS {
            ROUGH
        } else {
            FINE
        }
    }

    fn first_grid(&self, _: &Context) -> Option<Grid> {
        let Distances { spacing, extent, .. } = self.distances();
        let (shortest, longest) = (2.0 * spacing, extent / 3.0);
        let shares: Vec<f64> = if self.size() > MANY_SITES {
            vec![0.25, 0.5, 0.75]
        } else {
            (0..=6).map(|i| f64::from(i) / 6.0).collect()
        };
        let node = |(i, &share): (usize, &f64)| {
            ([i, 0, 0], Values::from([(RANGE, shortest * (longest / shortest).powf(share))]))
        };
        let nodes = shares.iter().enumerate().map(node).collect();
        let promising = Promising { within: 4.0, most: shares.len() };
        Some(Grid { nodes, promising, needs_mode: true })
    }

    /// The spherical likelihood has far more valleys than the first grid has nodes. For Gaussian
    /// data the search must find all that `geostat` does, or a term added could lower the maximum.
    fn second_grid(&self, context: &Context, found: &Found) -> Option<Grid> {
        let shape = self.settings.shape;
        let is_rugged = shape == Shape::Spherical;
        let nodes = if self.size() <= FEW_SITES && (is_rugged || context.is_linear) {
            self.whole_grid(context)
        } else if is_rugged {
            self.ridge(&found.best)
        } else {
            return None;
        };
        Some(Grid { nodes, promising: shape.ruggedness().promising, needs_mode: true })
    }

    /// The variance can run to zero, or the field turn into a nugget, before the range is found.
    fn second_starts(&self, _: &Context, found: &Found) -> Vec<Values> {
        let Distances { spacing, extent, .. } = self.distances();
        let is_lost = found.is_absent || found.best[RANGE] < spacing;
        if !is_lost || self.size() > MANY_SITES {
            return Vec::new();
        }
        let variance = found.start[VARIANCE] / std::f64::consts::E;
        let start = |range| Values::from([(VARIANCE, variance), (RANGE, range)]);
        vec![start(2.0 * spacing), start(extent / 5.0)]
    }

    fn joint_draws(
        &self,
        rows: &Covariates<'_>,
        values: &Values,
        count: usize,
        seed: u64,
    ) -> Result<Option<JointDraws>> {
        if rows.sites.is_empty() {
            return Ok(None);
        }
        let (shape, parameters) = (self.settings.shape, Parameters::from_values(values));
        let (sites, places) = numbered(&self.sites, &rows.sites, site_key)?;
        let neighbours = (sites.len() > EXACT_PLACES).then_some(NEIGHBOURS);
        let mut draws = fields(&sites, shape, parameters, neighbours, count, seed)?;
        let deviation = values[VARIANCE].sqrt();
        draws.iter_mut().flatten().for_each(|value| *value *= deviation);
        Ok(Some(JointDraws { draws, places }))
    }

    fn unexplained(&self, rows: &Covariates<'_>, values: &Values, sums: &Sums) -> Result<Mat<f64>> {
        if rows.sites.is_empty() {
            return Ok(sums.zeros());
        }
        self.kriging(&rows.sites, values).unexplained(self.nearest()?.as_deref(), self.size(), sums)
    }
}
