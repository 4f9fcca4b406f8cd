//! Draws of Gaussian fields on a lattice, and of responses.

use crate::correlation::kernel::{Parameters, Shape};
use crate::family::{normal_cdf, Distribution, Family};
use crate::fourier::{Complex64, Torus};
use crate::linalg::mean;
use crate::memory::{self, vectors};
use crate::random::stream;
use crate::sites::Site;
use crate::terms::draws::fields;
use crate::{Error, Result};
use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use statrs::distribution::{DiscreteCDF, Poisson};

const MAX_TORUS_CELLS: usize = 70_000_000;
/// Up to this many cells, a Cholesky factor is cheaper than a much enlarged torus.
const DIRECT_CELLS: usize = 4096;

/// A response for each linear predictor.
/// The `precisions` are recycled.
pub fn responses(
    family: Family,
    predictors: &[f64],
    precisions: &[f64],
    seed: u64,
) -> Result<Vec<f64>> {
    // The chunks grow by doubling, and are then joined.
    memory::require(vectors(3, predictors.len()))?;
    const CHUNK: usize = 4096;
    let chunks = predictors.par_chunks(CHUNK).enumerate().flat_map_iter(|(k, chunk)| {
        let mut generator = stream(seed, k as u64);
        (k * CHUNK..).zip(chunk).map(move |(i, &eta)| {
            family.with_precision(precisions[i % precisions.len()]).draw(eta, 1, &mut generator)
        })
    });
    Ok(chunks.collect())
}

/// The eigenvalues of the correlation rho^distance on a torus, unless some are negative.
fn embedding(torus: Torus, rho: f64) -> Result<Option<Vec<f64>>> {
    let spectrum = torus.even_spectrum(|x, y| rho.powf(((x * x + y * y) as f64).sqrt()))?;
    let valid = spectrum.iter().all(|&value| value >= -1e-13 * spectrum[0]);
    Ok(valid.then(|| spectrum.iter().map(|value| value.max(0.0)).collect()))
}

/// Three or more independent fields with correlation rho^distance, with x running fastest.
fn lattice_fields(nx: usize, ny: usize, rho: f64, seed: u64) -> Result<Vec<Vec<f64>>> {
    let mut torus = Torus::at_least(2 * nx, 2 * ny);
    let eigenvalues = loop {
        if torus.cells() > MAX_TORUS_CELLS {
            return Err(Error::Limit(format!(
                "An exact draw of {nx} x {ny} cells at rho = {rho} needs more than \
                 {MAX_TORUS_CELLS} working cells. Use a smaller lattice or a smaller `rho`."
            )));
        }
        if let Some(eigenvalues) = embedding(torus, rho)? {
            break eigenvalues;
        }
        if nx * ny <= DIRECT_CELLS && torus.cells() > 64 * nx * ny {
            let sites: Vec<Site> =
                (0..nx * ny).map(|i| [(i % nx) as f64, (i / nx) as f64, 0.0]).collect();
            let parameters = Parameters::isotropic(-1.0 / rho.ln(), 0.5, 0.0);
            return fields(&sites, Shape::Exponential, parameters, None, 3, seed);
        }
        let side = 2 * torus.width.min(torus.height);
        torus = Torus::at_least(torus.width.max(side), torus.height.max(side));
    };
    memory::require(torus.transform_peak() + vectors(4, nx * ny))?;
    let mut drawn = Vec::new();
    for pair in 0..2 {
        let mut spectrum = vec![Complex64::ZERO; torus.cells()];
        let lines = spectrum.par_chunks_mut(torus.height).zip(eigenvalues.par_chunks(torus.height));
        lines.enumerate().for_each(|(k, (line, eigenvalues))| {
            let mut generator = stream(seed, (2 * k + pair) as u64);
            for (value, eigenvalue) in line.iter_mut().zip(eigenvalues) {
                let noise = Complex64::new(
                    generator.sample(StandardNormal),
                    generator.sample(StandardNormal),
                );
                *value = noise * (eigenvalue * torus.cells() as f64).sqrt();
            }
        });
        let field = torus.field(spectrum)?;
        let window = || (0..nx * ny).map(|i| field[i / nx * torus.width + i % nx]);
        drawn.extend([window().map(|v| v.re).collect(), window().map(|v| v.im).collect()]);
    }
    Ok(drawn)
}

fn poisson_quantile(mean: f64, probability: f64) -> f64 {
    let probability = probability.min(1.0 - 1e-14);
    if mean > 500.0 {
        let usable = Poisson::new(mean).ok().filter(|_| mean < 1e15);
        return usable.map_or(f64::NAN, |law| law.inverse_cdf(probability) as f64);
    }
    let (mut count, mut mass) = (0.0, (-mean).exp());
    let mut total = mass;
    while total < probability && (count < mean || mass > 1e-18) {
        count += 1.0;
        mass *= mean / count;
        total += mass;
    }
    count
}

/// Two covariates and a response, by the design of Carl and Kuehn (2010).
pub fn lattice(
    nx: usize,
    ny: usize,
    rho: f64,
    family: Family,
    beta: [f64; 3],
    seed: u64,
) -> Result<[Vec<f64>; 3]> {
    let mut fields = lattice_fields(nx, ny, rho, seed)?;
    let [x1, x2, error] = [0, 1, 2].map(|k| std::mem::take(&mut fields[k]));
    let centre = mean(&error);
    let squares: f64 = error.iter().map(|e| (e - centre).powi(2)).sum();
    let spread = (squares / (error.len() - 1) as f64).sqrt();
    let respond = |i: usize| {
        let eta = beta[0] + beta[1] * x1[i] + beta[2] * x2[i];
        let rank = || normal_cdf((error[i] - centre) / spread);
        match family.distribution {
            Distribution::Gaussian => eta + error[i],
            Distribution::Poisson => poisson_quantile(eta.exp(), rank()),
            _ => f64::from(rank() > family.link.probabilities(eta).1),
        }
    };
    let response = (0..nx * ny).into_par_iter().with_min_len(4096).map(respond).collect();
    Ok([x1, x2, response])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dot;

    #[test]
    fn lattice_fields_have_the_stated_correlation() {
        let (side, rho) = (200, 0.5_f64);
        for field in lattice_fields(side, side, rho, 1).unwrap() {
            for (shift, distance) in [(0, 0.0), (1, 1.0), (side + 1, 2.0_f64.sqrt())] {
                let covariance = dot(&field[shift..], &field) / (field.len() - shift) as f64;
                assert!((covariance - rho.powf(distance)).abs() < 0.06);
            }
        }
    }

    #[test]
    fn poisson_quantiles_match_the_tables() {
        assert_eq!([0.1, 0.5, 0.99].map(|p| poisson_quantile(3.0, p)), [1.0, 3.0, 8.0]);
        assert_eq!(poisson_quantile(1000.0, 0.5), 1000.0);
    }
}
