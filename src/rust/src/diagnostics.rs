//! Entry points of the autocorrelation diagnostics.

use crate::areas::Links;
use crate::convert::{Arg, Matrix, Reals};
use crate::results::Columns;
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use spacreg_core::autocorrelation::moran::{self, Moran};
use spacreg_core::autocorrelation::{lags, pairs, Classes, PairSums, Permutations};
use spacreg_core::lattice::Cells;
use spacreg_core::sites::Tree;

accepts!(Classes<'static> { breaks: Reals, closed_above: bool });
accepts!(Permutations { count: usize, seed: u64 });

returns! {
    /// A row for each class, and a column for each signal or permutation.
    struct Sums { pairs: Vec<f64>, products: Columns, permuted: Columns }
}

impl From<PairSums> for Sums {
    fn from(sums: PairSums) -> Self {
        let columns = |values| Columns { rows: sums.pairs.len(), values };
        Self {
            products: columns(sums.products),
            permuted: columns(sums.permuted),
            pairs: sums.pairs,
        }
    }
}

#[extendr]
fn lag_sums(
    cells: Arg<Cells<'static>>,
    cellsize: Arg<[f64; 2]>,
    signals: Arg<Vec<Reals>>,
    classes: Arg<Classes<'static>>,
    permutations: Arg<Permutations>,
    runner: Runner,
) -> Outcome<Sums> {
    runner.run(move || {
        lags::pair_sums(*cells, cellsize.0.into(), &signals, *classes, *permutations)
            .map(Sums::from)
    })
}

#[extendr]
fn pair_sums(
    sites: Arg<Matrix>,
    values: Reals,
    classes: Arg<Classes<'static>>,
    permutations: Arg<Permutations>,
    runner: Runner,
) -> Outcome<Sums> {
    runner.run(move || {
        pairs::pair_sums(&sites.sites()?, values, *classes, *permutations).map(Sums::from)
    })
}

#[extendr]
fn step_sums(
    links: Arg<Links>,
    values: Reals,
    classes: Arg<Classes<'static>>,
    permutations: Arg<Permutations>,
    runner: Runner,
) -> Outcome<Sums> {
    runner.run(move || {
        pairs::step_sums(&links.graph()?, values, *classes, *permutations).map(Sums::from)
    })
}

returns! {
    struct Variogram { pairs: Vec<f64>, distance: Vec<f64>, semivariance: Vec<f64> }
}

#[extendr]
fn variogram(
    sites: Arg<Matrix>,
    values: Reals,
    classes: Arg<Classes<'static>>,
    runner: Runner,
) -> Outcome<Variogram> {
    runner.run(move || {
        let [pairs, distance, semivariance] = pairs::variogram(&sites.sites()?, values, *classes)?;
        Ok(Variogram { pairs, distance, semivariance })
    })
}

returns!(Moran {
    statistic: f64,
    expectation: f64,
    normal_variance: f64,
    randomisation_variance: f64,
    permuted: Vec<f64>,
    linked: usize,
});

#[extendr]
fn moran_sums(
    sites: Arg<Matrix>,
    values: Reals,
    radius: f64,
    row_standardised: bool,
    permutations: Arg<Permutations>,
    runner: Runner,
) -> Outcome<Moran> {
    runner.run(move || {
        moran::among_sites(&sites.sites()?, values, radius, row_standardised, *permutations)
    })
}

#[extendr]
fn areal_moran_sums(
    links: Arg<Links>,
    values: Reals,
    row_standardised: bool,
    permutations: Arg<Permutations>,
    runner: Runner,
) -> Outcome<Moran> {
    runner.run(move || moran::among_areas(&links.graph()?, values, row_standardised, *permutations))
}

returns! {
    /// For each target, the number of a site, from 0, and the distance to it.
    struct Nearest { distance: Vec<f64>, site: Vec<i32> }
}

/// The site that is `rank`-th nearest to each target.
#[extendr]
fn nearest_sites(
    sites: Arg<Matrix>,
    targets: Arg<Matrix>,
    rank: usize,
    runner: Runner,
) -> Outcome<Nearest> {
    runner.run(move || {
        let (distance, indices) = Tree::ranked(&sites.sites()?, &targets.sites()?, rank)?;
        Ok(Nearest { distance, site: indices.into_iter().map(|index| index as i32).collect() })
    })
}

extendr_module! {
    mod diagnostics;
    fn lag_sums;
    fn pair_sums;
    fn step_sums;
    fn variogram;
    fn moran_sums;
    fn areal_moran_sums;
    fn nearest_sites;
}
