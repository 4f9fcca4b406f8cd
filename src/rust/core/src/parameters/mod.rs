//! The variances, ranges and other parameters that a likelihood is searched over.
//!
//! Terms and families declare theirs as `Parameter`s. A fitter lists them in one `Table`, and
//! knows them by their owner and their name alone.

mod declaration;
mod estimates;
mod penalty;
mod table;
mod values;

pub use declaration::{Bound, End, Meaning, Parameter, Transform, VARIANCE};
pub use estimates::{pseudo_inverse, Estimate, Estimates, ProfiledScale};
pub use penalty::Penalty;
pub use table::{Entry, Owner, Table};
pub use values::Values;
