//! The latent correlation, fitted to the contrasts as if they were independent chi-squares.
//!
//! It is `share * exp(-t^power)`, with t a distance of any elliptical shape over the range. Above
//! power 1 the exponent is `(1 + t^power)^(1 / power) - 1`, so that a smooth field keeps an
//! exponential tail, as a Matern one does. Weak priors hold the parameters where a small lattice
//! cannot.

use super::contrasts::Contrast;
use super::margins::POWERS;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{dot, moved};
use crate::optimise::{Point, Search};
use crate::{Error, Result};
use faer::Mat;

/// The centre, standard deviation and bounds of the log variance, the logit of the share, the log
/// range, the power, and the two components of the log anisotropy.
const PRIORS: [[f64; 4]; 6] = [
    [0.0, 10.0, -15.0, 15.0],
    [0.0, 2.5, -8.0, 8.0],
    [0.5, 1.5, -2.0, 20.0],
    [1.1, 0.6, 0.4, 1.98],
    [0.0, 1.0, -4.0, 4.0],
    [0.0, 1.0, -4.0, 4.0],
];

/// The standard deviation of the log variance where the family fixes it, at estimated means.
const KNOWN_WITHIN: f64 = 0.05;

pub struct Correlation {
    pub variance: f64,
    share: f64,
    power: f64,
    /// The coefficients of x^2, x y and y^2 in the squared distance.
    metric: [f64; 3],
}

impl Correlation {
    pub fn new(at: &[f64]) -> Self {
        let stretch = at[4].hypot(at[5]).max(1e-9);
        let (even, odd) = (stretch.cosh(), stretch.sinh() / stretch);
        let metric = [even + odd * at[4], 2.0 * odd * at[5], even - odd * at[4]];
        Self {
            variance: at[0].exp(),
            share: 1.0 / (1.0 + (-at[1]).exp()),
            power: at[3],
            metric: metric.map(|entry| entry * (-2.0 * at[2]).exp()),
        }
    }

    /// The share of the variance that no two cells have in common.
    pub fn nugget(&self) -> f64 {
        1.0 - self.share
    }

    /// At lag zero, the limit for two different cells.
    pub fn at(&self, x: f64, y: f64) -> f64 {
        let squared = self.metric[0] * x * x + self.metric[1] * x * y + self.metric[2] * y * y;
        let rise = squared.powf(0.5 * self.power);
        let exponent =
            if self.power > 1.0 { (1.0 + rise).powf(self.power.recip()) - 1.0 } else { rise };
        self.share * (-exponent).exp()
    }

    /// The longest lag at which the correlation is `level`.
    pub fn reach(&self, level: f64) -> f64 {
        let [a, b, c] = self.metric;
        let flattest = 0.5 * (a + c - (a - c).hypot(b));
        let exponent = (self.share / level).ln().max(0.0);
        let rise =
            if self.power > 1.0 { (1.0 + exponent).powf(self.power) - 1.0 } else { exponent };
        rise.powf(self.power.recip()) / flattest.sqrt()
    }
}

/// Lags along one axis, ever further apart, between which the correlation is interpolated. After
/// zero, each is followed by its opposite.
fn nodes(extent: usize) -> Vec<isize> {
    let next = |&lag: &usize| (lag + 1 < extent).then(|| (lag + 1 + lag / 4).min(extent - 1));
    let positive = std::iter::successors(Some(0), next).map(|lag| lag as isize);
    positive.flat_map(|lag| [lag, -lag]).skip(1).collect()
}

/// The share of the pairs of cells that each node stands for, in two blocks of `side` that lie
/// `apart` blocks apart on an axis of length `extent`.
fn node_shares(nodes: &[isize], side: usize, apart: isize, extent: usize) -> Vec<f64> {
    let first = side.min(extent) as isize;
    let second =
        if apart == 0 { first } else { side.min(extent.saturating_sub(side).max(1)) as isize };
    let mut shares = vec![0.0; nodes.len()];
    for offset in 1 - first..second {
        let pairs = (first + offset).min(second - offset).min(first).min(second);
        let lag = (apart * side as isize + if apart < 0 { -offset } else { offset })
            .clamp(1 - extent as isize, extent as isize - 1);
        let above = nodes.partition_point(|node| node.abs() < lag.abs()) + usize::from(lag < 0);
        let below = above.saturating_sub(2);
        let inward =
            (nodes[above] - lag).abs() as f64 / (nodes[above] - nodes[below]).abs().max(1) as f64;
        let share = pairs as f64 / (first * second) as f64;
        shares[above] += share * (1.0 - inward);
        shares[below] += share * inward;
    }
    shares
}

/// A mean over pairs of different cells, as weights on some of the lags.
type Average = Vec<(usize, f64)>;

/// A sum of squares that is a combination of some contrasts, and its degrees of freedom.
struct Statistic {
    parts: Vec<(usize, f64)>,
    df: f64,
}

impl Statistic {
    /// Sums of squares that only the edges make differ cannot cancel to nothing.
    fn of(&self, contrasts: &[f64]) -> f64 {
        let term = |&(k, factor): &(usize, f64)| factor * contrasts[k];
        self.parts.iter().map(term).sum::<f64>().max(0.02 * term(&self.parts[0]))
    }
}

