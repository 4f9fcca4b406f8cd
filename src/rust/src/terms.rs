//! Penalised terms as R describes them, and the entry points that help to define them.

use crate::convert::{elements, Arg, FromR, Integers, Matrix, Reals};
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use spacreg_core::correlation::kernel::{Parameters, Shape};
use spacreg_core::sites::diameter;
use spacreg_core::terms::curve::Curve;
use spacreg_core::terms::field::Field;
use spacreg_core::terms::surface::{Surface, RANGES_TO_INDEPENDENCE};
use spacreg_core::terms::{Basis, Covariates};
use spacreg_core::{Mat, Result as CoreResult};

accepts! {
    struct Spline { low: [f64; 2], high: [f64; 2], knots: usize }
}

accepts! {
    struct Grf { knot_sites: Matrix, range: f64 }
}

accepts! {
    struct CurveFields { ends: [f64; 2], cyclic: bool, transform: Matrix }
}

accepts! {
    struct FieldFields {
        sites: Matrix,
        shape: Shape,
        parameters: Parameters,
        estimate_anisotropy: bool,
        neighbours: Option<usize>,
        iterative: bool,
    }
}

/// A list of one element, whose name says which kind it is.
pub enum Definition {
    Spline(Spline),
    Grf(Grf),
    Curve(CurveFields),
    Levels(usize),
    Field(FieldFields),
}

impl FromR for Definition {
    fn from_r(value: &Robj) -> extendr_api::Result<Self> {
        fn kind<T: FromR>(
            value: &Robj,
            name: &str,
            make: fn(T) -> Definition,
        ) -> Option<extendr_api::Result<Definition>> {
            Some(T::from_r(&elements(value, &[name]).ok()?.next()?).map(make))
        }
        let found = kind(value, "spline", Self::Spline)
            .or_else(|| kind(value, "grf", Self::Grf))
            .or_else(|| kind(value, "curve", Self::Curve))
            .or_else(|| kind(value, "levels", Self::Levels))
            .or_else(|| kind(value, "field", Self::Field));
        found.ok_or("no such kind of term")?
    }
}

impl CurveFields {
    fn curve(&self) -> Curve {
        let Matrix { rows, values } = self.transform;
        let transform = Mat::from_fn(rows, self.transform.columns(), |i, j| values[j * rows + i]);
        Curve { ends: self.ends, cyclic: self.cyclic, transform }
    }
}

impl Definition {
    pub fn basis(&self) -> CoreResult<Basis> {
        Ok(match self {
            &Self::Spline(Spline { low, high, knots }) => {
                Basis::Surface(Surface::Spline { low, high, knots })
            }
            Self::Grf(grf) => Basis::Surface(Surface::field(grf.knot_sites.sites(), grf.range)?),
            Self::Curve(curve) => Basis::Curve(curve.curve()),
            Self::Levels(count) => Basis::Levels(*count),
            Self::Field(field) => Basis::Field(Field {
                sites: field.sites.sites(),
                shape: field.shape,
                parameters: field.parameters,
                estimate_anisotropy: field.estimate_anisotropy,
                neighbours: field.neighbours,
                iterative: field.iterative,
            }),
        })
    }
}

accepts! {
    struct Rows { sites: Option<Matrix>, values: Option<Reals>, levels: Option<Integers>, by: Option<Reals> }
}

impl Rows {
    pub fn covariates(&self) -> Covariates<'static> {
        Covariates {
            sites: self.sites.map(|sites| sites.sites()).unwrap_or_default(),
            values: self.values.unwrap_or_default(),
            levels: self.levels.unwrap_or_default(),
            by: self.by,
        }
    }
}

returns! {
    struct Knots { knot_sites: Mat<f64>, range: f64 }
}

/// Up to `count` space-filling knots among the `candidates`. The default range suits the `sites`.
#[extendr]
fn grf_knots(
    sites: Arg<Matrix>,
    candidates: Arg<Matrix>,
    count: usize,
    range: Arg<Option<f64>>,
    runner: Runner,
) -> Outcome<Knots> {
    runner.run(move || {
        let range = match *range {
            Some(range) => range,
            None => diameter(&sites.sites())? / RANGES_TO_INDEPENDENCE,
        };
        let knots = Surface::choose_knots(&candidates.sites(), count, range)?;
        Ok(Knots {
            knot_sites: Mat::from_fn(knots.len(), sites.columns(), |i, k| knots[i][k]),
            range,
        })
    })
}

returns! {
    struct SplineMoments { means: Vec<f64>, gram: Mat<f64> }
}

#[extendr]
fn spline_moments(
    curve: Arg<CurveFields>,
    values: Reals,
    by: Arg<Option<Reals>>,
    runner: Runner,
) -> Outcome<SplineMoments> {
    runner.run(move || {
        let (means, gram) = curve.curve().moments(values, *by);
        Ok(SplineMoments { means, gram })
    })
}

extendr_module! {
    mod terms;
    fn grf_knots;
    fn spline_moments;
}
