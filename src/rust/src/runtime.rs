//! Runs a task on a thread pool while R's own thread watches for interrupts and shows progress.

use crate::request::Request;
use extendr_api::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use spacreg_core::{monitor, Error as CoreError, Result as CoreResult};
use std::cell::RefCell;
use std::ffi::{c_int, c_void};
use std::panic::{catch_unwind, set_hook, take_hook, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::mpsc::{channel, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(100);
const QUIET_PERIOD: Duration = Duration::from_secs(2);

extern "C" {
    fn R_CheckUserInterrupt();
    fn R_ToplevelExec(function: extern "C" fn(*mut c_void), data: *mut c_void) -> c_int;
}

thread_local! {
    /// The pool, with the process that owns its threads.
    static POOL: RefCell<Option<(u32, Rc<ThreadPool>)>> = const { RefCell::new(None) };
}

fn pool(threads: usize) -> Option<Rc<ThreadPool>> {
    POOL.with_borrow_mut(|held| {
        let process = std::process::id();
        if held.as_ref().is_some_and(|held| held.0 != process) {
            // A forked child has the pool but not its threads, and must not even drop it.
            std::mem::forget(held.take());
        }
        if held.as_ref().is_none_or(|held| held.1.current_num_threads() != threads) {
            *held = Some((
                process,
                Rc::new(ThreadPoolBuilder::new().num_threads(threads).build().ok()?),
            ));
        }
        held.as_ref().map(|held| Rc::clone(&held.1))
    })
}

fn interrupt_pending() -> bool {
    extern "C" fn check(_: *mut c_void) {
        // SAFETY: called on R's thread. The jump it may take ends in `R_ToplevelExec`, and this
        // frame owns nothing.
        unsafe { R_CheckUserInterrupt() }
    }
    // SAFETY: called on R's thread, with a callback that ignores its data.
    unsafe { R_ToplevelExec(check, std::ptr::null_mut()) == 0 }
}

/// Waits for the outcome. `None` means that the task panicked.
fn watch<T>(
    outcome: &Receiver<Option<CoreResult<T>>>,
    show_progress: bool,
) -> Option<CoreResult<T>> {
    let (started, mut interrupted, mut shown) = (Instant::now(), false, false);
    let result = loop {
        match outcome.recv_timeout(POLL) {
            Ok(result) => break result,
            Err(RecvTimeoutError::Disconnected) => break None,
            Err(RecvTimeoutError::Timeout) => {}
        }
        if !interrupted && interrupt_pending() {
            interrupted = true;
            monitor::cancel();
        }
        if show_progress && started.elapsed() > QUIET_PERIOD {
            shown = true;
            let state = match monitor::progress() {
                (_, 0) => "working".to_string(),
                (done, total) => format!("{} of {total}", done.min(total)),
            };
            reprint!("\rspacreg: {state}, {} s ", started.elapsed().as_secs());
        }
    };
    if shown {
        reprint!("\r{:50}\r", "");
    }
    if interrupted {
        Some(Err(CoreError::Interrupted))
    } else {
        result
    }
}

/// `None` means an internal failure. Its text is not for users, and is not printed.
pub fn run<T: Send>(
    threads: usize,
    show_progress: bool,
    arguments: List,
    task: impl FnOnce(&Request) -> CoreResult<T> + Send,
) -> Option<CoreResult<T>> {
    let Some(pool) = pool(threads) else {
        return Some(Err(CoreError::Limit(format!(
            "Could not start {threads} threads. Set `options(spacreg.threads = 1)`."
        ))));
    };
    let elements: Vec<(&str, Robj)> = arguments.iter().collect();
    let request = Request::new(&elements);
    let (sender, receiver) = channel();
    let hook = take_hook();
    set_hook(Box::new(|_| {}));
    monitor::reset();
    let outcome = pool.in_place_scope(|scope| {
        scope.spawn(|_| drop(sender.send(catch_unwind(AssertUnwindSafe(|| task(&request))).ok())));
        watch(&receiver, show_progress)
    });
    set_hook(hook);
    outcome
}
