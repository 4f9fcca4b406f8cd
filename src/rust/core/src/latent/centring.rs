//! The constraint that a term has mean zero over the fitted rows.
//!
//! The fit leaves the mean free. Afterwards it moves from the term to the fixed coefficients, which
//! changes no fitted value.

use super::matrix::Matrix;
use super::specification::Term;
use crate::linalg::design::Design;
use crate::linalg::{dot, gather};
use crate::terms::component::Constraint;
use crate::{Error, Result};

/// Columns span a vector if its projection on them lacks less than this share of its square.
const SPANNED: f64 = 1e-9;

pub struct Centring {
    pub term: usize,
    /// The fixed coefficients whose predictor is the term's `by`, or the constant.
    pub constant: Vec<f64>,
}

/// For each term whose mean the fixed columns take over. `order` is that of the design's rows.
pub fn centrings(design: &Design, terms: &[Term<'_>], order: &[u32]) -> Result<Vec<Centring>> {
    let mut found = Vec::new();
    for (term, Term { component, rows, .. }) in terms.iter().enumerate() {
        if component.constraint() == Constraint::None {
            continue;
        }
        let by = rows.by.map_or_else(|| vec![1.0; order.len()], |by| gather(by, order));
        let constant = design.project(&by);
        if dot(&constant, &constant) > (1.0 - SPANNED) * dot(&by, &by) / by.len() as f64 {
            found.push(Centring { term, constant });
        } else if let Constraint::MustBeCentred(message) = component.constraint() {
            return Err(Error::Input(message.into()));
        }
    }
    Ok(found)
}

impl Centring {
    /// The combination of all coefficients that is the term's mean. Where the term has a `by`,
    /// each row counts by its square, as it does for the slope that takes the mean over.
    pub fn mean(&self, matrix: &Matrix<'_>) -> Result<Vec<f64>> {
        let factors = matrix.by(self.term);
        let by = |row: usize| factors.map_or(1.0, |by| by[matrix.order[row] as usize]);
        let total: f64 = (0..matrix.order.len()).map(|row| by(row).powi(2)).sum();
        let mut mean = matrix.transposed_times(|row| by(row) / total)?;
        let own = &matrix.spans[self.term];
        mean[..own.start].fill(0.0);
        mean[own.end..].fill(0.0);
        Ok(mean)
    }
}