/// The differences of adjacent blocks, whose four directions share a level's degrees of freedom,
/// and the second differences of cells. Those tell a smooth field from a rough one.
fn statistics(contrasts: &[Contrast]) -> Vec<Statistic> {
    let mut all = Vec::new();
    for (k, contrast) in contrasts.iter().enumerate().filter(|entry| entry.1.is_adjacent()) {
        all.push(Statistic { parts: vec![(k, 1.0 / contrast.own)], df: 0.3 * contrast.pairs });
        let twice = (2 * contrast.lag.0, 2 * contrast.lag.1);
        if let Some(j) = contrasts.iter().position(|c| contrast.level == 0 && c.lag == twice) {
            let parts = vec![(k, 4.0 / contrast.own), (j, -1.0 / contrasts[j].own)];
            all.push(Statistic { parts, df: 0.2 * contrasts[j].pairs });
        }
    }
    all
}

pub struct Model<'a> {
    pub contrasts: &'a [Contrast],
    /// The lags at which the correlation is computed, one of each opposite pair.
    lags: Vec<(f64, f64)>,
    /// Within a block, for each level, and last within the whole lattice.
    within: Vec<Average>,
    between: Vec<Average>,
    statistics: Vec<Statistic>,
    cells: f64,
    priors: [[f64; 4]; 6],
}

/// The parameters at the mode, and one standard error further in the direction that most raises
/// the variance of the lattice's mean.
pub struct Estimate {
    pub mode: Vec<f64>,
    pub shift: Vec<f64>,
    /// What that shift does to the logarithm of that variance.
    pub doubt: f64,
}

impl<'a> Model<'a> {
    /// `known` is the residuals' variance, where the family fixes it.
    pub fn new(
        contrasts: &'a [Contrast],
        extent: (usize, usize),
        cells: f64,
        known: Option<f64>,
    ) -> Self {
        let (across, up) = (nodes(extent.0), nodes(extent.1));
        let opposite = |k: usize| if k == 0 { 0 } else { k + 2 * (k % 2) - 1 };
        let kept: Vec<(usize, usize)> = (0..up.len())
            .flat_map(|j| (0..across.len()).map(move |i| (i, j)))
            .filter(|&(i, j)| j % 2 == 1 || (j == 0 && i % 2 == 1))
            .collect();
        let average = |side: usize, lag: (isize, usize)| -> Average {
            let x = node_shares(&across, side, lag.0, extent.0);
            let y = node_shares(&up, side, lag.1 as isize, extent.1);
            let distinct = (1.0 - x[0] * y[0]).max(f64::MIN_POSITIVE);
            let share = |&(i, j): &(usize, usize)| {
                (x[i] * y[j] + x[opposite(i)] * y[opposite(j)]) / distinct
            };
            kept.iter().map(share).enumerate().filter(|entry| entry.1 > 0.0).collect()
        };
        let mut lags: Vec<_> =
            kept.iter().map(|&(i, j)| (across[i] as f64, up[j] as f64)).collect();
        let mut between = |contrast: &Contrast| {
            if contrast.level > 0 {
                return average(1 << contrast.level, contrast.lag);
            }
            lags.push((contrast.lag.0 as f64, contrast.lag.1 as f64));
            vec![(lags.len() - 1, 1.0)]
        };
        let between = contrasts.iter().map(&mut between).collect();
        let levels = contrasts.last().map_or(0, |last| last.level + 1);
        let sides = (0..levels).map(|level| 1 << level).chain([extent.0.max(extent.1)]);
        let within = sides.map(|side| average(side, (0, 0))).collect();
        let mut priors = PRIORS;
        if let Some(variance) = known {
            priors[0][..2].copy_from_slice(&[variance.ln(), KNOWN_WITHIN]);
        }
        Self { contrasts, lags, within, between, statistics: statistics(contrasts), cells, priors }
    }

    /// The expectation of each contrast, and last the variance of the latent mean.
    pub fn expectations(&self, at: &[f64]) -> Vec<f64> {
        let correlation = Correlation::new(at);
        let powers = |&(x, y): &(f64, f64)| {
            let value = correlation.at(x, y);
            POWERS.map(|power| value.powi(power))
        };
        let values: Vec<_> = self.lags.iter().map(powers).collect();
        let mean = |average: &Average| {
            average.iter().fold(POWERS.map(|_| 0.0), |sums, &(lag, weight)| {
                std::array::from_fn(|k| sums[k] + weight * values[lag][k])
            })
        };
        let within: Vec<_> = self.within.iter().map(mean).collect();
        let expect = |(contrast, between): (&Contrast, &Average)| {
            let shared = dot(&contrast.within, &within[contrast.level])
                - 2.0 * dot(&contrast.between, &mean(between));
            (contrast.own + shared).max(1e-9 * contrast.own)
        };
        let whole = within[within.len() - 1][0] + 1.0 / self.cells;
        let all = self.contrasts.iter().zip(&self.between).map(expect).chain([whole]);
        all.map(|value| correlation.variance * value).collect()
    }

