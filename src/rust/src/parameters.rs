//! Named parameters on their way from R, and their table on its way back.

use crate::convert::{FromR, Reals};
use crate::results::{named_list, Each, IntoR};
use extendr_api::prelude::*;
use extendr_api::SEXP;
use spacreg_core::parameters::{End, Estimate, Estimates, Meaning, Owner, Transform, Values};

/// From a named vector of numbers, or from `NULL`.
impl FromR for Values {
    fn from_r(value: &Robj) -> extendr_api::Result<Self> {
        let numbers = Option::<Reals>::from_r(value)?.unwrap_or_default();
        if numbers.is_empty() {
            return Ok(Self::default());
        }
        let names = value.names().ok_or("parameters need names")?;
        Ok(names.zip(numbers.iter().copied()).collect())
    }
}

/// The number of a term, from 1; 0 for the family.
fn owner(row: &Estimate) -> i32 {
    match row.owner {
        Owner::Term(t) => t as i32 + 1,
        Owner::Family | Owner::Fixed => 0,
    }
}

fn transform(row: &Estimate) -> Option<&str> {
    Some(match row.parameter.transform {
        Transform::Identity => "identity",
        Transform::Angle => "angle",
        Transform::Log { .. } => "log",
        Transform::Logit { .. } => "logit",
    })
}

fn bound(row: &Estimate) -> Option<&str> {
    Some(match row.end? {
        End::Lower => "lower",
        End::Upper => "upper",
    })
}

fn meaning(row: &Estimate) -> Option<&str> {
    Some(match row.parameter.bound(row.end?).meaning {
        Meaning::Zero => "zero",
        Meaning::Limit => "limit",
    })
}

/// Columns with an element for each parameter.
impl IntoR for Estimates {
    unsafe fn move_to_r(&mut self) -> SEXP {
        let rows = &self.rows[..];
        named_list(&mut [
            ("owner", &mut Each(rows, owner)),
            ("name", &mut Each(rows, |row| Some(row.parameter.name.as_str()))),
            ("value", &mut Each(rows, |row| row.value)),
            ("is_variance", &mut Each(rows, |row| row.parameter.is_variance)),
            ("estimated", &mut Each(rows, |row| row.estimated)),
            ("transform", &mut Each(rows, transform)),
            ("lower", &mut Each(rows, |row| row.parameter.lower.value)),
            ("upper", &mut Each(rows, |row| row.parameter.upper.value)),
            ("least_plausible", &mut Each(rows, |row| row.parameter.plausible.0)),
            ("most_plausible", &mut Each(rows, |row| row.parameter.plausible.1)),
            ("bound", &mut Each(rows, bound)),
            ("meaning", &mut Each(rows, meaning)),
            ("covariance", &mut self.covariance),
        ])
    }
}
