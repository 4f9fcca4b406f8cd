//! Entry points of the wavelet transforms.

use crate::convert::{Arg, FromR, Matrix};
use crate::results::{matrix, IntoR, Items};
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use extendr_api::SEXP;
use spacreg_core::wavelet::filters::scaling_filter;
use spacreg_core::wavelet::transform::{dwt, inverse_dwt, level_products, multiresolution, Image};
use spacreg_core::wavelet::Method;
use spacreg_core::{memory, Result as CoreResult};

choice!(Method { "dwt" => Dwt, "modwt" => Modwt });

/// A scaling filter, from the wavelet's name.
#[derive(Clone, Copy)]
pub struct Wavelet(pub &'static [f64]);

impl FromR for Wavelet {
    fn from_r(value: &Robj) -> extendr_api::Result<Self> {
        scaling_filter(value.try_into()?).map(Self).ok_or("no such wavelet".into())
    }
}

impl IntoR for Image {
    unsafe fn move_to_r(&mut self) -> SEXP {
        matrix(&mut self.values, self.rows)
    }
}

fn image(matrix: &Matrix) -> CoreResult<Image> {
    Ok(Image { rows: matrix.rows, values: memory::collect(matrix.values.iter().copied())? })
}

/// The parts of a multiresolution analysis by `method`, or without one the DWT's coefficients.
#[extendr]
fn wavelet_analysis(
    x: Arg<Matrix>,
    wavelet: Arg<Wavelet>,
    levels: usize,
    method: Arg<Option<Method>>,
    runner: Runner,
) -> Outcome<Items<Image>> {
    let Wavelet(filter) = *wavelet;
    runner.run(move || {
        Ok(Items(match *method {
            Some(method) => multiresolution(image(&x)?, filter, levels, method)?,
            None => dwt(image(&x)?, filter, levels)?,
        }))
    })
}

#[extendr]
fn wavelet_synthesis(
    bands: Arg<Vec<Matrix>>,
    wavelet: Arg<Wavelet>,
    runner: Runner,
) -> Outcome<Image> {
    let Wavelet(filter) = *wavelet;
    runner
        .run(move || inverse_dwt(&bands.iter().map(image).collect::<CoreResult<Vec<_>>>()?, filter))
}

#[extendr]
fn wavelet_products(
    first: Arg<Matrix>,
    second: Arg<Matrix>,
    wavelet: Arg<Wavelet>,
    levels: usize,
    method: Arg<Method>,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    let Wavelet(filter) = *wavelet;
    runner.run(move || level_products([image(&first)?, image(&second)?], filter, levels, *method))
}

extendr_module! {
    mod wavelet;
    fn wavelet_analysis;
    fn wavelet_synthesis;
    fn wavelet_products;
}
