//! Several correlated random effects for each level of a grouping.
//!
//! A level's coefficients lie together. The effects' columns are to be orthogonal and of mean
//! square 1, so that the same bounds and starts suit every direction.

use super::component::{Columns, Component, Context, Covariates, Found, Grid};
use super::prior::{Prior, Response};
use super::spectral::{Coordinate, Spectral};
use super::variance::{effect_variance, MODERATE};
use crate::lists::Lists;
use crate::parameters::{Parameter, Transform, Values};
use crate::random::stream;
use crate::valleys::Promising;
use crate::Result;
use faer::{Mat, MatMut, MatRef, RowRef};
use rand::Rng;
use std::f64::consts::PI;

/// An angle has no bounds. These are too many turns away for a step to reach.
const MOST_ANGLE: f64 = 1e3;
/// The variance that a direction is tried with, as a share of an effect's sampling variance.
const TRIAL_SHARE: f64 = 0.1;
const DIRECTIONS_PER_ANGLE: usize = 4;

#[derive(Clone, Copy)]
pub struct Correlated {
    pub levels: usize,
    pub effects: usize,
}

impl Component for Correlated {
    fn size(&self) -> usize {
        self.levels * self.effects
    }

    fn parameters(&self, context: &Context) -> Vec<Parameter> {
        let declare = |coordinate: Coordinate| match coordinate {
            Coordinate::Eigenvalue(k) => {
                let variance = effect_variance(&coordinate.name(), self.size(), context, MODERATE);
                // Between equal eigenvalues an angle would have no slope.
                Parameter { start: variance.start / (k + 1) as f64, ..variance }
            }
            Coordinate::Angle(..) => {
                let bounds = (-MOST_ANGLE, MOST_ANGLE);
                Parameter::new(&coordinate.name(), Transform::Angle, bounds, 0.0)
            }
        };
        Coordinate::all(self.effects).map(declare).collect()
    }

    fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        let starts = (0..=self.levels).map(|level| level * self.effects).collect();
        let levels = Lists { starts, items: (0..self.size() as u32).collect() };
        Ok(Box::new(BlockPrior { levels, effects: self.effects, block: None, free: Vec::new() }))
    }

    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        values: &Values,
    ) -> Result<Box<dyn Columns + 'a>> {
        let has_new_levels = rows.levels.iter().any(|&level| level < 0);
        let covariance = match has_new_levels {
            true => Spectral::new(self.effects, values).matrix(|eigenvalue| eigenvalue),
            false => Mat::new(),
        };
        Ok(Box::new(EffectsAt { rows, covariance }))
    }

    /// The angles between two eigenvalues of zero have no slope, so a descent can miss a direction
    /// that has some variance. The grid gives a little to each of several directions.
    fn second_grid(&self, context: &Context, found: &Found) -> Option<Grid> {
        let is_zero = |own: &&Parameter| own.is_zero_at(own.locate(found.best[&own.name]));
        let rank = self.effects - self.parameters(context).iter().filter(is_zero).count();
        let angles: Vec<_> = Coordinate::angles(self.effects, rank).collect();
        // With fewer than two eigenvalues of zero, there is no direction to choose.
        if angles.is_empty() {
            return None;
        }
        let mut values = Spectral::new(self.effects, &found.best).sorted_values();
        values[&Coordinate::Eigenvalue(rank).name()] =
            TRIAL_SHARE * context.sampling_variance(self.size() as f64);
        let mut generator = stream(0, 0);
        let direction = |k: usize| {
            for angle in &angles {
                values[&angle.name()] = generator.random_range(0.0..PI);
            }
            ([k, 0, 0], values.clone())
        };
        let nodes = (0..DIRECTIONS_PER_ANGLE * angles.len()).map(direction).collect();
        Some(Grid { nodes, promising: Promising { within: 0.0, most: 1 }, needs_mode: true })
    }
}

struct EffectsAt<'a> {
    rows: &'a Covariates<'a>,
    /// Of a new level's effects, if there is such a level.
    covariance: Mat<f64>,
}

impl Columns for EffectsAt<'_> {
    fn width(&self) -> usize {
        self.rows.values.len()
    }

    fn group(&self, row: usize) -> u32 {
        self.rows.levels[row].max(0) as u32
    }

    fn columns(&self, group: u32, out: &mut Vec<u32>) {
        let width = self.width() as u32;
        out.extend(group * width..(group + 1) * width);
    }

    fn fill(&self, rows: &[u32], mut out: MatMut<'_, f64>) {
        for (k, column) in self.rows.values.iter().enumerate() {
            for (i, &row) in rows.iter().enumerate() {
                let is_new = self.rows.levels[row as usize] < 0;
                out[(i, k)] = if is_new { 0.0 } else { column[row as usize] };
            }
        }
    }

    fn residual_variance(&self, row: usize, _: RowRef<'_, f64>) -> f64 {
        if self.rows.levels[row] >= 0 {
            return 0.0;
        }
        let own = faer::Col::from_fn(self.width(), |k| self.rows.values[k][row]);
        own.transpose() * &self.covariance * &own
    }
}

