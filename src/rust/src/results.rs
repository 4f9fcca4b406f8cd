//! Rust results as R values.
//!
//! Any allocation by R can fail, and R then jumps out of it. So a result stays with its caller, and
//! is copied by functions that only borrow it. extendr's own constructors own what they build and
//! hold a lock, so these use R's C interface.

use crate::jumps::catch;
use crate::pages::prefer_huge;
use extendr_api::{GetSexp, Robj, SEXP};
use spacreg_core::Mat;
use std::cell::Cell;
use std::ffi::{c_char, c_int, c_uint};
use std::iter::once;

// R's numbers for its types of vector, and for UTF-8.
const LOGICAL_VECTOR: c_uint = 10;
const INTEGER_VECTOR: c_uint = 13;
const REAL_VECTOR: c_uint = 14;
const TEXT_VECTOR: c_uint = 16;
const LIST: c_uint = 19;
const UTF8: c_int = 1;

// A `SEXP` is only ever passed as a pointer, so the layout behind it does not matter.
#[allow(improper_ctypes)]
extern "C" {
    static R_NilValue: SEXP;
    static R_NaString: SEXP;
    static R_DimSymbol: SEXP;
    static R_NamesSymbol: SEXP;
    fn Rf_allocVector(kind: c_uint, length: isize) -> SEXP;
    fn Rf_mkCharLenCE(text: *const c_char, length: c_int, encoding: c_int) -> SEXP;
    fn Rf_protect(value: SEXP) -> SEXP;
    fn Rf_unprotect(count: c_int);
    fn Rf_setAttrib(value: SEXP, name: SEXP, attribute: SEXP) -> SEXP;
    fn LOGICAL(vector: SEXP) -> *mut c_int;
    fn INTEGER(vector: SEXP) -> *mut c_int;
    fn REAL(vector: SEXP) -> *mut f64;
    fn SET_STRING_ELT(vector: SEXP, index: isize, text: SEXP);
    fn SET_VECTOR_ELT(list: SEXP, index: isize, value: SEXP) -> SEXP;
}

thread_local! {
    /// The size of the vector that R was last asked for. R's error does not always state it.
    static LAST_REQUEST: Cell<usize> = const { Cell::new(0) };
}

pub trait IntoR {
    /// A copy in R's memory, which is not protected. A long vector is emptied once it is copied.
    ///
    /// # Safety
    /// It must be called within `jumps::catch`, and keep to the rules for its body. So must the
    /// other unsafe functions here.
    unsafe fn move_to_r(&mut self) -> SEXP;
}

/// What ended the copying of a result.
pub struct Refusal {
    pub condition: Robj,
    pub bytes: usize,
}

/// `list(status, value)`, which is what every entry point gives R.
pub fn reply(mut status: &str, mut value: impl IntoR) -> Result<Robj, Refusal> {
    // SAFETY: entry points run on R's thread, and the body only borrows.
    let made =
        unsafe { catch(|| named_list(&mut [("status", &mut status), ("value", &mut value)])) };
    made.map_err(|condition| Refusal { condition, bytes: LAST_REQUEST.get() })
}

/// A new vector with items of type `T`.
unsafe fn allocate<T>(kind: c_uint, length: usize) -> SEXP {
    LAST_REQUEST.set(length * size_of::<T>());
    Rf_allocVector(kind, length as isize)
}

/// The `parts`, end to end.
unsafe fn reals<'a>(parts: impl Iterator<Item = &'a [f64]> + Clone) -> SEXP {
    let length = parts.clone().map(<[f64]>::len).sum();
    let vector = allocate::<f64>(REAL_VECTOR, length);
    let mut next = REAL(vector);
    prefer_huge(next.cast(), length * size_of::<f64>());
    // R's pointer to an empty vector is not aligned.
    for part in parts.filter(|part| !part.is_empty()) {
        next.copy_from_nonoverlapping(part.as_ptr(), part.len());
        next = next.add(part.len());
    }
    vector
}

/// What one of R's atomic vectors can hold.
pub trait Element: Sized {
    const VECTOR: c_uint;

    /// # Safety
    /// As for `IntoR`. The `vector` must be of this kind, and as long as the `items`.
    unsafe fn write(vector: SEXP, items: impl Iterator<Item = Self>);
}

impl Element for f64 {
    const VECTOR: c_uint = REAL_VECTOR;

    unsafe fn write(vector: SEXP, items: impl Iterator<Item = Self>) {
        let slots = REAL(vector);
        items.enumerate().for_each(|(k, item)| slots.add(k).write(item));
    }
}

impl Element for i32 {
    const VECTOR: c_uint = INTEGER_VECTOR;

    unsafe fn write(vector: SEXP, items: impl Iterator<Item = Self>) {
        let slots = INTEGER(vector);
        items.enumerate().for_each(|(k, item)| slots.add(k).write(item));
    }
}

impl Element for bool {
    const VECTOR: c_uint = LOGICAL_VECTOR;

    unsafe fn write(vector: SEXP, items: impl Iterator<Item = Self>) {
        let slots = LOGICAL(vector);
        items.enumerate().for_each(|(k, item)| slots.add(k).write(item.into()));
    }
}

/// `None` is `NA`.
impl Element for Option<&str> {
    const VECTOR: c_uint = TEXT_VECTOR;

    unsafe fn write(vector: SEXP, items: impl Iterator<Item = Self>) {
        let made = |text: &str| Rf_mkCharLenCE(text.as_ptr().cast(), text.len() as c_int, UTF8);
        for (k, item) in (0..).zip(items) {
            SET_STRING_ELT(vector, k, item.map_or(R_NaString, made));
        }
    }
}

