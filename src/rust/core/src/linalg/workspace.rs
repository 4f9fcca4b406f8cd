//! The block in which faer packs the factors of a matrix product.
//!
//! On x86 each thread allocates its own at its first product, whatever the size of that product,
//! and keeps it. A failure would end the process, so a thread claims it before it takes any job.

use crate::memory::{room_for, Bytes, MEGABYTE};
use crate::{Error, Result};
use faer::Mat;
use std::cell::Cell;
use std::fs;
use std::path::Path;
use std::sync::OnceLock;

/// Smaller products do without the block.
const PACKED_SIDE: usize = 64;
/// Stands for a cache that is smaller, or that the system does not report.
const USUAL_CACHE: Bytes = 32.0 * MEGABYTE;

thread_local! {
    static CLAIMED: Cell<bool> = const { Cell::new(false) };
}

/// One processor's share of its third-level cache, from its folder in Linux's `/sys`.
fn cache_share(processor: &Path) -> Option<Bytes> {
    let read = |name| fs::read_to_string(processor.join("cache/index3").join(name)).ok();
    let kilobytes: f64 = read("size")?.trim().strip_suffix('K')?.parse().ok()?;
    let mask = read("shared_cpu_map")?;
    let sharing: u32 = mask.chars().filter_map(|c| c.to_digit(16)).map(u32::count_ones).sum();
    Some(1024.0 * kilobytes / f64::from(sharing.max(1)))
}

/// The third-level cache of all processors, or zero. Only Linux is asked.
fn reported_cache() -> Bytes {
    if !cfg!(target_os = "linux") {
        return 0.0;
    }
    let folders = fs::read_dir("/sys/devices/system/cpu").into_iter().flatten().flatten();
    folders.filter_map(|folder| cache_share(&folder.path())).sum()
}

/// Twice the machine's third-level cache.
pub fn size() -> Bytes {
    static SIZE: OnceLock<Bytes> = OnceLock::new();
    *SIZE.get_or_init(|| 2.0 * reported_cache().max(USUAL_CACHE))
}

/// Makes this thread allocate its block, for which there must be room.
pub fn claim() {
    let factor = Mat::<f64>::zeros(PACKED_SIDE, PACKED_SIDE);
    std::hint::black_box(&factor * &factor);
    CLAIMED.set(true);
}

/// Claims the block if this thread lacks it and there is room.
pub fn try_claim() -> Result<()> {
    if !CLAIMED.get() {
        let needed = size() + MEGABYTE;
        if room_for(1, needed) == 0 {
            return Err(Error::Memory(needed as usize));
        }
        claim();
    }
    Ok(())
}
