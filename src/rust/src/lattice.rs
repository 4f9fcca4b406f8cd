//! Bindings that put coordinates on a lattice.

use crate::request::{Reply, Request};
use spacreg_core::lattice::{cell_numbers, distinct_values, Layout};
use spacreg_core::Result;

fn axes<'a>(request: &Request<'a>) -> (&'a [f64], &'a [f64]) {
    request.reals("xy").split_at(request.reals("xy").len() / 2)
}

pub fn distinct(request: &Request) -> Result<Reply> {
    let (x, y) = axes(request);
    let (x, y) = rayon::join(|| distinct_values(x), || distinct_values(y));
    Ok(Reply::default().reals("x", x).reals("y", y))
}

pub fn cells(request: &Request) -> Result<Reply> {
    let ((x, y), origin, size) =
        (axes(request), request.reals("origin"), request.reals("cellsize"));
    Ok(Reply::default()
        .integers("column", cell_numbers(x, origin[0], size[0]))
        .integers("row", cell_numbers(y, origin[1], size[1])))
}

/// The first row that repeats a cell (0 if none does), and how many rows have a neighbour.
pub fn census(request: &Request) -> Result<Reply> {
    let layout = Layout::new(request.cells());
    Ok(Reply::default()
        .count("first_repeat", layout.first_repeat().map_or(0, |row| row + 1))
        .count("linked", layout.count_with_neighbours()))
}
