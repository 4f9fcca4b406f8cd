//! Which few sites stand for all the earlier ones, in Vecchia's approximation.

use crate::lists::Lists;
use crate::sites::{Site, Tree};
use crate::{memory, Result};

/// Vecchia's conditioning sets: for each site, its nearest predecessors and then itself. The sites
/// must be in max-min order. With fewer than all `terms`, the first few sites and an even sample
/// of the rest make a cheap composite likelihood that still spans every scale.
pub fn conditioning_sets(sites: &[Site], neighbours: usize, terms: usize) -> Result<Lists> {
    let count = sites.len().min(terms.saturating_mul(2));
    let sets = Lists::build_peak(count, count * (neighbours.min(sites.len()) + 1));
    memory::require(Tree::size(sites.len()) + memory::vectors(2, count) + sets)?;
    let tree = Tree::new(sites);
    let stride = sites.len().div_ceil(terms.max(1));
    let chosen = |i: &usize| *i < terms / 4 || i % stride == 0;
    // The tree's order keeps consecutive terms in the same part of memory.
    let own: Vec<usize> = tree.entries.iter().map(|entry| entry.1).filter(chosen).collect();
    Lists::build(own.len(), Vec::new, |found, term, set| {
        let i = own[term];
        tree.nearest(&sites[i], neighbours.min(i), i, found);
        set.extend(found.iter().map(|near| near.1 as u32).chain([i as u32]));
    })
}
