//! Cancellation and progress, shared between one computation and the thread that watches it.
//!
//! The host attaches the computation's `Monitor` to each thread that works on it.

use crate::{Error, Result};
use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::Arc;

#[derive(Default)]
pub struct Monitor {
    cancelled: AtomicBool,
    done: AtomicUsize,
    total: AtomicUsize,
}

thread_local! {
    static ATTACHED: RefCell<Option<Arc<Monitor>>> = const { RefCell::new(None) };
}

impl Monitor {
    /// Asks the computation to stop at its next checkpoint.
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Units of work done and expected. Iterative work expects zero: its length is unknown.
    pub fn progress(&self) -> (usize, usize) {
        (self.done.load(Relaxed), self.total.load(Relaxed))
    }
}

/// Makes this thread's work report to `monitor`.
pub fn attach(monitor: Option<Arc<Monitor>>) {
    ATTACHED.set(monitor);
}

fn with_monitor<T>(act: impl FnOnce(&Monitor) -> T) -> Option<T> {
    ATTACHED.with_borrow(|monitor| monitor.as_deref().map(act))
}

pub(crate) fn checkpoint() -> Result<()> {
    match with_monitor(|monitor| monitor.cancelled.load(Relaxed)) {
        Some(true) => Err(Error::Interrupted),
        _ => Ok(()),
    }
}

pub(crate) fn expect(total: usize) {
    with_monitor(|monitor| {
        monitor.done.store(0, Relaxed);
        monitor.total.store(total, Relaxed);
    });
}

pub(crate) fn advance(units: usize) {
    with_monitor(|monitor| monitor.done.fetch_add(units, Relaxed));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cancelling_one_computation_leaves_another_running() {
        let cancelled = Arc::new(Monitor::default());
        cancelled.cancel();
        attach(Some(cancelled));
        assert_eq!(checkpoint(), Err(Error::Interrupted));
        let other = std::thread::spawn(|| {
            attach(Some(Arc::default()));
            checkpoint()
        });
        assert_eq!(other.join().unwrap(), Ok(()));
    }
}
