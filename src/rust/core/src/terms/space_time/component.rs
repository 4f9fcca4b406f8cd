//! What the two fields tell the fitter.

use super::columns::{AtVisits, Kriged};
use super::dynamics::Dynamics;
use super::neighbourhoods::Neighbourhoods;
use super::prior::{values_of_fields, BothFields, TIME_VARIANCE};
use super::timeline::Timeline;
use crate::correlation::kernel::Kernel;
use crate::correlation::neighbours::{Conditioning, Neighbours};
use crate::correlation::parameters::TIME_RANGE;
use crate::correlation::place::Visit;
use crate::linalg::mean;
use crate::memory::{self, array, vectors, Bytes};
use crate::parameters::{Parameter, Transform, Values, VARIANCE};
use crate::random::stream;
use crate::terms::component::{
    Columns, Component, Context, Covariates, Found, Grid, JointDraws, Sums,
};
use crate::terms::draws::{numbered, prior_draws, site_key, EXACT_PLACES, NEIGHBOURS};
use crate::terms::field::{field_prior, field_prior_peak, Field};
use crate::terms::kriged::Kriging;
use crate::terms::prior::Prior;
use crate::terms::variance::effect_variance;
use crate::Result;
use faer::Mat;
use rand::Rng;

/// On a link scale, the search starts where the transient field gives a row this variance.
const START_VARIANCE: f64 = 0.5;
/// The time range is searched from this share of the shortest gap, where the correlation is 5e-5,
/// up to so many times the whole span.
const TIME_RANGE_BOUNDS: (f64, f64) = (0.1, 100.0);
/// A deviance this far from its least moves an estimate by 0.03 errors, as Vecchia's prior does.
const APPROXIMATE_TOLERANCE: f64 = 1e-3;

pub struct SpaceTime {
    /// The sites and settings of both fields, and the search for their range.
    field: Field,
    dynamics: Dynamics,
    first_time: f64,
    /// Of each visit.
    site_of: Vec<u32>,
    times: Vec<f64>,
    amplitudes: Vec<f64>,
    /// These three go by the clock of the dynamics.
    timeline: Timeline,
    lasting: Neighbourhoods,
    transient: Neighbourhoods,
}

impl SpaceTime {
    /// Each visit is to one of the `field`'s sites, by its number in `site_of`, at one of the
    /// `times`. There are two or more of those, and the visits are sorted by site and time.
    pub fn new(
        field: Field,
        dynamics: Dynamics,
        site_of: Vec<u32>,
        times: Vec<f64>,
    ) -> Result<Self> {
        let first_time = times.iter().copied().fold(f64::INFINITY, f64::min);
        Self::starting(first_time, field, dynamics, site_of, times)
    }

    fn starting(
        first_time: f64,
        field: Field,
        dynamics: Dynamics,
        site_of: Vec<u32>,
        times: Vec<f64>,
    ) -> Result<Self> {
        memory::require(vectors(8, times.len()))?;
        let visit = |(&site, time): (&u32, &f64)| Visit {
            site: field.sites[site as usize],
            time: dynamics.clock(time - first_time),
        };
        let visits: Vec<Visit> = site_of.iter().zip(&times).map(visit).collect();
        // An exact field has its places from these, and asks for no neighbours.
        let count = field.settings.neighbours.unwrap_or(0);
        let timeline = Timeline::new(&visits, count);
        Ok(Self {
            amplitudes: times.iter().map(|time| dynamics.amplitude(time - first_time)).collect(),
            lasting: Neighbourhoods::lasting(&field.sites, &site_of, &timeline, count)?,
            transient: Neighbourhoods::transient(visits, &timeline, dynamics, count)?,
            field,
            dynamics,
            first_time,
            site_of,
            times,
            timeline,
        })
    }

    fn is_exact(&self) -> bool {
        self.field.settings.neighbours.is_none()
    }

