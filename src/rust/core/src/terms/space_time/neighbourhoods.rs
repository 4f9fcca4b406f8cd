//! Which few values stand for all others, in the prior of each field and at new visits.
//!
//! A field's places lie in layers: those of a time, or of a period. The nearest from a few layers
//! are the candidates, and `screening` keeps the best of them.

use super::dynamics::{Dynamics, WALK_DECAY};
use super::timeline::Timeline;
use crate::correlation::neighbours::{Choice, Conditioning, Neighbours};
use crate::correlation::place::Visit;
use crate::correlation::screening::Reference;
use crate::lists::Lists;
use crate::memory::{self, vectors};
use crate::sites::{bounding_box, distance, max_min_order, Site, Ties, Tree};
use crate::Result;
use std::ops::Range;

/// The reference correlation is a half at this share of the map's diagonal. A long range picks
/// the neighbours that cancel what a whole time has in common, which matters most to its total.
const REFERENCE_RANGE: f64 = 0.6;
/// For an autoregression it is 0.6 from one survey to the next.
const REFERENCE_DECAY: f64 = 0.5;
/// Times with fewer visits than this, such as days, count together as one survey.
const SURVEY: usize = 100;

struct Layer {
    /// Numbers of places, in the order of the prior.
    members: Vec<usize>,
    tree: Tree,
}

/// The `count` nearest places of some `layers`.
struct Pool {
    layers: Range<usize>,
    count: usize,
}

pub struct Neighbourhoods {
    pub places: Vec<Visit>,
    /// Each place's rank in the order of the prior.
    ranks: Vec<usize>,
    layers: Vec<Layer>,
    times: Vec<f64>,
    /// For the gap before the first of the `times`, for that time, for the next gap, and so on.
    pools: Vec<Vec<Pool>>,
    reference: Reference,
    most: usize,
}

/// The `members` of some `places` in max-min order.
fn spread_out(places: &[Visit], members: &[u32]) -> Result<Vec<usize>> {
    let sites = memory::collect(members.iter().map(|&i| places[i as usize].site))?;
    let order = max_min_order(&sites, sites.len(), Ties::Rounded)?;
    Ok(order.into_iter().map(|k| members[k] as usize).collect())
}

/// For each gap and time in turn, the numbers of the times that it has: one, or none for a gap,
/// whose empty range stands where the next time does.
fn gaps_and_times(timeline: &Timeline) -> impl Iterator<Item = Range<usize>> {
    (0..=2 * timeline.times.len()).map(|slot| slot / 2..slot.div_ceil(2))
}

/// Where a correlated field looks for `count` neighbours of a visit to the times `own`, of which
/// there is one or none.
fn pools_about(own: Range<usize>, timeline: &Timeline, count: usize) -> Vec<Pool> {
    let (starts, period) = (&timeline.visits.starts, &timeline.periods[timeline.period(own.start)]);
    let before = own.start.saturating_sub(1)..own.start;
    let after = own.end..timeline.times.len().min(own.end + 1);
    // Where times are strongly linked, a very near site tells much even some years away. So there
    // are several further times, which make up a survey at least. They are of the same period.
    let several = count / 4;
    let earliest = starts.partition_point(|&start| start + SURVEY <= starts[before.start]);
    let earliest = earliest.saturating_sub(1).min(before.start.saturating_sub(several));
    let latest = starts.partition_point(|&start| start < starts[after.end] + SURVEY);
    let latest = latest.max(after.end + several);
    let earlier = earliest.max(period.start)..before.start;
    let later = after.end..latest.min(period.end);
    let mut pools = vec![Pool { layers: own, count: 3 * count / 4 + 1 }];
    for (next, further) in [(before, earlier), (after, later)] {
        let from_next = (starts[next.end] - starts[next.start]).min(3 * count / 4 + 1);
        pools.push(Pool { layers: next, count: from_next });
        pools.push(Pool { layers: further, count: count - from_next.min(count / 3) });
    }
    pools
}

impl Neighbourhoods {
    /// `layers` have their members in the `order` of the prior.
    fn new(
        places: Vec<Visit>,
        order: impl Iterator<Item = usize>,
        layers: &[Vec<usize>],
        timeline: &Timeline,
    ) -> Result<Self> {
        memory::require(Tree::size(places.len()) + vectors(6, places.len()))?;
        let mut ranks = vec![0; places.len()];
        order.enumerate().for_each(|(rank, place)| ranks[place] = rank);
        let layer = |members: &Vec<usize>| {
            let sites: Vec<Site> = members.iter().map(|&i| places[i].site).collect();
            Layer { members: members.clone(), tree: Tree::new(&sites) }
        };
        let (low, high) = bounding_box(places.iter().map(|place| &place.site));
        Ok(Self {
            layers: layers.iter().map(layer).collect(),
            reference: Reference { range: REFERENCE_RANGE * distance(&low, &high), decay: 0.0 },
            times: timeline.times.clone(),
            pools: Vec::new(),
            most: 0,
            places,
            ranks,
        })
    }

