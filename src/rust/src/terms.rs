//! Penalised terms as R describes them, and the entry points that help to define them.

use crate::areas::Links;
use crate::convert::{Arg, FromR, Integers, Matrix, Reals};
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use spacreg_core::correlation::kernel::Shape;
use spacreg_core::latent::specification::{Given, Term};
use spacreg_core::parameters::Values;
use spacreg_core::sites::{diameter, Ties};
use spacreg_core::terms::areal::{bym2::Bym2, car::Car, icar::Icar, sar::Sar};
use spacreg_core::terms::component::{Component, Covariates};
use spacreg_core::terms::correlated::Correlated;
use spacreg_core::terms::curve::Curve;
use spacreg_core::terms::field::{self, Field};
use spacreg_core::terms::levels::Levels;
use spacreg_core::terms::space_time::component::SpaceTime;
use spacreg_core::terms::space_time::dynamics::Dynamics;
use spacreg_core::terms::spectral::Spectral;
use spacreg_core::terms::surface::{Surface, RANGES_TO_INDEPENDENCE};
use spacreg_core::{memory, Mat, Result as CoreResult};

/// A kind of term as R defines it. To build it can be costly, so that is left to a worker.
pub trait Definition: Send + Sync {
    fn component(&self) -> CoreResult<Box<dyn Component>>;
}

/// From a list of one element, whose name says which kind it is.
impl FromR for Box<dyn Definition> {
    fn from_r(value: &Robj) -> extendr_api::Result<Self> {
        let (kind, fields) = List::try_from(value)?.iter().next().ok_or("an empty term")?;
        Ok(match kind {
            "spline" => Box::new(SplineFields::from_r(&fields)?),
            "grf" => Box::new(GrfFields::from_r(&fields)?),
            "curve" => Box::new(CurveFields::from_r(&fields)?),
            "levels" => Box::new(LevelCount(usize::from_r(&fields)?)),
            "correlated" => Box::new(Correlated::from_r(&fields)?),
            "field" => Box::new(FieldFields::from_r(&fields)?),
            "space_time" => Box::new(SpaceTimeFields::from_r(&fields)?),
            "areas" => Box::new(ArealFields::from_r(&fields)?),
            other => return Err(format!("{other:?} is no kind of term").into()),
        })
    }
}

accepts! {
    struct SplineFields { low: [f64; 2], high: [f64; 2], knots: usize }
}

impl Definition for SplineFields {
    fn component(&self) -> CoreResult<Box<dyn Component>> {
        Ok(Box::new(Surface::Spline { low: self.low, high: self.high, knots: self.knots }))
    }
}

accepts! {
    struct GrfFields { knot_sites: Matrix, range: f64 }
}

impl Definition for GrfFields {
    fn component(&self) -> CoreResult<Box<dyn Component>> {
        Ok(Box::new(Surface::field(self.knot_sites.sites()?, self.range)?))
    }
}

accepts! {
    struct CurveFields { ends: [f64; 2], cyclic: bool, transform: Matrix }
}

impl CurveFields {
    fn curve(&self) -> Curve {
        let Matrix { rows, values } = self.transform;
        let transform = Mat::from_fn(rows, self.transform.columns(), |i, j| values[j * rows + i]);
        Curve { ends: self.ends, cyclic: self.cyclic, transform }
    }
}

impl Definition for CurveFields {
    fn component(&self) -> CoreResult<Box<dyn Component>> {
        Ok(Box::new(self.curve()))
    }
}

struct LevelCount(usize);

impl Definition for LevelCount {
    fn component(&self) -> CoreResult<Box<dyn Component>> {
        Ok(Box::new(Levels(self.0)))
    }
}

accepts!(Correlated { levels: usize, effects: usize });

impl Definition for Correlated {
    fn component(&self) -> CoreResult<Box<dyn Component>> {
        Ok(Box::new(*self))
    }
}

accepts! {
    struct FieldFields {
        sites: Matrix,
        shape: Shape,
        anisotropic: bool,
        neighbours: Option<usize>,
        ties: Ties,
        iterative: bool,
    }
}

