//! Bindings of the simulators.

use crate::geostat::{parameters, shape};
use crate::request::{Reply, Request};
use spacreg_core::{simulate, Result};

pub fn lattice(request: &Request) -> Result<Reply> {
    let (beta, seed) = (request.reals("beta"), request.number("seed") as u64);
    let (nx, ny, rho) = (request.count("nx"), request.count("ny"), request.number("rho"));
    let [x1, x2, response] =
        simulate::lattice(nx, ny, rho, request.family(), [beta[0], beta[1], beta[2]], seed)?;
    Ok(Reply::default().reals("x1", x1).reals("x2", x2).reals("response", response))
}

pub fn field(request: &Request) -> Result<Reply> {
    let (sites, seed) = (request.sites("sites"), request.number("seed") as u64);
    let fields =
        simulate::fields(&sites, shape(request), parameters(request), request.count("nsim"), seed)?;
    Ok(Reply::default().columns("fields", sites.len(), fields.concat()))
}
