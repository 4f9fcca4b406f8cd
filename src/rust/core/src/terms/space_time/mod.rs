//! A field that lasts, plus a transient one that changes from time to time.
//!
//! The coefficients are the lasting field's values at the distinct sites, and then the transient
//! field's at the visits: the distinct pairs of a site and a time. The two share their correlation
//! in space. Kept apart, each is screened off by a few neighbours, as their sum is not.

mod columns;
pub mod component;
pub mod dynamics;
mod neighbourhoods;
mod prior;
mod timeline;
