//! The model of Besag, York and Mollie, as Riebler et al. (2016) write it: a scaled intrinsic
//! autoregression has the `spatial_share` of the variance, and independent effects have the rest.

use super::icar::Icar;
use crate::areas::graph::Graph;
use crate::lists::Lists;
use crate::memory::Bytes;
use crate::parameters::{Parameter, Transform, Values};
use crate::terms::component::{Columns, Component, Context, Covariates};
use crate::terms::prior::{Prior, Response};
use crate::terms::scaled::{Scaled, Structure};
use crate::terms::squares::Squares;
use crate::Result;
use faer::MatMut;

const SHARE: &str = "spatial_share";
/// The share stops so far short of 0 and 1, where one of the two precisions is infinite.
const MARGIN: f64 = 1e-4;
/// Its axis reaches a little beyond both, so that a few steps lead to either.
const TRANSFORM: Transform = Transform::Logit { from: -0.1, to: 1.1 };

/// Its coefficients are the independent effects, and then those of the autoregression.
pub struct Bym2(Icar);

impl Bym2 {
    pub fn new(graph: Graph) -> Result<Self> {
        Icar::new(graph, true).map(Self)
    }

    fn areas(&self) -> usize {
        self.0.graph.areas()
    }
}

impl Component for Bym2 {
    fn size(&self) -> usize {
        self.areas() + self.0.size()
    }

    fn parameters(&self, context: &Context) -> Vec<Parameter> {
        // Each row informs two coefficients.
        let of_one = Context { information: 0.5 * context.information, ..*context };
        let share = Parameter::new(SHARE, TRANSFORM, (MARGIN, 1.0 - MARGIN), 0.5);
        [self.0.parameters(&of_one), vec![share]].concat()
    }

    fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        let blocks = [Squares::ridge(self.areas()), self.0.structure()?];
        let mut cliques = blocks[0].groups.clone();
        cliques.append(&blocks[1].groups, self.areas());
        Ok(Box::new(Scaled::new(Mixture { blocks, cliques, shares: [0.5; 2], is_free: false })))
    }

    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        _: &Values,
    ) -> Result<Box<dyn Columns + 'a>> {
        Ok(Box::new(BothEffects { areas: rows.levels, count: self.areas() as u32 }))
    }

    fn stored_per_row(&self, _kept: bool) -> usize {
        2
    }

    fn prior_peak(&self) -> Bytes {
        2.0 * self.0.prior_peak()
    }

    fn tolerance(&self, context: &Context) -> f64 {
        self.0.tolerance(context)
    }
}

/// A row has the sum of its area's two effects.
struct BothEffects<'a> {
    areas: &'a [i32],
    count: u32,
}

impl Columns for BothEffects<'_> {
    fn width(&self) -> usize {
        2
    }

    fn group(&self, row: usize) -> u32 {
        self.areas[row] as u32
    }

    fn columns(&self, area: u32, out: &mut Vec<u32>) {
        out.extend([area, self.count + area]);
    }

    fn fill(&self, _: &[u32], mut out: MatMut<'_, f64>) {
        out.fill(1.0);
    }
}

/// Each array has the independent block, and then the spatial one.
struct Mixture {
    blocks: [Squares; 2],
    cliques: Lists,
    shares: [f64; 2],
    is_free: bool,
}

impl Mixture {
    fn split<'a>(&self, coefficients: &'a [f64]) -> [&'a [f64]; 2] {
        coefficients.split_at(self.blocks[0].size).into()
    }

    fn split_places(&self, places: &Lists) -> [Lists; 2] {
        let first = self.blocks[0].groups.len();
        [places.part(0..first), places.part(first..places.len())]
    }

    /// The derivative of each block's log variance along the axis of the spatial share.
    fn log_slopes(&self) -> [f64; 2] {
        let slope = TRANSFORM.slope(self.shares[1]);
        [-slope / self.shares[0], slope / self.shares[1]]
    }

    /// Some `coefficients`, each times the factor of its block.
    fn by_block(&self, factors: [f64; 2], coefficients: &[f64]) -> Vec<f64> {
        let blocks = self.split(coefficients).into_iter().zip(factors);
        blocks.flat_map(|(own, factor)| own.iter().map(move |value| factor * value)).collect()
    }
}

impl Structure for Mixture {
    fn cliques(&self) -> &Lists {
        &self.cliques
    }

    fn rank(&self) -> usize {
        self.blocks[0].size + self.blocks[1].size
    }

    fn set(&mut self, values: &Values, free: &[&str]) -> Result<bool> {
        (self.shares, self.is_free) = ([1.0 - values[SHARE], values[SHARE]], !free.is_empty());
        Ok(true)
    }

    fn log_determinant(&self) -> f64 {
        let blocks = self.blocks.iter().zip(self.shares);
        blocks.map(|(block, share)| block.log_determinant + block.size as f64 * share.ln()).sum()
    }

    fn add_precision(&self, scale: f64, places: &Lists, out: &mut [f64]) {
        for (k, places) in self.split_places(places).iter().enumerate() {
            self.blocks[k].add_precision(scale / self.shares[k], places, out);
        }
    }

    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        let own = self.split(coefficients);
        let unscaled = [0, 1].map(|k| self.blocks[k].times(own[k])).concat();
        self.by_block(self.shares.map(f64::recip), &unscaled)
    }

    fn traces(&self, scale: f64, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>> {
        let (mut of_variance, mut of_share) = (0.0, 0.0);
        for (k, places) in self.split_places(places).iter().enumerate() {
            let df = self.blocks[k].traces(scale / self.shares[k], places, inverse)?[0];
            of_variance += df;
            of_share += self.log_slopes()[k] * df;
        }
        Ok([of_variance].into_iter().chain(self.is_free.then_some(of_share)).collect())
    }

    fn responses(&self, coefficients: &[f64]) -> Result<Vec<Response>> {
        let response = || {
            let shift = self.by_block(self.log_slopes(), coefficients);
            Response { pull: self.times(&shift), shift }
        };
        Ok(self.is_free.then(response).into_iter().collect())
    }
}
