//! R values as typed Rust ones.
//!
//! A struct crosses the boundary as a list with all its fields in order. `accepts!` states those
//! fields, and the compiler holds them to the struct.

use extendr_api::prelude::*;
use extendr_api::{Error, Result};
use spacreg_core::memory;
use spacreg_core::sites::{self, Site};
use std::ops::Deref;

/// A view of an R vector. It is not truly static: R keeps the arguments of a call alive until it
/// returns, and the runner does not return while a worker can still read them.
pub type Reals = &'static [f64];
pub type Integers = &'static [i32];

pub trait FromR: Sized {
    fn from_r(value: &Robj) -> Result<Self>;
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

/// Sets of columns, which R has numbered from zero.
pub fn column_numbers(sets: &[Integers]) -> spacreg_core::Result<Vec<Vec<usize>>> {
    // Each set also has its own vector, and that a header.
    memory::require(memory::array::<usize>(sets.iter().map(|set| set.len() + 6).sum()))?;
    Ok(sets.iter().map(|set| set.iter().map(|&j| j as usize).collect()).collect())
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
    pub fn sites(&self) -> spacreg_core::Result<Vec<Site>> {
        sites::from_columns(self.values, self.rows)
    }
}
