//! Bindings of the wavelet-revised models.

use crate::request::{Reply, Request};
use crate::wavelet;
use spacreg_core::wavelet::smoother::Placement;
use spacreg_core::wrm::padding::Padding;
use spacreg_core::wrm::{adaptive, fixed, Control, Fit};
use spacreg_core::Result;

fn control(request: &Request) -> Control {
    Control { tolerance: request.number("eps"), max_iterations: request.count("itmax") }
}

fn settings<'a>(request: &Request<'a>) -> fixed::Settings<'a> {
    let origin = request.reals("origin");
    fixed::Settings {
        level: request.count("level") as u32,
        scaling: wavelet::filter(request),
        method: wavelet::method(request),
        padding: [Padding::Zero, Padding::Mean, Padding::Mirror][request.count("padform")],
        placement: Placement {
            side: request.count("side"),
            origin: (origin[0] as usize, origin[1] as usize),
        },
        control: control(request),
        start: request.optional_reals("start"),
        may_hold_intercept: request.flag("may_hold_intercept"),
        fit_smooth_parts: request.flag("fit_smooth_parts"),
    }
}

fn reply(fit: Fit) -> Reply {
    Reply::default()
        .estimates(fit.estimates)
        .reals("residuals", fit.residuals)
        .reals("glm_residuals", fit.glm_residuals)
        .count("iterations", fit.iterations)
        .flag("converged", fit.converged)
        .flag("separated", fit.glm.separated)
}

pub fn fixed(request: &Request) -> Result<Reply> {
    let result = fixed::fit(&request.observations(), request.cells(), &settings(request))?;
    let reply = reply(result.fit).flag("intercept_held", result.intercept_held);
    Ok(match result.smooth_parts {
        Some(parts) => reply
            .reals("smooth_coefficients", parts.coefficients)
            .reals("smooth_predictor", parts.predictor),
        None => reply,
    })
}

pub fn adaptive(request: &Request) -> Result<Reply> {
    let result = adaptive::fit(&request.observations(), request.cells(), control(request))?;
    Ok(reply(result.fit)
        .reals("weights", result.weights)
        .reals("shares", result.shares)
        .count("reach", result.reach)
        .flag("died_out", result.correlation_died_out))
}

pub fn smooth_values(request: &Request) -> Result<Reply> {
    let smooth =
        fixed::smooth_values(request.reals("values"), request.cells(), &settings(request))?;
    Ok(Reply::default().reals("smooth", smooth))
}
