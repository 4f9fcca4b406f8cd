//! Checks that memory can be had before it is used.
//!
//! Rust ends the process when an ordinary allocation fails. So each job estimates its peak and
//! calls `require` before it starts, and again where a size is known only later, as that of a
//! sparse factor is. An estimate covers all that is allocated until the next one.

use crate::{Error, Result};
use faer::Mat;
use rayon::prelude::*;
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A size. It is a real number so that no product of lengths can overflow.
pub type Bytes = f64;

pub const MEGABYTE: Bytes = 1048576.0;
/// For what no estimate counts: tables, stacks and the scratch of one task.
const SMALL_BLOCKS: Bytes = 2.0 * MEGABYTE;
/// glibc gives each thread its own heaps of this size, whose free parts serve no other thread.
pub const THREAD_HEAP: Bytes = 64.0 * MEGABYTE;

thread_local! {
    /// Whether this thread is at a task of `side_by_side`, which has checked for all of them.
    static CHECKED: Cell<bool> = const { Cell::new(false) };
}

/// The size of `count` vectors of `length` real numbers.
pub fn vectors(count: usize, length: usize) -> Bytes {
    count as f64 * array::<f64>(length)
}

/// The size of `count` square matrices.
pub fn squares(count: usize, side: usize) -> Bytes {
    count as f64 * vectors(side, side)
}

pub fn array<T>(length: usize) -> Bytes {
    size_of::<T>() as f64 * length as f64
}

/// The size of `scratch` that each thread has for itself.
pub fn per_thread(scratch: Bytes) -> Bytes {
    rayon::current_num_threads() as f64 * scratch
}

/// A block that is never written to, so that it costs no time.
fn untouched(size: Bytes) -> Option<Vec<u8>> {
    let mut block = Vec::new();
    block.try_reserve_exact(size as usize).ok()?;
    // The compiler would otherwise remove an allocation that nothing uses.
    Some(std::hint::black_box(block))
}

/// How many blocks of this `size` can be had at once, up to `most`.
pub fn room_for(most: usize, size: Bytes) -> usize {
    let mut blocks = Vec::with_capacity(most);
    blocks.extend((0..most).map_while(|_| untouched(size)));
    blocks.len()
}

/// Checks that so much can be had beyond what is held now.
///
/// It takes that memory for a moment, so it must not run beside other work of the same job, except
/// within `side_by_side`.
pub fn require(estimate: Bytes) -> Result<()> {
    if CHECKED.get() {
        return Ok(());
    }
    let stranded = estimate.min(per_thread(THREAD_HEAP));
    let total = estimate + stranded + per_thread(SMALL_BLOCKS);
    untouched(total).map(drop).ok_or(Error::Memory(total as usize))
}

/// Makes room for `more` items, in a vector whose final length is not known.
pub fn reserve<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    items.try_reserve(more).map_err(|_| Error::Memory(array::<T>(items.len() + more) as usize))
}

/// Collects the `items`, or fails where `Iterator::collect` would end the process.
pub fn collect<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut collected = Vec::new();
    reserve(&mut collected, items.len())?;
    collected.extend(items);
    Ok(collected)
}

/// A matrix with no rows or columns yet, and room for so many.
pub fn reserved_matrix(rows: usize, columns: usize) -> Result<Mat<f64>> {
    let mut matrix = Mat::new();
    let lack = Error::Memory(vectors(columns, rows) as usize);
    matrix.try_reserve(rows, columns).map(|()| matrix).or(Err(lack))
}

/// The results of `task(0)` to `task(count - 1)`. As many tasks run at once as there are threads
/// and room for: each needs `peak` while it runs, and its result then holds `kept`.
///
/// A parallel iterator gives no such bound, since a thread that waits within one task starts another.
pub fn side_by_side<T: Send>(
    count: usize,
    peak: Bytes,
    kept: Bytes,
    task: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let results = count as f64 * kept + 4.0 * array::<(usize, T)>(count);
    let mut lanes = rayon::current_num_threads().min(count);
    while let Err(lack) = require(results + lanes as f64 * peak) {
        if lanes <= 1 {
            return Err(lack);
        }
        lanes /= 2;
    }
    let next = AtomicUsize::new(0);
    let lane = |_| {
        let _checked = Checked::begin();
        let numbers = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let done = numbers.take_while(|&k| k < count).map(|k| Ok((k, task(k)?)));
        // A failure leaves no tasks for the other lanes.
        done.collect::<Result<Vec<_>>>().inspect_err(|_| next.store(count, Relaxed))
    };
    let done: Vec<_> =
        (0..lanes).into_par_iter().with_max_len(1).map(lane).collect::<Result<_>>()?;
    let mut done: Vec<(usize, T)> = done.into_iter().flatten().collect();
    done.sort_unstable_by_key(|numbered| numbered.0);
    Ok(done.into_iter().map(|numbered| numbered.1).collect())
}

/// Sets `CHECKED` while it lives, so that a panic does not leave it set.
struct Checked {
    before: bool,
}

impl Checked {
    fn begin() -> Self {
        Self { before: CHECKED.replace(true) }
    }
}

impl Drop for Checked {
    fn drop(&mut self) {
        CHECKED.set(self.before);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// More than any address space.
    const TOO_MUCH: Bytes = 1e18;

    #[test]
    fn what_cannot_be_had_is_an_error_with_its_size() {
        assert_eq!(require(MEGABYTE), Ok(()));
        assert!(matches!(require(TOO_MUCH), Err(Error::Memory(size)) if size as f64 >= TOO_MUCH));
        assert_eq!(require(f64::MAX), Err(Error::Memory(usize::MAX)));
        assert_eq!(reserved_matrix(1 << 28, 1 << 28).err(), Some(Error::Memory(1 << 59)));
        assert_eq!(collect(0..1_usize << 56).err(), Some(Error::Memory(1 << 59)));
        assert_eq!((room_for(3, MEGABYTE), room_for(3, TOO_MUCH)), (3, 0));
    }

    #[test]
    fn tasks_keep_their_order_and_never_outnumber_the_threads() {
        let (running, most) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let task = |k: usize| {
            most.fetch_max(running.fetch_add(1, Relaxed) + 1, Relaxed);
            let sum: usize = (0..2000).into_par_iter().with_max_len(1).map(|_| k).sum();
            running.fetch_sub(1, Relaxed);
            Ok(sum / 2000)
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        assert_eq!(pool.install(|| side_by_side(100, 0.0, 0.0, task)), Ok((0..100).collect()));
        assert!(most.into_inner() <= 3);
    }

    #[test]
    fn tasks_are_checked_together_and_not_each_for_itself() {
        assert!(matches!(side_by_side(2, TOO_MUCH, 0.0, Ok), Err(Error::Memory(_))));
        assert_eq!(side_by_side(1, 0.0, 0.0, |_| require(TOO_MUCH)), Ok(vec![()]));
        assert!(require(TOO_MUCH).is_err());
    }
}
