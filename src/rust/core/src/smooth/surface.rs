//! A GLM with one spatial surface, centred on the observations, and its predictions.

use super::basis::Basis;
use super::penalised::{blocks, Model, Term, BLOCK};
use super::selection::{select, Method, Selection};
use crate::glm::{Observations, Regression};
use crate::lattice::group_by_key;
use crate::linalg::design::Estimates;
use crate::linalg::{apply, dot, moved, pieces};
use crate::sites::Site;
use crate::{monitor, Error, Result};
use faer::{Mat, MatMut, Scale};
use rayon::prelude::*;
use std::ops::Range;

/// A fitted surface B alpha - level, with what its errors need.
pub struct Surface {
    pub alpha: Vec<f64>,
    pub level: f64,
    /// The band of the covariance of alpha, stored as in `Bordered`.
    pub band: Vec<f64>,
    /// The covariances of alpha (rows) with the level and then with each coefficient.
    pub cross: Mat<f64>,
    /// The covariances of the level with itself and then with each coefficient.
    pub level_cross: Vec<f64>,
    pub tau2: f64,
}

pub struct Fit {
    pub estimates: Estimates,
    /// `None` if there is no basis or tau2 is zero: the fit is then the GLM.
    pub surface: Option<Surface>,
    pub surface_df: f64,
    pub dispersion: f64,
    /// -1 if tau2 was estimated at zero, 1 if on its upper bound.
    pub bound: i32,
    pub iterations: usize,
    pub converged: bool,
    pub separated: bool,
}

/// A basis at sites that are sorted by its groups.
struct SurfaceTerm<'a> {
    basis: &'a Basis,
    sites: Vec<Site>,
    /// The original index of each site.
    order: Vec<u32>,
}

impl<'a> SurfaceTerm<'a> {
    fn new(basis: &'a Basis, sites: &[Site]) -> Self {
        let groups: Vec<usize> = sites.iter().map(|site| basis.group(site)).collect();
        let order = group_by_key(groups.iter().copied(), basis.size()).0;
        Self { basis, sites: order.iter().map(|&i| sites[i as usize]).collect(), order }
    }