unsafe fn vector<T: Element>(items: impl ExactSizeIterator<Item = T>) -> SEXP {
    let vector = Rf_protect(allocate::<T>(T::VECTOR, items.len()));
    T::write(vector, items);
    Rf_unprotect(1);
    vector
}

/// The iterator makes each item as it is asked for.
unsafe fn list(items: impl ExactSizeIterator<Item = SEXP>) -> SEXP {
    let list = Rf_protect(allocate::<SEXP>(LIST, items.len()));
    for (k, item) in (0..).zip(items) {
        SET_VECTOR_ELT(list, k, item);
    }
    Rf_unprotect(1);
    list
}

unsafe fn with_attribute(value: SEXP, name: SEXP, attribute: impl FnOnce() -> SEXP) -> SEXP {
    Rf_protect(value);
    Rf_setAttrib(value, name, Rf_protect(attribute()));
    Rf_unprotect(2);
    value
}

pub unsafe fn named_list(fields: &mut [(&str, &mut dyn IntoR)]) -> SEXP {
    let values = list(fields.iter_mut().map(|field| field.1.move_to_r()));
    with_attribute(values, R_NamesSymbol, || vector(fields.iter().map(|field| Some(field.0))))
}

unsafe fn with_dimensions(values: SEXP, rows: usize, columns: usize) -> SEXP {
    with_attribute(values, R_DimSymbol, || vector([rows as i32, columns as i32].into_iter()))
}

/// From its values by columns.
pub unsafe fn matrix(values: &mut Vec<f64>, rows: usize) -> SEXP {
    let columns = values.len() / rows.max(1);
    with_dimensions(values.move_to_r(), rows, columns)
}

/// Writes the listed fields of a struct as a list, and the compiler holds them to the struct. With
/// `struct`, defines it too.
macro_rules! returns {
    ($(#[$doc:meta])* struct $name:ident { $($(#[$about:meta])* $field:ident: $type:ty),* $(,)? }) => {
        $(#[$doc])*
        pub struct $name { $($(#[$about])* pub $field: $type),* }
        returns!($name { $($field: $type),* });
    };
    ($name:ty { $($field:ident: $type:ty),* $(,)? }) => {
        impl $crate::results::IntoR for $name {
            unsafe fn move_to_r(&mut self) -> extendr_api::SEXP {
                $(let $field: &mut $type = &mut self.$field;)*
                $crate::results::named_list(&mut [$((stringify!($field), $field)),*])
            }
        }
    };
}

returns!(Refusal { condition: Robj, bytes: usize });

/// A matrix for R, from its values by columns.
pub struct Columns {
    pub rows: usize,
    pub values: Vec<f64>,
}

/// A matrix for R, with a column for each draw.
pub struct Draws {
    pub rows: usize,
    pub columns: Vec<Vec<f64>>,
}

/// A vector of what the function reads from each row of a table.
pub struct Each<'a, Row, T>(pub &'a [Row], pub fn(&'a Row) -> T);

/// An unnamed list.
pub struct Items<T>(pub Vec<T>);

/// States how a value of each type is copied.
macro_rules! copies {
    ($($type:ty: |$value:ident| $copy:expr;)*) => {
        $(impl IntoR for $type {
            unsafe fn move_to_r(&mut self) -> SEXP {
                let $value = self;
                $copy
            }
        })*
    };
}

copies! {
    Robj: |value| value.get();
    bool: |value| vector(once(*value));
    i32: |value| vector(once(*value));
    f64: |value| vector(once(*value));
    usize: |value| vector(once(*value as f64));
    &str: |text| vector(once(Some(*text)));
    String: |text| vector(once(Some(text.as_str())));
    Vec<bool>: |values| vector(values.iter().copied());
    Vec<i32>: |values| vector(values.iter().copied());
    Columns: |columns| matrix(&mut columns.values, columns.rows);
}

impl<'a, Row, T: Element> IntoR for Each<'a, Row, T> {
    unsafe fn move_to_r(&mut self) -> SEXP {
        vector(self.0.iter().map(self.1))
    }
}

impl IntoR for Draws {
    unsafe fn move_to_r(&mut self) -> SEXP {
        let values = reals(self.columns.iter().map(Vec::as_slice));
        with_dimensions(values, self.rows, self.columns.len())
    }
}

impl IntoR for Vec<f64> {
    unsafe fn move_to_r(&mut self) -> SEXP {
        let vector = reals(once(&self[..]));
        *self = Vec::new();
        vector
    }
}

impl IntoR for Mat<f64> {
    unsafe fn move_to_r(&mut self) -> SEXP {
        let values = reals((0..self.ncols()).map(|j| self.col_as_slice(j)));
        with_dimensions(values, self.nrows(), self.ncols())
    }
}

impl<T: IntoR> IntoR for Option<T> {
    unsafe fn move_to_r(&mut self) -> SEXP {
        self.as_mut().map_or(R_NilValue, |value| value.move_to_r())
    }
}

impl<T: IntoR> IntoR for [T] {
    unsafe fn move_to_r(&mut self) -> SEXP {
        list(self.iter_mut().map(|item| item.move_to_r()))
    }
}

impl<T: IntoR> IntoR for Items<T> {
    unsafe fn move_to_r(&mut self) -> SEXP {
        self.0[..].move_to_r()
    }
}
