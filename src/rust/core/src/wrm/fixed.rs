//! The published WRM: scoring on a band of wavelet scales, by default all below one level.

use super::overdispersion::Evening;
use super::padding::{Filler, Padding};
use super::root::{find_root, is_near, is_wild, published_root, Root, Step};
use super::variance::{self, Solution, Variance};
use super::{each_response, Control, Fit};
use crate::family::Family;
use crate::glm::{gram_peak, weighted_gram, Glm, Observations, Regression, Scoring, Working};
use crate::lattice::{Cells, Layout};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{apply, axpy, gather, long_dot, moved, zipped};
use crate::memory::{self, array, vectors, Bytes};
use crate::wavelet::band::{Band, Levels};
use crate::wavelet::separable::Placement;
use crate::wavelet::{filters, Method};
use crate::{Error, Result};
use faer::{Mat, Scale};
use std::sync::Arc;

pub struct Settings<'a> {
    /// The scales that are kept. With all of them it is the plain GLM.
    pub levels: Levels,
    pub scaling: &'a [f64],
    pub method: Method,
    pub padding: Padding,
    /// The first of the four placements.
    pub placement: Placement,
    pub control: Control,
    /// Starting values for the original columns, in place of the GLM's.
    pub start: Option<&'a [f64]>,
    /// The first column is a constant, which keeps the GLM's value if the filter removes it.
    /// Otherwise such a placement is passed over.
    pub may_hold_intercept: bool,
    pub fit_smooth_parts: bool,
    /// Whether to add the variance that allows for autocorrelation.
    pub robust: bool,
}

impl Settings<'_> {
    /// The smooth beyond the scales that are kept.
    fn removed(&self) -> Levels {
        Levels { finer: self.levels.deepest(), coarser: None }
    }

    /// Whether the `filtered` cross-products of the columns `from` one on are more than rounding.
    fn keeps(&self, plain: &Mat<f64>, filtered: &Mat<f64>, from: usize) -> bool {
        let noise = 1e-11 + 8.0 * f64::from(self.levels.deepest()) * filters::defect(self.scaling);
        let (margin, rank) = (filtered - Scale(noise) * plain, plain.nrows() - 1);
        Cholesky::new(margin.get(from..rank, from..rank)).is_some()
    }

    /// What the filter leaves of the columns, from their cross-products at the prior weights.
    pub(super) fn remainder(&self, plain: &Mat<f64>, filtered: &Mat<f64>) -> Remainder {
        let corner = |gram: &Mat<f64>| gram.get(..2, ..2).to_owned();
        if self.may_hold_intercept
            && !self.keeps(&corner(plain), &corner(filtered), 0)
            && self.keeps(plain, filtered, 1)
        {
            Remainder::AllButConstant
        } else if self.keeps(plain, filtered, 0) {
            Remainder::All
        } else {
            Remainder::TooLittle
        }
    }

    /// The memory that the band of some `levels` takes on `layout`.
    pub(super) fn band_peak(&self, levels: Levels, layout: &Layout, columns: usize) -> Bytes {
        Band::peak(self.scaling.len(), levels, self.method, layout, self.placement.side, columns)
    }
}

/// What a filter leaves of the columns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Remainder {
    All,
    /// It removes the constant alone, and the fit may do without that.
    AllButConstant,
    TooLittle,
}

impl Remainder {
    /// Whether the intercept of a model of this `rank` keeps the GLM's value. Weights that vary
    /// with the covariates give the constant some detail of its own.
    pub fn holds_intercept(self, family: Family, rank: usize) -> bool {
        self == Self::AllButConstant && (family.is_linear() || rank == 1)
    }
}

pub struct FixedFit {
    /// Its covariance is that of dispersion 1.
    pub fit: Fit,
    pub placement: Placement,
    pub intercept_held: bool,
    pub smooth_parts: Option<SmoothParts>,
    /// Without a held intercept.
    pub robust: Option<Variance>,
}

/// The regression of the smooth of the working response on the smooths of the columns.
pub struct SmoothParts {
    pub coefficients: Vec<f64>,
    /// The details' fit plus the smooths' fit, on the weighted scale.
    pub predictor: Vec<f64>,
}

