//! Kriging of noisy residuals from a neighbourhood, where there are too many sites to krige from
//! all.
//!
//! The sites are in max-min order. A target takes its nearest, and the nearest of ever sparser
//! subsets, which surround it if it lies in a large gap.
//!
//! The weights sum to one, so that the residuals have a mean of their own in each neighbourhood. So
//! large a map seldom has one mean throughout: the freedom costs under 1 % in error where it does,
//! and gains several where it does not.

use super::dense::correlations;
use super::kernel::Kernel;
use super::local::Local;
use crate::linalg::{axpy_inline, dot_inline, vectorised};
use crate::memory::{self, per_thread, Bytes};
use crate::sites::{Site, Tree};
use crate::Result;

/// So many sites are taken from each sparser subset.
const FROM_EACH_SUBSET: usize = 6;
/// Each subset has a quarter of the sites of the last, down to this many.
const SMALLEST_SUBSET: usize = 64;

/// The `count` nearest among the `first` sites.
struct Subset {
    count: usize,
    first: usize,
}

pub struct Neighbourhoods<'a> {
    sites: &'a [Site],
    kernel: &'a Kernel,
    tree: Tree,
    subsets: Vec<Subset>,
}

/// One target's neighbours and their weights, in storage that is used again and again.
pub struct Neighbourhood {
    /// The numbers of the sites, rising.
    pub chosen: Vec<usize>,
    pub weights: Vec<f64>,
    local: Local,
    found: Vec<(f64, usize)>,
    members: Vec<Site>,
    ones: Vec<f64>,
}

/// Writes the covariances of a target with `sites`, and returns its own variance. `with_nugget`
/// makes the nugget part of what is predicted; at a data site it then is that site's own.
#[inline(always)]
pub fn covariances(
    kernel: &Kernel,
    target: &Site,
    sites: &[Site],
    with_nugget: bool,
    out: &mut [f64],
) -> f64 {
    correlations(kernel, sites, target, out);
    if !with_nugget {
        return 1.0;
    }
    // Among repeated observations at the target, their mean is what is predicted.
    let share = kernel.nugget / sites.iter().filter(|&site| site == target).count().max(1) as f64;
    out.iter_mut().zip(sites).filter(|pair| pair.1 == target).for_each(|(c, _)| *c += share);
    1.0 + share
}

impl<'a> Neighbourhoods<'a> {
    /// For a model of so many Vecchia `neighbours`. `spare` more are taken, to be left out.
    pub fn new(
        sites: &'a [Site],
        kernel: &'a Kernel,
        neighbours: usize,
        spare: usize,
    ) -> Result<Self> {
        let all = sites.len();
        memory::require(Tree::size(all))?;
        // Noise screens off less than a field does, so twice as many are taken.
        let mut subsets = vec![Subset { count: (2 * neighbours + spare).min(all), first: all }];
        let sizes = (1..).map(|k| all >> (2 * k)).take_while(|&size| size >= SMALLEST_SUBSET);
        subsets.extend(sizes.map(|first| Subset { count: FROM_EACH_SUBSET, first }));
        Ok(Self { sites, kernel, tree: Tree::new(sites), subsets })
    }

    /// The most sites that a target is kriged from.
    pub fn largest(&self) -> usize {
        self.subsets.iter().map(|subset| subset.count).sum()
    }

    /// The memory of all threads' `storage`.
    pub fn peak(&self) -> Bytes {
        per_thread(Local::<f64>::size(self.largest()))
    }

    pub fn storage(&self) -> Neighbourhood {
        Neighbourhood {
            chosen: Vec::new(),
            weights: Vec::new(),
            local: Local::new(self.largest()),
            found: Vec::new(),
            members: Vec::new(),
            ones: Vec::new(),
        }
    }

    /// Finds the neighbours of `target` that are not `left_out`, and their weights. Returns the
    /// variance that they leave; `None` if their matrix is singular.
    pub fn krige(
        &self,
        target: &Site,
        with_nugget: bool,
        left_out: impl Fn(usize) -> bool,
        out: &mut Neighbourhood,
    ) -> Option<f64> {
        let Neighbourhood { chosen, weights, local, found, members, ones } = out;
        chosen.clear();
        for subset in &self.subsets {
            self.tree.nearest(target, subset.count, subset.first, found);
            chosen.extend(found.iter().map(|near| near.1).filter(|&j| !left_out(j)));
        }
        chosen.sort_unstable();
        chosen.dedup();
        members.clear();
        members.extend(chosen.iter().map(|&j| self.sites[j]));
        weights.resize(chosen.len(), 0.0);
        let variance = covariances(self.kernel, target, members, with_nugget, weights);
        vectorised(
            #[inline(always)]
            || {
                local.factor(members, self.kernel).then_some(())?;
                local.whiten(weights);
                let mut left = variance - dot_inline(weights, weights);
                left += sum_to_one(local, weights, ones);
                local.back_solve(weights);
                Some(left.max(0.0))
            },
        )
    }
}

/// Makes whitened simple-kriging weights sum to one, and returns the variance that this adds.
#[inline(always)]
fn sum_to_one(local: &Local, weights: &mut [f64], ones: &mut Vec<f64>) -> f64 {
    ones.clear();
    ones.resize(weights.len(), 1.0);
    local.whiten(ones);
    let (shortfall, information) = (1.0 - dot_inline(ones, weights), dot_inline(ones, ones));
    axpy_inline(weights, shortfall / information, ones);
    shortfall * shortfall / information
}
