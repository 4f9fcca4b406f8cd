//! The variance parameters of a model as the axes of one search.

use super::mode::Model;
use super::{Settings, Term, Variance};
use crate::correlation::kernel::Parameters;
use crate::family::Distribution;
use crate::geostat::fit as geostat;
use crate::geostat::objective::{position, Bounds, Position};
use crate::linalg::apply;
use crate::sites::Tree;
use crate::terms::{field::Field, Basis};
use crate::Result;
use faer::Mat;

/// Past this variance of a surface, on a link scale, the fitted values are all but 0 or 1.
const LARGEST_SURFACE: f64 = 1e4;
/// The same for an effect that is the predictor's own: a standard deviation of 20.
const LARGEST_EFFECT: f64 = 400.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Slot {
    Variance(usize),
    /// Of a term, by its number in the correlation function.
    Correlation(usize, usize),
    Dispersion,
    /// The log odds of a Tweedie power between 1 and 2.
    Power,
    /// Roughly, how far a fixed coefficient is moved off the joint mode.
    Tilt(usize),
}

/// A variance or a dispersion lies at log(value + `shift`), so that a few steps reach zero.
#[derive(Clone, Copy)]
pub struct Axis {
    pub slot: Slot,
    pub shift: f64,
    pub low: f64,
    pub high: f64,
}

/// The correlation parameters of a field.
pub struct Correlation {
    pub bounds: Bounds,
    pub at: Position,
    /// A small distance between neighbouring sites, and the extent of them all.
    pub scales: (f64, f64),
    /// Where the prior stands, and whether with derivatives.
    set: Option<(Position, bool)>,
}

pub struct Space {
    pub axes: Vec<Axis>,
    pub correlations: Vec<Option<Correlation>>,
    /// The variance at which a term's data and its prior weigh the same.
    pub balanced: Vec<f64>,
    /// The variance that each field or random effect gives a row, at variance 1; zero for others.
    pub spreads: Vec<f64>,
    /// From the `Tilt` axes to the tilt.
    pub tilting: Mat<f64>,
}

impl Axis {
    fn positive(slot: Slot, shift: f64, least: f64, most: f64) -> Self {
        Self { slot, shift, low: (least + shift).ln(), high: (most + shift).ln() }
    }

    pub fn value(&self, at: f64) -> f64 {
        at.exp() - self.shift
    }

    pub fn locate(&self, value: f64) -> f64 {
        (value + self.shift).ln().clamp(self.low, self.high)
    }

    /// The derivative of the log of the value along the axis.
    pub fn chain(&self, at: f64) -> f64 {
        if self.shift > 0.0 {
            at.exp() / self.value(at)
        } else {
            1.0
        }
    }
}

impl Correlation {
    fn new(field: &Field) -> Self {
        let scales = geostat::distance_scales(&field.sites, &Tree::new(&field.sites));
        let Parameters { range, smoothness, .. } = field.parameters;
        let settings = geostat::Settings {
            shape: field.shape,
            nugget: false,
            smoothness: Some(smoothness).filter(|value| !value.is_nan()),
            anisotropy: field.estimate_anisotropy,
            restricted: false,
            neighbours: field.neighbours,
        };
        let mut bounds = geostat::bounds(&settings, scales, 0.0);
        (bounds.low.range, bounds.high.range) = (scales.0 / 10.0, 100.0 * scales.1);
        let start = Parameters {
            range: if range.is_nan() { (scales.0 * scales.1).sqrt() } else { range },
            smoothness: settings.smoothness.unwrap_or(0.8),
            nugget: 0.0,
            ..field.parameters
        };
        Self { bounds, at: position(start), scales, set: None }
    }

    pub fn parameters(&self) -> Parameters {
        self.bounds.parameters(&self.at)
    }
}

/// The information that the data have on a term, for each unit of its penalty.
fn balance(model: &Model<'_>, t: usize, basis: &Basis) -> f64 {
    let (pattern, span) = (&model.system.pattern, model.matrix.spans[t].clone());
    let diagonal = |values: &[f64]| span.clone().map(|j| values[pattern.place(j, j)]).sum::<f64>();
    let penalty = match basis {
        Basis::Surface(_) => {
            let mut values = vec![0.0; pattern.stored()];
            model.priors.each[t].add_precision(1.0, &model.system.places[t], &mut values);
            diagonal(&values)
        }
        _ => span.len() as f64,
    };
    diagonal(&model.evidence.information).max(1e-12) / penalty
}

/// From a term with less than 1e-4 degrees of freedom to one that all but interpolates.
fn variance_axis(
    model: &Model<'_>,
    t: usize,
    term: &Term<'_>,
    balanced: f64,
    settings: &Settings,
) -> Axis {
    let (slot, linear) = (Slot::Variance(t), model.family.is_linear());
    if let Basis::Surface(_) = term.basis {
        let most = if linear {
            1e7 * balanced
        } else {
            (1e7 * balanced).min(LARGEST_SURFACE / model.unit)
        };
        return Axis::positive(
            slot,
            (1e-4 * balanced).min(1e-2 * most),
            (1e-8 * balanced).min(0.1 * most),
            most,
        );
    }
    let most = match term.basis {
        _ if linear || settings.profile_scale => 1e8 * balanced,
        Basis::Curve(_) => 1e8 * balanced,
        _ => LARGEST_EFFECT / term.mean_square_by(),
    };
    let shift = (0.01 * balanced / (term.basis.size() as f64).sqrt()).min(1e-4 * most);
    Axis::positive(slot, shift, 1e-3 * shift, most)
}

