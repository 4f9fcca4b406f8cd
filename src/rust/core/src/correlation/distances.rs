//! The distances between some sites that bound a search for their range.

use crate::sites::{bounding_box, distance, Site, Tree};
use rayon::prelude::*;

#[derive(Clone, Copy)]
pub struct Distances {
    /// Half of the 5 % quantile of the distance to the nearest other site.
    pub spacing: f64,
    /// The diagonal of the bounding box.
    pub extent: f64,
}

impl Distances {
    pub fn new(sites: &[Site], tree: &Tree) -> Self {
        const SAMPLE: usize = 2000;
        /// So many neighbours are looked through for one that is not a repeat.
        const NEAREST: usize = 8;
        let (low, high) = bounding_box(sites.iter());
        let extent = distance(&low, &high);
        let mut found = Vec::new();
        let gap = |site: &Site| {
            tree.nearest(site, NEAREST, usize::MAX, &mut found);
            found.iter().find(|near| near.0 > 0.0).map(|near| near.0.sqrt())
        };
        let sample = sites.iter().step_by(sites.len().div_ceil(SAMPLE));
        let mut gaps: Vec<f64> = sample.filter_map(gap).collect();
        gaps.sort_unstable_by(f64::total_cmp);
        let spacing = gaps.get(gaps.len() / 20).map_or(extent / 200.0, |gap| gap / 2.0);
        Self { spacing, extent }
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