/// The data, laid out and weighted.
struct Problem {
    layout: Arc<Layout>,
    regression: Regression,
    working: Working,
    /// The coefficients at which `weigh` has left `working`.
    weighed_at: Option<Vec<f64>>,
    /// Padding other than zeros, with the weighted columns after it.
    filled: Option<(Filler, Vec<Vec<f64>>)>,
}

struct Attempt {
    root: Root,
    /// Whether another placement is worth a try.
    doubtful: bool,
    /// The columns' filtered cross-products at the root, if they are at hand.
    details: Option<Mat<f64>>,
    placement: Placement,
    intercept_held: bool,
}

/// Zeros need no slots; any other padding fills the square.
fn lay_out(cells: Cells<'_>, padding: Padding, at: Placement) -> Result<Layout> {
    if padding == Padding::Zero {
        return Layout::new(cells);
    }
    memory::require(array::<u32>(cells.x.len()) + vectors(4, at.side))?;
    Ok(Layout::dense(cells, at.origin, at.side, at.side))
}

impl Problem {
    fn new(data: &Observations<'_>, layout: Layout, padding: Padding) -> Result<Self> {
        let regression = Regression::new(data, &layout.places, layout.slots)?;
        Ok(Self::laid_out(Arc::new(layout), regression, padding))
    }

    fn laid_out(layout: Arc<Layout>, regression: Regression, padding: Padding) -> Self {
        let filled = Filler::new(padding, &layout).map(|f| (f, regression.design.columns.clone()));
        Self { working: regression.working(), weighed_at: None, layout, regression, filled }
    }

    fn band(&self, settings: &Settings<'_>, levels: Levels, mut at: Placement) -> Band {
        if self.filled.is_some() {
            at.origin = (0, 0);
        }
        Band::new(settings.scaling, levels, settings.method, &self.layout, at)
    }

    fn columns(&self) -> &[Vec<f64>] {
        self.filled.as_ref().map_or(&self.regression.design.columns, |filled| &filled.1)
    }

    /// Weights the data at `coefficients`, or by the prior weights alone, and pads them.
    fn weigh(&mut self, coefficients: Option<&[f64]>) -> Result<()> {
        if coefficients.is_some() && coefficients == self.weighed_at.as_deref() {
            return Ok(());
        }
        self.weighed_at = coefficients.map(<[f64]>::to_vec);
        match coefficients {
            Some(coefficients) => self.regression.update(coefficients, &mut self.working)?,
            None => self.working.root_weight.copy_from_slice(&self.regression.root_prior),
        }
        if let Some((filler, columns)) = &mut self.filled {
            for (column, original) in columns.iter_mut().zip(&self.regression.design.columns) {
                let inputs = original.iter().zip(&self.working.root_weight);
                column.iter_mut().zip(inputs).for_each(|(out, (x, w))| *out = x * w);
                filler.fill(column);
            }
            filler.fill(&mut self.working.pearson);
            self.working.root_weight.fill(1.0);
        }
        Ok(())
    }

    fn gram(&self, band: &Band) -> Result<Mat<f64>> {
        band.gram(&self.layout, self.columns(), &self.working)
    }

    /// The published iteration starts from zero. Where the filter leaves no constant there, spind's
    /// first step takes the intercept from the `glm`.
    fn first_step(&mut self, band: &Band, glm: &[f64]) -> Result<Vec<f64>> {
        let mut position = vec![0.0; glm.len()];
        self.weigh(Some(&position))?;
        if let Some(scoring) = Scoring::new(&self.gram(band)?.get(1.., 1..).to_owned()) {
            position[1..].copy_from_slice(&scoring.step);
        }
        Ok(with_intercept_of(glm, position, &self.regression.design.transform))
    }

