//! Which entries of a lower triangle are stored. A matrix is a vector with a value for each.

use crate::lists::Lists;
use crate::memory::{self, array, per_thread};
use crate::{Error, Result};
use faer::Mat;
use std::ops::Range;

#[derive(Clone, PartialEq, Eq)]
pub struct Pattern {
    /// The rows of each column, rising from the diagonal.
    pub(super) columns: Lists,
    /// The rows and columns from this one on are full.
    pub sparse: usize,
}

/// A bound on the pairs that share one of the `cliques`. `holders` has the cliques of each column.
fn most_links(cliques: &Lists, holders: &Lists) -> usize {
    let in_column = |(j, own): (usize, &[u32])| {
        let members: usize = own.iter().map(|&k| cliques.span(k as usize).len()).sum();
        members.min(holders.len() - j)
    };
    cliques.pairs().min(holders.iter().enumerate().map(in_column).sum())
}

/// One entry of a matrix that is the sum of some `parts`.
#[inline(always)]
pub(super) fn total(parts: &[&[f64]], place: usize) -> f64 {
    parts.iter().map(|part| part[place]).sum()
}

impl Pattern {
    /// The diagonal, the border, and every pair that shares one of the `cliques`.
    pub fn new(sparse: usize, border: usize, cliques: &Lists) -> Result<Self> {
        memory::require(Lists::size_for(2 * sparse, cliques.items.len()))?;
        let (size, holders) = (sparse + border, cliques.transposed(sparse));
        let most = most_links(cliques, &holders) + sparse + (2 * sparse + border + 1) * border / 2;
        memory::require(Lists::build_peak(size, most) + per_thread(array::<u32>(sparse)))?;
        let columns = Lists::build(
            size,
            || vec![u32::MAX; sparse],
            |seen, j, out| {
                let (first, own) = (out.len(), j as u32);
                if j < sparse {
                    out.push(own);
                    for &i in holders.get(j).iter().flat_map(|&k| cliques.get(k as usize)) {
                        if i > own && std::mem::replace(&mut seen[i as usize], own) != own {
                            out.push(i);
                        }
                    }
                    out[first..].sort_unstable();
                }
                out.extend(own.max(sparse as u32)..size as u32);
            },
        )?;
        if u32::try_from(columns.items.len()).is_err() {
            return Err(Error::Limit(
                "The model links more than 4 billion pairs of coefficients. Use fewer \
                 `neighbours` or terms."
                    .into(),
            ));
        }
        Ok(Self { columns, sparse })
    }

    pub fn size(&self) -> usize {
        self.columns.len()
    }

    pub fn border(&self) -> usize {
        self.size() - self.sparse
    }

    pub fn stored(&self) -> usize {
        self.columns.items.len()
    }

    /// The row and column of each stored value.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize)> + Clone + '_ {
        self.columns
            .iter()
            .enumerate()
            .flat_map(|(j, rows)| rows.iter().map(move |&i| (i as usize, j)))
    }

    /// Where a stored entry is, in either triangle.
    #[inline]
    pub fn place(&self, i: usize, j: usize) -> usize {
        let (row, column) = (i.max(j) as u32, i.min(j));
        self.columns.starts[column] + self.columns.get(column).partition_point(|&other| other < row)
    }

    /// For each of some `cliques`, whose rows count from `start`, the places of its lower triangle
    /// by columns.
    pub fn places(&self, cliques: &Lists, start: usize) -> Result<Lists> {
        Lists::build(
            cliques.len(),
            || (),
            |(), k, out| {
                let clique = cliques.get(k);
                for (b, &j) in clique.iter().enumerate() {
                    let place =
                        |&i: &u32| self.place(start + i as usize, start + j as usize) as u32;
                    out.extend(clique[b..].iter().map(place));
                }
            },
        )
    }

    /// The places of a column's rows in the border, at or below the diagonal.
    #[inline]
    pub fn tail(&self, column: usize) -> Range<usize> {
        let end = self.columns.starts[column + 1];
        end - (self.size() - column.max(self.sparse))..end
    }

    /// Calls `visit(a, b, place)` for each a >= b that is no less than `first`, where `clique` rises
    /// and has all its pairs stored.
    #[inline(always)]
    pub fn each_pair(
        &self,
        clique: &[u32],
        first: usize,
        mut visit: impl FnMut(usize, usize, usize),
    ) {
        for (b, &column) in clique.iter().enumerate() {
            let Range { start: mut place, end } = self.columns.span(column as usize);
            for (a, &row) in clique.iter().enumerate().skip(b.max(first)) {
                if self.columns.items[place] != row {
                    place += self.columns.items[place..end].partition_point(|&other| other < row);
                }
                visit(a, b, place);
                place += 1;
            }
        }
    }

    /// The block of a matrix that its border's rows and columns share.
    pub fn corner(&self, values: &[f64]) -> Mat<f64> {
        Mat::from_fn(self.border(), self.border(), |i, j| {
            values[self.columns.starts[self.sparse + i.min(j)] + i.abs_diff(j)]
        })
    }
}
