//! Named parameters on their way from R, and their table on its way back.

use crate::convert::{FromR, IntoR, Reals};
use extendr_api::prelude::*;
use spacreg_core::parameters::{End, Estimate, Estimates, Meaning, Owner, Transform, Values};
use spacreg_core::Mat;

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

/// Words, of which `None` is `NA`.
pub struct Words(Vec<Option<String>>);

impl IntoR for Words {
    fn into_r(self) -> Robj {
        let words = self.0.into_iter().map(|word| word.map_or_else(Rstr::na, Rstr::from));
        words.collect::<Strings>().into()
    }
}

returns! {
    /// An element for each parameter.
    struct Columns {
        /// The number of a term, from 1; 0 for the family.
        owner: Vec<i32>,
        name: Words,
        value: Vec<f64>,
        is_variance: Vec<bool>,
        estimated: Vec<bool>,
        transform: Words,
        lower: Vec<f64>,
        upper: Vec<f64>,
        bound: Words,
        meaning: Words,
        covariance: Mat<f64>,
    }
}

fn owner(row: &Estimate) -> i32 {
    match row.owner {
        Owner::Term(t) => t as i32 + 1,
        Owner::Family | Owner::Fixed => 0,
    }
}

fn transform(row: &Estimate) -> Option<&str> {
    Some(match row.parameter.transform {
        Transform::Identity => "identity",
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

impl IntoR for Estimates {
    fn into_r(self) -> Robj {
        let rows = || self.rows.iter();
        let words = |word: fn(&Estimate) -> Option<&str>| {
            Words(rows().map(|row| word(row).map(String::from)).collect())
        };
        let columns = Columns {
            owner: rows().map(owner).collect(),
            name: words(|row| Some(&row.parameter.name)),
            value: rows().map(|row| row.value).collect(),
            is_variance: rows().map(|row| row.parameter.is_variance).collect(),
            estimated: rows().map(|row| row.estimated).collect(),
            transform: words(transform),
            lower: rows().map(|row| row.parameter.lower.value).collect(),
            upper: rows().map(|row| row.parameter.upper.value).collect(),
            bound: words(bound),
            meaning: words(meaning),
            covariance: self.covariance,
        };
        columns.into_r()
    }
}
