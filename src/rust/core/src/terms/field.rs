//! A latent Gaussian field: a coefficient for its value at each distinct site, and kriging between.

use super::component::{Columns, Component, Context, Covariates, Found, Grid, JointDraws};
use super::draws::{at_sites_and_targets, singular};
use super::exact::ExactPrior;
use super::kriged;
use super::levels::Indicators;
use super::prior::Prior;
use super::scaled::Scaled;
use super::variance::{effect_variance, MODERATE};
use super::vecchia::VecchiaPrior;
use crate::correlation::distances::Distances;
use crate::correlation::kernel::{Kernel, Parameters, Shape};
use crate::correlation::parameters::{declare, grid, range_grid, RANGE};
use crate::memory::Bytes;
use crate::parameters::{Parameter, Values, VARIANCE};
use crate::sites::{Site, Ties, Tree};
use crate::valleys::{Node, Promising};
use crate::Result;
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
    sites: Vec<Site>,
    settings: Settings,
    /// Only a search needs them.
    distances: OnceLock<Distances>,
}

impl Field {
    pub fn new(sites: Vec<Site>, settings: Settings) -> Self {
        Self { sites, settings, distances: OnceLock::new() }
    }

    fn distances(&self) -> Distances {
        *self.distances.get_or_init(|| Distances::new(&self.sites, &Tree::new(&self.sites)))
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
        let Settings { shape, ties, iterative, .. } = self.settings;
        Ok(match self.settings.neighbours {
            Some(neighbours) => {
                let prior = VecchiaPrior::new(&self.sites, shape, neighbours, ties, iterative)?;
                Box::new(Scaled::new(prior))
            }
            None => Box::new(Scaled::new(ExactPrior::new(&self.sites, shape))),
        })
    }

    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        values: &Values,
    ) -> Result<Box<dyn Columns + 'a>> {
        if !rows.levels.is_empty() {
            return Ok(Box::new(Indicators::new(rows.levels, values)));
        }
        let Settings { shape, neighbours, .. } = self.settings;
        let kernel = Kernel::latent(shape, Parameters::from_values(values));
        kriged::columns(&self.sites, &rows.sites, kernel, values[VARIANCE], neighbours)?
            .ok_or_else(singular)
    }

    fn stored_per_row(&self, kept: bool) -> usize {
        self.settings.neighbours.unwrap_or(if kept { self.size() } else { 1 })
    }

    fn prior_peak(&self) -> Bytes {
        let Settings { shape, anisotropic, neighbours, .. } = self.settings;
        let free = 1 + usize::from(shape == Shape::Matern) + 2 * usize::from(anisotropic);
        match neighbours {
            Some(neighbours) => VecchiaPrior::peak(self.size(), neighbours, free),
            None => ExactPrior::peak(self.size(), free),
        }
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
        let mut joint =
            at_sites_and_targets(&self.sites, &rows.sites, shape, parameters, count, seed)?;
        let deviation = values[VARIANCE].sqrt();
        joint.draws.iter_mut().flatten().for_each(|value| *value *= deviation);
        Ok(Some(joint))
    }
}
