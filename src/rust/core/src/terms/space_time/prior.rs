//! The two fields' priors side by side, with the parameters that they share.

use super::dynamics::Dynamics;
use crate::correlation::parameters::TIME_RANGE;
use crate::linalg::axpy;
use crate::lists::Lists;
use crate::parameters::{Values, VARIANCE};
use crate::terms::prior::{Prior, Response};
use crate::Result;
use std::ops::Range;

pub const TIME_VARIANCE: &str = "time_variance";

/// A field of variance zero keeps this share of the other's, which leaves its prior proper.
const VANISHING: f64 = 1e-12;

/// The lasting and the transient field's parameters, as a field of its own would name them.
pub fn values_of_fields(values: &Values, dynamics: Dynamics) -> [Values; 2] {
    let least = VANISHING * (values[VARIANCE] + values[TIME_VARIANCE]);
    let is_shared = |name: &str| ![VARIANCE, TIME_VARIANCE, TIME_RANGE].contains(&name);
    let mut both = [VARIANCE, TIME_VARIANCE].map(|variance| {
        let shared = values.iter().filter(|(name, _)| is_shared(name));
        shared.chain([(VARIANCE, values[variance].max(least))]).collect::<Values>()
    });
    both[1].push(TIME_RANGE, dynamics.time_range(values));
    both
}

/// What each of the two fields calls a parameter, if it has it.
fn names_in_fields(name: &str) -> [Option<&str>; 2] {
    match name {
        VARIANCE => [Some(VARIANCE), None],
        TIME_VARIANCE => [None, Some(VARIANCE)],
        TIME_RANGE => [None, Some(TIME_RANGE)],
        shared => [Some(shared); 2],
    }
}

struct Part<'a> {
    prior: Box<dyn Prior + 'a>,
    /// Its share of the whole's coefficients, of its cliques, and of its free parameters.
    coefficients: Range<usize>,
    cliques: Range<usize>,
    axes: Vec<usize>,
}

pub struct BothFields<'a> {
    parts: Vec<Part<'a>>,
    dynamics: Dynamics,
    cliques: Lists,
    free: usize,
}

impl<'a> BothFields<'a> {
    /// Each prior comes with the number of its coefficients.
    pub fn new(priors: [(Box<dyn Prior + 'a>, usize); 2], dynamics: Dynamics) -> Self {
        let (mut parts, mut cliques, mut first) = (Vec::new(), Lists::default(), 0);
        for (prior, size) in priors {
            let own = cliques.len()..cliques.len() + prior.cliques().len();
            cliques.append(prior.cliques(), first);
            parts.push(Part {
                prior,
                coefficients: first..first + size,
                cliques: own,
                axes: vec![],
            });
            first += size;
        }
        Self { parts, dynamics, cliques, free: 0 }
    }
}

impl Prior for BothFields<'_> {
    fn cliques(&self) -> &Lists {
        &self.cliques
    }

    fn set(&mut self, values: &Values, free: &[&str]) -> Result<bool> {
        self.free = free.len();
        let values = values_of_fields(values, self.dynamics);
        for (k, part) in self.parts.iter_mut().enumerate() {
            let own = |(axis, name)| Some((axis, names_in_fields(name)[k]?));
            let names: Vec<&str>;
            (part.axes, names) = free.iter().copied().enumerate().filter_map(own).unzip();
            if !part.prior.set(&values[k], &names)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn log_determinant(&self) -> f64 {
        self.parts.iter().map(|part| part.prior.log_determinant()).sum()
    }

    fn add_precision(&self, places: &Lists, out: &mut [f64]) {
        for part in &self.parts {
            part.prior.add_precision(&places.part(part.cliques.clone()), out);
        }
    }

    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        let own = |part: &Part<'_>| part.prior.times(&coefficients[part.coefficients.clone()]);
        self.parts.iter().flat_map(own).collect()
    }

    fn effective_df(&self, places: &Lists, inverse: &[f64]) -> Result<f64> {
        let own =
            |part: &Part<'_>| part.prior.effective_df(&places.part(part.cliques.clone()), inverse);
        self.parts.iter().map(own).sum()
    }

    fn traces(&self, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>> {
        let mut traces = vec![0.0; self.free];
        for part in &self.parts {
            let own = part.prior.traces(&places.part(part.cliques.clone()), inverse)?;
            part.axes.iter().zip(own).for_each(|(&axis, trace)| traces[axis] += trace);
        }
        Ok(traces)
    }

    fn responses(&self, coefficients: &[f64]) -> Result<Vec<Response>> {
        let zeros = || vec![0.0; coefficients.len()];
        let mut responses: Vec<Response> =
            (0..self.free).map(|_| Response { shift: zeros(), pull: zeros() }).collect();
        for part in &self.parts {
            let span = &part.coefficients;
            for (&axis, own) in
                part.axes.iter().zip(part.prior.responses(&coefficients[span.clone()])?)
            {
                axpy(&mut responses[axis].shift[span.clone()], 1.0, &own.shift);
                axpy(&mut responses[axis].pull[span.clone()], 1.0, &own.pull);
            }
        }
        Ok(responses)
    }
}