    /// A field's `own` neighbours, unless it is exact.
    fn few<'a>(&self, own: &'a Neighbourhoods) -> Option<&'a dyn Neighbours<Visit>> {
        (!self.is_exact()).then_some(own)
    }

    fn conditioning(&self, own: &Neighbourhoods) -> Result<Option<Conditioning>> {
        (!self.is_exact()).then(|| own.conditioning()).transpose()
    }

    /// What the lasting and the transient field would each know, as a term of its own.
    fn contexts(&self, whole: &Context) -> [Context; 2] {
        let square = mean(&self.amplitudes.iter().map(|a| a * a).collect::<Vec<_>>());
        let information = whole.information / (1.0 + square);
        [
            Context { information, ..*whole },
            Context { information: square * information, by_square: Some(square), ..*whole },
        ]
    }

    /// The visits of new `rows`, and their amplitudes. Rows without times get the lasting field
    /// alone, as the middle period knows it.
    fn targets(&self, rows: &Covariates<'_>) -> Result<(Vec<Visit>, Vec<f64>)> {
        memory::require(vectors(9, rows.sites.len()))?;
        let middle = self.timeline.times[self.timeline.times.len() / 2];
        let target = |(i, &site)| match rows.values.first() {
            Some(times) => {
                let elapsed = times[i] - self.first_time;
                (
                    Visit { site, time: self.dynamics.clock(elapsed) },
                    self.dynamics.amplitude(elapsed),
                )
            }
            None => (Visit { site, time: middle }, 0.0),
        };
        Ok((0_usize..).zip(&rows.sites).map(target).unzip())
    }

    /// Of the lasting and the transient field, each at its own `targets`.
    fn krigings(&self, targets: [Vec<Visit>; 2], values: &Values) -> [Kriging<'_, Visit>; 2] {
        let ([of_lasting, of_transient], [lasting, transient]) =
            (targets, values_of_fields(values, self.dynamics));
        [(&self.lasting, of_lasting, lasting), (&self.transient, of_transient, transient)].map(
            |(own, targets, values)| Kriging {
                known: &own.places,
                targets: targets.into(),
                kernel: Kernel::of_term(self.field.settings.shape, &values),
                variance: values[VARIANCE],
            },
        )
    }

    /// The `targets` that differ for the lasting field, and each target's number among those.
    fn once_a_period(&self, targets: &[Visit]) -> Result<(Vec<Visit>, Vec<usize>)> {
        let in_period =
            |own: &Visit| Visit { time: self.timeline.start_of_period(own.time), ..*own };
        let key = |own: &Visit| (site_key(&own.site), own.time.to_bits());
        numbered(&[], &memory::collect(targets.iter().map(in_period))?, key)
    }

    /// The same fields with the visits of new `rows` after their own, and each row's visit.
    fn extended(&self, rows: &Covariates<'_>) -> Result<(Self, Vec<usize>)> {
        let (sites, site_of_row) = numbered(&self.field.sites, &rows.sites, site_key)?;
        let own = memory::collect(self.site_of.iter().copied().zip(self.times.iter().copied()))?;
        let new = site_of_row.iter().zip(rows.values[0]).map(|(&site, &time)| (site as u32, time));
        let key = |&(site, time): &(u32, f64)| (site, time.to_bits());
        let (visits, visit_of_row) = numbered(&own, &memory::collect(new)?, key)?;
        let mut settings = self.field.settings;
        settings.neighbours = (visits.len() > EXACT_PLACES).then_some(NEIGHBOURS);
        let (site_of, times) = visits.into_iter().unzip();
        let field = Field::new(sites, settings);
        Ok((Self::starting(self.first_time, field, self.dynamics, site_of, times)?, visit_of_row))
    }
}

impl Component for SpaceTime {
    fn size(&self) -> usize {
        self.field.size() + self.times.len()
    }

