//! R values as typed Rust ones and back.
//!
//! A struct crosses the boundary as a list with all its fields in order. `accepts!` and `returns!`
//! state those fields, and the compiler holds them to the struct.

use crate::memory::prefer_huge;
use extendr_api::prelude::*;
use extendr_api::{Error, Result};
use spacreg_core::Mat;
use std::ops::Deref;

/// A view of an R vector. It is not truly static: R keeps the arguments of a call alive until it
/// returns, and the runner does not return while a worker can still read them.
pub type Reals = &'static [f64];
pub type Integers = &'static [i32];

pub trait FromR: Sized {
    fn from_r(value: &Robj) -> Result<Self>;
}

/// Must be called on R's own thread.
pub trait IntoR {
    fn into_r(self) -> Robj;
}

/// An argument of an entry point, of a type that extendr does not know.
pub struct Arg<T>(pub T);

impl<T: FromR> TryFrom<&Robj> for Arg<T> {
    type Error = Error;

    fn try_from(value: &Robj) -> Result<Self> {
        T::from_r(value).map(Self)
    }
}

impl<T> Deref for Arg<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// The elements of a list whose names are exactly `fields`.
pub fn elements(value: &Robj, fields: &[&str]) -> Result<std::vec::IntoIter<Robj>> {
    let (names, values): (Vec<&str>, Vec<Robj>) = List::try_from(value)?.iter().unzip();
    if names != fields {
        return Err(Error::Other(format!("expected the fields {fields:?}, got {names:?}")));
    }
    Ok(values.into_iter())
}

/// Reads a struct from a list. With `struct`, defines it too.
macro_rules! accepts {
    ($(#[$doc:meta])* struct $name:ident { $($(#[$about:meta])* $field:ident: $type:ty),* $(,)? }) => {
        $(#[$doc])*
        pub struct $name { $($(#[$about])* pub $field: $type),* }
        accepts!($name { $($field: $type),* });
    };
    ($name:ty { $($field:ident: $type:ty),* $(,)? }) => {
        impl $crate::convert::FromR for $name {
            fn from_r(value: &Robj) -> extendr_api::Result<Self> {
                let mut values = $crate::convert::elements(value, &[$(stringify!($field)),*])?;
                Ok(Self { $($field: <$type as $crate::convert::FromR>::from_r(
                    &values.next().unwrap_or_default()
                ).map_err(|error| format!("{}: {error}", stringify!($field)))?),* })
            }
        }
    };
}

/// Writes the listed fields of a struct as a list. With `struct`, defines it too.
macro_rules! returns {
    ($(#[$doc:meta])* struct $name:ident { $($(#[$about:meta])* $field:ident: $type:ty),* $(,)? }) => {
        $(#[$doc])*
        pub struct $name { $($(#[$about])* pub $field: $type),* }
        returns!($name { $($field: $type),* });
    };
    ($name:ty { $($field:ident: $type:ty),* $(,)? }) => {
        impl $crate::convert::IntoR for $name {
            fn into_r(self) -> Robj {
                List::from_pairs([
                    $((stringify!($field), <$type as $crate::convert::IntoR>::into_r(self.$field))),*
                ]).into()
            }
        }
    };
}

/// Reads an enum from the string that R users know it by. Any other string is an error.
macro_rules! choice {
    ($name:ty { $($label:literal => $variant:ident),* $(,)? }) => {
        impl $crate::convert::FromR for $name {
            fn from_r(value: &Robj) -> extendr_api::Result<Self> {
                match <&str>::try_from(value)? {
                    $($label => Ok(Self::$variant),)*
                    other => Err(format!("{other:?} is no {}", stringify!($name)).into()),
                }
            }
        }
    };
}

macro_rules! as_extendr_reads {
    ($($type:ty),*) => {
        $(impl FromR for $type {
            fn from_r(value: &Robj) -> Result<Self> {
                value.try_into()
            }
        })*
    };
}

as_extendr_reads!(f64, bool, u32, u64, usize, String, Reals, Integers);

impl<T: FromR> FromR for Option<T> {
    fn from_r(value: &Robj) -> Result<Self> {
        (!value.is_null()).then(|| T::from_r(value)).transpose()
    }
}

/// From an unnamed list.
impl<T: FromR> FromR for Vec<T> {
    fn from_r(value: &Robj) -> Result<Self> {
        List::try_from(value)?.values().map(|item| T::from_r(&item)).collect()
    }
}

impl<const N: usize> FromR for [f64; N] {
    fn from_r(value: &Robj) -> Result<Self> {
        Reals::from_r(value)?.try_into().map_err(|_| format!("expected {N} numbers").into())
    }
}

impl FromR for (usize, usize) {
    fn from_r(value: &Robj) -> Result<Self> {
        <[f64; 2]>::from_r(value).map(|pair| (pair[0] as usize, pair[1] as usize))
    }
}

/// A view of a double matrix, by columns.
#[derive(Clone, Copy)]
pub struct Matrix {
    pub rows: usize,
    pub values: Reals,
}

impl FromR for Matrix {
    fn from_r(value: &Robj) -> Result<Self> {
        if !value.is_matrix() {
            return Err(Error::ExpectedMatrix(value.clone()));
        }
        Ok(Self { rows: value.nrows(), values: Reals::from_r(value)? })
    }
}

impl Matrix {
    pub fn columns(&self) -> usize {
        self.values.len() / self.rows.max(1)
    }

    /// The rows, as sites of two or three coordinates.
    pub fn sites(&self) -> Vec<spacreg_core::sites::Site> {
        spacreg_core::sites::from_columns(self.values, self.rows)
    }
}

/// A matrix for R, from its values by columns.
pub struct Columns {
    pub rows: usize,
    pub values: Vec<f64>,
}

fn with_dimensions(values: Vec<f64>, rows: usize, columns: usize) -> Robj {
    let mut matrix = values.into_r();
    matrix
        .set_attrib(dim_symbol(), [rows as i32, columns as i32])
        .expect("the dimensions match the length");
    matrix
}

impl IntoR for Columns {
    fn into_r(self) -> Robj {
        let columns = self.values.len() / self.rows.max(1);
        with_dimensions(self.values, self.rows, columns)
    }
}

impl IntoR for Mat<f64> {
    fn into_r(self) -> Robj {
        let values = (0..self.ncols()).flat_map(|j| self.col_as_slice(j)).copied().collect();
        with_dimensions(values, self.nrows(), self.ncols())
    }
}

impl IntoR for Vec<f64> {
    fn into_r(self) -> Robj {
        let mut vector: Robj = Doubles::new(self.len()).into();
        if let Some(slots) = vector.as_real_slice_mut() {
            prefer_huge(slots.as_mut_ptr().cast(), size_of_val(slots));
            slots.copy_from_slice(&self);
        }
        vector
    }
}

macro_rules! as_extendr_writes {
    ($($type:ty),*) => {
        $(impl IntoR for $type {
            fn into_r(self) -> Robj {
                self.into()
            }
        })*
    };
}

as_extendr_writes!(f64, i32, bool, String, Vec<i32>, Vec<bool>);

impl IntoR for usize {
    fn into_r(self) -> Robj {
        (self as f64).into()
    }
}

impl<T: IntoR> IntoR for Option<T> {
    fn into_r(self) -> Robj {
        self.map_or_else(|| ().into(), T::into_r)
    }
}

/// An unnamed list.
pub struct Items<T>(pub Vec<T>);

impl<T: IntoR> IntoR for Items<T> {
    fn into_r(self) -> Robj {
        List::from_values(self.0.into_iter().map(T::into_r).collect::<Vec<_>>()).into()
    }
}
