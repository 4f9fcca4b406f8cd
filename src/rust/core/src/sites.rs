//! Scattered sites and searches among them.
//!
//! Sites have three coordinates: the third is zero on a plane, and on the sphere distances are
//! chords.

use crate::memory::{self, array, vectors, Bytes};
use crate::{monitor, Result};
use rayon::prelude::*;
use std::collections::BinaryHeap;
use std::ops::Range;

pub type Site = [f64; 3];

/// Reads a matrix, stored by columns, of two or three coordinates.
pub fn from_columns(values: &[f64], rows: usize) -> Result<Vec<Site>> {
    let coordinate = |i: usize, axis: usize| values.get(axis * rows + i).copied().unwrap_or(0.0);
    memory::collect((0..rows).map(|i| [0, 1, 2].map(|axis| coordinate(i, axis))))
}

#[inline(always)]
pub fn squared_distance(a: &Site, b: &Site) -> f64 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)
}

#[inline(always)]
pub fn distance(a: &Site, b: &Site) -> f64 {
    squared_distance(a, b).sqrt()
}

/// The lowest and the highest corner of the bounding box.
pub fn bounding_box<'a>(sites: impl Iterator<Item = &'a Site>) -> (Site, Site) {
    sites.fold(([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]), |(low, high), site| {
        ([0, 1, 2].map(|k| low[k].min(site[k])), [0, 1, 2].map(|k| high[k].max(site[k])))
    })
}

/// The most sites in a leaf of the tree, which has at least half as many.
const LEAF: usize = 24;

struct Node {
    low: Site,
    high: Site,
    members: Range<usize>,
    /// The least original index among the members.
    earliest: usize,
    children: Option<(usize, usize)>,
}

/// A k-d tree that can also confine a search to the sites before a given index, as Vecchia's
/// approximation needs.
pub struct Tree {
    /// Each site with its original index, ordered so that near sites are stored together.
    pub entries: Vec<(Site, usize)>,
    nodes: Vec<Node>,
}

impl Node {
    #[inline]
    fn squared_gap(&self, site: &Site) -> f64 {
        // `f64::max` would also look for NaN, which takes as long again.
        let greater = |a: f64, b: f64| if a > b { a } else { b };
        let gap = |k: usize| greater(greater(self.low[k] - site[k], site[k] - self.high[k]), 0.0);
        gap(0).powi(2) + gap(1).powi(2) + gap(2).powi(2)
    }

    /// To the farthest corner.
    fn squared_reach(&self, site: &Site) -> f64 {
        (0..3).map(|k| (site[k] - self.low[k]).max(self.high[k] - site[k]).powi(2)).sum()
    }
}

impl Tree {
    /// The memory that a tree of so many sites holds.
    pub fn size(sites: usize) -> Bytes {
        array::<(Site, usize)>(sites) + array::<Node>(2 * sites.div_ceil(LEAF).next_power_of_two())
    }

    pub fn new(sites: &[Site]) -> Self {
        let mut tree =
            Self { entries: sites.iter().copied().zip(0..).collect(), nodes: Vec::new() };
        tree.grow(0..sites.len());
        tree
    }

    fn grow(&mut self, members: Range<usize>) -> usize {
        let entries = &mut self.entries[members.clone()];
        let (low, high) = bounding_box(entries.iter().map(|entry| &entry.0));
        let earliest = entries.iter().map(|entry| entry.1).min().unwrap_or(0);
        let id = self.nodes.len();
        self.nodes.push(Node { low, high, members: members.clone(), earliest, children: None });
        if entries.len() > LEAF {
            let widest =
                |a: &usize, b: &usize| (high[*a] - low[*a]).total_cmp(&(high[*b] - low[*b]));
            let axis = (0..3).max_by(widest).unwrap_or(0);
            let half = entries.len() / 2;
            entries.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
            let middle = members.start + half;
            self.nodes[id].children =
                Some((self.grow(members.start..middle), self.grow(middle..members.end)));
        }
        id
    }

    /// Calls `visit(position in entries, squared distance)` for the sites within a squared
    /// radius, among the entries from position `from` on.
    pub fn within(
        &self,
        site: &Site,
        squared_radius: f64,
        from: usize,
        mut visit: impl FnMut(usize, f64),
    ) {
        let (mut stack, mut depth) = ([0; 64], 1);
        while depth > 0 {
            depth -= 1;
            let node = &self.nodes[stack[depth]];
            if node.members.end <= from || node.squared_gap(site) > squared_radius {
                continue;
            }
            if let Some((left, right)) = node.children {
                (stack[depth], stack[depth + 1]) = (right, left);
                depth += 2;
                continue;
            }
            for position in node.members.start.max(from)..node.members.end {
                let squared = squared_distance(site, &self.entries[position].0);
                if squared <= squared_radius {
                    visit(position, squared);
                }
            }
        }
    }

