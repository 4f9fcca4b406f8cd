//! All parameters of a model. A position `at` has a place on the axis of each estimated one.

use super::declaration::{End, Meaning, Parameter, Transform};
use super::values::Values;
use crate::optimise::Search;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    /// By its number, from zero.
    Term(usize),
    Family,
    /// The fixed coefficients, where a search moves them too.
    Fixed,
}

#[derive(Debug, Clone)]
pub struct Entry {
    pub owner: Owner,
    pub parameter: Parameter,
}

#[derive(Clone, Default)]
pub struct Table {
    /// In the order of the axes.
    pub estimated: Vec<Entry>,
    /// These stay at their `start`.
    pub held: Vec<Entry>,
}

impl Table {
    /// Lists a parameter: as `held` at a value, or to be estimated.
    pub fn add(&mut self, owner: Owner, parameter: Parameter, held: Option<f64>) {
        match held {
            Some(start) => {
                self.held.push(Entry { owner, parameter: Parameter { start, ..parameter } });
            }
            None => self.estimated.push(Entry { owner, parameter }),
        }
    }

    /// The estimated parameters of one owner, each with the number of its axis.
    pub fn axes(&self, owner: Owner) -> impl Iterator<Item = (usize, &Parameter)> {
        let own = self.estimated.iter().enumerate().filter(move |(_, entry)| entry.owner == owner);
        own.map(|(axis, entry)| (axis, &entry.parameter))
    }

    /// Estimated or held. It must be there.
    pub fn parameter(&self, owner: Owner, name: &str) -> &Parameter {
        let mut entries = self.estimated.iter().chain(&self.held);
        let found = entries.find(|entry| entry.owner == owner && entry.parameter.name == name);
        &found.unwrap_or_else(|| panic!("{owner:?} has no parameter named {name}")).parameter
    }

    /// The names of the owner's estimated parameters.
    pub fn names(&self, owner: Owner) -> Vec<&str> {
        self.axes(owner).map(|(_, parameter)| parameter.name.as_str()).collect()
    }

    fn each_axis(&self, number: impl Fn(&Parameter) -> f64) -> Vec<f64> {
        self.estimated.iter().map(|entry| number(&entry.parameter)).collect()
    }

    pub fn start(&self) -> Vec<f64> {
        self.each_axis(|parameter| parameter.locate(parameter.start))
    }

    /// All parameters of one owner, held ones too.
    pub fn values(&self, owner: Owner, at: &[f64]) -> Values {
        let estimated = self.axes(owner).map(|(k, own)| (&own.name, own.value_at(at[k])));
        let held = self.held.iter().filter(|entry| entry.owner == owner);
        estimated.chain(held.map(|held| (&held.parameter.name, held.parameter.start))).collect()
    }

    /// `at`, with those of the owner's estimated parameters that have `values` moved there.
    pub fn moved(&self, at: &[f64], owner: Owner, values: &Values) -> Vec<f64> {
        let mut at = at.to_vec();
        for (k, parameter) in self.axes(owner) {
            if let Some(value) = values.get(&parameter.name) {
                at[k] = parameter.locate(value);
            }
        }
        at
    }

    /// `at`, with every term absent but that of `owner`.
    pub fn with_only(&self, owner: Owner, at: &[f64]) -> Vec<f64> {
        let mut at = at.to_vec();
        for (at, entry) in at.iter_mut().zip(&self.estimated) {
            if entry.owner != owner && entry.parameter.lower.meaning == Meaning::Zero {
                *at = entry.parameter.axis_end(End::Lower);
            }
        }
        at
    }

    /// Whether each of the owner's parameters that can be zero is.
    pub fn is_absent(&self, owner: Owner, at: &[f64]) -> bool {
        let can_vanish = |(_, own): &(usize, &Parameter)| own.lower.meaning == Meaning::Zero;
        let mut variances = self.axes(owner).filter(can_vanish).peekable();
        variances.peek().is_some() && variances.all(|(k, parameter)| parameter.is_zero_at(at[k]))
    }

    /// The axes of the parameters that the data determine: off their bounds, and of a term that is
    /// there.
    pub fn interior(&self, at: &[f64]) -> Vec<usize> {
        let is_interior = |&k: &usize| {
            let Entry { owner, parameter } = &self.estimated[k];
            parameter.end_at(at[k]).is_none() && !self.is_absent(*owner, at)
        };
        (0..at.len()).filter(is_interior).collect()
    }

    /// For each axis, the factor that turns a derivative into one along it.
    pub fn chain(&self, at: &[f64]) -> Vec<f64> {
        let parameters = self.estimated.iter().map(|entry| &entry.parameter);
        parameters.zip(at).map(|(own, &at)| own.transform.chain(own.value_at(at))).collect()
    }

    /// For each owner that has angles, their axes.
    fn rotations(&self) -> Vec<Vec<usize>> {
        let is_angle = |&k: &usize| self.estimated[k].parameter.transform == Transform::Angle;
        let angles: Vec<usize> = (0..self.estimated.len()).filter(is_angle).collect();
        let have_one_owner =
            |&k: &usize, &l: &usize| self.estimated[k].owner == self.estimated[l].owner;
        angles.chunk_by(have_one_owner).map(Vec::from).collect()
    }

    pub fn search(&self, tolerance: f64, noise: f64) -> Search {
        let shifts = self.each_axis(|parameter| parameter.linear_below).into_iter().enumerate();
        Search {
            shifts: shifts.filter(|&(_, shift)| shift > 0.0).collect(),
            low: self.each_axis(|parameter| parameter.axis_end(End::Lower)),
            high: self.each_axis(|parameter| parameter.axis_end(End::Upper)),
            rotations: self.rotations(),
            tolerance,
            noise,
        }
    }

    /// Of the narrowest valleys that any parameter can have.
    pub fn valley_width(&self) -> f64 {
        self.each_axis(|parameter| parameter.valley_width).into_iter().fold(f64::MAX, f64::min)
    }
}
