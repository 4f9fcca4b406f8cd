//! Advice to Linux about pages of memory. It changes speed and resident size, and never a result.

use std::alloc::{GlobalAlloc, Layout, System};

/// Advises the whole huge pages within a block that has not been written to yet. On millions of
/// cells, faulting memory in 4 kB at a time takes as long as the arithmetic.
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

/// Returns free pages to the system. glibc keeps those of many small blocks for the next call,
/// which is right unless memory is short.
pub fn release_free() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        extern "C" {
            fn malloc_trim(keep: usize) -> std::ffi::c_int;
        }
        // SAFETY: it touches only free blocks, and takes the allocator's own locks.
        unsafe { malloc_trim(0) };
    }
}

/// The system's allocator, which prefers huge pages for each new block.
struct Advised;

#[global_allocator]
static ALLOCATOR: Advised = Advised;

// SAFETY: every call goes to the system allocator unchanged, and so does every result.
unsafe impl GlobalAlloc for Advised {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = System.alloc(layout);
        prefer_huge(block, layout.size());
        block
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let block = System.alloc_zeroed(layout);
        prefer_huge(block, layout.size());
        block
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        System.realloc(block, layout, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        System.dealloc(block, layout);
    }
}
