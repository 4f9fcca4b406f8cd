//! What a caller says about a model.

use crate::parameters::Values;
use crate::terms::component::{Component, Covariates};

pub struct Term<'a> {
    pub component: Box<dyn Component>,
    pub rows: Covariates<'a>,
    pub given: Given,
}

/// What is known of a term's parameters. A fitted term holds them all.
#[derive(Clone, Default)]
pub struct Given {
    /// Where the search starts.
    pub start: Values,
    /// Not estimated. Like a start, a variance is relative to the scale if that is profiled out.
    pub held: Values,
    /// Variances that are held whatever the scale.
    pub absolute: Values,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// The likelihood of the working model, whose weights are taken as known.
    Pql,
    Laplace,
    /// Laplace's approximation with the expected information in its determinant.
    Fisher,
    /// Expectation propagation.
    Propagation,
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub method: Method,
    /// Whether the fixed coefficients are integrated out.
    pub restricted: bool,
    /// Whether implausible variances and ranges are penalised.
    pub penalised: bool,
    /// Whether a factor on every variance is profiled out, as for Gaussian and quasi families.
    pub profile_scale: bool,
    /// The names of the family's parameters that are estimated.
    pub free_in_family: Vec<String>,
    /// Bounds on some of those, in place of the family's own.
    pub least_in_family: Values,
    pub most_in_family: Values,
    /// Whether the errors include the uncertainty of the variance parameters. Otherwise they are
    /// those of the expected information, as for a GLM.
    pub marginal_errors: bool,
    /// Whether the fit's errors go unread, as those of a fold or a pilot do. They then take the
    /// parameters as known.
    pub for_prediction: bool,
}