    /// Fills `found` with the squared distances and indices of the `count` nearest sites whose
    /// index is below `before`, nearest first. Ties go to the lower index.
    pub fn nearest(&self, site: &Site, count: usize, before: usize, found: &mut Vec<(f64, usize)>) {
        found.clear();
        if count > 0 {
            self.descend(0, site, count, before, found);
        }
    }

    /// For each target, the distance and the index of the site that is `rank`-th nearest to it.
    pub fn ranked(sites: &[Site], targets: &[Site], rank: usize) -> Result<(Vec<f64>, Vec<usize>)> {
        memory::require(Self::size(sites.len()) + vectors(6, targets.len()))?;
        let tree = Self::new(sites);
        let ranked = targets.par_iter().map_init(Vec::new, |found, target| {
            tree.nearest(target, rank, usize::MAX, found);
            let (squared, index) = found.last().copied().unwrap_or((f64::INFINITY, 0));
            monitor::checkpoint().map(|()| (squared.sqrt(), index))
        });
        ranked.collect()
    }

    /// The largest distance between two sites.
    pub fn diameter(&self) -> f64 {
        self.entries.iter().fold(0.0, |longest, (site, _)| self.farthest(0, site, longest)).sqrt()
    }

    /// The squared distance from `site` to a node's farthest member, or `least` if that is more.
    fn farthest(&self, id: usize, site: &Site, least: f64) -> f64 {
        let node = &self.nodes[id];
        if node.squared_reach(site) <= least {
            return least;
        }
        if let Some((left, right)) = node.children {
            return self.farthest(left, site, self.farthest(right, site, least));
        }
        let members = self.entries[node.members.clone()].iter();
        members.map(|(other, _)| squared_distance(site, other)).fold(least, f64::max)
    }

    fn descend(
        &self,
        id: usize,
        site: &Site,
        count: usize,
        before: usize,
        found: &mut Vec<(f64, usize)>,
    ) {
        let node = &self.nodes[id];
        if node.earliest >= before
            || (found.len() == count && (node.squared_gap(site), node.earliest) > found[count - 1])
        {
            return;
        }
        if let Some((left, right)) = node.children {
            let left_first =
                self.nodes[left].squared_gap(site) <= self.nodes[right].squared_gap(site);
            for child in if left_first { [left, right] } else { [right, left] } {
                self.descend(child, site, count, before, found);
            }
            return;
        }
        for (other, index) in self.entries[node.members.clone()].iter().filter(|e| e.1 < before) {
            let candidate = (squared_distance(site, other), *index);
            if found.len() < count || candidate < found[count - 1] {
                insert_in_order(found, count, candidate);
            }
        }
    }
}

/// Keeps the least `count`. The lists are short, and most candidates belong near their end.
#[inline]
fn insert_in_order(found: &mut Vec<(f64, usize)>, count: usize, candidate: (f64, usize)) {
    if found.len() < count {
        found.push(candidate);
    }
    let mut place = found.len() - 1;
    while place > 0 && candidate < found[place - 1] {
        found[place] = found[place - 1];
        place -= 1;
    }
    found[place] = candidate;
}

/// Which distances count as equal in the max-min order.
#[derive(Clone, Copy)]
pub enum Ties {
    /// Those that agree in six digits, as equal ones on a lattice do however its coordinates round.
    Rounded,
    /// Only identical ones. Fits of formats 1 and 2 were made in that order.
    Exact,
}

