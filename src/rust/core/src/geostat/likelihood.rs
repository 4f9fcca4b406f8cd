//! The likelihood with the coefficients and the variance profiled out.

use crate::correlation::kernel::{Derivative, Kernel};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::dot;
use crate::memory::Bytes;
use crate::Result;
use faer::Mat;

/// For the correlation matrix K and the data Z = [X y]: log |K| and Z' K^-1 Z.
#[derive(Clone)]
pub struct Moments {
    pub log_determinant: f64,
    pub gram: Mat<f64>,
}

pub struct Profile {
    /// Minus twice the log-likelihood.
    pub deviance: f64,
    pub coefficients: Vec<f64>,
    /// Of X' K^-1 X.
    pub information: Cholesky,
    pub residual_squares: f64,
    /// The divisor of the variance: n, or n - p under REML.
    pub degrees: f64,
}

/// The deviance with its derivatives in the free parameters.
pub struct Slopes {
    pub profile: Profile,
    pub gradient: Vec<f64>,
    /// A positive semi-definite stand-in for the Hessian.
    pub curvature: Mat<f64>,
    /// The derivatives of the logarithm of the profiled variance.
    pub variance_slopes: Vec<f64>,
}

/// One way to compute the likelihood. `data` is Z; `None` means that K is singular.
pub trait Likelihood: Sync {
    /// The number of observations whose density is taken.
    fn terms(&self) -> usize;

    /// The memory that one evaluation takes, with so many `columns` of Z and `free` parameters.
    fn peak(&self, columns: usize, free: usize) -> Bytes;

    fn moments(&self, kernel: &Kernel, data: &Mat<f64>) -> Result<Option<Moments>>;

    fn slopes(
        &self,
        kernel: &Kernel,
        free: &[Derivative],
        data: &Mat<f64>,
        restricted: bool,
    ) -> Result<Option<Slopes>>;
}

impl Moments {
    pub fn profile(&self, terms: usize, restricted: bool) -> Option<Profile> {
        let rank = self.gram.nrows() - 1;
        let information = Cholesky::new(self.gram.get(..rank, ..rank))?;
        let cross = &self.gram.col_as_slice(rank)[..rank];
        let coefficients = information.solve(cross);
        let residual_squares = self.gram[(rank, rank)] - dot(&coefficients, cross);
        let degrees = (terms - if restricted { rank } else { 0 }) as f64;
        let spread = (std::f64::consts::TAU * residual_squares / degrees).ln();
        let restriction = if restricted { information.log_determinant() } else { 0.0 };
        let deviance = degrees * (spread + 1.0) + self.log_determinant + restriction;
        deviance.is_finite().then_some(Profile {
            deviance,
            coefficients,
            information,
            residual_squares,
            degrees,
        })
    }
}

impl Profile {
    /// The combination of the columns of Z that is the residual.
    pub fn contrast(&self) -> Vec<f64> {
        self.coefficients.iter().map(|b| -b).chain([1.0]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::kernel::{tests::ALL, Parameters, Shape};
    use crate::geostat::{exact::Exact, vecchia::Vecchia};
    use crate::sites::tests::scattered;

    #[test]
    fn both_gradients_match_differences_and_full_conditioning_is_exact() {
        let sites = scattered(40);
        let data = Mat::from_fn(40, 3, |i, j| {
            if j == 0 {
                1.0
            } else {
                ((i * i * j) as f64).sin() + sites[i][0]
            }
        });
        let (exact, vecchia) =
            (Exact { sites: &sites }, Vecchia::new(&sites, 39, usize::MAX).unwrap());
        for restricted in [false, true] {
            let slopes = |likelihood: &dyn Likelihood, t: [f64; 5]| {
                let parameters = Parameters {
                    range: t[0].exp(),
                    smoothness: t[1].exp(),
                    nugget: t[2],
                    anisotropy: [t[3], t[4]],
                };
                likelihood
                    .slopes(&Kernel::new(Shape::Matern, parameters), &ALL, &data, restricted)
                    .unwrap()
                    .unwrap()
            };
            let at = [1.0, 0.2, 0.3, 0.4, -0.2];
            let (a, b) = (slopes(&exact, at), slopes(&vecchia, at));
            assert!((a.profile.deviance - b.profile.deviance).abs() < 1e-9);
            for k in 0..5 {
                let shifted = |h: f64| {
                    slopes(&exact, [0, 1, 2, 3, 4].map(|j| at[j] + if j == k { h } else { 0.0 }))
                };
                let difference =
                    (shifted(1e-5).profile.deviance - shifted(-1e-5).profile.deviance) / 2e-5;
                assert!((a.gradient[k] - difference).abs() < 1e-4);
                assert!((a.gradient[k] - b.gradient[k]).abs() < 1e-8);
            }
        }
    }
}