    fn attempt(
        &mut self,
        settings: &Settings<'_>,
        placement: Placement,
        start: &[f64],
        dispersion: f64,
    ) -> Result<Option<Attempt>> {
        let band = self.band(settings, settings.levels, placement);
        let (family, rank) = (self.regression.family, start.len());
        // A linear model's weights are the prior ones at any coefficients.
        self.weigh(family.is_linear().then_some(start))?;
        let (plain, details) = (weighted_gram(self.columns(), &self.working)?, self.gram(&band)?);
        let remainder = settings.remainder(&plain, &details);
        if remainder == Remainder::TooLittle {
            return Ok(None);
        }
        let spared = remainder == Remainder::AllButConstant;
        let intercept_held = remainder.holds_intercept(family, rank);
        let free = usize::from(intercept_held);
        let step_from = |details: &Mat<f64>| {
            Scoring::new(&details.get(free.., free..).to_owned()).map(|scoring| Step {
                direction: [vec![0.0; free], scoring.step].concat(),
                gain: scoring.gain / dispersion,
            })
        };
        let attempt = |root, doubtful, details| Attempt {
            root,
            doubtful,
            details,
            placement,
            intercept_held,
        };
        if family.is_linear() {
            let root = step_from(&details).map(|step| Root::after(&step, start));
            return Ok(root.map(|root| attempt(root, false, Some(details))));
        }
        let mut last = None;
        let mut step = |problem: &mut Self, coefficients: &[f64]| {
            problem.weigh(Some(coefficients))?;
            let (_, details) = last.insert((coefficients.to_vec(), problem.gram(&band)?));
            Ok(step_from(details))
        };
        let control = settings.control;
        let Some(root) = find_root(start, control, |at| step(self, at))? else { return Ok(None) };
        let (root, published) = if settings.start.is_some() || free > 0 || is_near(&root, start) {
            (root, true)
        } else {
            let first = if spared { self.first_step(&band, start)? } else { vec![0.0; rank] };
            published_root(root, first, control, |at| step(self, at))?
        };
        let doubtful = !root.converged || (!published && (spared || is_wild(&root, start)));
        let details = last.filter(|(at, _)| *at == root.position).map(|(_, details)| details);
        Ok(Some(attempt(root, doubtful, details)))
    }

    /// The sandwich of the columns from `free` on, at the `coefficients` last weighed.
    fn robust(&mut self, band: &Band, coefficients: &[f64], free: usize) -> Result<Variance> {
        let weighted = |column: &Vec<f64>| zipped(column, &self.working.root_weight, |x, w| x * w);
        let mut scores: Vec<_> = self.columns()[free..].iter().map(weighted).collect();
        scores.push(self.working.pearson.clone());
        self.weighed_at = None;
        self.regression.update(coefficients, &mut self.working)?;
        let evening = Evening::new(self.regression.family, &self.working);
        evening.apply(&mut self.working);
        for score in &mut scores {
            *score = band.filter_twice(&self.layout, score)?;
            if let Some((filler, _)) = &self.filled {
                filler.fold(score);
            }
            let observed = score.iter_mut().zip(&self.regression.root_prior);
            observed.for_each(|(value, &root)| *value *= f64::from(root > 0.0));
            score.iter_mut().zip(&evening.factors).for_each(|(value, factor)| *value /= factor);
        }
        variance::estimate(&Solution {
            layout: &self.layout,
            regression: &self.regression,
            coefficients,
            working: &self.working,
            evening: &evening,
            is_evened: false,
            filtered_residuals: scores.pop().unwrap_or_default(),
            scores: &scores,
        })
    }

    fn smooth_parts(&self, smooth: &Band, coefficients: &[f64]) -> Result<Option<SmoothParts>> {
        let gram = self.gram(smooth)?;
        let Some(scoring) = Scoring::new(&gram) else {
            return Ok(None);
        };
        let weighted = |coefficients: &[f64]| {
            let mut sum = vec![0.0; self.layout.slots];
            self.columns().iter().zip(coefficients).for_each(|(c, &b)| axpy(&mut sum, b, c));
            sum.iter_mut().zip(&self.working.root_weight).for_each(|(v, w)| *v *= w);
            sum
        };
        let mut predictor = smooth.filter(&self.layout, &weighted(&scoring.step))?;
        axpy(&mut predictor, 1.0, &weighted(coefficients));
        let total = moved(coefficients, 1.0, &scoring.step);
        Ok(Some(SmoothParts {
            coefficients: apply(self.regression.design.transform.as_ref(), &total),
            predictor: gather(&predictor, &self.layout.places),
        }))
    }
}

/// Moves `position` along the constant until the original columns have the intercept of `other`.
pub(super) fn with_intercept_of(
    other: &[f64],
    mut position: Vec<f64>,
    transform: &Mat<f64>,
) -> Vec<f64> {
    position[0] -= apply(transform.as_ref(), &moved(&position, -1.0, other))[0] / transform[(0, 0)];
    position
}

