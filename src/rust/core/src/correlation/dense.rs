//! The whole correlation matrix of some sites: its factor, and products with its derivatives.

use super::kernel::{Derivative, Kernel};
use super::place::{Place, Visit};
use crate::linalg::cholesky::{column_strips, Cholesky};
use crate::linalg::lanes::{Lanes, Number, LANES};
use crate::linalg::{axpy_inline, dot_inline, pieces, vectorised};
use crate::memory::{self, per_thread, vectors, Bytes};
use crate::{monitor, Result};
use faer::{ColRef, Mat};
use rayon::prelude::*;
use std::ops::Range;

/// Columns that one task handles.
pub const STRIP: usize = 128;

/// Calls `keep(i, [the correlation of site i with `own`, its two slopes])` for all `sites`.
#[inline(always)]
fn each_correlation<P: Place>(
    kernel: &Kernel,
    sites: &[P],
    own: &P,
    mut keep: impl FnMut(usize, [f64; 3]),
) {
    let own = Visit::<Lanes>::from_fn(|_| own.visit());
    for (first, few) in (0..).step_by(LANES).zip(sites.chunks(LANES)) {
        let others = Visit::from_fn(|lane| few[lane.min(few.len() - 1)].visit());
        let found = kernel.with_slopes(&others, &own);
        for lane in 0..few.len() {
            keep(first + lane, [found[0].lane(lane), found[1].lane(lane), found[2].lane(lane)]);
        }
    }
}

/// Writes the correlation of each of some `sites` with a `target`.
pub fn correlations<P: Place>(kernel: &Kernel, sites: &[P], target: &P, out: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || each_correlation(kernel, sites, target, |i, found| out[i] = found[0]),
    );
}

/// `None` if the matrix is singular.
pub fn correlation_factor<P: Place>(sites: &[P], kernel: &Kernel) -> Result<Option<Cholesky>> {
    factor_with_nuggets(sites, kernel, |_| kernel.nugget)
}

/// The same, where each site has its own `nugget`.
pub fn factor_with_nuggets<P: Place>(
    sites: &[P],
    kernel: &Kernel,
    nugget: impl Fn(usize) -> f64,
) -> Result<Option<Cholesky>> {
    let mut matrix = memory::reserved_matrix(sites.len(), sites.len())?;
    // Growing by strips keeps the first touch of a large matrix interruptible.
    while matrix.ncols() < sites.len() {
        monitor::checkpoint()?;
        matrix.resize_with(sites.len(), (matrix.ncols() + STRIP).min(sites.len()), |_, _| 0.0);
    }
    let strips = column_strips(matrix.as_mut(), STRIP).into_par_iter().with_max_len(1);
    strips.try_for_each(|(start, strip)| {
        let mut values = vec![0.0; sites.len()];
        for (j, column) in (start..).zip(strip.col_iter_mut()) {
            correlations(kernel, &sites[j..], &sites[j], &mut values[j..]);
            column.get_mut(j..).copy_from(ColRef::from_slice(&values[j..]));
        }
        monitor::checkpoint()
    })?;
    (0..sites.len()).for_each(|i| matrix[(i, i)] = 1.0 + nugget(i));
    Cholesky::in_parallel(matrix)
}

/// The memory that `traces_and_products` takes: each strip's products, and each thread's strip.
pub fn traces_peak(sites: usize, free: usize) -> Bytes {
    vectors((sites / STRIP + 2) * free, sites) + per_thread(vectors(STRIP + 4, sites))
}

/// For the derivative D of K in each `free` parameter: trace(P D), and D `weights` as a column.
/// `strip` gives some columns of the symmetric P, from their diagonal down.
pub fn traces_and_products<P: Place>(
    sites: &[P],
    kernel: &Kernel,
    free: &[Derivative],
    strip: impl Fn(Range<usize>) -> Mat<f64> + Sync,
    weights: &[f64],
) -> Result<(Vec<f64>, Mat<f64>)> {
    let n = sites.len();
    let parts = pieces(n, STRIP).with_max_len(1).map(|columns| {
        monitor::checkpoint()?;
        let (start, strip) = (columns.start, strip(columns.clone()));
        let (mut traces, mut products) = (vec![0.0; free.len()], Mat::zeros(n, free.len()));
        let (mut values, mut slope) = (vec![[0.0; 3]; n], vec![0.0; n]);
        for j in columns {
            let below = &strip.col_as_slice(j - start)[j - start..];
            vectorised(
                #[inline(always)]
                || {
                    let keep = |i: usize, found| values[j + 1 + i] = found;
                    each_correlation(kernel, &sites[j + 1..], &sites[j], keep);
                    for (k, &parameter) in free.iter().enumerate() {
                        let (slope, product) = (&mut slope[j + 1..], products.col_as_slice_mut(k));
                        if parameter == Derivative::Nugget {
                            traces[k] += below[0];
                            product[j] = weights[j];
                            continue;
                        }
                        for (i, slope) in (j + 1..n).zip(slope.iter_mut()) {
                            let (other, own) = (sites[i].visit(), sites[j].visit());
                            *slope = kernel.slope(parameter, values[i], &other, &own);
                        }
                        traces[k] += 2.0 * dot_inline(slope, &below[1..]);
                        product[j] += dot_inline(slope, &weights[j + 1..]);
                        axpy_inline(&mut product[j + 1..], weights[j], slope);
                    }
                },
            );
        }
        Ok((traces, products))
    });
    let (mut traces, mut products) = (vec![0.0; free.len()], Mat::zeros(n, free.len()));
    for part in parts.collect::<Result<Vec<_>>>()? {
        axpy_inline(&mut traces, 1.0, &part.0);
        products += part.1;
    }
    Ok((traces, products))
}
