//! Penalised terms: surfaces, curves, random effects and latent fields.
//!
//! A term is a set of columns whose coefficients have a normal prior. It gives the fitter those
//! two things, as `Columns` and a `Prior`, and the fitter knows nothing else of it.

pub mod curve;
mod exact;
pub mod field;
mod squares;
pub mod surface;
pub(crate) mod vecchia;

use crate::correlation::kernel::Parameters;
use crate::lists::Lists;
use crate::sites::Site;
use crate::Result;
use curve::{Curve, CurveAt};
use faer::{MatMut, RowRef};
use field::Field;
use squares::Squares;
use surface::{Surface, SurfaceAt};

pub enum Basis {
    Surface(Surface),
    Curve(Curve),
    /// An independent effect for each of so many levels.
    Levels(usize),
    Field(Field),
}

/// What a term reads of each row.
#[derive(Default)]
pub struct Covariates<'a> {
    /// For a surface, and for a field at new sites.
    pub sites: Vec<Site>,
    /// For a curve.
    pub values: &'a [f64],
    /// From zero: the level, or the number of a field's own site. A negative level is a new one.
    pub levels: &'a [i32],
    /// A factor on the whole term.
    pub by: Option<&'a [f64]>,
}

/// The values of a term's columns in some rows.
pub(crate) trait Columns: Sync {
    /// How many columns a row can have that are not zero.
    fn width(&self) -> usize;

    /// Rows of one group share those columns. A dense term needs no groups.
    fn group(&self, _row: usize) -> u32 {
        0
    }

    /// Appends the columns of a group, rising.
    fn columns(&self, _group: u32, _out: &mut Vec<u32>) {}

    /// Writes each row's values in its own columns.
    fn fill(&self, rows: &[u32], out: MatMut<'_, f64>);

    /// The share of the term's variance at a row that its columns cannot express.
    fn beyond(&self, _row: usize, _values: RowRef<'_, f64>) -> f64 {
        0.0
    }
}

/// How coefficients u answer a change dK of their covariance K, whose inverse is Q.
pub(crate) struct Response {
    /// dK Q u.
    pub shift: Vec<f64>,
    /// Q times `shift`.
    pub pull: Vec<f64>,
}

/// The prior of a term's coefficients, at variance 1.
pub(crate) trait Prior: Send + Sync {
    /// The sets of coefficients that Q links. A list of `places` has, for each set, where its
    /// lower triangle lies in a sparse matrix, by columns.
    fn cliques(&self) -> &Lists;

    /// The coefficients in the order in which the iterative solver needs them, if it is wanted.
    fn fine_to_coarse(&self) -> Option<Vec<u32>> {
        None
    }

    /// Moves to new correlation parameters, of which `free` have derivatives. False if singular.
    fn set(&mut self, _parameters: Parameters, _free: &[usize]) -> Result<bool> {
        Ok(true)
    }

    /// log |K|, up to a constant that is zero for all but a P-spline surface.
    fn log_determinant(&self) -> f64 {
        0.0
    }

    fn add_precision(&self, scale: f64, places: &Lists, out: &mut [f64]);

    /// Q `coefficients`.
    fn times(&self, coefficients: &[f64]) -> Vec<f64>;

    /// One for each free correlation parameter.
    fn responses(&self, _coefficients: &[f64]) -> Result<Vec<Response>> {
        Ok(Vec::new())
    }

    /// trace((Q - Q S Q) dK), for log variance and then for each free correlation parameter. S is
    /// the posterior covariance `inverse` times `scale`.
    fn traces(&self, scale: f64, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>>;
}

/// The four cubic B-splines that are not zero, at a share `t` of their interval.
#[inline]
fn cubic(t: f64) -> [f64; 4] {
    let s = 1.0 - t;
    [s * s * s, 4.0 - 3.0 * t * t * (1.0 + s), 4.0 - 3.0 * s * s * (1.0 + t), t * t * t]
        .map(|v| v / 6.0)
}

struct LevelsAt<'a>(&'a [i32]);

impl Columns for LevelsAt<'_> {
    fn width(&self) -> usize {
        1
    }

    fn group(&self, row: usize) -> u32 {
        self.0[row].max(0) as u32
    }

    fn columns(&self, group: u32, out: &mut Vec<u32>) {
        out.push(group);
    }

    fn fill(&self, rows: &[u32], mut out: MatMut<'_, f64>) {
        (0..rows.len()).for_each(|i| out[(i, 0)] = f64::from(self.0[rows[i] as usize] >= 0));
    }

    fn beyond(&self, row: usize, _: RowRef<'_, f64>) -> f64 {
        f64::from(self.0[row] < 0)
    }
}

impl Basis {
    pub fn size(&self) -> usize {
        match self {
            Self::Surface(surface) => surface.size(),
            Self::Curve(curve) => curve.transform.ncols(),
            Self::Levels(count) => *count,
            Self::Field(field) => field.sites.len(),
        }
    }

    /// Whether every row has every column.
    pub(crate) fn is_dense(&self) -> bool {
        matches!(self, Self::Curve(_) | Self::Surface(Surface::Field { .. }))
    }

    pub(crate) fn at<'a>(&'a self, rows: &'a Covariates<'a>) -> Result<Box<dyn Columns + 'a>> {
        Ok(match self {
            Self::Surface(surface) => Box::new(SurfaceAt { surface, sites: &rows.sites }),
            Self::Curve(curve) => Box::new(CurveAt { curve, values: rows.values }),
            Self::Field(field) if rows.levels.is_empty() => field.kriged(&rows.sites)?,
            Self::Levels(_) | Self::Field(_) => Box::new(LevelsAt(rows.levels)),
        })
    }

    pub(crate) fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        Ok(match self {
            Self::Surface(surface) => Box::new(surface.penalty()),
            Self::Field(field) => field.prior()?,
            Self::Curve(_) | Self::Levels(_) => Box::new(Squares::ridge(self.size())),
        })
    }
}