    /// Collects `visit(rows, columns, values)` over blocks of rows.
    fn map_blocks<T: Send>(
        &self,
        visit: impl Fn(Range<usize>, &[usize], &Mat<f64>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let blocks = blocks(self.sites.len(), |a, b| self.group(a) == self.group(b));
        let tasks = pieces(blocks.len(), 16).map(|task| {
            let mut values = Mat::with_capacity(BLOCK, 16);
            let one = |rows: &Range<usize>| {
                let columns: Vec<usize> = self.basis.columns(self.group(rows.start)).collect();
                values.resize_with(rows.len(), columns.len(), |_, _| 0.0);
                self.fill(rows.clone(), values.as_mut());
                monitor::checkpoint().map(|()| visit(rows.clone(), &columns, &values))
            };
            blocks[task].iter().map(one).collect::<Result<Vec<T>>>()
        });
        Ok(tasks.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn column_means(&self) -> Result<Vec<f64>> {
        let mut means = vec![0.0; self.size()];
        let sums = self.map_blocks(|_, columns, values| {
            columns
                .iter()
                .zip(values.col_iter())
                .map(|(&j, column)| (j, column.sum()))
                .collect::<Vec<_>>()
        })?;
        sums.iter().flatten().for_each(|&(j, sum)| means[j] += sum / self.sites.len() as f64);
        Ok(means)
    }
}

impl Term for SurfaceTerm<'_> {
    fn size(&self) -> usize {
        self.basis.size()
    }

    fn depth(&self) -> usize {
        self.basis.depth()
    }

    fn group(&self, row: usize) -> usize {
        self.basis.group(&self.sites[row])
    }

    fn columns(&self, group: usize, offset: usize, out: &mut Vec<usize>) {
        out.extend(self.basis.columns(group).map(|j| j + offset));
    }

    fn fill(&self, rows: Range<usize>, out: MatMut<'_, f64>) {
        self.basis.fill(&self.sites[rows], out);
    }

    fn penalty(&self) -> Vec<(usize, usize, f64)> {
        self.basis.penalty()
    }
}

/// Moves the mean of the surface into the columns that make up the `constant`.
fn centre(
    model: &Model<'_>,
    selection: Selection,
    means: &[f64],
    constant: &[f64],
) -> (Estimates, Surface) {
    let (summary, design) = (selection.summary, &model.regression.design);
    let (alpha, gamma) = model.coefficients.split_at(means.len());
    let level = dot(means, alpha);
    let with_level = summary.solution.factor.solve(&[means, &vec![0.0; gamma.len()]].concat());
    let (alpha_level, gamma_level) = with_level.split_at(means.len());
    let (inverse, level_variance, scale) =
        (&summary.inverse, dot(means, alpha_level), summary.dispersion);
    let centred_level = moved(gamma_level, level_variance, constant);
    let covariance = Mat::from_fn(gamma.len(), gamma.len(), |i, j| {
        scale
            * (inverse.corner[(i, j)]
                + constant[i] * centred_level[j]
                + gamma_level[i] * constant[j])
    });
    let with_gamma = Mat::from_fn(alpha.len(), gamma.len(), |i, j| {
        inverse.side[(j, i)] + alpha_level[i] * constant[j]
    });
    let with_beta = with_gamma * design.transform.transpose();
    let level_beta = apply(design.transform.as_ref(), &centred_level);
    let surface = Surface {
        alpha: alpha.to_vec(),
        level,
        band: inverse.band.iter().map(|v| scale * v).collect(),
        cross: Mat::from_fn(alpha.len(), with_beta.ncols() + 1, |i, j| {
            scale * if j == 0 { alpha_level[i] } else { with_beta[(i, j - 1)] }
        }),
        level_cross: [level_variance].iter().chain(&level_beta).map(|v| scale * v).collect(),
        tau2: scale / summary.weights[0],
    };
    (design.estimates(&moved(gamma, level, constant), covariance.as_ref()), surface)
}

pub fn fit(
    data: &Observations<'_>,
    sites: &[Site],
    basis: Option<&Basis>,
    method: Method,
    estimate_dispersion: bool,
) -> Result<Fit> {
    let rows = data.y.len();
    let term = basis.map(|basis| SurfaceTerm::new(basis, sites));
    let mut places: Vec<u32> = (0..rows as u32).collect();
    for (place, &original) in (0..).zip(term.iter().flat_map(|term| &term.order)) {
        places[original as usize] = place;
    }
    let regression = Regression::new(data, &places, rows)?;
    let mut working = regression.working();
    let glm = regression.fit_glm(&mut working)?;
    let pearson =
        regression.mean_square(&working) * rows as f64 / (rows - regression.design.rank()) as f64;
    drop(working);
    let dispersion = if estimate_dispersion { pearson } else { 1.0 };
    let plain = Fit {
        estimates: regression
            .design
            .estimates(&glm.coefficients, (Scale(dispersion) * &glm.covariance).as_ref()),
        surface: None,
        surface_df: 0.0,
        dispersion,
        bound: 0,
        iterations: glm.iterations,
        converged: glm.converged,
        separated: glm.separated,
    };
    let Some(term) = term else { return Ok(plain) };
    let constant = regression.design.project(&vec![1.0; rows]);
    let has_constant = dot(&constant, &constant) > 1.0 - 1e-9;
    if !has_constant && matches!(term.basis, Basis::Spline { .. }) {
        return Err(Error::Input(
            "A P-spline surface has no level of its own, so `formula` must keep its intercept."
                .into(),
        ));
    }
    let terms = [&term as &dyn Term];
    let mut model = Model::new(&regression, &terms, &glm)?;
    let selection = select(&mut model, &[method], estimate_dispersion)?;
    let (bound, summary) = (selection.bounds[0], &selection.summary);
    if bound < 0 {
        return Ok(Fit { bound, ..plain });
    }
    let (surface_df, dispersion, converged) =
        (summary.term_df[0], summary.dispersion, summary.converged);
    let means = if has_constant { term.column_means()? } else { vec![0.0; term.size()] };
    let (estimates, surface) = centre(&model, selection, &means, &constant);
    Ok(Fit {
        estimates,
        surface: Some(surface),
        surface_df,
        dispersion,
        bound,
        iterations: model.iterations,
        converged,
        ..plain
    })
}

/// For each site: the surface, its variance, and its covariance with the site's row of `x` times
/// the coefficients. The last two are zero unless `x` is given; it may have no columns.
pub fn predict(
    basis: &Basis,
    surface: &Surface,
    sites: &[Site],
    x: Option<&[f64]>,
) -> Result<[Vec<f64>; 3]> {
    let (term, depth) = (SurfaceTerm::new(basis, sites), basis.depth());
    let band = |i: usize, j: usize| surface.band[i.min(j) * depth + i.abs_diff(j)];
    let blocks = term.map_blocks(|rows, columns, values| {
        let alpha: Vec<f64> = columns.iter().map(|&j| surface.alpha[j]).collect();
        let mut out: Vec<[f64; 3]> =
            apply(values.as_ref(), &alpha).iter().map(|f| [f - surface.level, 0.0, 0.0]).collect();
        let Some(x) = x else { return out };
        let spread = values
            * Mat::from_fn(columns.len(), columns.len(), |i, j| band(columns[i], columns[j]));
        let cross = values
            * Mat::from_fn(columns.len(), surface.cross.ncols(), |i, j| {
                surface.cross[(columns[i], j)]
            });
        for (i, (out, &original)) in out.iter_mut().zip(&term.order[rows]).enumerate() {
            // Away from its knots the field has a part that the basis cannot express.
            let beyond = match basis {
                Basis::Field { .. } => {
                    surface.tau2 * (1.0 - values.row(i).squared_norm_l2()).max(0.0)
                }
                Basis::Spline { .. } => 0.0,
            };
            out[1] = spread.row(i) * values.row(i).transpose() - 2.0 * cross[(i, 0)]
                + surface.level_cross[0]
                + beyond;
            let row = x.iter().skip(original as usize).step_by(sites.len());
            out[2] =
                (1..).zip(row).map(|(j, x)| x * (cross[(i, j)] - surface.level_cross[j])).sum();
        }
        out
    })?;
    let mut out = [0; 3].map(|_| vec![0.0; sites.len()]);
    for (values, &original) in blocks.iter().flatten().zip(&term.order) {
        out.iter_mut().zip(values).for_each(|(column, &value)| column[original as usize] = value);
    }
    Ok(out)
}