    /// Of the lasting field at some `sites`, with `count` neighbours. `site_of` each visit is its
    /// number among them. A site is shared by all periods if it is one of the coarsest, or if
    /// several periods visit it. The others are seen by their own period alone.
    pub fn lasting(
        sites: &[Site],
        site_of: &[u32],
        timeline: &Timeline,
        count: usize,
    ) -> Result<Self> {
        const SHARED: usize = 0;
        let mut places = memory::collect(sites.iter().map(|&site| Visit { site, time: 0.0 }))?;
        let mut layer_of: Vec<Option<usize>> = memory::collect(sites.iter().map(|_| None))?;
        for (k, visits) in timeline.visits.iter().enumerate() {
            let own = 1 + timeline.period(k);
            for site in visits.iter().map(|&visit| site_of[visit as usize] as usize) {
                let is_elsewhere = layer_of[site].is_some_and(|layer| layer != own);
                layer_of[site] = Some(if is_elsewhere { SHARED } else { own });
                places[site].time = timeline.times[k];
            }
        }
        let coarsest = timeline.shared_sites;
        let mut layers = vec![Vec::new(); 1 + timeline.periods.len()];
        for (rank, site) in
            max_min_order(sites, sites.len(), Ties::Rounded)?.into_iter().enumerate()
        {
            layers[layer_of[site].filter(|_| rank >= coarsest).unwrap_or(SHARED)].push(site);
        }
        let pools = gaps_and_times(timeline).map(|own| {
            let both = [SHARED, 1 + timeline.period(own.start)];
            both.map(|layer| Pool { layers: layer..layer + 1, count: 3 * count / 2 }).into()
        });
        let bare = Self::new(places, layers.iter().flatten().copied(), &layers, timeline)?;
        Ok(Self { pools: pools.collect(), most: count, ..bare })
    }

    /// Of the transient field at some `visits`, with `count` neighbours, and as many again where
    /// times are correlated. Within a period all times go from coarse to fine together.
    pub fn transient(
        visits: Vec<Visit>,
        timeline: &Timeline,
        dynamics: Dynamics,
        count: usize,
    ) -> Result<Self> {
        let layers = timeline.visits.iter().map(|members| spread_out(&visits, members));
        let layers = layers.collect::<Result<Vec<_>>>()?;
        memory::require(vectors(5, visits.len()))?;
        let mut ranked = Vec::with_capacity(visits.len());
        for (k, members) in layers.iter().enumerate() {
            let fineness = |rank: usize| (rank as f64 + 0.5) / members.len() as f64;
            let keyed =
                |(rank, &visit): (usize, &usize)| (timeline.period(k), fineness(rank), visit);
            ranked.extend(members.iter().enumerate().map(keyed));
        }
        ranked.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let (most, decay) = match dynamics {
            Dynamics::Independent => (count, 0.0),
            Dynamics::Autoregressive => (2 * count, REFERENCE_DECAY / timeline.step(SURVEY)),
            Dynamics::Walk => (2 * count, WALK_DECAY),
        };
        let pools = gaps_and_times(timeline).map(|own| match dynamics {
            // Within one time the nearest serve as well, as they do for a field without times.
            Dynamics::Independent => vec![Pool { layers: own, count }],
            _ => pools_about(own, timeline, most),
        });
        let bare = Self::new(visits, ranked.iter().map(|entry| entry.2), &layers, timeline)?;
        let reference = Reference { decay, ..bare.reference };
        Ok(Self { pools: pools.collect(), most, reference, ..bare })
    }

    /// Chooses among the places whose rank is below `before`.
    fn choose_before(&self, target: &Visit, before: usize, choice: &mut Choice) {
        let Choice { chosen, found, pooled, screening } = choice;
        let passed = self.times.partition_point(|&time| time < target.time);
        let is_surveyed = self.times.get(passed) == Some(&target.time);
        chosen.clear();
        for pool in &self.pools[2 * passed + usize::from(is_surveyed)] {
            pooled.clear();
            for Layer { members, tree } in pool.layers.clone().map(|k| &self.layers[k]) {
                let allowed = members.partition_point(|&member| self.ranks[member] < before);
                tree.nearest(&target.site, pool.count, allowed, found);
                pooled.extend(found.iter().map(|&(squared, k)| (squared, members[k])));
            }
            if pooled.len() > pool.count {
                pooled.sort_by(|a, b| a.0.total_cmp(&b.0));
            }
            chosen.extend(pooled.iter().take(pool.count).map(|near| near.1));
        }
        // Ties go to the lower number. Places are numbered by site and time, and not by their rows.
        chosen.sort_unstable();
        screening.keep_best(chosen, self.most, &self.places, target, self.reference);
    }

    pub fn conditioning(&self) -> Result<Conditioning> {
        let size = self.places.len();
        memory::require(Lists::build_peak(size, size * (self.most.min(size) + 1)))?;
        let groups = Lists::build(size, Choice::default, |choice, place, group| {
            self.choose_before(&self.places[place], self.ranks[place], choice);
            group.extend(choice.chosen.iter().chain([&place]).map(|&member| member as u32));
        })?;
        let mut order = vec![0; size];
        (0..).zip(&self.ranks).for_each(|(place, &rank)| order[rank] = place);
        Ok(Conditioning { groups, order })
    }
}

impl Neighbours<Visit> for Neighbourhoods {
    fn most(&self) -> usize {
        self.most
    }

    fn choose(&self, target: &Visit, choice: &mut Choice) {
        self.choose_before(target, usize::MAX, choice);
    }
}
