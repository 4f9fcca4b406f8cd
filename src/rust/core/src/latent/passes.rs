//! Passes over the model matrix A: the score and the information A'WA of its rows, and the way back
//! from a covariance of the coefficients to the variance of each row.

use super::matrix::{Block, Matrix, Stretch, BLOCK};
use crate::linalg::dense::{add_lower_product, multiply};
use crate::linalg::sparse::Pattern;
use crate::linalg::{axpy, axpy_inline, dot_inline, vectorised};
use crate::memory::{per_thread, squares, vectors, Bytes};
use crate::Result;
use faer::{Mat, MatMut, MatRef};

/// What a pass takes from one row.
#[derive(Clone, Copy, Default)]
pub struct Row {
    pub loss: f64,
    pub score: f64,
    pub weight: f64,
}

/// What the data say at some coefficients, before any penalty.
#[derive(Default)]
pub struct Evidence {
    pub predictor: Vec<f64>,
    pub loss: f64,
    /// The sum of the squared scores over their weights.
    pub pearson: f64,
    pub score: Vec<f64>,
    /// A'WA on the pattern; empty if it was not asked for.
    pub information: Vec<f64>,
}

impl Matrix<'_> {
    /// The memory that `variances` takes.
    pub fn variances_peak(&self) -> Bytes {
        let width = self.widths.0 + self.widths.1;
        let scratch = vectors(width, self.widths.0 + 2 * BLOCK) + squares(1, self.widths.1);
        self.product_peak() + per_thread(scratch) + squares(2, self.size() - self.sparse)
    }

    /// The memory that a `pass` takes, where the pattern has so many entries `stored`.
    pub fn pass_peak(&self, stored: usize) -> Bytes {
        let width = self.widths.0 + self.widths.1;
        let sums = vectors(1, self.size() + stored) + squares(1, self.widths.1);
        let scratch = vectors(width, self.widths.0 + BLOCK);
        self.product_peak() + self.pass_tasks(stored) as f64 * (sums + scratch)
    }

    /// Each task has its own sums, which must not cost more than its rows and their look-ups.
    fn pass_tasks(&self, stored: usize) -> usize {
        /// What an entry in memory costs, in multiplications.
        const ENTRY: usize = 30;
        let of_rows = self.work() + ENTRY * self.cliques.items.len();
        (of_rows / (ENTRY * (self.size() + stored) + 400_000)).clamp(1, 8).next_power_of_two()
    }

    /// A' `values`.
    pub fn transposed_times(&self, values: impl Fn(usize) -> f64 + Sync) -> Result<Vec<f64>> {
        let respond = |row, _| Row { score: values(row), ..Row::default() };
        Ok(self.pass(None, None, respond)?.score)
    }

    /// One pass over the data, with `respond(row, predictor)`. It gives the information if it is
    /// given the pattern.
    pub fn pass(
        &self,
        coefficients: Option<&[f64]>,
        pattern: Option<&Pattern>,
        respond: impl Fn(usize, f64) -> Row + Sync,
    ) -> Result<Evidence> {
        let (size, stored) = (self.size(), pattern.map_or(0, Pattern::stored));
        let start = || {
            let (score, information) = (vec![0.0; size], vec![0.0; stored]);
            let corner = if stored > 0 { self.widths.1 } else { 0 };
            let sums =
                Evidence { predictor: Vec::new(), loss: 0.0, pearson: 0.0, score, information };
            (sums, Mat::<f64>::zeros(corner, corner), [Mat::new(), Mat::new()])
        };
        let mut predictor = vec![0.0; self.order.len()];
        let parts = self.each_block(
            self.pass_tasks(stored),
            &mut predictor,
            start,
            |state, block, eta| {
                let ((sums, corner, scratch), mut scores, mut weights) =
                    (state, [0.0; BLOCK], [0.0; BLOCK]);
                vectorised(
                    #[inline(always)]
                    || {
                        if let Some(coefficients) = coefficients {
                            self.add_product(block, coefficients, eta);
                        }
                        for (i, &eta) in eta.iter().enumerate() {
                            let row = respond(block.number * BLOCK + i, eta);
                            (scores[i], weights[i]) = (row.score, row.weight);
                            sums.loss += row.loss;
                            sums.pearson += row.score * row.score / row.weight;
                        }
                        self.each_column(
                            block,
                            #[inline(always)]
                            |rows, values, j| sums.score[j] += dot_inline(values, &scores[rows]),
                        );
                    },
                );
                if let Some(pattern) = pattern {
                    self.add_information(
                        block,
                        &weights,
                        pattern,
                        corner,
                        &mut sums.information,
                        scratch,
                    );
                }
            },
            std::convert::identity,
        )?;
        let add = |mut total: (Evidence, Mat<f64>, _), part: (Evidence, Mat<f64>, _)| {
            (total.0.loss, total.0.pearson) =
                (total.0.loss + part.0.loss, total.0.pearson + part.0.pearson);
            axpy(&mut total.0.score, 1.0, &part.0.score);
            axpy(&mut total.0.information, 1.0, &part.0.information);
            total.1 += part.1;
            total
        };
        let (mut sums, corner, _) = parts.into_iter().reduce(add).unwrap_or_else(start);
        if let Some(pattern) = pattern {
            for j in 0..corner.ncols() {
                sums.information[pattern.tail(self.sparse + j)]
                    .copy_from_slice(&corner.col_as_slice(j)[j..]);
            }
        }
        Ok(Evidence { predictor, ..sums })
    }

    fn add_information(
        &self,
        Block { number, values, .. }: Block<'_>,
        weights: &[f64],
        pattern: &Pattern,
        corner: &mut Mat<f64>,
        out: &mut [f64],
        [weighted, product]: &mut [Mat<f64>; 2],
    ) {
        let (sparse, width) = (self.widths.0, values.ncols());
        weighted.resize_with(values.nrows(), width, |_, _| 0.0);
        product.resize_with(width, sparse, |_, _| 0.0);
        for k in 0..width {
            let inputs = values.col_as_slice(k).iter().zip(weights);
            weighted
                .col_as_slice_mut(k)
                .iter_mut()
                .zip(inputs)
                .for_each(|(out, (x, w))| *out = x * w);
        }
        add_lower_product(
            corner.as_mut(),
            1.0,
            weighted.get(.., sparse..).transpose(),
            values.get(.., sparse..),
        );
        self.each_stretch(number, |Stretch { rows, slots, columns }| {
            let (left, right) = (weighted.get(rows.clone(), ..), values.get(rows, slots.clone()));
            small_product(product.get_mut(.., slots.clone()), left.transpose(), right);
            pattern.each_pair(columns, slots.start, |a, b, place| out[place] += product[(b, a)]);
            for k in slots {
                let tail = pattern.tail(columns[k] as usize);
                axpy_inline(&mut out[tail], 1.0, &product.col_as_slice(k)[sparse..]);
            }
        });
    }

    /// The variance of each row's predictor, from the selected inverse. In `new_rows`, what the
    /// terms' columns cannot express counts too.
    pub fn variances(
        &self,
        pattern: &Pattern,
        inverse: &[f64],
        new_rows: bool,
    ) -> Result<Vec<f64>> {
        let (border, whole, (sparse, dense)) =
            (self.border(), pattern.corner(inverse), self.widths);
        let corner = Mat::from_fn(dense, dense, |i, j| {
            whole[(border[i] - self.sparse, border[j] - self.sparse)]
        });
        let mut out = vec![0.0; self.order.len()];
        let scratch =
            || [Mat::zeros(sparse + dense, sparse), Mat::zeros(sparse, BLOCK), Mat::new()];
        let tasks = (self.work() / 400_000).clamp(1, 64);
        self.each_block(
            tasks,
            &mut out,
            scratch,
            |[local, product, spread], block, out| {
                let values = block.values;
                spread.resize_with(values.nrows(), dense, |_, _| 0.0);
                multiply(spread.as_mut(), values.get(.., sparse..), corner.as_ref());
                for k in 0..dense {
                    let pairs = spread.col_as_slice(k).iter().zip(values.col_as_slice(sparse + k));
                    out.iter_mut().zip(pairs).for_each(|(out, (a, b))| *out += a * b);
                }
                self.each_stretch(block.number, |Stretch { rows, slots, columns }| {
                    // An entry beyond the part's own square stands for its mirror too. Those of
                    // later parts wait for their own stretches, and stay zero here.
                    pattern.each_pair(columns, slots.start, |a, b, place| {
                        if slots.contains(&b) {
                            (local[(a, b)], local[(b, a)]) = (inverse[place], inverse[place]);
                        } else {
                            local[(b, a)] = 2.0 * inverse[place];
                        }
                    });
                    for k in slots.clone() {
                        let tail = &inverse[pattern.tail(columns[k] as usize)];
                        let entries = local.col_as_slice_mut(k)[sparse..].iter_mut().zip(&border);
                        entries.for_each(|(entry, &i)| *entry = 2.0 * tail[i - self.sparse]);
                    }
                    let (left, right) =
                        (local.get(.., slots.clone()), values.get(rows.clone(), ..));
                    let out_of_rows = product.get_mut(slots.clone(), rows.clone());
                    small_product(out_of_rows, left.transpose(), right.transpose());
                    for i in rows {
                        out[i] +=
                            slots.clone().map(|k| product[(k, i)] * values[(i, k)]).sum::<f64>();
                    }
                });
                if new_rows {
                    self.add_residual_variances(block, out);
                }
            },
            drop,
        )?;
        Ok(out)
    }
}

/// Writes `left` `right` into `out`. Most stretches of a field or a random effect have one row, for
/// which a blocked product would take longer to set up than to do.
#[inline(always)]
fn small_product(mut out: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    /// What that set-up costs, in multiplications.
    const SET_UP: usize = 100;
    if left.ncols() > 1 && left.nrows() * left.ncols() * right.ncols() > SET_UP {
        return multiply(out, left, right);
    }
    for j in 0..right.ncols() {
        for i in 0..left.nrows() {
            out[(i, j)] = (0..left.ncols()).map(|k| left[(i, k)] * right[(k, j)]).sum();
        }
    }
}
