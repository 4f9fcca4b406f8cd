//! Many short lists of indices, stored end to end.

use crate::linalg::pieces;
use crate::memory::{array, Bytes};
use crate::{monitor, Result};
use rayon::prelude::*;
use std::ops::Range;

#[derive(Clone, PartialEq, Eq)]
pub struct Lists {
    /// Where each list starts in `items`, and where the last ends.
    pub starts: Vec<usize>,
    pub items: Vec<u32>,
}

impl Default for Lists {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

/// The parts of `values` from each of some `starts` to the next. The first is zero.
pub fn cut_at<'a, 's, T>(
    mut values: &'a mut [T],
    starts: &'s [usize],
) -> impl Iterator<Item = &'a mut [T]> + use<'a, 's, T> {
    starts.windows(2).map(move |ends| {
        let part;
        (part, values) = std::mem::take(&mut values).split_at_mut(ends[1] - ends[0]);
        part
    })
}

impl Lists {
    /// The memory that so many `lists` hold, with so many `items` in all.
    pub fn size_for(lists: usize, items: usize) -> Bytes {
        array::<usize>(lists) + array::<u32>(items)
    }

    /// The memory that `build` takes: it holds the parts, and then the whole.
    pub fn build_peak(lists: usize, items: usize) -> Bytes {
        2.0 * Self::size_for(lists, items)
    }

    /// The pairs within each list, an item with itself included.
    pub fn pairs(&self) -> usize {
        self.iter().map(|list| list.len() * (list.len() + 1) / 2).sum()
    }

    /// Calls `fill(scratch, k, out)` in parallel, to append list k to `out`.
    pub fn build<S>(
        count: usize,
        scratch: impl Fn() -> S + Sync + Send,
        fill: impl Fn(&mut S, usize, &mut Vec<u32>) + Sync,
    ) -> Result<Self> {
        let parts = pieces(count, (count / 64).max(128)).map_init(scratch, |scratch, numbers| {
            let mut part = Self::default();
            for k in numbers {
                monitor::checkpoint()?;
                fill(scratch, k, &mut part.items);
                part.starts.push(part.items.len());
            }
            part.starts.shrink_to_fit();
            part.items.shrink_to_fit();
            Ok(part)
        });
        let parts = parts.collect::<Result<Vec<Self>>>()?;
        let mut whole = Self::default();
        whole.starts.reserve_exact(count);
        whole.items.reserve_exact(parts.iter().map(|part| part.items.len()).sum());
        parts.into_iter().for_each(|part| whole.append(&part, 0));
        Ok(whole)
    }

    /// Appends the lists of `other`, with `offset` added to their items.
    pub fn append(&mut self, other: &Self, offset: usize) {
        self.starts.extend(other.starts[1..].iter().map(|start| start + self.items.len()));
        self.items.extend(other.items.iter().map(|item| item + offset as u32));
    }

    /// A copy of the lists of these `numbers`.
    pub fn part(&self, numbers: Range<usize>) -> Self {
        let (first, end) = (self.starts[numbers.start], self.starts[numbers.end]);
        let starts = self.starts[numbers.start..=numbers.end].iter().map(|start| start - first);
        Self { starts: starts.collect(), items: self.items[first..end].to_vec() }
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = u32>) {
        self.items.extend(list);
        self.starts.push(self.items.len());
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn span(&self, k: usize) -> Range<usize> {
        self.starts[k]..self.starts[k + 1]
    }

    #[inline]
    pub fn get(&self, k: usize) -> &[u32] {
        &self.items[self.span(k)]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> + Clone {
        (0..self.len()).map(|k| self.get(k))
    }

    /// Gathers the second of each pair into the list that the first names, in their order.
    pub fn grouped(count: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0; count + 1];
        pairs.clone().for_each(|pair| starts[pair.0 as usize + 1] += 1);
        (0..count).for_each(|k| starts[k + 1] += starts[k]);
        let (mut next, mut items) = (starts.clone(), vec![0; starts[count]]);
        pairs.for_each(|(list, item)| {
            items[next[list as usize]] = item;
            next[list as usize] += 1;
        });
        Self { starts, items }
    }

    /// For each of `count` items, the lists that hold it.
    pub fn transposed(&self, count: usize) -> Self {
        let pairs = self.iter().zip(0..).flat_map(|(list, k)| list.iter().map(move |&i| (i, k)));
        Self::grouped(count, pairs)
    }
}
