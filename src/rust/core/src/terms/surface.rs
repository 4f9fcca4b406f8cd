//! The two bases of a spatial surface.

use super::bspline::cubic;
use super::component::{Columns, Component, Constraint, Context, Covariates, Found, Grid};
use super::prior::Prior;
use super::scaled::Scaled;
use super::squares::Squares;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::dot;
use crate::memory::{self, squares};
use crate::parameters::{Parameter, Values, VARIANCE};
use crate::sites::{bounding_box, distance, max_min_order, Site, Ties};
use crate::valleys::Promising;
use crate::{monitor, Error, Result};
use faer::{Mat, MatMut, RowRef};
use std::f64::consts::PI;

/// At this many ranges the correlation of the random field is 1e-4.
pub const RANGES_TO_INDEPENDENCE: f64 = 11.756_371_22;
/// Past this variance, on a link scale, the fitted values are all but 0 or 1.
const LARGEST_VARIANCE: f64 = 1e4;

pub enum Surface {
    /// Cubic tensor-product B-splines with `knots` equidistant knots from `low` to `high`.
    Spline { low: [f64; 2], high: [f64; 2], knots: usize },
    /// Correlations with the knots, whitened by the knots' own factor: the penalty is a ridge.
    Field { knots: Vec<Site>, range: f64, factor: Cholesky },
}

fn correlation(a: &Site, b: &Site, range: f64) -> f64 {
    let u = distance(a, b) / range;
    if u > 50.0 {
        0.0
    } else {
        (1.0 + u) * (-u).exp()
    }
}

/// Of a square grid with so many nodes a `side`. By Kirchhoff's theorem that is the determinant of
/// the penalty on its first differences, with a prior on one node.
fn log_spanning_trees(side: u32) -> f64 {
    let eigenvalue = |k: u32| 2.0 - 2.0 * (PI * f64::from(k) / f64::from(side)).cos();
    let logs = (1..side * side).map(|k| (eigenvalue(k % side) + eigenvalue(k / side)).ln());
    logs.sum::<f64>() - f64::from(side * side).ln()
}

impl Surface {
    /// The knots span the sites' range, widened by 1 % at each end.
    pub fn spline(sites: &[Site], knots: usize) -> Self {
        let (low, high) = bounding_box(sites.iter());
        let widest = (high[0] - low[0]).max(high[1] - low[1]);
        let margin = |k: usize| {
            0.01 * if high[k] - low[k] > 1e-9 * widest { high[k] - low[k] } else { widest }
        };
        Self::Spline {
            low: [0, 1].map(|k| low[k] - margin(k)),
            high: [0, 1].map(|k| high[k] + margin(k)),
            knots,
        }
    }

    /// Up to `count` space-filling sites, without those that earlier ones already determine.
    pub fn choose_knots(sites: &[Site], count: usize, range: f64) -> Result<Vec<Site>> {
        const REDUNDANT: f64 = 1e-9;
        let (mut knots, mut rows): (Vec<Site>, Vec<Vec<f64>>) = (Vec::new(), Vec::new());
        let order = max_min_order(sites, count, Ties::Rounded)?;
        memory::require(squares(1, order.len()))?;
        for site in order.into_iter().map(|i| sites[i]) {
            monitor::checkpoint()?;
            let mut row = Vec::with_capacity(knots.len() + 1);
            for (knot, earlier) in knots.iter().zip(&rows) {
                row.push(
                    (correlation(&site, knot, range) - dot(&row, earlier)) / earlier[row.len()],
                );
            }
            let left = 1.0 - dot(&row, &row);
            if left > REDUNDANT {
                row.push(left.sqrt());
                rows.push(row);
                knots.push(site);
            }
        }
        Ok(knots)
    }

