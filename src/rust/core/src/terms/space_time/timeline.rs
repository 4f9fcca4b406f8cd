//! The distinct times of a survey, and the periods that a long one is cut into.
//!
//! A lasting field that linked all years at every scale would make the cost of a factor grow with
//! the cube of their number. So periods share only a coarse set of sites, and the cost is linear.

use crate::correlation::place::Visit;
use crate::lists::Lists;
use std::ops::Range;

/// A survey of up to so many visits is one period.
const UNCUT: usize = 2500;
/// A longer one has periods of about so many visits, or of two times if those have more. Longer
/// periods make a larger dense block of the factor, and shorter ones more blocks.
const PERIOD: usize = 500;

pub struct Timeline {
    /// Rising.
    pub times: Vec<f64>,
    /// The visits at each time.
    pub visits: Lists,
    /// The times of each period.
    pub periods: Vec<Range<usize>>,
}

impl Timeline {
    pub fn new(all: &[Visit]) -> Self {
        let mut times: Vec<f64> = all.iter().map(|visit| visit.time).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let number = |visit: &Visit| times.partition_point(|&time| time < visit.time) as u32;
        let visits = Lists::grouped(times.len(), all.iter().map(number).zip(0..));
        let length =
            if all.len() <= UNCUT { UNCUT } else { PERIOD.max(2 * all.len() / times.len()) };
        let stretch = |k: usize| visits.starts[k] / length;
        let mut firsts: Vec<usize> =
            (0..times.len()).filter(|&k| k == 0 || stretch(k) > stretch(k - 1)).collect();
        firsts.push(times.len());
        Self { periods: firsts.windows(2).map(|ends| ends[0]..ends[1]).collect(), times, visits }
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
