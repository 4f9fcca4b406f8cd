//! Entry points that put coordinates on a lattice.

use crate::convert::{Arg, Matrix};
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use spacreg_core::lattice::{cell_numbers, distinct_values, Cells, Layout};
use spacreg_core::memory::{self, array, vectors};

returns! {
    /// The distinct values along each axis.
    struct Axes { x: Vec<f64>, y: Vec<f64> }
}

#[extendr]
fn lattice_axes(xy: Arg<Matrix>, runner: Runner) -> Outcome<Axes> {
    runner.run(move || {
        memory::require(vectors(4, xy.rows))?;
        let (x, y) = xy.values.split_at(xy.rows);
        let (x, y) = rayon::join(|| distinct_values(x), || distinct_values(y));
        Ok(Axes { x, y })
    })
}

returns! {
    struct CellNumbers { column: Vec<i32>, row: Vec<i32> }
}

#[extendr]
fn lattice_cells(
    xy: Arg<Matrix>,
    origin: Arg<[f64; 2]>,
    cellsize: Arg<[f64; 2]>,
    runner: Runner,
) -> Outcome<CellNumbers> {
    runner.run(move || {
        memory::require(array::<i32>(2 * xy.rows))?;
        let numbers =
            |k: usize| cell_numbers(&xy.values[k * xy.rows..][..xy.rows], origin[k], cellsize[k]);
        let (column, row) = rayon::join(|| numbers(0), || numbers(1));
        Ok(CellNumbers { column, row })
    })
}

returns! {
    struct Census {
        /// The first row that repeats a cell, from 1; 0 if none does.
        first_repeat: usize,
        /// The rows that have a neighbour.
        linked: usize,
    }
}

#[extendr]
fn lattice_census(cells: Arg<Cells<'static>>, runner: Runner) -> Outcome<Census> {
    runner.run(move || {
        let layout = Layout::new(*cells)?;
        memory::require(array::<bool>(2 * layout.slots))?;
        Ok(Census {
            first_repeat: layout.first_repeat().map_or(0, |row| row + 1),
            linked: layout.count_with_neighbours(),
        })
    })
}

extendr_module! {
    mod lattice;
    fn lattice_axes;
    fn lattice_cells;
    fn lattice_census;
}
