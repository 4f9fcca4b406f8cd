//! The table of parameters at an optimum, with their covariance.

use super::declaration::{End, Parameter};
use super::table::{Entry, Owner, Table};
use faer::{Mat, Side};

/// With less information than this, a direction has a standard error of over a thousand on axes of
/// logarithms and angles: the likelihood is flat along it.
const LEAST_INFORMATION: f64 = 1e-6;
/// An axis whose squared share in a flat direction is above this is itself undetermined.
const LEAST_SHARE: f64 = 1e-4;

pub struct Estimate {
    pub owner: Owner,
    pub parameter: Parameter,
    /// Zero on a bound that stands for it. A variance is relative to a profiled scale.
    pub value: f64,
    pub estimated: bool,
    /// The bound that the estimate lies on. An absent term's range, say, lies on none.
    pub end: Option<End>,
}

pub struct Estimates {
    /// The terms' parameters, and then the family's.
    pub rows: Vec<Estimate>,
    /// Of the values, with each variance times the scale: twice the inverse of the deviance's
    /// curvature. It is zero for a held parameter, and NaN for one that the data do not determine.
    pub covariance: Mat<f64>,
}

/// A factor on every variance, which the search left out since its estimate has a closed form.
pub struct ProfiledScale<'a> {
    pub owner: Owner,
    pub name: &'a str,
    pub value: f64,
    /// The divisor of its estimate.
    pub degrees: f64,
    /// The derivative of its logarithm along each axis.
    pub slopes: &'a [f64],
}

/// Each with the number of its axis, if it was searched for.
fn rows(
    table: &Table,
    at: &[f64],
    scale: Option<&ProfiledScale<'_>>,
) -> Vec<(Estimate, Option<usize>)> {
    let mut rows = Vec::new();
    if let Some(&ProfiledScale { owner, name, .. }) = scale {
        // It is a variance like the others, and relative to itself.
        let parameter = Parameter::variance(name, 0.0, (0.0, f64::INFINITY), 1.0);
        rows.push((Estimate { owner, parameter, value: 1.0, estimated: true, end: None }, None));
    }
    for (k, Entry { owner, parameter }) in table.estimated.iter().cloned().enumerate() {
        let is_zero = parameter.is_zero_at(at[k]);
        let value = if is_zero { 0.0 } else { parameter.value_at(at[k]) };
        let end = parameter.end_at(at[k]).filter(|_| is_zero || !table.is_absent(owner, at));
        rows.push((Estimate { owner, parameter, value, estimated: true, end }, Some(k)));
    }
    for Entry { owner, parameter } in table.held.iter().cloned() {
        let value = parameter.start;
        rows.push((Estimate { owner, parameter, value, estimated: false, end: None }, None));
    }
    rows.retain(|(row, _)| row.owner != Owner::Fixed);
    rows.sort_by_key(|(row, _)| row.owner);
    rows
}

/// The inverse of the `information` where it has any, and which axes lie along directions of none.
pub fn pseudo_inverse(information: &Mat<f64>) -> (Mat<f64>, Vec<bool>) {
    let size = information.nrows();
    let (mut inverse, mut is_flat) = (Mat::zeros(size, size), vec![false; size]);
    // faer does not take an empty matrix.
    if size == 0 {
        return (inverse, is_flat);
    }
    let Ok(eigen) = information.self_adjoint_eigen(Side::Lower) else {
        return (inverse, vec![true; size]);
    };
    for (k, direction) in eigen.U().col_iter().enumerate() {
        if eigen.S()[k] > LEAST_INFORMATION {
            inverse += direction * direction.transpose() / eigen.S()[k];
        } else {
            (0..size).for_each(|i| is_flat[i] |= direction[i].powi(2) > LEAST_SHARE);
        }
    }
    (inverse, is_flat)
}

impl Estimates {
    /// `curvature` is that of the deviance, on the axes.
    pub fn new(
        table: &Table,
        at: &[f64],
        curvature: &Mat<f64>,
        scale: Option<ProfiledScale<'_>>,
    ) -> Self {
        let rows = rows(table, at, scale.as_ref());
        let mut axes = table.interior(at);
        axes.retain(|&k| table.estimated[k].owner != Owner::Fixed);
        let information =
            Mat::from_fn(axes.len(), axes.len(), |k, l| 0.5 * curvature[(axes[k], axes[l])]);
        let (on_axes, is_flat) = pseudo_inverse(&information);

        // The delta method, with each row's derivatives along the axes and in the log scale.
        let factor = |row: &Estimate| match &scale {
            Some(scale) if row.parameter.is_variance => scale.value,
            _ => 1.0,
        };
        let in_log_scale = |(row, _): &(Estimate, Option<usize>)| {
            if row.parameter.is_variance {
                row.value * factor(row)
            } else {
                0.0
            }
        };
        let jacobian = Mat::from_fn(rows.len(), axes.len(), |i, k| {
            let (row, axis) = &rows[i];
            let is_own = *axis == Some(axes[k]);
            let own =
                if is_own { factor(row) * row.parameter.transform.slope(row.value) } else { 0.0 };
            own + scale.as_ref().map_or(0.0, |scale| in_log_scale(&rows[i]) * scale.slopes[axes[k]])
        });
        let through_axes = &jacobian * on_axes * jacobian.transpose();
        let log_scale_variance = scale.as_ref().map_or(0.0, |scale| 2.0 / scale.degrees);
        let is_undetermined = |i: usize| {
            rows[i]
                .1
                .is_some_and(|k| axes.iter().position(|&own| own == k).is_none_or(|j| is_flat[j]))
        };
        let covariance = Mat::from_fn(rows.len(), rows.len(), |i, j| {
            if is_undetermined(i) || is_undetermined(j) {
                return f64::NAN;
            }
            through_axes[(i, j)]
                + log_scale_variance * in_log_scale(&rows[i]) * in_log_scale(&rows[j])
        });
        Self { rows: rows.into_iter().map(|(row, _)| row).collect(), covariance }
    }
}
