//! Entry points of the neighbours of areas, and the graph as R describes it.

use crate::convert::{Arg, Integers, Matrix, Reals};
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use spacreg_core::areas::contiguity::Outlines;
use spacreg_core::areas::graph::Graph;
use spacreg_core::areas::sandwich::Regression;
use spacreg_core::linalg::dot;
use spacreg_core::memory::{self, vectors};
use spacreg_core::terms::areal::{car::Car, sar::Sar};
use spacreg_core::{Mat, MatRef, Result as CoreResult};

accepts! {
    /// The entries of W among so many areas, which count from one. Without `weights` all are 1.
    struct Links { count: usize, from: Integers, to: Integers, weights: Option<Reals> }
}

impl Links {
    pub fn graph(&self) -> CoreResult<Graph> {
        Graph::new(self.count, self.from.len(), |k| {
            let weight = self.weights.map_or(1.0, |weights| weights[k]);
            (self.from[k] as u32 - 1, self.to[k] as u32 - 1, weight)
        })
    }
}

returns! {
    /// `uneven` has the first two areas that give each other different weights, if there are any.
    struct Census { pairs: usize, islands: usize, parts: usize, uneven: Vec<i32> }
}

#[extendr]
fn graph_census(links: Arg<Links>, runner: Runner) -> Outcome<Census> {
    runner.run(move || {
        let graph = links.graph()?;
        let uneven = graph.asymmetric_pair().map(|(area, link)| [area, link.to]);
        Ok(Census {
            pairs: graph.neighbours.items.len() / 2,
            islands: graph.neighbours.iter().filter(|own| own.is_empty()).count(),
            parts: graph.parts().iter().max().map_or(0, |last| last + 1),
            uneven: uneven.into_iter().flatten().map(|area| area as i32 + 1).collect(),
        })
    })
}

returns! {
    struct Pairs { from: Vec<i32>, to: Vec<i32> }
}

#[extendr]
fn touching_polygons(
    vertices: Arg<Matrix>,
    rings: Integers,
    areas: Integers,
    tolerance: f64,
    needs_border: bool,
    runner: Runner,
) -> Outcome<Pairs> {
    runner.run(move || {
        let outlines = Outlines { vertices: vertices.sites()?, rings, areas };
        let (from, to) = outlines.touching(tolerance, needs_border)?.into_iter().unzip();
        Ok(Pairs { from, to })
    })
}

/// Of an autoregression's `effects`, at variance 1.
#[extendr]
fn areal_innovations(
    links: Arg<Links>,
    is_simultaneous: bool,
    dependence: f64,
    effects: Reals,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    runner.run(move || {
        let graph = links.graph()?;
        memory::require(vectors(8, effects.len()))?;
        if is_simultaneous {
            Ok(Sar::innovations(&graph, dependence, effects))
        } else {
            Car::innovations(&graph, dependence, effects)
        }
    })
}

returns! {
    /// `unexplained` is the share of the effects' squares that their innovations have.
    struct Pilot { dependence: f64, unexplained: f64 }
}

/// A rough simultaneous autoregression of some `effects`.
#[extendr]
fn areal_pilot(links: Arg<Links>, effects: Reals, runner: Runner) -> Outcome<Pilot> {
    runner.run(move || {
        let graph = links.graph()?;
        memory::require(vectors(4, effects.len()))?;
        let dependence = Sar::moment_estimate(&graph, effects);
        let innovations = Sar::innovations(&graph, dependence, effects);
        Ok(Pilot {
            dependence,
            unexplained: dot(&innovations, &innovations) / dot(effects, effects),
        })
    })
}

accepts! {
    /// The `areas` of the rows count from one.
    struct RegressionFields {
        areas: Integers,
        x: Matrix,
        errors: Reals,
        dependence: f64,
        dependence_variance: f64,
    }
}

#[extendr]
fn areal_widening(
    links: Arg<Links>,
    fields: Arg<RegressionFields>,
    runner: Runner,
) -> Outcome<Mat<f64>> {
    runner.run(move || {
        let RegressionFields { areas, x, errors, dependence, dependence_variance } = *fields;
        let areas = memory::collect(areas.iter().map(|&area| area as usize - 1))?;
        let x = MatRef::from_column_major_slice(x.values, x.rows, x.columns());
        Regression { areas: &areas, x, errors, dependence, dependence_variance }
            .widening(&links.graph()?)
    })
}

extendr_module! {
    mod areas;
    fn graph_census;
    fn touching_polygons;
    fn areal_innovations;
    fn areal_pilot;
    fn areal_widening;
}