    pub fn field(knots: Vec<Site>, range: f64) -> Result<Self> {
        memory::require(squares(1, knots.len()))?;
        let matrix =
            Mat::from_fn(knots.len(), knots.len(), |i, j| correlation(&knots[i], &knots[j], range));
        let factor = Cholesky::in_parallel(matrix)?.ok_or_else(|| {
            Error::Singular(
                "The knots are too close together for this `range`. Use fewer `knots`.".into(),
            )
        })?;
        Ok(Self::Field { knots, range, factor })
    }

    /// The knot interval of a site along each axis, and its share of that interval. A site
    /// outside the knots takes the nearest point inside.
    #[inline]
    fn locate(site: &Site, low: &[f64; 2], high: &[f64; 2], knots: usize) -> [(usize, f64); 2] {
        [0, 1].map(|k| {
            let position =
                ((site[k] - low[k]) / (high[k] - low[k])).clamp(0.0, 1.0) * (knots - 1) as f64;
            let interval = (position as usize).min(knots - 2);
            (interval, position - interval as f64)
        })
    }

    fn penalty(&self) -> Squares {
        let Self::Spline { knots, .. } = self else { return Squares::ridge(self.size()) };
        // First differences leave the constant free, and the intercept has it already. A prior
        // on one coefficient makes the penalty definite, and changes nothing else under REML.
        let side = *knots as u32 + 2;
        let log_determinant = -log_spanning_trees(side);
        let mut penalty = Squares { size: self.size(), log_determinant, ..Squares::ridge(1) };
        for j in 0..side * side {
            let neighbours = [(j % side + 1 < side, j + 1), (j / side + 1 < side, j + side)];
            for (_, i) in neighbours.into_iter().filter(|neighbour| neighbour.0) {
                penalty.groups.push([j, i]);
                penalty.weights.extend([1.0, -1.0]);
            }
        }
        penalty
    }

    /// From a surface with less than 1e-4 degrees of freedom to one that all but interpolates.
    fn variance(&self, context: &Context) -> Parameter {
        let weights = self.penalty().weights;
        let sampling = context.sampling_variance(dot(&weights, &weights));
        let mut most = 1e7 * sampling;
        if !context.is_linear {
            most = most.min(context.relative(LARGEST_VARIANCE));
        }
        let (shift, least) =
            ((1e-4 * sampling).min(0.01 * most), (1e-8 * sampling).min(0.1 * most));
        Parameter::variance(VARIANCE, shift, (least, most), 0.3 * sampling)
    }
}

impl Component for Surface {
    fn size(&self) -> usize {
        match self {
            Self::Spline { knots, .. } => (knots + 2) * (knots + 2),
            Self::Field { knots, .. } => knots.len(),
        }
    }

    fn parameters(&self, context: &Context) -> Vec<Parameter> {
        vec![self.variance(context)]
    }

    fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        Ok(Box::new(Scaled::new(self.penalty())))
    }

    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        values: &Values,
    ) -> Result<Box<dyn Columns + 'a>> {
        let variance = values.get(VARIANCE).unwrap_or_default();
        Ok(Box::new(SurfaceAt { surface: self, sites: &rows.sites, variance }))
    }

    fn is_dense(&self) -> bool {
        matches!(self, Self::Field { .. })
    }

    fn constraint(&self) -> Constraint {
        match self {
            Self::Spline { .. } => Constraint::MustBeCentred(
                "A P-spline surface has no level of its own, so `formula` must keep its intercept, \
                 and each covariate of `varying`.",
            ),
            Self::Field { .. } => Constraint::Centred,
        }
    }

    /// With no other term, the variance is cheap to scan from bound to bound.
    fn first_grid(&self, context: &Context) -> Option<Grid> {
        let Parameter { lower, upper, .. } = self.variance(context);
        let variances = (0..).map(|i| (i, lower.value * (2.0 * i as f64).exp()));
        let nodes = variances
            .take_while(|(_, variance)| *variance <= upper.value)
            .map(|(i, variance)| ([i, 0, 0], Values::from([(VARIANCE, variance)])));
        let promising = Promising { within: 0.0, most: 1 };
        context.is_only_term.then(|| Grid { nodes: nodes.collect(), promising, needs_mode: false })
    }

    /// A variance of zero is often a valley of its own, so both it and a small one are tried.
    fn second_starts(&self, context: &Context, found: &Found) -> Vec<Values> {
        if !context.is_only_term {
            return Vec::new();
        }
        let small = self.variance(context).lower.value * 12.0_f64.exp();
        vec![Values::from([(VARIANCE, if found.is_absent { small } else { 0.0 })])]
    }
}