    /// The `statistics` from values of the contrasts, and the last of those values.
    fn summarise(&self, values: &[f64]) -> Vec<f64> {
        self.statistics.iter().map(|s| s.of(values)).chain(values.last().copied()).collect()
    }

    fn deviance(&self, at: &[f64], observed: &[f64], expected: &[f64]) -> f64 {
        let terms = self.statistics.iter().zip(observed).zip(expected);
        let data = terms.map(|((statistic, o), e)| statistic.df * (o / e + e.ln()));
        data.chain(at.iter().zip(self.priors).map(|(value, p)| ((value - p[0]) / p[1]).powi(2)))
            .sum()
    }

    /// Its state is the gradient of the log variance of the mean.
    fn point(&self, at: Vec<f64>, observed: &[f64]) -> Point<Vec<f64>> {
        let expected = self.summarise(&self.expectations(&at));
        let slope = |k: usize| -> Vec<f64> {
            let mut nudged = at.clone();
            nudged[k] += 1e-6;
            let changed = self.summarise(&self.expectations(&nudged));
            changed.iter().zip(&expected).map(|(new, old)| 1e6 * (new / old - 1.0)).collect()
        };
        let slopes: Vec<_> =
            std::iter::once(vec![1.0; expected.len()]).chain((1..at.len()).map(slope)).collect();
        let sum = |term: &dyn Fn(usize) -> f64| {
            self.statistics
                .iter()
                .enumerate()
                .map(|(s, statistic)| statistic.df * term(s))
                .sum::<f64>()
        };
        let precision = |k: usize| 2.0 / self.priors[k][1].powi(2);
        let gradient = |k: usize| {
            sum(&|s| slopes[k][s] * (1.0 - observed[s] / expected[s]))
                + precision(k) * (at[k] - self.priors[k][0])
        };
        Point {
            value: self.deviance(&at, observed, &expected),
            gradient: (0..at.len()).map(gradient).collect(),
            curvature: Mat::from_fn(at.len(), at.len(), |k, l| {
                sum(&|s| slopes[k][s] * slopes[l][s]) + if k == l { precision(k) } else { 0.0 }
            }),
            state: slopes.iter().map(|slopes| slopes[slopes.len() - 1]).collect(),
            position: at,
        }
    }

    /// The best of a few shares and ranges, each at the variance that suits it.
    pub fn start(&self, observed: &[f64]) -> Vec<f64> {
        let observed = &self.summarise(observed);
        let weights: Vec<f64> = self.statistics.iter().map(|statistic| statistic.df).collect();
        let ranges = (-1..).map(f64::from).take_while(|range| 2.0 * range < self.cells.ln());
        let candidate = |(share, range): (f64, f64)| {
            let mut at = vec![0.0, share, range, 1.0, 0.0, 0.0];
            let expected = self.summarise(&self.expectations(&at));
            let ratios: Vec<f64> = observed.iter().zip(&expected).map(|(o, e)| o / e).collect();
            let variance = (dot(&weights, &ratios) / weights.iter().sum::<f64>()).max(1e-6);
            at[0] = variance.ln();
            let scaled: Vec<f64> = expected.iter().map(|e| e * variance).collect();
            (self.deviance(&at, observed, &scaled), at)
        };
        let candidates = ranges.flat_map(|range| [-3.0, 0.0, 3.0].map(|share| (share, range)));
        candidates
            .map(candidate)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(Vec::new(), |best| best.1)
    }

    pub fn fit(&self, observed: &[f64], start: &[f64]) -> Result<Estimate> {
        let observed = &self.summarise(observed);
        let bound = |side: usize| PRIORS.iter().map(|prior| prior[side]).collect();
        let search = Search {
            low: bound(2),
            high: bound(3),
            rotations: Vec::new(),
            shifts: Vec::new(),
            tolerance: 1e-3,
            noise: 0.0,
        };
        let undefined =
            || Error::Singular("The residuals leave the standard errors undefined.".into());
        let optimum =
            search.minimise(start, |at| Ok(Some(self.point(at, observed))), |_, _| false)?;
        let point = optimum.ok_or_else(undefined)?.point;
        let direction =
            Cholesky::new(point.curvature.as_ref()).ok_or_else(undefined)?.solve(&point.state);
        let doubt = (2.0 * dot(&direction, &point.state)).sqrt();
        let shift = moved(&[0.0; PRIORS.len()], 2.0 / doubt, &direction);
        Ok(Estimate { mode: point.position, shift, doubt })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nodes_share_out_all_pairs_of_two_blocks() {
        let nodes = nodes(13);
        let lags: Vec<f64> = nodes.iter().map(|&lag| lag as f64).collect();
        for (side, apart, mean) in [(4, 0, 0.0), (2, -1, -2.0), (8, 1, 6.5), (16, 0, 0.0)] {
            let shares = node_shares(&nodes, side, apart, 13);
            assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-12);
            assert!((dot(&shares, &lags) - mean).abs() < 1e-12);
        }
    }
}
