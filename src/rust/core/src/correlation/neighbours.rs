//! Which few sites stand for all others, in Vecchia's approximation and in kriging.

use super::screening::Screening;
use crate::lists::Lists;
use crate::sites::{max_min_order, Site, Ties, Tree};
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

/// What each place of a latent field is conditioned on.
pub struct Conditioning {
    /// For each place, in any order, its neighbours and then itself.
    pub groups: Lists,
    /// The groups in an order in which every place follows its neighbours.
    pub order: Vec<u32>,
}

impl Conditioning {
    /// On so many nearest predecessors in max-min order.
    pub fn on_nearest(sites: &[Site], neighbours: usize, ties: Ties) -> Result<Self> {
        let ranked = max_min_order(sites, sites.len(), ties)?;
        let ordered = memory::collect(ranked.iter().map(|&i| sites[i]))?;
        let mut groups = conditioning_sets(&ordered, neighbours, usize::MAX)?;
        let mut order = vec![0; sites.len()];
        (0..).zip(groups.iter()).for_each(|(k, group)| order[group[group.len() - 1] as usize] = k);
        groups.items.iter_mut().for_each(|item| *item = ranked[*item as usize] as u32);
        Ok(Self { groups, order })
    }

    /// The size of the largest group.
    pub fn largest(&self) -> usize {
        self.groups.iter().map(<[u32]>::len).max().unwrap_or(0)
    }
}

/// A rule for the places of a latent field that a new one is kriged from.
pub trait Neighbours<P>: Sync {
    fn most(&self) -> usize;

    fn choose(&self, target: &P, choice: &mut Choice);
}

/// One target's neighbours, in storage that is used again and again.
#[derive(Default)]
pub struct Choice {
    /// Their numbers, rising.
    pub chosen: Vec<usize>,
    pub found: Vec<(f64, usize)>,
    pub pooled: Vec<(f64, usize)>,
    pub screening: Screening,
}

/// So many nearest sites.
pub struct Nearest {
    tree: Tree,
    count: usize,
}

impl Nearest {
    pub fn new(sites: &[Site], count: usize) -> Result<Self> {
        memory::require(Tree::size(sites.len()))?;
        Ok(Self { tree: Tree::new(sites), count })
    }
}

impl Neighbours<Site> for Nearest {
    fn most(&self) -> usize {
        self.count
    }

    fn choose(&self, target: &Site, Choice { chosen, found, .. }: &mut Choice) {
        self.tree.nearest(target, self.count, usize::MAX, found);
        chosen.clear();
        chosen.extend(found.iter().map(|near| near.1));
        chosen.sort_unstable();
    }
}
