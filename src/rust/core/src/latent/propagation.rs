//! Expectation propagation: each row's likelihood is replaced by the normal factor that gives its
//! predictor the mean and variance that the likelihood itself would, given all other factors.

use super::mode::{Model, Weighting};
use super::pseudo::PseudoObservation;
use crate::family::{Family, Slopes};
use crate::linalg::pieces;
use crate::{monitor, Result};
use rayon::prelude::*;

const MOST_SWEEPS: usize = 60;

/// The posterior under the factors in place.
pub struct Sweep {
    pub inverse: Vec<f64>,
    pub variances: Vec<f64>,
    /// What stands for the loss in the approximate likelihood.
    pub loss: f64,
    pub converged: bool,
}

impl Model<'_> {
    /// Starts from the quadratic expansion at the present mode.
    pub fn start_propagation(&mut self) -> Result<()> {
        let factor = |row: usize| {
            let Slopes { score, weight, .. } = self.slopes(&self.family, row, self.eta(row));
            PseudoObservation { centre: self.eta(row), score, weight: weight.max(0.0) }
        };
        self.weighting = Weighting::Pseudo((0..self.data.rows()).map(factor).collect());
        self.reweigh()
    }

    /// The trapezoid rule over a row's tilted distribution: its posterior, with the likelihood in
    /// place of its factor. Calls `visit(eta - mean, mass)`, and returns the loss that goes with
    /// masses that sum to one.
    #[inline(always)]
    pub fn integrate(
        &self,
        family: &Family,
        row: usize,
        variance: f64,
        mut visit: impl FnMut(f64, f64),
    ) -> f64 {
        let (mean, y, prior) = (self.eta(row), self.data.y[row], self.prior_weight(row));
        let factor = self.slopes(family, row, mean);
        let cavity = (1.0 / variance - factor.weight).max(0.0);
        // The rule converges geometrically once it resolves the posterior and the link.
        let step = (0.9 * variance.sqrt()).min(
            if family.is_canonical() && family.link != crate::family::Link::Log {
                1.2
            } else {
                0.7
            },
        );
        let at_mean = prior * family.loss(y, mean);
        visit(0.0, 1.0);
        for step in [step, -step] {
            for gap in (1..400).map(|k| step * f64::from(k)) {
                let rise = 0.5 * (at_mean - prior * family.loss(y, mean + gap));
                let log_mass = rise - gap * (factor.score + 0.5 * cavity * gap);
                if log_mass.is_nan() || log_mass < -17.0 {
                    break;
                }
                visit(gap, log_mass.min(300.0).exp());
            }
        }
        at_mean + (std::f64::consts::TAU * variance / (step * step)).ln()
    }

    /// A row's new factor, its part of the loss, and how far the factor moves its posterior.
    fn matched(&self, row: usize, variance: f64, damping: f64) -> (PseudoObservation, f64, f64) {
        let (centre, mut sums) = (self.eta(row), [0.0; 3]);
        if variance < 1e-10 {
            // So narrow a posterior sees only the quadratic expansion.
            let (y, prior) = (self.data.y[row], self.prior_weight(row));
            let Slopes { score, weight, .. } = self.family.observed(y, centre);
            let factor =
                PseudoObservation { centre, score: prior * score, weight: prior * weight.max(0.0) };
            let moved = factor.score - self.slopes(&self.family, row, centre).score;
            return (factor, prior * self.family.loss(y, centre), moved * moved * variance);
        }
        let loss = self.integrate(&self.family, row, variance, |gap, mass| {
            sums = [sums[0] + mass, sums[1] + mass * gap, sums[2] + mass * gap * gap];
        });
        let shift = sums[1] / sums[0];
        let spread = (sums[2] / sums[0] - shift * shift).max(0.01 * variance);
        let old = self.slopes(&self.family, row, centre);
        let added = (1.0 / spread - 1.0 / variance).max(-old.weight);
        let factor = PseudoObservation {
            centre,
            score: old.score + damping * shift * (1.0 / variance + added),
            weight: old.weight + damping * added,
        };
        (
            factor,
            loss - 2.0 * sums[0].ln(),
            shift * shift / variance + 0.5 * (added * variance).powi(2),
        )
    }

    /// Sweeps until the factors move by less than `floor`, or by a thousandth of their first move.
    /// The last `held` coefficients count as known. `None` if the posterior is singular.
    pub fn propagate(&mut self, held: usize, floor: f64) -> Result<Option<Sweep>> {
        let (mut enough, mut last, mut damping) = (floor, f64::INFINITY, 1.0);
        for sweep in 0.. {
            if !self.refactor()? {
                break;
            }
            self.forget_information();
            let (inverse, step) = rayon::join(|| self.system.inverse(held), || self.step());
            let inverse = inverse?;
            self.take_step(&step?.0)?;
            let variances = self.matrix.variances(&self.system.pattern, &inverse, false)?;
            let parts = pieces(variances.len(), 128).map(|rows| {
                monitor::checkpoint()?;
                Ok(rows.map(|row| self.matched(row, variances[row], damping)).collect::<Vec<_>>())
            });
            let rows = parts.collect::<Result<Vec<_>>>()?.concat();
            let (loss, change) =
                rows.iter().fold((0.0, 0.0), |sums, row| (sums.0 + row.1, sums.1 + row.2));
            if !f64::is_finite(loss + change) {
                break;
            }
            if change <= enough || sweep == MOST_SWEEPS {
                return Ok(Some(Sweep { inverse, variances, loss, converged: change <= enough }));
            }
            if sweep == 0 {
                enough = (1e-3 * change).clamp(floor, floor.max(1.0));
            }
            damping = if change > 0.5 * last { f64::max(0.7 * damping, 0.3) } else { damping };
            last = change;
            self.weighting = Weighting::Pseudo(rows.iter().map(|row| row.0).collect());
            self.reweigh()?;
        }
        Ok(None)
    }
}
