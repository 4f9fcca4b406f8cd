//! Bindings of the penalised spatial GLM and of boosting.

use crate::request::{Reply, Request};
use spacreg_core::sites::{diameter, Site};
use spacreg_core::smooth::basis::{Basis, RANGES_TO_INDEPENDENCE};
use spacreg_core::smooth::selection::Method;
use spacreg_core::smooth::surface::{self, Surface};
use spacreg_core::{boost, Mat, Result};

fn new_basis(request: &Request, sites: &[Site]) -> Result<Option<Basis>> {
    match request.text("spatial") {
        "pspline" => Ok(Some(Basis::spline(sites, request.count("knots")))),
        "grf" => {
            let range = match request.optional_number("range") {
                Some(range) => range,
                None => diameter(sites)? / RANGES_TO_INDEPENDENCE,
            };
            let given = request.has("knot_sites").then(|| request.sites("knot_sites"));
            let knots = Basis::choose_knots(
                given.as_deref().unwrap_or(sites),
                request.count("knots"),
                range,
            )?;
            Basis::field(knots, range).map(Some)
        }
        _ => Ok(None),
    }
}

/// The fields that `predict` reads back.
fn describe(basis: &Basis, axes: usize) -> Reply {
    match basis {
        Basis::Spline { low, high, knots } => Reply::default()
            .reals("low", low.to_vec())
            .reals("high", high.to_vec())
            .count("knots", *knots),
        Basis::Field { knots, range, .. } => Reply::default()
            .matrix("knot_sites", &Mat::from_fn(knots.len(), axes, |i, k| knots[i][k]))
            .number("range", *range)
            .count("knots", knots.len()),
    }
}

pub fn fit(request: &Request) -> Result<Reply> {
    let sites = request.sites("sites");
    let basis = new_basis(request, &sites)?;
    let method = match (request.optional_number("tau2"), request.text("method")) {
        (Some(tau2), _) => Method::Fixed(tau2),
        (None, "laplace") => Method::Laplace,
        _ => Method::Pql,
    };
    let used = basis.as_ref().filter(|_| method != Method::Fixed(0.0));
    let fit = surface::fit(
        &request.observations(),
        &sites,
        used,
        method,
        request.flag("estimate_dispersion"),
    )?;
    let surface = fit.surface.map(|surface| {
        Reply::default()
            .reals("alpha", surface.alpha)
            .number("level", surface.level)
            .reals("band", surface.band)
            .matrix("cross", &surface.cross)
            .reals("level_cross", surface.level_cross)
            .number("tau2", surface.tau2)
    });
    Ok(Reply::default()
        .estimates(fit.estimates)
        .items("basis", basis.iter().map(|basis| describe(basis, request.count("axes"))).collect())
        .items("surface", surface.into_iter().collect())
        .number("surface_df", fit.surface_df)
        .number("dispersion", fit.dispersion)
        .number("bound", f64::from(fit.bound))
        .count("iterations", fit.iterations)
        .flag("converged", fit.converged)
        .flag("separated", fit.separated))
}

pub fn predict(request: &Request) -> Result<Reply> {
    let basis = if request.has("knot_sites") {
        Basis::field(request.sites("knot_sites"), request.number("range"))?
    } else {
        let corner = |name: &str| [request.reals(name)[0], request.reals(name)[1]];
        Basis::Spline { low: corner("low"), high: corner("high"), knots: request.count("knots") }
    };
    let (cross, size) = (request.reals("cross"), basis.size());
    let surface = Surface {
        alpha: request.reals("alpha").to_vec(),
        level: request.number("level"),
        band: request.reals("band").to_vec(),
        cross: Mat::from_fn(size, cross.len() / size, |i, j| cross[j * size + i]),
        level_cross: request.reals("level_cross").to_vec(),
        tau2: request.number("tau2"),
    };
    let [value, variance, covariance] =
        surface::predict(&basis, &surface, &request.sites("sites"), request.optional_reals("x"))?;
    Ok(Reply::default()
        .reals("value", value)
        .reals("variance", variance)
        .reals("covariance", covariance))
}

pub fn boost(request: &Request) -> Result<Reply> {
    let fit = boost::fit(&request.observations(), request.count("mstop"), request.number("nu"))?;
    let path = |field: fn(&boost::Step) -> f64| fit.steps.iter().map(field).collect();
    Ok(Reply::default()
        .reals("column", path(|step| step.column as f64 + 1.0))
        .reals("change", path(|step| step.change))
        .reals("loss", path(|step| step.loss))
        .reals("df", path(|step| step.df))
        .number("start", fit.start)
        .reals("means", fit.means)
        .count("stop", fit.stop)
        .matrix("covariance", &fit.covariance)
        .count("shortened", fit.shortened))
}
