//! Chooses, among some candidates, the few visits that tell most about a target.
//!
//! The nearest are a poor choice in space and time: they repeat each other, and what a neighbour of
//! the same year says depends on how its site fared in other years. So each next one is the
//! candidate that takes most off the target's variance, given those chosen before (Huan, Guinness,
//! Katzfuss, Owhadi and Schaefer 2023).

use super::local::subtract_earlier;
use super::place::Visit;
use crate::linalg::{axpy_inline, vectorised};
use crate::sites::Site;

/// Keeps the variance of a candidate positive when it all but repeats a chosen one.
const JITTER: f64 = 1e-7;
/// Gains that agree to this share are ties, as on a lattice, however its coordinates round.
const SAME_GAIN: f64 = 1e-6;
/// Over so many time constants nothing is left of a correlation, and exp() is still a number.
const LONGEST_LAG: f64 = 100.0;

/// The correlation by which neighbours are chosen: 1 / (1 + distance / `range`) in space, and
/// exp(-`decay` lag) in time. It is fixed before a fit, so that the likelihood is smooth, and the
/// choice hardly depends on it.
#[derive(Clone, Copy)]
pub struct Reference {
    pub range: f64,
    pub decay: f64,
}

/// Storage that is used again and again. Each vector has an element for each candidate.
#[derive(Default)]
pub struct Screening {
    axes: [Vec<f64>; 3],
    /// exp(decay time), with the target's time as zero. Correlations in time are ratios of these.
    growth: Vec<f64>,
    /// Its variance, and its covariance with the target, given those chosen so far.
    variances: Vec<f64>,
    covariances: Vec<f64>,
    /// The Cholesky factor, with a column for each that is chosen.
    factor: Vec<f64>,
}

impl Screening {
    /// Writes the candidates' correlations with a visit to a `site` at a time of that `growth`.
    #[inline(always)]
    fn correlations(&self, site: &Site, growth: f64, range: f64, out: &mut [f64]) {
        let [x, y, z] = [0, 1, 2].map(|k| &self.axes[k][..out.len()]);
        let growths = &self.growth[..out.len()];
        for i in 0..out.len() {
            let squared =
                (x[i] - site[0]).powi(2) + (y[i] - site[1]).powi(2) + (z[i] - site[2]).powi(2);
            let (earlier, later) =
                if growths[i] < growth { (growths[i], growth) } else { (growth, growths[i]) };
            out[i] = earlier * range / (later * (range + squared.sqrt()));
        }
    }

    fn load(&mut self, visits: &[Visit], candidates: &[usize], target: &Visit, decay: f64) {
        for (k, axis) in self.axes.iter_mut().enumerate() {
            axis.clear();
            axis.extend(candidates.iter().map(|&j| visits[j].site[k]));
        }
        let growth = |&j: &usize| match decay * (visits[j].time - target.time) {
            0.0 => 1.0,
            lag => lag.clamp(-LONGEST_LAG, LONGEST_LAG).exp(),
        };
        self.growth.clear();
        self.growth.extend(candidates.iter().map(growth));
        self.variances.clear();
        self.variances.resize(candidates.len(), 1.0 + JITTER);
    }

    /// The first of the candidates that would take most off the target's variance. `gains` is room
    /// for what each would take.
    #[inline(always)]
    fn most_telling(&self, gains: &mut [f64]) -> usize {
        for ((gain, covariance), &variance) in
            gains.iter_mut().zip(&self.covariances).zip(&self.variances)
        {
            // A candidate that is chosen already has no variance left.
            *gain = if variance > 0.0 { covariance * covariance / variance } else { -1.0 };
        }
        let most = gains.iter().fold(0.0, |most, &gain| if gain > most { gain } else { most });
        gains.iter().position(|&gain| gain >= most * (1.0 - SAME_GAIN)).unwrap_or(0)
    }

    /// Keeps `count` of the `candidates`, which are numbers of `visits`, in their order.
    pub fn keep_best(
        &mut self,
        candidates: &mut Vec<usize>,
        count: usize,
        visits: &[Visit],
        target: &Visit,
        reference: Reference,
    ) {
        let size = candidates.len();
        if size <= count {
            return;
        }
        self.load(visits, candidates, target, reference.decay);
        let (mut factor, mut covariances) =
            (std::mem::take(&mut self.factor), std::mem::take(&mut self.covariances));
        factor.resize(count * size, 0.0);
        covariances.resize(size, 0.0);
        vectorised(
            #[inline(always)]
            || {
                self.correlations(&target.site, 1.0, reference.range, &mut covariances);
                self.covariances = covariances;
                for k in 0..count {
                    let (done, rest) = factor.split_at_mut(k * size);
                    let column = &mut rest[..size];
                    let best = self.most_telling(column);
                    let site = &visits[candidates[best]].site;
                    self.correlations(site, self.growth[best], reference.range, column);
                    subtract_earlier(column, done, 0..size, best);
                    self.condition_on(best, column);
                }
            },
        );
        self.factor = factor;
        let mut variances = self.variances.iter();
        candidates.retain(|_| variances.next().is_some_and(|&variance| variance <= 0.0));
    }

    /// `column` has the candidates' covariances with the `chosen` one, and becomes the factor's.
    #[inline(always)]
    fn condition_on(&mut self, chosen: usize, column: &mut [f64]) {
        let scale = 1.0 / self.variances[chosen].sqrt();
        column.iter_mut().for_each(|entry| *entry *= scale);
        let of_target = scale * self.covariances[chosen];
        axpy_inline(&mut self.covariances, -of_target, column);
        self.variances.iter_mut().zip(&*column).for_each(|(left, entry)| *left -= entry * entry);
        self.variances[chosen] = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passes_over_a_near_site_that_repeats_a_nearer_one() {
        let visit = |x: f64| Visit { site: [x, 0.0, 0.0], time: 0.0 };
        let visits = [1.0, 1.01, 1.02, -2.0].map(visit);
        let mut candidates = vec![0, 1, 2, 3];
        let reference = Reference { range: 10.0, decay: 0.0 };
        Screening::default().keep_best(&mut candidates, 2, &visits, &visit(0.0), reference);
        assert_eq!(candidates, [0, 3]);
    }
}
