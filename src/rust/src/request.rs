//! R lists as plain Rust data, which worker threads may read and build.
//!
//! The R code checks every argument, so a missing or mistyped field is a bug and panics.

use extendr_api::prelude::*;
use spacreg_core::family::Family;
use spacreg_core::glm::Observations;
use spacreg_core::lattice::Cells;
use spacreg_core::linalg::design::Estimates;
use spacreg_core::sites::{from_columns, Site};
use spacreg_core::Mat;
use std::collections::HashMap;

enum Field<'a> {
    Reals(&'a [f64]),
    Integers(&'a [i32]),
    Flag(bool),
    Text(&'a str),
}

/// Borrowed views of the elements of a named list. `NULL` elements are absent.
pub struct Request<'a> {
    fields: HashMap<&'a str, Field<'a>>,
}

impl<'a> Request<'a> {
    pub fn new(elements: &'a [(&'a str, Robj)]) -> Self {
        let view = |value: &'a Robj| match value.rtype() {
            Rtype::Doubles if value.len() == 0 => Some(Field::Reals(&[])),
            Rtype::Integers if value.len() == 0 => Some(Field::Integers(&[])),
            Rtype::Doubles => value.as_real_slice().map(Field::Reals),
            Rtype::Integers => value.as_integer_slice().map(Field::Integers),
            Rtype::Logicals => value.as_bool().map(Field::Flag),
            _ => value.as_str().map(Field::Text),
        };
        Self {
            fields: elements
                .iter()
                .filter_map(|(name, value)| Some((*name, view(value)?)))
                .collect(),
        }
    }

    pub fn has(&self, name: &str) -> bool {
        self.fields.contains_key(name)
    }

    pub fn reals(&self, name: &str) -> &'a [f64] {
        let Field::Reals(values) = self.fields[name] else { panic!("`{name}` is not double") };
        values
    }

    pub fn optional_reals(&self, name: &str) -> Option<&'a [f64]> {
        self.has(name).then(|| self.reals(name))
    }

    pub fn integers(&self, name: &str) -> &'a [i32] {
        let Field::Integers(values) = self.fields[name] else { panic!("`{name}` is not integer") };
        values
    }

    pub fn number(&self, name: &str) -> f64 {
        match self.fields[name] {
            Field::Integers(values) => f64::from(values[0]),
            _ => self.reals(name)[0],
        }
    }

    pub fn optional_number(&self, name: &str) -> Option<f64> {
        self.has(name).then(|| self.number(name))
    }

    pub fn count(&self, name: &str) -> usize {
        self.number(name) as usize
    }

    pub fn flag(&self, name: &str) -> bool {
        matches!(self.fields[name], Field::Flag(true))
    }

    pub fn text(&self, name: &str) -> &'a str {
        let Field::Text(text) = self.fields[name] else { panic!("`{name}` is not a string") };
        text
    }

    pub fn family(&self) -> Family {
        match self.text("link") {
            "logit" => Family::Logit,
            "probit" => Family::Probit,
            "cloglog" => Family::Cloglog,
            "log" => Family::Poisson,
            _ => Family::Gaussian,
        }
    }

    pub fn observations(&self) -> Observations<'a> {
        Observations {
            family: self.family(),
            x: self.reals("x"),
            y: self.reals("y"),
            weights: self.optional_reals("weights"),
            offset: self.optional_reals("offset"),
        }
    }

    pub fn cells(&self) -> Cells<'a> {
        Cells { x: self.integers("column"), y: self.integers("row") }
    }

    /// A matrix of sites, with as many columns as the field `axes` says.
    pub fn sites(&self, name: &str) -> Vec<Site> {
        from_columns(self.reals(name), self.reals(name).len() / self.count("axes"))
    }
}

enum Value {
    Reals(Vec<f64>),
    Matrix(usize, usize, Vec<f64>),
    Integers(Vec<i32>),
    Flags(Vec<bool>),
    Items(Vec<Reply>),
}

/// The elements of a named list, in order.
#[derive(Default)]
pub struct Reply(Vec<(&'static str, Value)>);

impl Reply {
    fn with(mut self, name: &'static str, value: Value) -> Self {
        self.0.push((name, value));
        self
    }

    pub fn reals(self, name: &'static str, values: Vec<f64>) -> Self {
        self.with(name, Value::Reals(values))
    }

    pub fn integers(self, name: &'static str, values: Vec<i32>) -> Self {
        self.with(name, Value::Integers(values))
    }

    pub fn number(self, name: &'static str, value: f64) -> Self {
        self.reals(name, vec![value])
    }

    pub fn count(self, name: &'static str, value: usize) -> Self {
        self.number(name, value as f64)
    }

    pub fn flag(self, name: &'static str, value: bool) -> Self {
        self.with(name, Value::Flags(vec![value]))
    }

    /// A matrix from its values by columns.
    pub fn columns(self, name: &'static str, rows: usize, values: Vec<f64>) -> Self {
        self.with(name, Value::Matrix(rows, values.len() / rows, values))
    }

    pub fn matrix(self, name: &'static str, matrix: &Mat<f64>) -> Self {
        let values = (0..matrix.ncols()).flat_map(|j| matrix.col_as_slice(j)).copied().collect();
        self.with(name, Value::Matrix(matrix.nrows(), matrix.ncols(), values))
    }

    pub fn items(self, name: &'static str, items: Vec<Reply>) -> Self {
        self.with(name, Value::Items(items))
    }

    pub fn estimates(self, estimates: Estimates) -> Self {
        self.reals("coefficients", estimates.coefficients)
            .matrix("covariance", &estimates.covariance)
            .with("estimable", Value::Flags(estimates.estimable))
    }

    /// Must be called on R's own thread.
    pub fn into_list(self) -> List {
        let convert = |value: Value| match value {
            Value::Reals(values) => copied(&values),
            Value::Integers(values) => Robj::from(values),
            Value::Flags(values) => Robj::from(values),
            Value::Items(items) => {
                List::from_values(items.into_iter().map(Self::into_list).collect::<Vec<_>>()).into()
            }
            Value::Matrix(rows, columns, values) => {
                let mut matrix = copied(&values);
                matrix
                    .set_attrib(dim_symbol(), [rows as i32, columns as i32])
                    .expect("the dimensions match the length");
                matrix
            }
        };
        List::from_pairs(
            self.0.into_iter().map(|(name, value)| (name, convert(value))).collect::<Vec<_>>(),
        )
    }
}

fn copied(values: &[f64]) -> Robj {
    let mut vector: Robj = Doubles::new(values.len()).into();
    if let Some(slots) = vector.as_real_slice_mut().filter(|_| !values.is_empty()) {
        crate::pages::prefer_huge(slots.as_mut_ptr().cast(), size_of_val(slots));
        slots.copy_from_slice(values);
    }
    vector
}