/// The first placement and its three shifts by one cell, as far as they stay on the square.
fn placements(first: Placement, extent: (usize, usize)) -> impl Iterator<Item = Placement> {
    let shifted =
        move |(dx, dy)| Placement { origin: (first.origin.0 + dx, first.origin.1 + dy), ..first };
    let inside = move |p: &Placement| (p.origin.0 + extent.0).max(p.origin.1 + extent.1) <= p.side;
    [(0, 0), (1, 0), (1, 1), (0, 1)].into_iter().map(shifted).filter(inside)
}

/// The orthogonal design's version of the caller's starting values.
fn given_start(data: &Observations<'_>, problem: &Problem, start: &[f64]) -> Vec<f64> {
    let mut predictor = vec![0.0; data.y.len()];
    for (column, &coefficient) in data.x.chunks_exact(data.y.len()).zip(start) {
        axpy(&mut predictor, coefficient, column);
    }
    problem.regression.design.project(&problem.layout.totals(predictor.into_iter()))
}

fn plain_fit(problem: &Problem, glm: Glm) -> Fit {
    let estimates = problem.regression.design.estimates(&glm.coefficients, glm.covariance.as_ref());
    let residuals = || gather(&problem.working.pearson, &problem.layout.places);
    Fit {
        glm_coefficients: estimates.coefficients.clone(),
        glm_residuals: residuals(),
        estimates,
        residuals: residuals(),
        iterations: glm.iterations,
        converged: glm.converged,
        glm,
    }
}

/// The memory that a fit takes beside its layout and its regression.
fn peak(data: &Observations<'_>, layout: &Layout, settings: &Settings<'_>) -> Result<Bytes> {
    let (columns, slots) = (data.columns(), layout.slots);
    // The working values, two kinds of residuals, and two vectors to filter one.
    let mut peak = vectors(4, slots) + vectors(2, data.y.len()) + gram_peak(columns, slots);
    peak += settings.band_peak(settings.levels, layout, columns);
    if settings.padding != Padding::Zero {
        // Each placement has its own problem, which is built while the last one is held.
        let filled = vectors(columns, slots) + settings.padding.size(slots);
        peak += 2.0 * filled + layout.size() + Regression::peak(data, slots);
    }
    if settings.fit_smooth_parts {
        peak += vectors(2, slots) + settings.band_peak(settings.removed(), layout, columns);
    }
    if settings.robust {
        peak += vectors(columns + 1, slots) + variance::peak(layout, data.family, columns)?;
    }
    Ok(peak)
}

/// All the memory that `fit` takes.
pub(super) fn whole_peak(
    data: &Observations<'_>,
    cells: Cells<'_>,
    settings: &Settings<'_>,
) -> Result<Bytes> {
    let layout = lay_out(cells, settings.padding, settings.placement)?;
    Ok(layout.size() + Regression::peak(data, layout.slots) + peak(data, &layout, settings)?)
}

pub fn fit(data: &Observations<'_>, cells: Cells<'_>, settings: &Settings<'_>) -> Result<FixedFit> {
    let layout = lay_out(cells, settings.padding, settings.placement)?;
    memory::require(Regression::peak(data, layout.slots) + peak(data, &layout, settings)?)?;
    solve(Problem::new(data, layout, settings.padding)?, data, cells, settings)
}

/// The fits of other `responses` to the same design.
pub fn fit_each(
    data: &Observations<'_>,
    responses: &[&[f64]],
    cells: Cells<'_>,
    settings: &Settings<'_>,
) -> Result<Vec<Option<FixedFit>>> {
    let layout = Arc::new(lay_out(cells, settings.padding, settings.placement)?);
    let regression = Regression::new(data, &layout.places, layout.slots)?;
    let sizes = (peak(data, &layout, settings)?, vectors(2, data.y.len()));
    each_response(responses, &regression, sizes, |y| {
        let regression = regression.with_response(y, &layout.places);
        let problem = Problem::laid_out(Arc::clone(&layout), regression, settings.padding);
        solve(problem, &Observations { y, ..*data }, cells, settings)
    })
}

