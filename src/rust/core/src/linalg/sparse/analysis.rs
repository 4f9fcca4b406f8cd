//! What a pattern alone says of its factor: the order, and the tree of supernodes.

use super::pattern::Pattern;
use crate::linalg::ranks;
use crate::lists::Lists;
use crate::memory::{array, squares, vectors, Bytes};
use crate::{monitor, Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{simplicial, supernodal};
use faer::sparse::linalg::{amd, SymbolicSupernodalParams};
use faer::sparse::{FaerError, SymbolicSparseColMatRef};
use std::ops::Range;

/// Two supernodes merge if they then have at most so many columns and such a share of zeros.
const RELAX: [(usize, f64); 4] = [(8, 1.0), (24, 0.4), (64, 0.2), (usize::MAX, 0.08)];

/// A product of fewer columns would not repay the square that it fills.
const LEAST_CROWD: usize = 32;
/// A crowd is shared among at most so many tasks, each of which multiplies so many columns at once.
const CROWD_TASKS: usize = 4;
pub(super) const CROWD_WIDTH: usize = 128;

/// A supernode is a run of columns with the same rows below them. Its panel has those columns, and
/// its front is the square over the panel's rows.
pub struct Analysis {
    /// The original index of each row of the factor. The border stays last.
    pub(super) order: Vec<u32>,
    firsts: Vec<usize>,
    /// For each supernode, the rows below its columns.
    pub(super) below: Lists,
    /// Those rows' places in the parent's front.
    pub(super) in_parent: Lists,
    pub(super) parents: Vec<Option<u32>>,
    /// The last list has the roots.
    pub(super) children: Lists,
    /// How many of each supernode's children are its crowd.
    crowds: Vec<u32>,
    /// For each supernode, the pattern's places that fall in its panel.
    pub(super) sources: Lists,
    /// Their places in that panel.
    pub(super) targets: Lists,
    /// Where each panel starts among the factor's values.
    pub(super) panels: Vec<usize>,
    /// Roughly, the multiplications of a factorisation.
    pub work: f64,
}

/// How many of a `crowd` one task takes. It has a square of the front's `height` to repay.
pub(super) fn crowd_share(crowd: usize, height: usize) -> usize {
    crowd.div_ceil(CROWD_TASKS).max(height)
}

fn too_large(error: FaerError, size: usize) -> Error {
    match error {
        FaerError::OutOfMemory => Error::Memory(array::<u32>(size) as usize),
        _ => Error::Limit("The sparse factor has too many entries. Use fewer `neighbours`.".into()),
    }
}

fn view<'a>(lists: &'a Lists, starts: &'a [u32]) -> SymbolicSparseColMatRef<'a, u32> {
    SymbolicSparseColMatRef::new_unsorted_checked(
        lists.len(),
        lists.len(),
        starts,
        None,
        &lists.items,
    )
}

fn short_starts(lists: &Lists) -> Vec<u32> {
    lists.starts.iter().map(|&start| start as u32).collect()
}

/// Approximate minimum degree over the sparse part.
fn fill_reducing_order(pattern: &Pattern) -> Result<Vec<u32>> {
    let (sparse, mut inner) = (pattern.sparse, Lists::default());
    for rows in pattern.columns.iter().take(sparse) {
        inner.push(rows[..rows.len() - pattern.border()].iter().copied());
    }
    let (mut order, mut inverse) = (vec![0; sparse], vec![0; sparse]);
    let mut buffer = MemBuffer::new(amd::order_scratch::<u32>(sparse, inner.items.len()));
    let (starts, stack) = (short_starts(&inner), MemStack::new(&mut buffer));
    amd::order(&mut order, &mut inverse, view(&inner, &starts), Default::default(), stack)
        .map_err(|error| too_large(error, inner.items.len()))?;
    order.extend(sparse as u32..pattern.size() as u32);
    monitor::checkpoint().map(|()| order)
}

/// From the rows above the diagonal in each column.
fn supernodes(upper: &Lists) -> Result<supernodal::SymbolicSupernodalCholesky<u32>> {
    let (size, starts) = (upper.len(), short_starts(upper));
    let (mut tree, mut counts) = (vec![0; size], vec![0; size]);
    let need = supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(size);
    let mut buffer = MemBuffer::new(need);
    let (matrix, stack) = (view(upper, &starts), MemStack::new(&mut buffer));
    let tree = simplicial::prefactorize_symbolic_cholesky(&mut tree, &mut counts, matrix, stack);
    monitor::checkpoint()?;
    let settings = SymbolicSupernodalParams { relax: Some(&RELAX) };
    supernodal::factorize_supernodal_symbolic_cholesky(matrix, tree, &counts, stack, settings)
        .map_err(|error| too_large(error, upper.items.len()))
}

impl Analysis {
    /// The memory that `new` takes. Each entry has its row and column, its source and its target.
    /// The supernodes' rows are held three times over, and are seldom more than the entries.
    pub fn set_up_peak(pattern: &Pattern) -> Bytes {
        array::<u32>(10 * pattern.stored()) + vectors(24, pattern.size())
    }

    /// The memory of the fronts, during a factorisation or a selected inverse.
    pub(super) fn fronts_peak(&self) -> Bytes {
        // What one thread needs for each subtree. Children come before their parents.
        let mut needs: Vec<Bytes> = Vec::with_capacity(self.count());
        // The most that a subtree needs which has a larger sibling.
        let mut side_branch = 0.0_f64;
        for s in 0..self.count() {
            let (width, below) = self.shape(s);
            let front = if self.is_thin(s) { 0.0 } else { squares(1, width + below) };
            let (mut updates, mut main_branch) = (0.0, 0.0_f64);
            for &child in self.children.get(s) {
                updates += self.update_size(child as usize);
                side_branch = side_branch.max(main_branch.min(needs[child as usize]));
                main_branch = main_branch.max(needs[child as usize]);
            }
            let crowd = self.crowd(s).0.len();
            let tasks = crowd.div_ceil(crowd_share(crowd, width + below));
            updates += tasks as f64 * (front + vectors(CROWD_WIDTH, width + below));
            let waiting = if self.children.get(s).len() > 1 { front.max(updates) } else { 0.0 };
            needs.push((front + front.max(updates)).max(waiting + main_branch));
        }
        // Other threads work on side branches. Twice as many reach a level further down, where the
        // fronts are smaller in proportion.
        let levels = (rayon::current_num_threads() as f64).log2();
        needs.into_iter().fold(0.0, f64::max) + levels * side_branch
    }

    /// The memory of what a supernode leaves for its parent.
    fn update_size(&self, s: usize) -> Bytes {
        let below = self.shape(s).1;
        vectors(if self.is_thin(s) { 1 } else { below }, below + 2)
    }

    pub fn new(pattern: &Pattern) -> Result<Self> {
        let (size, order) = (pattern.size(), fill_reducing_order(pattern)?);
        let rank = ranks(&order);
        let moved =
            |(i, j): (usize, usize)| (u32::max(rank[i], rank[j]), u32::min(rank[i], rank[j]));
        let symbolic = supernodes(&Lists::grouped(size, pattern.entries().map(moved)))?;
        let count = symbolic.n_supernodes();
        let mut firsts: Vec<usize> =
            symbolic.supernode_begin().iter().map(|&j| j as usize).collect();
        firsts.push(size);
        let (mut below, mut owner, mut panels) = (Lists::default(), Vec::new(), vec![0]);
        for s in 0..count {
            below.push(symbolic.supernode(s).pattern().iter().copied());
            owner.resize(firsts[s + 1], s as u32);
            let width = firsts[s + 1] - firsts[s];
            panels.push(panels[s] + width * (width + below.get(s).len()));
        }
        let in_front = |s: usize, row: u32| match row as usize {
            own if own < firsts[s + 1] => own - firsts[s],
            _ => firsts[s + 1] - firsts[s] + below.get(s).partition_point(|&other| other < row),
        };
        let parents: Vec<_> =
            below.iter().map(|rows| rows.first().map(|&i| owner[i as usize])).collect();
        let in_parent = Lists::build(
            count,
            || (),
            |(), s, out| {
                let parent = parents[s].unwrap_or(0) as usize;
                out.extend(below.get(s).iter().map(|&row| in_front(parent, row) as u32));
            },
        )?;
        let entries: Vec<(u32, u32)> = pattern.entries().map(moved).collect();
        let sources =
            Lists::grouped(count, entries.iter().map(|entry| owner[entry.1 as usize]).zip(0..));
        let targets = Lists::build(
            count,
            || (),
            |(), s, out| {
                let height = firsts[s + 1] - firsts[s] + below.get(s).len();
                let own = sources.get(s).iter().map(|&place| entries[place as usize]);
                out.extend(own.map(|(i, j)| (in_front(s, j) * height + in_front(s, i)) as u32));
            },
        )?;
        let by_parent = parents.iter().map(|parent| parent.unwrap_or(count as u32)).zip(0..);
        let children = Lists::grouped(count + 1, by_parent);
        let mut tree = Self {
            order,
            firsts,
            below,
            in_parent,
            parents,
            children,
            crowds: vec![0; count],
            sources,
            targets,
            panels,
            work: 0.0,
        };
        tree.find_crowds();
        Ok(Self { work: (0..count).map(|s| tree.work_of(s)).sum(), ..tree })
    }

    pub(super) fn count(&self) -> usize {
        self.parents.len()
    }

    #[inline]
    pub(super) fn columns(&self, s: usize) -> Range<usize> {
        self.firsts[s]..self.firsts[s + 1]
    }

    /// The columns of a panel, and its rows below them.
    #[inline]
    pub(super) fn shape(&self, s: usize) -> (usize, usize) {
        (self.columns(s).len(), self.below.span(s).len())
    }

    /// Whether a supernode is one column with no children, as most levels of a random effect are.
    /// Thousands of them can share a parent, so none gets a front of its own.
    #[inline]
    pub(super) fn is_thin(&self, s: usize) -> bool {
        self.columns(s).len() == 1 && self.children.get(s).is_empty()
    }

    /// Puts each supernode's crowd first among its children. A crowd is many thin ones that each
    /// meet so much of the front that a dense product, zeros and all, is the faster. The levels of a
    /// random effect are so, beside a surface.
    fn find_crowds(&mut self) {
        for s in 0..self.count() {
            let ((width, below), children) = (self.shape(s), self.children.span(s));
            if children.len() < LEAST_CROWD {
                continue;
            }
            let fills_an_eighth = |&child: &u32| {
                self.is_thin(child as usize) && 8 * self.shape(child as usize).1 >= width + below
            };
            let (crowd, others): (Vec<u32>, Vec<u32>) =
                self.children.get(s).iter().copied().partition(fills_an_eighth);
            if crowd.len() >= LEAST_CROWD {
                self.crowds[s] = crowd.len() as u32;
                self.children.items[children].copy_from_slice(&[crowd, others].concat());
            }
        }
    }

    /// The children of a supernode: its crowd, and the others.
    pub(super) fn crowd(&self, s: usize) -> (&[u32], &[u32]) {
        self.children.get(s).split_at(self.crowds[s] as usize)
    }

    /// The numbers that the factor stores.
    pub fn stored(&self) -> usize {
        self.panels[self.count()]
    }

    fn work_of(&self, s: usize) -> f64 {
        let (width, below) = self.shape(s);
        let of_crowd = self.crowd(s).0.len() as f64 * ((width + below) as f64).powi(2);
        (of_crowd + width as f64 * (width as f64 / 2.0 + below as f64).powi(2)) / 2.0
    }
}
