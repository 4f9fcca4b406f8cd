//! A smooth function of one covariate, from cubic B-splines on equidistant knots.

use super::bspline::cubic;
use super::component::{Columns, Component, Context, Covariates};
use super::prior::Prior;
use super::scaled::Scaled;
use super::squares::Squares;
use super::variance::{ridge_variance, INTERPOLATING};
use crate::linalg::dense::multiply;
use crate::parameters::{Parameter, Values, VARIANCE};
use crate::Result;
use faer::{Mat, MatMut};

pub struct Curve {
    /// Outside these ends a curve goes on as a straight line, or repeats if it is cyclic.
    pub ends: [f64; 2],
    pub cyclic: bool,
    /// From the term's coefficients (columns), whose penalty is a ridge, to the splines' (rows).
    pub transform: Mat<f64>,
}

impl Curve {
    /// The numbers and the values of the splines that are not zero at `x`.
    #[inline]
    fn splines(&self, x: f64) -> ([usize; 4], [f64; 4]) {
        let size = self.transform.nrows();
        let intervals = if self.cyclic { size } else { size - 3 };
        let mut position = (x - self.ends[0]) / (self.ends[1] - self.ends[0]) * intervals as f64;
        if self.cyclic {
            position = position.rem_euclid(intervals as f64);
        }
        let first = (position as usize).min(intervals - 1);
        let values = match position - first as f64 {
            t if t < 0.0 => [1.0 / 6.0 - t / 2.0, 4.0 / 6.0, 1.0 / 6.0 + t / 2.0, 0.0],
            t if t > 1.0 => [0.0, 4.0 / 6.0 - t / 2.0, 4.0 / 6.0, t / 2.0 - 2.0 / 6.0],
            t => cubic(t),
        };
        ([0, 1, 2, 3].map(|k| if first + k < size { first + k } else { first + k - size }), values)
    }

    /// The means of the splines, and the cross-products of the splines times `by`.
    pub fn moments(&self, values: &[f64], by: Option<&[f64]>) -> (Vec<f64>, Mat<f64>) {
        let size = self.transform.nrows();
        let (mut means, mut gram) = (vec![0.0; size], Mat::zeros(size, size));
        for (row, &x) in values.iter().enumerate() {
            let ((numbers, splines), weight) =
                (self.splines(x), by.map_or(1.0, |by| by[row].powi(2)));
            for (&j, spline) in numbers.iter().zip(splines) {
                means[j] += spline / values.len() as f64;
                numbers
                    .iter()
                    .zip(splines)
                    .for_each(|(&i, other)| gram[(i, j)] += weight * spline * other);
            }
        }
        (means, gram)
    }
}

impl Component for Curve {
    fn size(&self) -> usize {
        self.transform.ncols()
    }

    fn parameters(&self, context: &Context) -> Vec<Parameter> {
        let sampling = context.sampling_variance(self.size() as f64);
        vec![ridge_variance(
            VARIANCE,
            self.size(),
            sampling,
            INTERPOLATING * sampling,
            3.0 * sampling,
        )]
    }

    fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        Ok(Box::new(Scaled::new(Squares::ridge(self.size()))))
    }

    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        _: &Values,
    ) -> Result<Box<dyn Columns + 'a>> {
        Ok(Box::new(CurveAt { curve: self, values: rows.values[0] }))
    }

    fn is_dense(&self) -> bool {
        true
    }

    /// Its test needs that.
    fn reports_covariance(&self) -> bool {
        true
    }
}

struct CurveAt<'a> {
    curve: &'a Curve,
    values: &'a [f64],
}

impl Columns for CurveAt<'_> {
    fn width(&self) -> usize {
        self.curve.transform.ncols()
    }

    fn fill(&self, rows: &[u32], out: MatMut<'_, f64>) {
        let mut splines = Mat::zeros(rows.len(), self.curve.transform.nrows());
        for (i, &row) in rows.iter().enumerate() {
            let (numbers, values) = self.curve.splines(self.values[row as usize]);
            numbers.into_iter().zip(values).for_each(|(j, value)| splines[(i, j)] += value);
        }
        multiply(out, splines.as_ref(), self.curve.transform.as_ref());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_straight_line_goes_on_beyond_the_ends() {
        let transform = Mat::from_fn(7, 1, |i, _| i as f64 - 1.0);
        let (curve, values) =
            (Curve { ends: [0.0, 4.0], cyclic: false, transform }, [-2.0, 1.3, 4.0, 6.5]);
        let mut out = Mat::zeros(4, 1);
        CurveAt { curve: &curve, values: &values }.fill(&[0, 1, 2, 3], out.as_mut());
        assert!((0..4).all(|i| (out[(i, 0)] - values[i]).abs() < 1e-12));
    }
}
