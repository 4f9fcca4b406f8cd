//! The bridge between R and the core: each function converts, calls and converts back.
//!
//! Every task takes one named list and returns one named list.

mod diagnostics;
mod geostat;
mod lattice;
mod pages;
mod request;
mod runtime;
mod simulate;
mod smooth;
mod wavelet;
mod wrm;

use extendr_api::prelude::*;
use request::{Reply, Request};
use spacreg_core::{Error as CoreError, Result as CoreResult};

fn dispatch(task: &str, request: &Request) -> CoreResult<Reply> {
    match task {
        "lattice_axes" => lattice::distinct(request),
        "lattice_cells" => lattice::cells(request),
        "lattice_census" => lattice::census(request),
        "wrm_fixed" => wrm::fixed(request),
        "wrm_adaptive" => wrm::adaptive(request),
        "wrm_smooth" => wrm::smooth_values(request),
        "wavelet_analysis" => wavelet::analysis(request),
        "wavelet_synthesis" => wavelet::synthesis(request),
        "pair_sums" => diagnostics::pair_sums(request),
        "variogram" => diagnostics::variogram(request),
        "moran" => diagnostics::moran(request),
        "nearest_distance" => diagnostics::nearest_distance(request),
        "smooth_fit" => smooth::fit(request),
        "smooth_predict" => smooth::predict(request),
        "boost" => smooth::boost(request),
        "geostat_fit" => geostat::fit(request),
        "geostat_predict" => geostat::predict(request),
        "correlation" => geostat::correlation(request),
        "simulate_lattice" => simulate::lattice(request),
        "simulate_field" => simulate::field(request),
        _ => Err(CoreError::Input(format!("Unknown task `{task}`."))),
    }
}

/// Runs one task. A failure comes back as a list with `failure` and `message`, so that R can
/// raise a classed condition and no unwinding crosses the language boundary.
#[extendr]
fn run_task(task: &str, arguments: List, threads: i32, progress: bool) -> List {
    let outcome = runtime::run(threads.max(1) as usize, progress, arguments, |request| {
        dispatch(task, request)
    });
    let (failure, message) = match outcome {
        Some(Ok(reply)) => return reply.into_list(),
        Some(Err(CoreError::Input(message))) => ("input", message),
        Some(Err(CoreError::Limit(message))) => ("limit", message),
        Some(Err(CoreError::Singular(message))) => ("singular", message),
        Some(Err(CoreError::Interrupted)) => ("interrupt", String::new()),
        None => ("internal", String::new()),
    };
    list!(failure = failure, message = message)
}

#[extendr]
fn available_cores() -> i32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get().min(1024) as i32)
}

extendr_module! {
    mod spacreg;
    fn run_task;
    fn available_cores;
}