struct SurfaceAt<'a> {
    surface: &'a Surface,
    sites: &'a [Site],
    variance: f64,
}

impl Columns for SurfaceAt<'_> {
    fn width(&self) -> usize {
        match self.surface {
            Surface::Spline { .. } => 16,
            Surface::Field { knots, .. } => knots.len(),
        }
    }

    /// The first function that is not zero at the site. It determines the others.
    fn group(&self, row: usize) -> u32 {
        let Surface::Spline { low, high, knots } = self.surface else { return 0 };
        let [x, y] = Surface::locate(&self.sites[row], low, high, *knots);
        (y.0 * (knots + 2) + x.0) as u32
    }

    fn columns(&self, group: u32, out: &mut Vec<u32>) {
        if let Surface::Spline { knots, .. } = self.surface {
            out.extend((0..16).map(|k| group + k / 4 * (*knots as u32 + 2) + k % 4));
        }
    }

    fn fill(&self, rows: &[u32], mut out: MatMut<'_, f64>) {
        let sites: Vec<Site> = rows.iter().map(|&row| self.sites[row as usize]).collect();
        match self.surface {
            Surface::Spline { low, high, knots } => {
                let along =
                    |site| Surface::locate(site, low, high, *knots).map(|axis| cubic(axis.1));
                let splines: Vec<_> = sites.iter().map(along).collect();
                for (k, column) in out.col_iter_mut().enumerate() {
                    let entries = column.iter_mut().zip(&splines);
                    entries.for_each(|(entry, [x, y])| *entry = y[k / 4 % 4] * x[k % 4]);
                }
            }
            Surface::Field { knots, range, factor } => {
                for (j, knot) in knots.iter().enumerate() {
                    for (i, site) in sites.iter().enumerate() {
                        out[(i, j)] = correlation(site, knot, *range);
                    }
                }
                factor.whiten(out.transpose_mut());
            }
        }
    }

    fn residual_variance(&self, _: usize, values: RowRef<'_, f64>) -> f64 {
        match self.surface {
            Surface::Field { .. } => self.variance * (1.0 - values.squared_norm_l2()).max(0.0),
            Surface::Spline { .. } => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sites::tests::scattered;

    #[test]
    fn splines_reproduce_a_plane() {
        let sites = scattered(50);
        let basis = Surface::spline(&sites, 5);
        let Surface::Spline { low, high, .. } = basis else { unreachable!() };
        let mut row = Mat::zeros(1, 16);
        let at = SurfaceAt { surface: &basis, sites: &sites, variance: 1.0 };
        for (i, site) in sites.iter().enumerate() {
            let mut columns = Vec::new();
            at.fill(&[i as u32], row.as_mut());
            at.columns(at.group(i), &mut columns);
            let peak =
                |index: usize, k: usize| low[k] + (index as f64 - 1.0) * (high[k] - low[k]) / 4.0;
            let terms = columns.iter().map(|&j| j as usize).zip(row.row(0).iter());
            let plane: f64 = terms.map(|(j, b)| b * (peak(j % 7, 0) + 2.0 * peak(j / 7, 1))).sum();
            assert!((plane - site[0] - 2.0 * site[1]).abs() < 1e-10);
        }
    }

    #[test]
    fn repeated_sites_give_one_knot() {
        let sites = [scattered(20), scattered(20)].concat();
        assert_eq!(Surface::choose_knots(&sites, 40, 1.0).unwrap().len(), 20);
    }
}
