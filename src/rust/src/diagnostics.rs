//! Bindings of the autocorrelation diagnostics.

use crate::request::{Reply, Request};
use spacreg_core::autocorrelation::{lags, moran, pairs, Classes, Permutations};
use spacreg_core::sites::Tree;
use spacreg_core::Result;

fn classes<'a>(request: &Request<'a>) -> Classes<'a> {
    Classes { breaks: request.reals("breaks"), closed_above: request.flag("closed_above") }
}

fn permutations(request: &Request) -> Permutations {
    Permutations { count: request.count("permutations"), seed: request.number("seed") as u64 }
}

/// On a lattice, where there may be a `second` signal, if the request has a cell size. Otherwise
/// among sites.
pub fn pair_sums(request: &Request) -> Result<Reply> {
    let (values, classes, permutations) =
        (request.reals("values"), classes(request), permutations(request));
    let sums = match request.optional_reals("cellsize") {
        Some(size) => {
            let signals: Vec<_> =
                [values].into_iter().chain(request.optional_reals("second")).collect();
            lags::pair_sums(request.cells(), (size[0], size[1]), &signals, classes, permutations)?
        }
        None => pairs::pair_sums(&request.sites("sites"), values, classes, permutations)?,
    };
    Ok(Reply::default()
        .columns("permuted", sums.pairs.len(), sums.permuted)
        .columns("products", sums.pairs.len(), sums.products)
        .reals("pairs", sums.pairs))
}

pub fn variogram(request: &Request) -> Result<Reply> {
    let [pairs, distance, semivariance] =
        pairs::variogram(&request.sites("sites"), request.reals("values"), classes(request))?;
    Ok(Reply::default()
        .reals("distance", distance)
        .reals("semivariance", semivariance)
        .reals("pairs", pairs))
}

pub fn moran(request: &Request) -> Result<Reply> {
    let (sites, values) = (request.sites("sites"), request.reals("values"));
    let test = moran::moran(
        &sites,
        values,
        request.number("radius"),
        request.flag("row_standardised"),
        permutations(request),
    )?;
    Ok(Reply::default()
        .number("statistic", test.statistic)
        .number("expectation", test.expectation)
        .number("normal", test.normal_variance)
        .number("randomisation", test.randomisation_variance)
        .reals("permuted", test.permuted)
        .count("linked", test.linked))
}

/// The distance from each target to the site that is `rank`-th nearest to it.
pub fn nearest_distance(request: &Request) -> Result<Reply> {
    let distances = Tree::new(&request.sites("sites"))
        .ranked_distances(&request.sites("targets"), request.count("rank"))?;
    Ok(Reply::default().reals("distance", distances))
}
