//! The threads that do the work: as many of those asked for as memory allows.

use rayon::{ThreadPool, ThreadPoolBuilder};
use spacreg_core::linalg::workspace;
use spacreg_core::memory::{room_for, Bytes, MEGABYTE, THREAD_HEAP};
use std::cell::{OnceCell, RefCell};

/// Rust's default for a new thread.
const STACK: Bytes = 2.0 * MEGABYTE;

thread_local! {
    /// On R's thread: the idle pool, with the process that owns its threads.
    static IDLE: RefCell<Option<(u32, ThreadPool)>> = const { RefCell::new(None) };
    /// A pool of R's thread alone. A thread can join only one, so it is kept for good.
    static ALONE: OnceCell<Option<ThreadPool>> = const { OnceCell::new() };
}

/// New threads may take half of the free address space, which leaves the rest for the job. Only a
/// limit such as `ulimit -v` makes that scarce, since they touch little of it.
fn affordable(wanted: usize) -> usize {
    room_for(2 * wanted, STACK + THREAD_HEAP + workspace::size()) / 2
}

/// `None` where no thread can start. The pool is taken out while it works, so a call from one of
/// R's event handlers gets its own.
pub fn take(wanted: usize) -> Option<ThreadPool> {
    match IDLE.take() {
        // A forked child has the pool but not its threads, and must not even drop it.
        Some((process, pool)) if process != std::process::id() => std::mem::forget(pool),
        Some((_, pool)) => {
            let threads = pool.current_num_threads();
            if threads == wanted || (threads < wanted && threads >= affordable(wanted)) {
                return Some(pool);
            }
        }
        None => {}
    }
    let threads = Some(affordable(wanted)).filter(|&threads| threads > 0)?;
    let pool = ThreadPoolBuilder::new().num_threads(threads).build().ok()?;
    pool.broadcast(|_| workspace::claim());
    Some(pool)
}

pub fn put_back(pool: ThreadPool) {
    IDLE.set(Some((std::process::id(), pool)));
}

/// Runs `task` and all its parallel work on R's thread.
pub fn run_alone<T: Send>(task: impl FnOnce() -> Option<T> + Send) -> Option<T> {
    let build = || ThreadPoolBuilder::new().num_threads(1).use_current_thread().build().ok();
    ALONE.with(|pool| pool.get_or_init(build).as_ref()?.install(task))
}
