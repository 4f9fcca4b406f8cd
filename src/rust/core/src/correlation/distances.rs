//! The distances between some sites that bound a search for their range.

use crate::sites::{bounding_box, distance, Site, Tree};
use rayon::prelude::*;

#[derive(Clone, Copy)]
pub struct Distances {
    /// Half of the 5 % quantile of the distance to the nearest other site.
    pub spacing: f64,
    /// The median of that distance.
    pub typical_spacing: f64,
    /// The diagonal of the bounding box.
    pub extent: f64,
    /// The distance between the farthest sites. Unlike the box it does not turn with the axes.
    pub diameter: f64,
}

impl Distances {
    pub fn new(sites: &[Site], tree: &Tree) -> Self {
        /// So many neighbours are looked through in turn, for one that is not a repeat.
        const NEAREST: [usize; 2] = [2, 8];
        let (low, high) = bounding_box(sites.iter());
        let extent = distance(&low, &high);
        let gap = |found: &mut Vec<_>, (site, _): &(Site, usize)| {
            NEAREST.into_iter().find_map(|count| {
                tree.nearest(site, count, usize::MAX, found);
                found.iter().find(|near| near.0 > 0.0).map(|near| near.0.sqrt())
            })
        };
        let mut gaps: Vec<f64> =
            tree.entries.par_iter().map_init(Vec::new, gap).flatten().collect();
        gaps.par_sort_unstable_by(f64::total_cmp);
        let quantile = |parts: usize| gaps.get(gaps.len() / parts).map_or(extent / 100.0, |&g| g);
        Self {
            spacing: quantile(20) / 2.0,
            typical_spacing: quantile(2),
            extent,
            diameter: tree.diameter(),
        }
    }
}

/// The least distance between two sites.
pub fn closest_pair(sites: &[Site], tree: &Tree) -> f64 {
    let gaps = sites.par_iter().map_init(Vec::new, |found, site| {
        tree.nearest(site, 2, usize::MAX, found);
        found.iter().fold(0.0, |farther, near| near.0.max(farther))
    });
    gaps.reduce(|| f64::INFINITY, f64::min).sqrt()
}
