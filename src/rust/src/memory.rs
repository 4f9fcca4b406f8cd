//! The allocator: it survives running out of memory, and asks Linux for huge pages.
//!
//! Rust aborts the process when an allocation fails, and an allocator may not unwind. So a worker
//! whose allocation fails stops for good instead. The runner then stops the other workers, frees
//! the large blocks that they held, and reports the failure.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Smaller blocks are not recorded, and leak after a failure. No static holds a block this large.
const LARGE: usize = 1 << 18;
const MOST_BLOCKS: usize = 2048;

/// The large blocks that the workers of one call hold.
#[derive(Default)]
pub struct Ledger {
    blocks: Mutex<Vec<(usize, Layout)>>,
    refused: AtomicUsize,
    halted: AtomicUsize,
}

thread_local! {
    static LEDGER: Cell<*const Ledger> = const { Cell::new(std::ptr::null()) };
}

/// Makes this thread's allocations report to `ledger`.
///
/// # Safety
/// The ledger must live until this thread has attached `None`, or has halted.
pub unsafe fn attach(ledger: Option<&Ledger>) {
    LEDGER.set(ledger.map_or(std::ptr::null(), std::ptr::from_ref));
}

fn with_ledger(act: impl FnOnce(&Ledger)) {
    // SAFETY: see `attach`.
    if let Some(ledger) = unsafe { LEDGER.get().as_ref() } {
        act(ledger);
    }
}

impl Ledger {
    /// Its room is reserved here, since the allocator cannot allocate for itself.
    pub fn new() -> Self {
        Self { blocks: Mutex::new(Vec::with_capacity(MOST_BLOCKS)), ..Self::default() }
    }

    fn blocks(&self) -> MutexGuard<'_, Vec<(usize, Layout)>> {
        self.blocks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The size of an allocation that failed.
    pub fn refused(&self) -> Option<usize> {
        Some(self.refused.load(SeqCst)).filter(|&bytes| bytes > 0)
    }

    /// Stops this thread for good.
    pub fn halt(&self) -> ! {
        self.halted.fetch_add(1, SeqCst);
        loop {
            std::thread::sleep(Duration::from_secs(1 << 20));
        }
    }

    /// Waits until all the `workers` of the call have halted, and frees their blocks.
    pub fn reclaim(&self, workers: usize) {
        while self.halted.load(SeqCst) < workers {
            std::thread::sleep(Duration::from_millis(5));
        }
        for (address, layout) in self.blocks().drain(..) {
            // SAFETY: the block is live, and the only threads that know of it never run again.
            unsafe { System.dealloc(address as *mut u8, layout) };
        }
    }
}

#[inline]
fn granted(block: *mut u8, layout: Layout) -> *mut u8 {
    if block.is_null() || layout.size() >= LARGE {
        with_ledger(|ledger| {
            if block.is_null() {
                ledger.refused.store(layout.size(), SeqCst);
                ledger.halt();
            }
            let mut blocks = ledger.blocks();
            if blocks.len() < blocks.capacity() {
                blocks.push((block as usize, layout));
            }
        });
    }
    block
}

#[inline]
fn released(block: *mut u8, layout: Layout) {
    if layout.size() >= LARGE {
        with_ledger(|ledger| ledger.blocks().retain(|held| held.0 != block as usize));
    }
}

/// Advises the whole huge pages within a block that has not been written to yet. On
/// millions of cells, faulting memory in 4 kB at a time takes as long as the arithmetic.
#[cfg(target_os = "linux")]
pub fn prefer_huge(block: *mut u8, size: usize) {
    use std::ffi::{c_int, c_void};
    const HUGE_PAGE: usize = 2 << 20;
    const MADV_HUGEPAGE: c_int = 14;
    extern "C" {
        fn madvise(address: *mut c_void, length: usize, advice: c_int) -> c_int;
    }
    if size >= 2 * HUGE_PAGE && !block.is_null() {
        let skipped = block.align_offset(HUGE_PAGE);
        let length = size.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies within the block, and this advice does not change its contents.
        // A refusal only loses speed.
        unsafe { madvise(block.wrapping_add(skipped).cast(), length, MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub fn prefer_huge(_block: *mut u8, _size: usize) {}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = System.alloc(layout);
        prefer_huge(block, layout.size());
        granted(block, layout)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let block = System.alloc_zeroed(layout);
        prefer_huge(block, layout.size());
        granted(block, layout)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        released(block, layout);
        let moved = System.realloc(block, layout, size);
        if moved.is_null() {
            granted(block, layout);
        }
        granted(moved, Layout::from_size_align_unchecked(size, layout.align()))
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        released(block, layout);
        System.dealloc(block, layout);
    }
}
