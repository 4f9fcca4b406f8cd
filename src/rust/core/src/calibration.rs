//! Means that add up, under a log link.
//!
//! Where the random part of a predictor is normal with variance v, the mean is exp(eta + v / 2).
//! That is too simple twice over: the mode eta is not the posterior's mean, and a real field has a
//! long low tail and a short high one. Both faults grow with v. So eta is shifted by a function of
//! v, which ratio estimators fix (Snowdon 1991): the fitted rows must sum to their responses when
//! they are predicted from all data, from the other rows alone, and from the trend alone.

use crate::memory::{self, vectors};
use crate::Result;
use rayon::prelude::*;

/// A shift is at most this many times the variance that calls for it, and so vanishes with that.
const LARGEST_SHIFT: f64 = 2.0;
/// Each total depends mostly on the shift at its own variance, so a few rounds settle all.
const ROUNDS: usize = 5;
/// The total of the rows that are left out hangs on the neighbours of a few large responses. With
/// so many rows it is trusted by half, and the other half is what the other two totals imply.
const HALF_TRUSTED_ROWS: f64 = 200.0;
const CHUNK: usize = 4096;

/// The fitted rows. The predictor of each is `trend` + `effect` + a normal `noise` of its own.
pub struct Survey<'a> {
    pub y: &'a [f64],
    pub weights: &'a [f64],
    pub trend: &'a [f64],
    /// The estimated random part.
    pub effect: &'a [f64],
    /// Its variance given all rows, and given none.
    pub variance: &'a [f64],
    pub prior_variance: &'a [f64],
    /// The first derivative of a row's log-likelihood in its effect, and minus the second.
    pub score: &'a [f64],
    pub information: &'a [f64],
    /// A variance.
    pub noise: f64,
}

/// What is known of the random part in one row, its noise included.
#[derive(Clone, Copy)]
pub struct Knowledge {
    pub effect: f64,
    pub variance: f64,
}

impl Survey<'_> {
    fn given_all(&self, row: usize) -> Knowledge {
        Knowledge { effect: self.effect[row], variance: self.variance[row] + self.noise }
    }

    /// The row's own normal factor is divided out of its posterior, which needs no refit.
    pub fn given_others(&self, row: usize) -> Knowledge {
        let precision = 1.0 / self.variance[row] - self.information[row];
        let variance = 1.0 / precision.max(1.0 / self.prior_variance[row]);
        Knowledge {
            effect: self.effect[row] - variance * self.score[row],
            variance: variance + self.noise,
        }
    }

    fn given_none(&self, row: usize) -> Knowledge {
        Knowledge { effect: 0.0, variance: self.prior_variance[row] + self.noise }
    }
}

/// The fitted rows under one state of knowledge, with the total that their means must have.
struct Anchor {
    rows: Vec<AnchoredRow>,
    /// That of the rows which make up the total.
    variance: f64,
    total: f64,
}

struct AnchoredRow {
    /// Before any shift, and times the row's weight.
    mean: f64,
    variance: f64,
    exposure: f64,
}

/// The shift as a function of the variance: straight from zero through its knots, and then level.
struct Curve(Vec<(f64, f64)>);

impl Curve {
    fn at(&self, variance: f64) -> f64 {
        let mut before = (0.0, 0.0);
        for &(knot, shift) in &self.0 {
            if variance < knot {
                return before.1 + (shift - before.1) * (variance - before.0) / (knot - before.0);
            }
            before = (knot, shift);
        }
        before.1
    }

    /// The curve with a knot for each of the `anchors`, at which they have their totals.
    fn through(anchors: &mut [&Anchor]) -> Self {
        anchors.sort_by(|a, b| a.variance.total_cmp(&b.variance));
        let mut curve = Self(anchors.iter().map(|anchor| (anchor.variance, 0.0)).collect());
        for _ in 0..ROUNDS {
            let improved = |(anchor, &(knot, shift)): (&&Anchor, &(f64, f64))| {
                let (total, exposure) = anchor.predicted(&curve);
                let step = (anchor.total / total).ln() / exposure;
                let most = LARGEST_SHIFT * knot;
                (knot, if step.is_finite() { (shift + step).clamp(-most, most) } else { shift })
            };
            curve = Self(anchors.iter().zip(&curve.0).map(improved).collect());
        }
        curve
    }
}

/// The share of the shift that a row takes. The short high tail cuts into the means that lie above
/// the survey's `average` effect, and hardly touches those far below it.
fn exposure(known: Knowledge, average: f64) -> f64 {
    1.0 / (1.0 + (average - known.effect - known.variance / 2.0).exp())
}

