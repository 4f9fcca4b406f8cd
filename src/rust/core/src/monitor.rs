//! Cancellation and progress, shared between a computation and the thread that watches it.
//!
//! The state is global because the host runs one computation at a time.

use crate::{Error, Result};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

static CANCELLED: AtomicBool = AtomicBool::new(false);
static DONE: AtomicUsize = AtomicUsize::new(0);
static TOTAL: AtomicUsize = AtomicUsize::new(0);

/// Clears the state before a new computation.
pub fn reset() {
    CANCELLED.store(false, Relaxed);
    expect(0);
}

/// Asks the running computation to stop at its next checkpoint.
pub fn cancel() {
    CANCELLED.store(true, Relaxed);
}

/// Units of work done and expected. Iterative work expects zero: its length is unknown.
pub fn progress() -> (usize, usize) {
    (DONE.load(Relaxed), TOTAL.load(Relaxed))
}

pub(crate) fn checkpoint() -> Result<()> {
    if CANCELLED.load(Relaxed) {
        Err(Error::Interrupted)
    } else {
        Ok(())
    }
}

pub(crate) fn expect(total: usize) {
    DONE.store(0, Relaxed);
    TOTAL.store(total, Relaxed);
}

pub(crate) fn advance(units: usize) {
    DONE.fetch_add(units, Relaxed);
}
