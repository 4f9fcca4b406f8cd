//! Starting values, from scans of the working model: each point costs one factor and no pass.

use super::evaluate::Fitter;
use super::parameters::Slot;
use super::{Term, Variance};
use crate::linalg::dot;
use crate::terms::Basis;
use crate::Result;

impl Fitter<'_> {
    /// The deviance of the working model as it stands, at other variance parameters.
    fn working_deviance(&mut self, at: &[f64]) -> Result<f64> {
        if !self.space.go_to(&mut self.model, at, false)? || !self.model.refactor()? {
            return Ok(f64::INFINITY);
        }
        let model = &self.model;
        let penalty = dot(&model.priors.times(&model.coefficients), &model.coefficients);
        let base = if self.settings.profile_scale { model.evidence.pearson } else { 0.0 };
        Ok(self.criterion(base + penalty - model.step()?.1))
    }

    /// Of some places on axis `k`, the best, and then the other valleys that are nearly as deep.
    fn scan(&mut self, at: &[f64], k: usize, places: &[f64]) -> Result<Vec<Vec<f64>>> {
        let point = |place: f64| [&at[..k], &[place], &at[k + 1..]].concat();
        let values = places.iter().map(|&place| self.working_deviance(&point(place)));
        let values = values.collect::<Result<Vec<f64>>>()?;
        let best =
            (0..places.len())
                .fold(0, |best, i| if values[i] < values[best] - 1e-6 { i } else { best });
        let is_valley = |&i: &usize| {
            let beside = &values[i.saturating_sub(1)..(i + 2).min(values.len())];
            i != best
                && values[i] < values[best] + 4.0
                && beside.iter().all(|&other| other >= values[i])
        };
        Ok([best]
            .into_iter()
            .chain((0..places.len()).filter(is_valley))
            .map(|i| point(places[i]))
            .collect())
    }

    /// Where searches start, the most promising first.
    pub fn starts(&mut self, terms: &[Term<'_>]) -> Result<Vec<Vec<f64>>> {
        let linear = self.model.family.is_linear();
        for (t, term) in terms.iter().enumerate() {
            let (balanced, size) = (self.space.balanced[t], term.basis.size() as f64);
            let rows = self.model.data.count as f64;
            let spread = term.mean_square_by();
            self.model.priors.variances[t] = match (term.variance, &term.basis) {
                (Variance::Free(Some(variance)) | Variance::Held(variance), _) => variance,
                (Variance::Absolute(variance), _) => variance / self.model.unit,
                (_, Basis::Curve(_)) => 3.0 * balanced,
                (_, Basis::Surface(_)) => 0.3 * balanced,
                _ if linear => balanced * rows / size,
                (_, Basis::Field(_)) if term.rows.by.is_none() => 1.0 / self.model.unit,
                _ => 0.2 / (spread * self.model.unit),
            };
        }
        let at = self.space.position(&self.model);
        let unknown = |t: usize| terms[t].variance == Variance::Free(None);
        if let ([Term { basis: Basis::Surface(_), .. }], Some(k)) =
            (terms, self.space.find(Slot::Variance(0)))
        {
            let axis = self.space.axes[k];
            let variances = (0..).map(|i| axis.value(axis.low) * (2.0 * f64::from(i)).exp());
            let places: Vec<f64> = variances
                .take_while(|&v| v <= axis.value(axis.high))
                .map(|v| axis.locate(v))
                .collect();
            return Ok(if unknown(0) {
                vec![self.scan(&at, k, &places)?.swap_remove(0)]
            } else {
                vec![at]
            });
        }
        let mut starts = vec![at];
        for (t, term) in terms.iter().enumerate() {
            let (Basis::Field(field), Some(correlation)) =
                (&term.basis, &self.space.correlations[t])
            else {
                continue;
            };
            let Some(k) = self
                .space
                .find(Slot::Correlation(t, 0))
                .filter(|_| field.parameters.range.is_nan())
            else {
                continue;
            };
            let (low, high) =
                ((2.0 * correlation.scales.0).ln(), (correlation.scales.1 / 3.0).ln());
            // Many sites determine the range well, and leave one valley.
            let count = if field.sites.len() > 1500 { 3 } else { 7 };
            let inset = if count == 3 { 0.25 } else { 0.0 };
            let place = |i: u32| {
                low + (high - low)
                    * (inset + (1.0 - 2.0 * inset) * f64::from(i) / f64::from(count - 1))
            };
            if self.space.go_to(&mut self.model, &starts[0], false)? {
                self.model.converge()?;
            }
            let at = starts.remove(0);
            starts.splice(..0, self.scan(&at, k, &(0..count).map(place).collect::<Vec<_>>())?);
        }
        Ok(starts)
    }
}
