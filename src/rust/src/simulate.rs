//! Entry points of the simulators.

use crate::convert::{Arg, Matrix, Reals};
use crate::results::Draws;
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use spacreg_core::correlation::kernel::{Parameters, Shape};
use spacreg_core::family::Family;
use spacreg_core::simulate;
use spacreg_core::terms::draws::fields;

returns! {
    struct Drawn { x1: Vec<f64>, x2: Vec<f64>, response: Vec<f64> }
}

#[extendr]
fn simulate_lattice(
    sides: Arg<(usize, usize)>,
    rho: f64,
    family: Arg<Family>,
    beta: Arg<[f64; 3]>,
    seed: u64,
    runner: Runner,
) -> Outcome<Drawn> {
    runner.run(move || {
        let (nx, ny) = *sides;
        let [x1, x2, response] = simulate::lattice(nx, ny, rho, *family, *beta, seed)?;
        Ok(Drawn { x1, x2, response })
    })
}

/// A column for each field.
#[extendr]
fn simulate_field(
    sites: Arg<Matrix>,
    shape: Arg<Shape>,
    parameters: Arg<Parameters>,
    neighbours: Arg<Option<usize>>,
    count: usize,
    seed: u64,
    runner: Runner,
) -> Outcome<Draws> {
    runner.run(move || {
        let drawn = fields(&sites.sites()?, *shape, *parameters, *neighbours, count, seed)?;
        Ok(Draws { rows: sites.rows, columns: drawn })
    })
}

#[extendr]
fn simulate_responses(
    family: Arg<Family>,
    eta: Reals,
    precisions: Reals,
    seed: u64,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    runner.run(move || simulate::responses(*family, eta, precisions, seed))
}

extendr_module! {
    mod simulate;
    fn simulate_lattice;
    fn simulate_field;
    fn simulate_responses;
}
