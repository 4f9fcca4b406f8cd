//! The distinct times of a survey, and the periods that a long one is cut into.
//!
//! A lasting field that linked all years at every scale would make the cost of a factor grow with
//! the cube of their number. So periods share only a coarse set of sites, and the cost is linear.

use crate::correlation::place::Visit;
use crate::lists::Lists;
use std::ops::Range;

/// A survey of up to so many visits is one period.
const UNCUT: f64 = 2500.0;
/// The periods of a longer one shorten as it grows, down to about so many visits, or to two times
/// if those have more. Longer periods make a larger dense block of the factor, and shorter ones
/// more blocks.
const SHORTEST_PERIOD: f64 = 500.0;
/// The sites that its periods share get fewer too, down to so many or to those of one time.
const FEWEST_SHARED: f64 = 300.0;
/// Those three sizes are for so many neighbours. With more, they grow as their square.
const USUAL_NEIGHBOURS: f64 = 15.0;

pub struct Timeline {
    /// Rising.
    pub times: Vec<f64>,
    /// The visits at each time.
    pub visits: Lists,
    /// The times of each period.
    pub periods: Vec<Range<usize>>,
    /// How many of the coarsest sites of the lasting field all periods share.
    pub shared_sites: usize,
}

impl Timeline {
    pub fn new(all: &[Visit], neighbours: usize) -> Self {
        let mut times: Vec<f64> = all.iter().map(|visit| visit.time).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let number = |visit: &Visit| times.partition_point(|&time| time < visit.time) as u32;
        let visits = Lists::grouped(times.len(), all.iter().map(number).zip(0..));
        let (count, at_a_time) = (all.len() as f64, all.len().div_ceil(times.len()) as f64);
        let scale = (neighbours as f64 / USUAL_NEIGHBOURS).powi(2).max(1.0);
        // Both start from the whole survey, so that one more visit changes little.
        let share = scale * UNCUT / count;
        let length = (count * share.powi(2)).max(scale * SHORTEST_PERIOD).max(2.0 * at_a_time);
        let shared = (count * share.powi(3)).max(scale * FEWEST_SHARED).max(at_a_time);
        let stretch = |k: usize| visits.starts[k] / length as usize;
        let mut firsts: Vec<usize> =
            (0..times.len()).filter(|&k| k == 0 || stretch(k) > stretch(k - 1)).collect();
        firsts.push(times.len());
        let periods = firsts.windows(2).map(|ends| ends[0]..ends[1]).collect();
        Self { times, visits, periods, shared_sites: shared as usize }
    }

    /// That of time number `k`. Later times are in the last.
    pub fn period(&self, k: usize) -> usize {
        self.periods.partition_point(|period| period.start <= k) - 1
    }

    /// The first time of the period that any `time` falls in.
    pub fn start_of_period(&self, time: f64) -> f64 {
        let next = self.times.partition_point(|&own| own < time);
        self.times[self.periods[self.period(next)].start]
    }

    pub fn visits_at_a_time(&self) -> usize {
        self.visits.items.len().div_ceil(self.times.len())
    }

    /// From the first time to the last.
    pub fn span(&self) -> f64 {
        self.times[self.times.len() - 1] - self.times[0]
    }

    pub fn shortest_gap(&self) -> f64 {
        self.times.windows(2).map(|two| two[1] - two[0]).fold(f64::INFINITY, f64::min)
    }

    /// The mean gap between times, or the time that so many `visits` take if that is longer.
    pub fn step(&self, visits: usize) -> f64 {
        let steps = (self.times.len() - 1).min(self.visits.items.len() / visits);
        self.span() / steps.max(1) as f64
    }
}
