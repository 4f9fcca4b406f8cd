//! Requests for intervals on their way from R, and the limits on their way back.

use crate::convert::{FromR, Matrix};
use extendr_api::prelude::*;
use spacreg_core::correlation::kernel::Shape;
use spacreg_core::intervals::{Intervals, Method, Quantity, Request};
use spacreg_core::parameters::Owner;

choice!(Method { "wald" => Wald, "profile" => Profile, "auto" => Auto });

/// The number of a term, from 1; 0 for the family.
impl FromR for Owner {
    fn from_r(value: &Robj) -> extendr_api::Result<Self> {
        Ok(usize::from_r(value)?.checked_sub(1).map_or(Self::Family, Self::Term))
    }
}

/// From a list of one element, whose name says which kind it is.
impl FromR for Quantity {
    fn from_r(value: &Robj) -> extendr_api::Result<Self> {
        let (kind, detail) = List::try_from(value)?.iter().next().ok_or("an empty quantity")?;
        let column = |k: usize| -> extendr_api::Result<Vec<f64>> {
            let Matrix { rows, values } = Matrix::from_r(&detail)?;
            Ok(values.chunks(rows).nth(k).ok_or("too few columns")?.to_vec())
        };
        Ok(match kind {
            "parameter" => Self::Parameter(String::from_r(&detail)?),
            "range" => Self::Range,
            "practical_range" => Self::PracticalRange(Shape::from_r(&detail)?),
            "ratio" => Self::RangeRatio,
            "turn" => Self::Turn,
            "effect_variance" => Self::EffectVariance(column(0)?),
            "effect_correlation" => Self::EffectCorrelation(column(0)?, column(1)?),
            other => return Err(format!("{other:?} is no kind of quantity").into()),
        })
    }
}

accepts!(Request { owner: Owner, quantity: Quantity, method: Method });

returns!(Intervals { lower: Vec<f64>, upper: Vec<f64>, profiled: Vec<bool>, is_variance: Vec<bool>, scale: f64 });