impl FieldFields {
    fn field(&self) -> CoreResult<Field> {
        let Self { sites, shape, anisotropic, neighbours, ties, iterative } = *self;
        let settings = field::Settings { shape, anisotropic, neighbours, ties, iterative };
        Ok(Field::new(sites.sites()?, settings))
    }
}

impl Definition for FieldFields {
    fn component(&self) -> CoreResult<Box<dyn Component>> {
        Ok(Box::new(self.field()?))
    }
}

choice!(Dynamics { "independent" => Independent, "ar1" => Autoregressive, "walk" => Walk });

accepts! {
    /// Each visit has the number of one of the field's `sites`, from zero, and one of the `times`.
    struct SpaceTimeFields { field: FieldFields, dynamics: Dynamics, sites: Integers, times: Reals }
}

impl Definition for SpaceTimeFields {
    fn component(&self) -> CoreResult<Box<dyn Component>> {
        let sites = memory::collect(self.sites.iter().map(|&site| site as u32))?;
        let times = memory::collect(self.times.iter().copied())?;
        Ok(Box::new(SpaceTime::new(self.field.field()?, self.dynamics, sites, times)?))
    }
}

#[derive(Clone, Copy)]
pub enum Structure {
    Sar,
    Car,
    Icar,
    ScaledIcar,
    Bym2,
}

choice!(Structure {
    "sar" => Sar, "car" => Car, "icar" => Icar, "scaled_icar" => ScaledIcar, "bym2" => Bym2
});

accepts! {
    struct ArealFields { links: Links, structure: Structure, is_observed: bool }
}

impl Definition for ArealFields {
    fn component(&self) -> CoreResult<Box<dyn Component>> {
        let graph = self.links.graph()?;
        Ok(match self.structure {
            Structure::Sar => Box::new(Sar::new(graph, self.is_observed)?),
            Structure::Car => Box::new(Car::new(graph, self.is_observed)?),
            Structure::Icar => Box::new(Icar::new(graph, false)?),
            Structure::ScaledIcar => Box::new(Icar::new(graph, true)?),
            Structure::Bym2 => Box::new(Bym2::new(graph)?),
        })
    }
}

accepts! {
    /// `values` has one column of numbers, or several end to end.
    struct Rows { sites: Option<Matrix>, values: Option<Reals>, levels: Option<Integers>, by: Option<Reals> }
}

impl Rows {
    /// Of so many `rows`.
    pub fn covariates(&self, rows: usize) -> CoreResult<Covariates<'static>> {
        Ok(Covariates {
            sites: self.sites.map(|sites| sites.sites()).transpose()?.unwrap_or_default(),
            values: self.values.unwrap_or_default().chunks(rows.max(1)).collect(),
            levels: self.levels.unwrap_or_default(),
            by: self.by,
        })
    }
}

accepts!(Given { start: Values, held: Values, absolute: Values });

accepts! {
    /// Only the sum of fitted terms in new rows needs none of their own `rows`.
    struct TermFields { basis: Box<dyn Definition>, rows: Option<Rows>, given: Given }
}

/// Of a model with so many `rows`.
pub fn terms(fields: &[TermFields], rows: usize) -> CoreResult<Vec<Term<'static>>> {
    let term = |term: &TermFields| {
        Ok(Term {
            component: term.basis.component()?,
            rows: term
                .rows
                .as_ref()
                .map(|own| own.covariates(rows))
                .transpose()?
                .unwrap_or_default(),
            given: term.given.clone(),
        })
    };
    fields.iter().map(term).collect()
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
            None => diameter(&sites.sites()?)? / RANGES_TO_INDEPENDENCE,
        };
        let knots = Surface::choose_knots(&candidates.sites()?, count, range)?;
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

/// The symmetric root of the covariance of so many correlated `effects`.
#[extendr]
fn covariance_root(effects: usize, values: Arg<Values>, runner: Runner) -> Outcome<Mat<f64>> {
    runner.run(move || Ok(Spectral::new(effects, &values).matrix(f64::sqrt)))
}

extendr_module! {
    mod terms;
    fn grf_knots;
    fn spline_moments;
    fn covariance_root;
}
