//! An independent random effect for each level of a grouping.

use super::component::{Columns, Component, Context, Covariates};
use super::prior::Prior;
use super::scaled::Scaled;
use super::squares::Squares;
use super::variance::{effect_variance, MODERATE};
use crate::parameters::{Parameter, Values, VARIANCE};
use crate::Result;
use faer::{MatMut, RowRef};

/// So many levels.
pub struct Levels(pub usize);

impl Component for Levels {
    fn size(&self) -> usize {
        self.0
    }

    fn parameters(&self, context: &Context) -> Vec<Parameter> {
        /// Where levels hold little information, a shift of more than so many times the start
        /// would make steps overshoot.
        const LARGEST_SHIFT: f64 = 5.0;
        let variance = effect_variance(VARIANCE, self.0, context, MODERATE);
        // The data show only the sum of this variance and a level's sampling variance.
        let sampling = context.sampling_variance(self.0 as f64);
        vec![Parameter { linear_below: sampling.min(LARGEST_SHIFT * variance.start), ..variance }]
    }

    fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        Ok(Box::new(Scaled::new(Squares::ridge(self.0))))
    }

    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        values: &Values,
    ) -> Result<Box<dyn Columns + 'a>> {
        Ok(Box::new(Indicators::new(rows.levels, values)))
    }
}

/// A column for each level, which is 1 in its rows.
pub(super) struct Indicators<'a> {
    levels: &'a [i32],
    /// Of a new level's effect.
    variance: f64,
}

impl<'a> Indicators<'a> {
    pub fn new(levels: &'a [i32], values: &Values) -> Self {
        Self { levels, variance: values.get(VARIANCE).unwrap_or_default() }
    }
}

impl Columns for Indicators<'_> {
    fn width(&self) -> usize {
        1
    }

    fn group(&self, row: usize) -> u32 {
        self.levels[row].max(0) as u32
    }

    fn columns(&self, group: u32, out: &mut Vec<u32>) {
        out.push(group);
    }

    fn fill(&self, rows: &[u32], mut out: MatMut<'_, f64>) {
        (0..rows.len()).for_each(|i| out[(i, 0)] = f64::from(self.levels[rows[i] as usize] >= 0));
    }

    fn residual_variance(&self, row: usize, _: RowRef<'_, f64>) -> f64 {
        self.variance * f64::from(self.levels[row] < 0)
    }
}