    fn parameters(&self, context: &Context) -> Vec<Parameter> {
        let [lasting, transient] = self.contexts(context);
        let mut parameters = self.field.parameters(&lasting);
        // Each field's variance must come before its other parameters.
        let variance = effect_variance(TIME_VARIANCE, self.times.len(), &transient, START_VARIANCE);
        parameters.insert(1, variance);
        if self.dynamics == Dynamics::Autoregressive {
            let (timeline, (least, most)) = (&self.timeline, TIME_RANGE_BOUNDS);
            let bounds = (least * timeline.shortest_gap(), most * timeline.span());
            parameters.push(Parameter::new(TIME_RANGE, Transform::LOG, bounds, timeline.step(1)));
        }
        parameters
    }

    fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        let [lasting, transient] = [&self.lasting, &self.transient].map(|own| -> Result<_> {
            let prior =
                field_prior(&own.places, self.field.settings.shape, self.conditioning(own)?, false);
            Ok((prior, own.places.len()))
        });
        Ok(Box::new(BothFields::new([lasting?, transient?], self.dynamics)))
    }

    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        values: &Values,
    ) -> Result<Box<dyn Columns + 'a>> {
        let first = self.field.size() as u32;
        if !rows.levels.is_empty() {
            return Ok(Box::new(AtVisits {
                visit_of_row: rows.levels,
                site_of_visit: &self.site_of,
                amplitude_of_visit: &self.amplitudes,
                first,
            }));
        }
        let (targets, amplitude_of_row) = self.targets(rows)?;
        let (distinct, lasting_row) = self.once_a_period(&targets)?;
        let [lasting, transient] = self.krigings([distinct, targets], values);
        Ok(Box::new(Kriged {
            lasting: lasting.columns(self.few(&self.lasting))?,
            transient: transient.columns(self.few(&self.transient))?,
            lasting_row,
            amplitude_of_row,
            first,
        }))
    }

    fn stored_per_row(&self, kept: bool) -> usize {
        match (self.is_exact(), kept) {
            (true, true) => self.size(),
            (true, false) => 1,
            _ => self.lasting.most() + self.transient.most(),
        }
    }

    fn prior_peak(&self) -> Bytes {
        let own = |field: &Neighbourhoods| {
            let (size, few) = (field.places.len(), self.few(field).map(Neighbours::most));
            // A field's share of the places in the pattern is copied for it.
            let pairs = few.map_or(size, |most| (most + 2).pow(2)) * size / 2;
            field_prior_peak(size, few, self.field.free_in_correlation() + 1) + array::<u32>(pairs)
        };
        own(&self.lasting) + own(&self.transient)
    }

    fn tolerance(&self, context: &Context) -> f64 {
        if self.is_exact() {
            self.field.tolerance(context)
        } else {
            APPROXIMATE_TOLERANCE
        }
    }

    fn first_grid(&self, context: &Context) -> Option<Grid> {
        self.field.first_grid(&self.contexts(context)[0])
    }

    fn second_grid(&self, context: &Context, found: &Found) -> Option<Grid> {
        self.field.second_grid(&self.contexts(context)[0], found)
    }

    fn second_starts(&self, context: &Context, found: &Found) -> Vec<Values> {
        let mut starts = self.field.second_starts(&self.contexts(context)[0], found);
        starts.iter_mut().for_each(|start| start.push(TIME_VARIANCE, found.start[TIME_VARIANCE]));
        starts
    }

    fn joint_draws(
        &self,
        rows: &Covariates<'_>,
        values: &Values,
        count: usize,
        seed: u64,
    ) -> Result<Option<JointDraws>> {
        if rows.sites.is_empty() {
            return Ok(None);
        }
        let (all, visit_of_row) = self.extended(rows)?;
        let (shape, values) = (self.field.settings.shape, values_of_fields(values, self.dynamics));
        let draw = |k: usize, own: &Neighbourhoods| {
            let (kernel, seed) =
                (Kernel::of_term(shape, &values[k]), stream(seed, k as u64).random());
            prior_draws(&own.places, kernel, all.conditioning(own)?, count, seed)
        };
        let (lasting, transient) = (draw(0, &all.lasting)?, draw(1, &all.transient)?);
        memory::require(vectors(count, self.size() + visit_of_row.len()))?;
        let deviations = values.each_ref().map(|own| own[VARIANCE].sqrt());
        let joined = |(lasting, transient): (Vec<f64>, Vec<f64>)| {
            let at_site = |site: usize| deviations[0] * lasting[site];
            let at_visit = |visit: usize| deviations[1] * transient[visit];
            let in_row = |&visit: &usize| {
                at_site(all.site_of[visit] as usize) + all.amplitudes[visit] * at_visit(visit)
            };
            let own =
                (0..self.field.size()).map(at_site).chain((0..self.times.len()).map(at_visit));
            own.chain(visit_of_row.iter().map(in_row)).collect()
        };
        let draws = lasting.into_iter().zip(transient).map(joined).collect();
        Ok(Some(JointDraws { draws, places: (self.size()..).take(visit_of_row.len()).collect() }))
    }

    fn unexplained(&self, rows: &Covariates<'_>, values: &Values, sums: &Sums) -> Result<Mat<f64>> {
        if rows.sites.is_empty() {
            return Ok(sums.zeros());
        }
        let (targets, amplitudes) = self.targets(rows)?;
        let [lasting, transient] = self.krigings([targets.clone(), targets], values);
        let sites = self.timeline.visits_at_a_time();
        Ok(lasting.unexplained(self.few(&self.lasting), sites, sums)?
            + transient.unexplained(self.few(&self.transient), sites, &sums.times(&amplitudes)?)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::kernel::Shape;
    use crate::sites::tests::scattered;
    use crate::sites::Ties;
    use crate::terms::field::Settings;

    /// Each of 12 sites is visited at 3 of 4 uneven times.
    fn fields(dynamics: Dynamics, neighbours: Option<usize>) -> SpaceTime {
        let (shape, ties) = (Shape::Exponential, Ties::Rounded);
        let settings = Settings { shape, anisotropic: false, neighbours, ties, iterative: false };
        let visits = (0..12).flat_map(|site| (0..4).map(move |k| (site, k)));
        let (site_of, times) = visits
            .filter(|(site, k)| site % 4 != *k)
            .map(|(site, k)| (site, [0.0, 1.0, 3.0, 3.5][k as usize]))
            .unzip();
        SpaceTime::new(Field::new(scattered(12), settings), dynamics, site_of, times).unwrap()
    }

    #[test]
    fn responses_match_differences_of_the_precision() {
        let at = Values::from([
            (VARIANCE, 0.8),
            (TIME_VARIANCE, 0.5),
            ("range", 3.0),
            (TIME_RANGE, 2.0),
        ]);
        let coefficients: Vec<f64> = (0..48).map(|i| f64::from(i * i).sin()).collect();
        for dynamics in [Dynamics::Independent, Dynamics::Autoregressive, Dynamics::Walk] {
            let count = if dynamics == Dynamics::Autoregressive { 4 } else { 3 };
            let free: Vec<&str> = at.iter().take(count).map(|(name, _)| name).collect();
            let pulls = |neighbours: Option<usize>, name: &str, step: f64| {
                let (component, mut values) = (fields(dynamics, neighbours), at.clone());
                values[name] *= step.exp();
                let mut prior = component.prior().unwrap();
                assert!(prior.set(&values, &free).unwrap());
                (prior.times(&coefficients), prior.responses(&coefficients).unwrap())
            };
            for (k, name) in free.iter().enumerate() {
                for neighbours in [None, Some(3)] {
                    let [up, down] = [1e-5, -1e-5].map(|step| pulls(neighbours, name, step).0);
                    let pull = &pulls(neighbours, name, 0.0).1[k].pull;
                    assert!((0..48).all(|i| (pull[i] + (up[i] - down[i]) / 2e-5).abs() < 1e-5));
                }
            }
        }
    }
}