impl Space {
    /// `model` has the information of the plain GLM.
    pub fn new(model: &Model<'_>, terms: &[Term<'_>], settings: &Settings) -> Self {
        let mut balanced: Vec<f64> =
            (0..terms.len()).map(|t| 1.0 / balance(model, t, &terms[t].basis)).collect();
        // Beside a field that is held above the noise, the field is what other terms compete with.
        let above_noise = terms.iter().zip(&balanced).map(|(term, balanced)| {
            match (&term.basis, term.variance) {
                (Basis::Field(_), Variance::Held(variance)) => variance / balanced,
                _ => 1.0,
            }
        });
        let above_noise = above_noise.fold(1.0, f64::max);
        balanced.iter_mut().for_each(|variance| *variance *= above_noise);
        let (mut axes, mut correlations) = (Vec::new(), Vec::new());
        for (t, term) in terms.iter().enumerate() {
            if let Variance::Free(_) = term.variance {
                axes.push(variance_axis(model, t, term, balanced[t], settings));
            }
            let Basis::Field(field) = &term.basis else {
                correlations.push(None);
                continue;
            };
            let correlation = Correlation::new(field);
            let (low, high) = (position(correlation.bounds.low), position(correlation.bounds.high));
            let axis = |k: usize| Axis {
                slot: Slot::Correlation(t, k),
                shift: 0.0,
                low: low[k],
                high: high[k],
            };
            axes.extend(correlation.bounds.free().into_iter().map(axis));
            correlations.push(Some(correlation));
        }
        if settings.estimate_dispersion {
            let (start, counts) = (model.family.dispersion, &model.data.y);
            axes.push(match model.family.distribution {
                Distribution::NegativeBinomial => {
                    let shift = 0.01 / crate::linalg::mean(counts).max(1.0);
                    Axis::positive(Slot::Dispersion, shift, 1e-4 * shift, 1e4)
                }
                _ => Axis::positive(Slot::Dispersion, 0.0, 1e-6 * start, 1e4 * start),
            });
        }
        if settings.estimate_power {
            axes.push(Axis { slot: Slot::Power, shift: 0.0, low: -4.0, high: 4.0 });
        }
        let spread = |term: &Term<'_>| match term.basis {
            Basis::Field(_) | Basis::Levels(_) => term.mean_square_by(),
            _ => 0.0,
        };
        let spreads = terms.iter().map(spread).collect();
        Self { axes, correlations, balanced, spreads, tilting: Mat::new() }
    }

    pub fn find(&self, slot: Slot) -> Option<usize> {
        self.axes.iter().position(|axis| axis.slot == slot)
    }

    /// Where the model stands, without a tilt.
    pub fn position(&self, model: &Model<'_>) -> Vec<f64> {
        let one = |axis: &Axis| match axis.slot {
            Slot::Variance(t) => axis.locate(model.priors.variances[t]),
            Slot::Correlation(t, k) => self.correlations[t]
                .as_ref()
                .map_or(0.0, |field| field.at[k].clamp(axis.low, axis.high)),
            Slot::Dispersion => axis.locate(model.family.dispersion),
            Slot::Power => ((model.family.power - 1.0) / (2.0 - model.family.power)).ln(),
            Slot::Tilt(_) => 0.0,
        };
        self.axes.iter().map(one).collect()
    }

    /// Moves the model's parameters, but not its coefficients. False if a prior is singular.
    pub fn go_to(&mut self, model: &mut Model<'_>, at: &[f64], with_slopes: bool) -> Result<bool> {
        let (before, mut tilt) = (model.family, Vec::new());
        for (axis, &at) in self.axes.iter().zip(at) {
            match axis.slot {
                Slot::Variance(t) => model.priors.variances[t] = axis.value(at),
                Slot::Correlation(t, k) => {
                    self.correlations[t].iter_mut().for_each(|field| field.at[k] = at)
                }
                Slot::Dispersion => model.family.dispersion = axis.value(at),
                Slot::Power => model.family.power = 2.0 - 1.0 / (1.0 + at.exp()),
                Slot::Tilt(_) => tilt.push(at),
            }
        }
        if !tilt.is_empty() {
            model.tilt = apply(self.tilting.as_ref(), &tilt);
        }
        if model.family != before {
            model.reweigh()?;
        }
        for (prior, field) in model.priors.each.iter_mut().zip(&mut self.correlations) {
            let Some(field) = field else { continue };
            if field.set.is_some_and(|(at, slopes)| at == field.at && slopes >= with_slopes) {
                continue;
            }
            let free = if with_slopes { field.bounds.free() } else { Vec::new() };
            if !prior.set(field.parameters(), &free)? {
                return Ok(false);
            }
            field.set = Some((field.at, with_slopes));
        }
        model.system.set_priors(&model.priors);
        Ok(true)
    }
}