impl Anchor {
    fn new(
        survey: &Survey<'_>,
        (total, average): (f64, f64),
        knowledge: impl Fn(usize) -> Knowledge + Sync,
    ) -> Self {
        let row = |row: usize| {
            let known = knowledge(row);
            let mean = (survey.trend[row] + known.effect + known.variance / 2.0).exp();
            AnchoredRow {
                mean: survey.weights[row] * mean,
                variance: known.variance,
                exposure: exposure(known, average),
            }
        };
        let rows: Vec<_> =
            (0..survey.y.len()).into_par_iter().with_min_len(CHUNK).map(row).collect();
        let sum: f64 = rows.iter().map(|row| row.mean).sum();
        let variance: f64 = rows.iter().map(|row| row.mean / sum * row.variance).sum();
        Self { rows, variance: if variance.is_finite() { variance } else { 0.0 }, total }
    }

    /// The total under a `curve`, and the mean exposure of the rows that make it up.
    fn predicted(&self, curve: &Curve) -> (f64, f64) {
        let add = |sums: (f64, f64), more: (f64, f64)| (sums.0 + more.0, sums.1 + more.1);
        let shifted = |row: &AnchoredRow| {
            let mean = row.mean * (row.exposure * curve.at(row.variance)).exp();
            (mean, mean * row.exposure)
        };
        let of_chunk = |rows: &[AnchoredRow]| rows.iter().map(shifted).fold((0.0, 0.0), add);
        let chunks: Vec<_> = self.rows.par_chunks(CHUNK).map(of_chunk).collect();
        let (total, exposed) = chunks.into_iter().fold((0.0, 0.0), add);
        (total, exposed / total)
    }
}

pub struct Calibration {
    curve: Curve,
    /// The log of the responses' total over the trend's.
    average: f64,
}

impl Calibration {
    pub fn new(survey: &Survey<'_>) -> Result<Self> {
        memory::require(vectors(9, survey.y.len()))?;
        let weighted = |value: &dyn Fn(usize) -> f64| -> f64 {
            (0..survey.y.len()).map(|row| survey.weights[row] * value(row)).sum()
        };
        let total = weighted(&|row| survey.y[row]);
        let average = (total / weighted(&|row| survey.trend[row].exp())).ln();
        let all = Anchor::new(survey, (total, average), |row| survey.given_all(row));
        let none = Anchor::new(survey, (total, average), |row| survey.given_none(row));
        let mut others = Anchor::new(survey, (total, average), |row| survey.given_others(row));

        let implied = others.predicted(&Curve::through(&mut [&all, &none])).0;
        let rows = survey.y.len() as f64;
        let trust = rows / (rows + HALF_TRUSTED_ROWS);
        others.total = total.powf(trust) * implied.powf(1.0 - trust);
        Ok(Self { curve: Curve::through(&mut [&all, &others, &none]), average })
    }

    /// What to add to the predictor of a row.
    pub fn shift(&self, known: Knowledge) -> f64 {
        exposure(known, self.average) * self.curve.at(known.variance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Calls `check` with a survey whose effects have a short high tail, and `variance` each.
    fn with_survey(variance: f64, check: impl Fn(&Survey<'_>)) {
        let effect: Vec<f64> = (0..400).map(|i| (3.0 * f64::from(i).sin()).min(1.0)).collect();
        let y: Vec<f64> = effect.iter().map(|effect| effect.exp()).collect();
        let each = |value: f64| vec![value; y.len()];
        check(&Survey {
            y: &y,
            weights: &each(1.0),
            trend: &each(0.0),
            effect: &effect,
            variance: &each(variance),
            prior_variance: &each(8.0 * variance),
            score: &each(0.0),
            information: &each(0.5 / variance),
            noise: 0.0,
        });
    }

    #[test]
    fn the_rows_sum_to_their_responses_with_all_data_and_with_none() {
        with_survey(0.5, |survey| {
            let calibration = Calibration::new(survey).unwrap();
            let mean = |known: Knowledge| {
                (known.effect + known.variance / 2.0 + calibration.shift(known)).exp()
            };
            let total: f64 = survey.y.iter().sum();
            for knowledge in [Survey::given_all, Survey::given_none] {
                let predicted: f64 = (0..400).map(|row| mean(knowledge(survey, row))).sum();
                assert!((predicted / total - 1.0).abs() < 1e-4, "{predicted} {total}");
            }
        });
    }

    #[test]
    fn the_shift_vanishes_with_the_variance() {
        for variance in [0.0, 1e-8] {
            with_survey(variance, |survey| {
                let shift = Calibration::new(survey).unwrap().shift(survey.given_none(0));
                assert!(shift.abs() <= 16.0 * variance, "{shift}");
            });
        }
    }
}
