//! A model's deviance about its estimates, with a profiled scale set free again.

use crate::optimise::{Point, Search};
use crate::parameters::{Owner, Table};
use crate::Result;
use faer::Mat;

/// The best factor on every variance, at some position. It is 1 unless it is profiled out.
#[derive(Clone)]
pub struct Scale {
    pub value: f64,
    /// The derivative of its logarithm along each axis.
    pub slopes: Vec<f64>,
}

/// What a fitter answers.
pub trait Deviance {
    /// `None` where the model is singular.
    fn visit(&mut self, position: Vec<f64>) -> Result<Option<Point<Scale>>>;

    /// The next visits will be near the estimates again, after some far from them.
    fn come_back(&mut self) -> Result<()> {
        Ok(())
    }
}

/// The parameter that a profiled scale stands for.
pub struct Profiled {
    pub owner: Owner,
    pub name: &'static str,
    /// The divisor of its estimate.
    pub degrees: f64,
}

pub struct Model {
    pub table: Table,
    /// The position of the fit.
    pub estimates: Vec<f64>,
    pub search: Search,
    pub profiled: Option<Profiled>,
}

/// A position has one more axis than the table: the logarithm of the scale over its best value
/// there. So a variance can be moved by itself, and not only in proportion to the others.
pub struct Likelihood<'a> {
    deviance: &'a mut dyn Deviance,
    pub table: Table,
    pub search: Search,
    pub profiled: Option<Profiled>,
    pub estimate: Point<Scale>,
}

fn visit_with_scale(
    deviance: &mut dyn Deviance,
    degrees: f64,
    mut position: Vec<f64>,
) -> Result<Option<Point<Scale>>> {
    let excess = position.pop().unwrap_or_default();
    let Some(mut point) = deviance.visit(position)? else { return Ok(None) };
    let (last, shrinkage) = (point.position.len(), (-excess).exp());
    point.position.push(excess);
    point.value += degrees * (excess + shrinkage - 1.0);
    point.gradient.push(degrees * (1.0 - shrinkage));
    point.curvature.resize_with(last + 1, last + 1, |_, _| 0.0);
    point.curvature[(last, last)] = degrees * shrinkage;
    point.state.value /= shrinkage;
    point.state.slopes.push(1.0);
    Ok(Some(point))
}

impl<'a> Likelihood<'a> {
    pub fn new(deviance: &'a mut dyn Deviance, model: Model) -> Result<Option<Self>> {
        let Model { table, estimates, mut search, profiled } = model;
        let degrees = profiled.as_ref().map_or(0.0, |scale| scale.degrees);
        let reach = if profiled.is_some() { f64::INFINITY } else { 0.0 };
        search.low.push(-reach);
        search.high.push(reach);
        let start = [estimates, vec![0.0]].concat();

        // Only the axes of the fixed coefficients do not start at their estimates.
        let mut of_fixed = Search { low: start.clone(), high: start.clone(), ..search.clone() };
        for (k, _) in table.axes(Owner::Fixed) {
            (of_fixed.low[k], of_fixed.high[k]) = (search.low[k], search.high[k]);
        }
        let visit = |position| visit_with_scale(deviance, degrees, position);
        let found = of_fixed.minimise(&start, visit, |_, _| false)?;
        Ok(found.map(|found| Self { deviance, table, search, profiled, estimate: found.point }))
    }

    pub fn visit(&mut self, position: Vec<f64>) -> Result<Option<Point<Scale>>> {
        let degrees = self.profiled.as_ref().map_or(0.0, |scale| scale.degrees);
        visit_with_scale(self.deviance, degrees, position)
    }

    pub fn come_back(&mut self) -> Result<()> {
        self.deviance.come_back()
    }

    /// A position about `length` from `at` along an axis, and the signed step that leads there.
    pub fn nudged(&self, at: &[f64], axis: usize, length: f64) -> (Vec<f64>, f64) {
        let step = if at[axis] + length < self.search.high[axis] { length } else { -length };
        let mut target = at.to_vec();
        target[axis] += step;
        (self.search.landing(at, target), step)
    }

    /// The axes along which the estimate lies in a valley: off its bounds, in a term that is there.
    pub fn interior(&self) -> Vec<usize> {
        let count = self.table.estimated.len();
        let mut axes = self.table.interior(&self.estimate.position[..count]);
        axes.extend(self.profiled.is_some().then_some(count));
        axes
    }

    /// The observed curvature among some `axes`, from differences of the gradient. The fitters'
    /// own stand-ins lack what a family's parameters share with the terms'.
    pub fn curvature(&mut self, axes: &[usize]) -> Result<Mat<f64>> {
        /// In standard errors. A rough gradient needs a longer step.
        const SHORTEST_STEP: f64 = 0.01;
        let errors = self.search.tolerance.cbrt().max(SHORTEST_STEP);
        let modelled = |k: usize, l: usize| self.estimate.curvature[(axes[k], axes[l])];
        let mut measured = Mat::from_fn(axes.len(), axes.len(), modelled);
        // The scale's own axis is known exactly.
        let count = self.table.estimated.len();
        for (k, &axis) in axes.iter().enumerate().filter(|(_, &axis)| axis < count) {
            let error = (2.0 / measured[(k, k)]).sqrt().min(1.0);
            let (position, step) = self.nudged(&self.estimate.position, axis, errors * error);
            let Some(other) = self.visit(position)? else { continue };
            for (l, &across) in axes.iter().enumerate() {
                measured[(l, k)] = (other.gradient[across] - self.estimate.gradient[across]) / step;
            }
        }
        Ok(faer::Scale(0.5) * (&measured + measured.transpose()))
    }
}