/// The same covariance matrix for each level. Its work is done along the eigenvectors, where a
/// tiny eigenvalue costs no digits.
struct BlockPrior {
    levels: Lists,
    effects: usize,
    block: Option<Spectral>,
    free: Vec<Coordinate>,
}

impl BlockPrior {
    fn block(&self) -> &Spectral {
        self.block.as_ref().expect("the parameters are set before use")
    }

    /// The lower triangle of a block, by columns.
    fn entries(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.effects).flat_map(|j| (j..self.effects).map(move |i| (i, j)))
    }

    /// R' `coefficients`, with a column for each level.
    fn along_eigenvectors(&self, coefficients: &[f64]) -> Mat<f64> {
        let by_level =
            MatRef::from_column_major_slice(coefficients, self.effects, self.levels.len());
        self.block().eigenvectors.transpose() * by_level
    }

    /// Undoes `along_eigenvectors`.
    fn as_coefficients(&self, rotated: &Mat<f64>) -> Vec<f64> {
        let by_level = &self.block().eigenvectors * rotated;
        (0..by_level.ncols()).flat_map(|level| by_level.col_as_slice(level)).copied().collect()
    }

    /// D^-1 `rotated`.
    fn over_eigenvalues(&self, rotated: &Mat<f64>) -> Mat<f64> {
        let eigenvalues = &self.block().eigenvalues;
        Mat::from_fn(rotated.nrows(), rotated.ncols(), |k, l| rotated[(k, l)] / eigenvalues[k])
    }

    /// R' (Q - Q S Q) R, summed over the levels.
    fn explained(&self, places: &Lists, inverse: &[f64]) -> Mat<f64> {
        let Spectral { eigenvalues, eigenvectors, .. } = self.block();
        let mut total = Mat::<f64>::zeros(self.effects, self.effects);
        for places in places.iter() {
            for ((i, j), &place) in self.entries().zip(places) {
                total[(i, j)] += inverse[place as usize];
                total[(j, i)] = total[(i, j)];
            }
        }
        let posterior = eigenvectors.transpose() * total * eigenvectors;
        Mat::from_fn(self.effects, self.effects, |k, l| {
            let prior = if k == l { self.levels.len() as f64 * eigenvalues[k] } else { 0.0 };
            (prior - posterior[(k, l)]) / (eigenvalues[k] * eigenvalues[l])
        })
    }
}

impl Prior for BlockPrior {
    fn cliques(&self) -> &Lists {
        &self.levels
    }

    fn set(&mut self, values: &Values, free: &[&str]) -> Result<bool> {
        let is_free = |coordinate: &Coordinate| free.contains(&coordinate.name().as_str());
        self.free = Coordinate::all(self.effects).filter(is_free).collect();
        self.block = Some(Spectral::new(self.effects, values).floored());
        Ok(true)
    }

    fn log_determinant(&self) -> f64 {
        self.levels.len() as f64 * self.block().eigenvalues.iter().map(|v| v.ln()).sum::<f64>()
    }

    fn add_precision(&self, places: &Lists, out: &mut [f64]) {
        let precision = self.block().matrix(f64::recip);
        for places in places.iter() {
            for (entry, &place) in self.entries().zip(places) {
                out[place as usize] += precision[entry];
            }
        }
    }

    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        self.as_coefficients(&self.over_eigenvalues(&self.along_eigenvectors(coefficients)))
    }

    fn effective_df(&self, places: &Lists, inverse: &[f64]) -> Result<f64> {
        let explained = self.explained(places, inverse);
        Ok((0..self.effects).map(|k| explained[(k, k)] * self.block().eigenvalues[k]).sum())
    }

    fn traces(&self, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>> {
        let explained = self.explained(places, inverse);
        let trace = |&coordinate: &Coordinate| {
            (&explained * self.block().derivative(coordinate)).diagonal().column_vector().sum()
        };
        Ok(self.free.iter().map(trace).collect())
    }

    fn responses(&self, coefficients: &[f64]) -> Result<Vec<Response>> {
        let weights = self.over_eigenvalues(&self.along_eigenvectors(coefficients));
        let response = |&coordinate: &Coordinate| {
            let shift = self.block().derivative(coordinate) * &weights;
            let pull = self.over_eigenvalues(&shift);
            Response { shift: self.as_coefficients(&shift), pull: self.as_coefficients(&pull) }
        };
        Ok(self.free.iter().map(response).collect())
    }
}
