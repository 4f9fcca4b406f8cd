//! What a kind of term tells the fitter.

use super::prior::Prior;
use crate::lists::Lists;
use crate::memory::{self, vectors, Bytes};
use crate::parameters::{Parameter, Values};
use crate::sites::Site;
use crate::valleys::{Node, Promising};
use crate::Result;
use faer::{Mat, MatMut, RowRef};

/// A kind of term. The first four answers make one; the others have defaults.
pub trait Component: Send + Sync {
    /// The number of its coefficients.
    fn size(&self) -> usize;

    fn parameters(&self, context: &Context) -> Vec<Parameter>;

    fn prior(&self) -> Result<Box<dyn Prior + '_>>;

    /// Its columns in some `rows`. New rows come with the fitted `values` of the parameters; in
    /// the rows that are being fitted, the columns must not depend on them.
    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        values: &Values,
    ) -> Result<Box<dyn Columns + 'a>>;

    /// Whether every row has every column.
    fn is_dense(&self) -> bool {
        false
    }

    /// How many numbers a new row takes in memory: in its `columns`, or as part of a `kept` matrix.
    fn stored_per_row(&self, kept: bool) -> usize {
        if kept && self.is_dense() {
            self.size()
        } else {
            1
        }
    }

    /// The memory that its prior takes to be set and differentiated, if that is more than a few
    /// vectors of its `size`.
    fn prior_peak(&self) -> Bytes {
        0.0
    }

    fn constraint(&self) -> Constraint {
        Constraint::None
    }

    /// Whether a fit reports the covariance of its coefficients. Only a dense term can ask that.
    fn reports_covariance(&self) -> bool {
        false
    }

    /// A change of deviance so small that it is not worth another evaluation of this prior.
    fn tolerance(&self, _context: &Context) -> f64 {
        0.0
    }

    /// Where to look for valleys before the first descent, unless a start is given.
    fn first_grid(&self, _context: &Context) -> Option<Grid> {
        None
    }

    /// Where to look for valleys that the first descents can have missed.
    fn second_grid(&self, _context: &Context, _found: &Found) -> Option<Grid> {
        None
    }

    /// Starts in such valleys as are too narrow for a grid. Other parameters stay as `found`.
    fn second_starts(&self, _context: &Context, _found: &Found) -> Vec<Values> {
        Vec::new()
    }

    /// Draws from the prior, if the term varies in `rows` by more than its coefficients tell.
    fn joint_draws(
        &self,
        _rows: &Covariates<'_>,
        _values: &Values,
        _count: usize,
        _seed: u64,
    ) -> Result<Option<JointDraws>> {
        Ok(None)
    }

    /// The variances of some `sums` of what the term has in new `rows` beyond its columns. They
    /// have a row for each group, and a column for each set of weights.
    fn unexplained(&self, _: &Covariates<'_>, _values: &Values, sums: &Sums) -> Result<Mat<f64>> {
        Ok(sums.zeros())
    }
}

/// What a term reads of each row.
#[derive(Default)]
pub struct Covariates<'a> {
    pub sites: Vec<Site>,
    /// Columns of numbers.
    pub values: Vec<&'a [f64]>,
    /// From zero: the row's level, or the number of a field's own site. A negative level is new.
    pub levels: &'a [i32],
    /// A factor on the whole term, which the fitter applies.
    pub by: Option<&'a [f64]>,
}

/// The values of a term's columns in some rows.
pub trait Columns: Sync {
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

    /// The variance of the term in a new row that its columns, of these `values`, cannot express.
    fn residual_variance(&self, _row: usize, _values: RowRef<'_, f64>) -> f64 {
        0.0
    }
}

/// What a term may know of the model around it, to choose its bounds and starts.
#[derive(Clone, Copy)]
pub struct Context {
    pub rows: usize,
    /// The trace of the information that the plain GLM has on the term's coefficients.
    pub information: f64,
    /// The mean square of its `by`, if it has one.
    pub by_square: Option<f64>,
    /// Whether the response is Gaussian.
    pub is_linear: bool,
    /// Where variances are relative to a profiled scale, that scale in the plain GLM.
    pub scale: Option<f64>,
    pub is_only_term: bool,
}

/// What becomes of a term's mean over the fitted rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Constraint {
    None,
    /// The fixed coefficients take it over, if their columns can.
    Centred,
    /// They must, since the prior leaves it open. With the message for a model that cannot.
    MustBeCentred(&'static str),
}

/// Values of a term's parameters to compare.
pub struct Grid {
    pub nodes: Vec<(Node, Values)>,
    pub promising: Promising,
    /// Whether the comparison needs the weights at the posterior mode. The plain GLM's are free.
    pub needs_mode: bool,
}

/// A term's parameters before and after the first descents.
pub struct Found {
    pub start: Values,
    pub best: Values,
    pub is_absent: bool,
}

/// Each draw has the term's coefficients, and then its values at other places.
pub struct JointDraws {
    pub draws: Vec<Vec<f64>>,
    /// Where in a draw each row's value lies.
    pub places: Vec<usize>,
}

/// Weighted sums over groups of rows.
pub struct Sums {
    /// The rows of each group.
    pub groups: Lists,
    /// A row for each row, and a column for each set of weights.
    pub weights: Mat<f64>,
}

impl Sums {
    pub fn zeros(&self) -> Mat<f64> {
        Mat::zeros(self.groups.len(), self.weights.ncols())
    }

    /// With each row's weights times its factor.
    pub fn times(&self, factors: &[f64]) -> Result<Self> {
        let (rows, sets) = self.weights.shape();
        memory::require(vectors(sets + 1, rows))?;
        let weights = Mat::from_fn(rows, sets, |i, k| factors[i] * self.weights[(i, k)]);
        Ok(Self { groups: self.groups.clone(), weights })
    }
}

impl Context {
    /// The variance of a coefficient that its data alone would leave: the prior variance at which
    /// data and prior weigh the same. `penalty` is the trace of the prior's precision at variance 1.
    pub fn sampling_variance(&self, penalty: f64) -> f64 {
        penalty / self.information
    }

    /// A variance on the scale of the link, as the fitter holds it.
    pub fn relative(&self, variance: f64) -> f64 {
        variance / self.scale.unwrap_or(1.0)
    }
}
