//! The arguments and results that several entry points have.

use crate::convert::{FromR, Integers, Reals};
use extendr_api::prelude::*;
use spacreg_core::family::{Distribution, Family, Link};
use spacreg_core::glm::Observations;
use spacreg_core::lattice::Cells;
use spacreg_core::linalg::design::Estimates;
use spacreg_core::Mat;

choice!(Distribution {
    "gaussian" => Gaussian,
    "binomial" => Binomial,
    "poisson" => Poisson,
    "negbin" => NegativeBinomial,
    "Gamma" => Gamma,
    "tweedie" => Tweedie,
    "beta" => Beta,
    "lognormal" => Lognormal,
    "truncated_poisson" => TruncatedPoisson,
    "truncated_negbin" => TruncatedNegativeBinomial,
});

choice!(Link {
    "identity" => Identity,
    "log" => Log,
    "logit" => Logit,
    "probit" => Probit,
    "cloglog" => Cloglog,
});

accepts! {
    struct FamilyFields { distribution: Distribution, link: Link, dispersion: f64, power: f64 }
}

impl FromR for Family {
    fn from_r(value: &Robj) -> extendr_api::Result<Self> {
        let FamilyFields { distribution, link, dispersion, power } = FromR::from_r(value)?;
        let family = Self { distribution, link, dispersion, power };
        family.is_supported().then_some(family).ok_or(format!("{family:?} is unsupported").into())
    }
}

accepts!(Observations<'static> {
    x: Reals,
    y: Reals,
    weights: Option<Reals>,
    offset: Option<Reals>,
    family: Family,
});

accepts!(Cells<'static> { x: Integers, y: Integers });

returns!(Estimates {
    coefficients: Vec<f64>,
    covariance: Mat<f64>,
    transform: Mat<f64>,
    basis_covariance: Mat<f64>,
    estimable: Vec<bool>,
});
