//! The intrinsic autoregression: the precision is D - W, with a zero sum in each connected part.
//! An island has an independent effect (Freni-Sterrantino, Ventrucci and Rue 2018).

use super::common;
use super::zero_sum::Hierarchy;
use crate::areas::graph::Graph;
use crate::linalg::sparse::Factored;
use crate::lists::Lists;
use crate::memory::{self, Bytes};
use crate::parameters::{Parameter, Values};
use crate::terms::component::{Columns, Component, Context, Covariates};
use crate::terms::levels::Indicators;
use crate::terms::prior::Prior;
use crate::terms::scaled::{Scaled, Structure};
use crate::terms::squares::Squares;
use crate::{Error, Result};

/// The ties of the zero sum leave the deviance this uncertain.
const ROUNDING: f64 = 1e-7;

/// Its coefficients are the areas' effects, and then the means of its `hierarchy`.
pub struct Icar {
    pub(super) graph: Graph,
    hierarchy: Hierarchy,
    /// Whether in each part the geometric mean of the areas' variances is the term's variance.
    is_scaled: bool,
}

fn singular() -> Error {
    Error::Singular("The neighbours' weights differ so much that their matrix is singular.".into())
}

impl Icar {
    /// Where the two weights of a pair differ, the greater counts.
    pub fn new(graph: Graph, is_scaled: bool) -> Result<Self> {
        memory::require(common::prior_peak(&graph))?;
        Ok(Self { hierarchy: Hierarchy::new(&graph.neighbours), graph, is_scaled })
    }

    /// The prior at variance 1.
    pub(super) fn structure(&self) -> Result<Squares> {
        memory::require(self.prior_peak())?;
        let parts = self.hierarchy.extended(self.graph.parts());
        let (size, groups, weights) = (self.size(), Lists::default(), Vec::new());
        let mut root = Squares { size, groups, weights, log_determinant: 0.0 };
        for (area, link) in self.graph.pairs() {
            let weight = link.weight.max(link.back).sqrt();
            root.groups.push([area as u32, link.to as u32]);
            root.weights.extend([weight, -weight]);
        }
        self.hierarchy.add_ties(&parts, &mut root);
        let mut factor = Factored::new(size, &root.groups)?;
        if !factor.update(|places, out| root.add_precision(1.0, places, out))? {
            return Err(singular());
        }
        root.log_determinant = -factor.log_determinant();
        if self.is_scaled {
            scale_parts(&mut root, &parts, &factor.inverse_diagonal()?[..self.graph.areas()]);
        }
        Ok(root)
    }
}

/// Divides each part's covariance by the geometric mean of its areas' `variances`.
fn scale_parts(root: &mut Squares, parts: &[usize], variances: &[f64]) {
    let count = parts.iter().max().map_or(0, |last| last + 1);
    let (mut log_sums, mut sizes) = (vec![0.0; count], vec![0.0; count]);
    for (&part, variance) in parts.iter().zip(variances) {
        log_sums[part] += variance.ln();
        sizes[part] += 1.0;
    }
    let log_scale = |part: usize| log_sums[part] / sizes[part];
    for (k, group) in root.groups.iter().enumerate() {
        let factor = (0.5 * log_scale(parts[group[0] as usize])).exp();
        root.weights[root.groups.span(k)].iter_mut().for_each(|weight| *weight *= factor);
    }
    root.log_determinant -= parts.iter().map(|&part| log_scale(part)).sum::<f64>();
}

impl Component for Icar {
    fn size(&self) -> usize {
        self.hierarchy.size()
    }

    fn parameters(&self, context: &Context) -> Vec<Parameter> {
        vec![common::variance(&self.graph, context)]
    }

    fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        Ok(Box::new(Scaled::new(self.structure()?)))
    }

    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        values: &Values,
    ) -> Result<Box<dyn Columns + 'a>> {
        Ok(Box::new(Indicators::new(rows.levels, values)))
    }

    fn prior_peak(&self) -> Bytes {
        common::prior_peak(&self.graph)
    }

    fn tolerance(&self, context: &Context) -> f64 {
        common::tolerance(context).max(ROUNDING)
    }
}