fn solve(
    mut problem: Problem,
    data: &Observations<'_>,
    cells: Cells<'_>,
    settings: &Settings<'_>,
) -> Result<FixedFit> {
    let placed = |at| Problem::new(data, lay_out(cells, settings.padding, at)?, settings.padding);
    let glm = problem.regression.fit_glm(&mut problem.working)?;
    // Steps are measured in standard errors, which a nearly exact fit would shrink below rounding.
    let weights = &problem.working.root_weight;
    let least = 1e-6 * long_dot(weights, weights) / data.y.len() as f64;
    let dispersion = problem.regression.mean_square(&problem.working).max(least);
    let mut fit = plain_fit(&problem, glm);
    if settings.levels == Levels::ALL {
        let band = problem.band(settings, Levels::ALL, settings.placement);
        let robust = settings.robust.then(|| problem.robust(&band, &fit.glm.coefficients, 0));
        let (placement, robust) = (settings.placement, robust.transpose()?);
        return Ok(FixedFit { fit, placement, intercept_held: false, smooth_parts: None, robust });
    }
    let start = match settings.start {
        Some(start) if !data.family.is_linear() => given_start(data, &problem, start),
        _ => fit.glm.coefficients.clone(),
    };
    let mut best: Option<Attempt> = None;
    for placement in placements(settings.placement, cells.extent()) {
        if problem.filled.is_some() {
            problem = placed(placement)?;
        }
        let attempt = problem.attempt(settings, placement, &start, dispersion)?;
        let badness =
            |a: &Attempt| f64::from(a.doubtful) + if a.root.converged { 0.0 } else { a.root.gain };
        best = best.into_iter().chain(attempt).min_by(|a, b| badness(a).total_cmp(&badness(b)));
        if best.as_ref().is_some_and(|best| !best.doubtful) {
            break;
        }
    }
    let Attempt { root, details, placement, intercept_held, .. } = best.ok_or_else(nothing_left)?;
    if problem.filled.is_some() {
        problem = placed(placement)?;
    }
    let band = problem.band(settings, settings.levels, placement);
    problem.weigh(Some(&root.position))?;
    let (rank, free) = (start.len(), usize::from(intercept_held));
    let details = details.map_or_else(|| problem.gram(&band), Ok)?;
    let information =
        Cholesky::new(details.get(free..rank, free..rank)).ok_or_else(nothing_left)?;
    let mut covariance = Mat::zeros(rank, rank);
    covariance.get_mut(free.., free..).copy_from(information.inverse());
    let design = &problem.regression.design;
    let mut position = root.position;
    if intercept_held {
        position = with_intercept_of(&fit.glm.coefficients, position, &design.transform);
    }
    fit.estimates = design.estimates(&position, covariance.as_ref());
    problem.weigh(Some(&position))?;
    fit.residuals =
        gather(&band.filter(&problem.layout, &problem.working.pearson)?, &problem.layout.places);
    (fit.iterations, fit.converged) = (root.iterations, root.converged);
    let smooth_parts = match settings.fit_smooth_parts {
        true => problem
            .smooth_parts(&problem.band(settings, settings.removed(), placement), &position)?,
        false => None,
    };
    let robust = settings.robust.then(|| problem.robust(&band, &position, free));
    Ok(FixedFit { fit, placement, intercept_held, smooth_parts, robust: robust.transpose()? })
}

fn nothing_left() -> Error {
    Error::Singular(
        "The wavelet filter leaves nothing of some covariate, or of some combination of them, \
         so its effect cannot be estimated. Use a higher `level` or `level = \"auto\"`."
            .into(),
    )
}

/// The smooth of values at the cells, padded as a fit pads them.
pub fn smooth_values(
    values: &[f64],
    cells: Cells<'_>,
    settings: &Settings<'_>,
) -> Result<Vec<f64>> {
    let mut at = settings.placement;
    let layout = lay_out(cells, settings.padding, at)?;
    if settings.padding != Padding::Zero {
        at.origin = (0, 0);
    }
    let filter = settings.band_peak(settings.removed(), &layout, 0);
    memory::require(vectors(3, layout.slots) + settings.padding.size(layout.slots) + filter)?;
    let mut padded = layout.totals(values.iter().copied());
    if let Some(filler) = Filler::new(settings.padding, &layout) {
        filler.fill(&mut padded);
    }
    let smooth = Band::new(settings.scaling, settings.removed(), settings.method, &layout, at);
    Ok(gather(&smooth.filter(&layout, &padded)?, &layout.places))
}