impl Ties {
    /// Orders squared distances. Their digits are those of their share of a `unit`.
    fn rank(self, squared: f64, unit: f64) -> u64 {
        const DROPPED_BITS: u32 = 32;
        // Non-negative numbers order as their bits do.
        match self {
            Self::Exact => squared.to_bits(),
            Self::Rounded => {
                let bits = (squared / unit.max(f64::MIN_POSITIVE)).to_bits();
                (bits + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS
            }
        }
    }
}

/// The first `count` sites of the max-min order: from the centre, each next site is the one
/// farthest from all before it. The order of the input matters only among repeated sites.
pub fn max_min_order(sites: &[Site], count: usize, ties: Ties) -> Result<Vec<usize>> {
    /// Only gaps above this share of the widest wait in the heap, which so stays small.
    const NEARLY_WIDEST: f64 = 0.8;
    // The sorted sites and their tree, the heap of gaps, and the two orders.
    memory::require(Tree::size(sites.len()) + vectors(13, sites.len()))?;
    let mut by_position: Vec<usize> = (0..sites.len()).collect();
    by_position
        .sort_by(|&a, &b| sites[a].partial_cmp(&sites[b]).unwrap_or(std::cmp::Ordering::Equal));
    let sorted: Vec<Site> = by_position.iter().map(|&i| sites[i]).collect();
    let tree = Tree::new(&sorted);
    let (low, high) = bounding_box(sites.iter());
    let (centre, unit) =
        ([0, 1, 2].map(|k| (low[k] + high[k]) / 2.0), squared_distance(&low, &high));
    let off_centre = |&i: &usize| ties.rank(squared_distance(&sorted[i], &centre), unit);
    let first = (0..sites.len()).min_by_key(off_centre).unwrap_or(0);
    // From here on a site goes by its position in the tree, where its neighbours lie close by.
    let entries = &tree.entries;
    let mut gaps: Vec<f64> =
        entries.iter().map(|(site, _)| squared_distance(site, &sorted[first])).collect();
    // The scramble spreads ties over the map.
    let key = |gap: f64, position: u32| {
        let scramble = (entries[position as usize].1 as u32).wrapping_mul(0x9E37_79B1);
        (ties.rank(gap, unit), scramble, position)
    };
    let mut waiting: Vec<u32> = (0..entries.len() as u32).collect();
    waiting.retain(|&position| entries[position as usize].1 != first);
    let mut order = vec![by_position[first]];
    while order.len() < count && !waiting.is_empty() {
        // Only sites whose gap is near the widest can come soon, so only they join the heap.
        let widest = waiting.iter().fold(0.0, |most, &own| gaps[own as usize].max(most));
        let least_rank = ties.rank(NEARLY_WIDEST * widest, unit);
        let mut near = Vec::new();
        waiting.retain(|&own| {
            let is_near = ties.rank(gaps[own as usize], unit) >= least_rank;
            near.extend(is_near.then(|| key(gaps[own as usize], own)));
            !is_near
        });
        let mut heap = BinaryHeap::from(near);
        while let Some((rank, _, next)) = heap.pop().filter(|_| order.len() < count) {
            let (gap, (site, index)) = (gaps[next as usize], &entries[next as usize]);
            if ties.rank(gap, unit) < least_rank {
                waiting.push(next);
            } else if ties.rank(gap, unit) != rank {
                heap.push(key(gap, next));
            } else {
                monitor::checkpoint()?;
                order.push(by_position[*index]);
                if gap > 0.0 {
                    tree.within(site, gap, 0, |other, squared| {
                        gaps[other] = gaps[other].min(squared)
                    });
                }
            }
        }
    }
    Ok(order)
}

/// As [`Tree::diameter`], for sites that have no tree yet.
pub fn diameter(sites: &[Site]) -> Result<f64> {
    memory::require(Tree::size(sites.len()))?;
    Ok(Tree::new(sites).diameter())
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub fn scattered(count: usize) -> Vec<Site> {
        let fraction = |i: usize, step: f64| ((i * i) as f64 * step).fract();
        (0..count)
            .map(|i| [10.0 * fraction(i, 0.754_877_666), 10.0 * fraction(i, 0.569_840_291), 0.0])
            .collect()
    }

    #[test]
    fn searches_agree_with_brute_force() {
        let sites = scattered(300);
        let tree = Tree::new(&sites);
        let (mut found, mut longest) = (Vec::new(), 0.0_f64);
        for (i, site) in sites.iter().enumerate() {
            let mut earlier: Vec<_> =
                (0..i).map(|j| (squared_distance(site, &sites[j]), j)).collect();
            earlier.sort_by(|a, b| a.partial_cmp(b).unwrap());
            longest = longest.max(earlier.last().map_or(0.0, |far| far.0.sqrt()));
            tree.nearest(site, 7, i, &mut found);
            assert_eq!(found, earlier[..i.min(7)]);
            let mut near = 0;
            tree.within(site, 4.0, 0, |_, _| near += 1);
            assert_eq!(near, sites.iter().filter(|s| squared_distance(site, s) <= 4.0).count());
        }
        assert_eq!(tree.diameter(), longest);
    }

    #[test]
    fn max_min_gaps_never_grow() {
        let sites = scattered(200);
        let order = max_min_order(&sites, 200, Ties::Rounded).unwrap();
        let gap = |k: usize| {
            order[..k]
                .iter()
                .map(|&j| distance(&sites[j], &sites[order[k]]))
                .fold(f64::MAX, f64::min)
        };
        assert_eq!(order.len(), 200);
        // Squared gaps that agree in six digits are ties.
        assert!((2..200).all(|k| gap(k) <= gap(k - 1) * (1.0 + 5e-7)));
    }

    #[test]
    fn a_lattice_has_one_order_in_any_unit() {
        let order = |origin: f64, step: f64| {
            let site = |i: i32| [i % 12, i / 12, 0].map(|k| origin + step * f64::from(k));
            max_min_order(&(0..120).map(site).collect::<Vec<_>>(), 120, Ties::Rounded).unwrap()
        };
        assert_eq!(order(6e6, 0.1), order(0.0, 1.0));
        assert_eq!(order(10.0, 1.0 / 120.0), order(0.0, 1.0));
    }
}
