//! Calls of R that may end in an error or an interrupt.
//!
//! R leaves such a call by a long jump, which runs no destructor and waits for no worker. So the
//! condition is caught here, and R raises it once Rust has tidied up.

use extendr_api::prelude::*;
use extendr_api::SEXP;
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

// A `SEXP` is only ever passed as a pointer, so the layout behind it does not matter.
#[allow(improper_ctypes)]
extern "C" {
    static R_NilValue: SEXP;
    fn R_CheckUserInterrupt();
    fn Rf_onintr();
    fn R_ToplevelExec(function: extern "C" fn(*mut c_void), data: *mut c_void) -> c_int;
    fn R_tryCatch(
        body: extern "C" fn(*mut c_void) -> SEXP,
        body_data: *mut c_void,
        classes: SEXP,
        handler: extern "C" fn(SEXP, *mut c_void) -> SEXP,
        handler_data: *mut c_void,
        finally: Option<extern "C" fn(*mut c_void)>,
        finally_data: *mut c_void,
    ) -> SEXP;
}

thread_local! {
    /// The conditions that are caught. It is made at the start, since making it can itself fail.
    static CLASSES: SEXP = {
        let classes = std::mem::ManuallyDrop::new(Robj::from(["interrupt", "error"]));
        // SAFETY: the vector is never dropped, so it stays protected.
        unsafe { classes.get() }
    };
}

/// Makes what `catch` needs, while memory is still at hand.
pub fn prepare() {
    CLASSES.with(|_| ());
}

/// What `catch` shares with the three functions that R calls back.
struct Attempt<'a> {
    body: &'a mut dyn FnMut() -> SEXP,
    /// The body's value, or the condition.
    value: SEXP,
    failed: bool,
}

extern "C" fn run_body(attempt: *mut c_void) -> SEXP {
    // SAFETY: the pointer is to the `Attempt` that `catch` holds.
    unsafe { ((*attempt.cast::<Attempt<'_>>()).body)() }
}

extern "C" fn keep_condition(condition: SEXP, attempt: *mut c_void) -> SEXP {
    // SAFETY: as in `run_body`.
    unsafe { (*attempt.cast::<Attempt<'_>>()).failed = true };
    condition
}

extern "C" fn try_body(attempt: *mut c_void) {
    let classes = CLASSES.with(|classes| *classes);
    // SAFETY: as in `run_body`, and R calls this on its own thread.
    unsafe {
        let value =
            R_tryCatch(run_body, attempt, classes, keep_condition, attempt, None, null_mut());
        (*attempt.cast::<Attempt<'_>>()).value = value;
    }
}

/// The value of `body`, or the error or interrupt that ended it. That is `NULL` after any other jump.
///
/// # Safety
/// It must be called on R's thread. `body` must not panic, and must own nothing with a destructor
/// while it calls R. What it borrows is safe.
pub unsafe fn catch(mut body: impl FnMut() -> SEXP) -> std::result::Result<Robj, Robj> {
    let mut attempt = Attempt { body: &mut body, value: R_NilValue, failed: false };
    // No jump passes `R_ToplevelExec`, and the value is protected before R allocates again.
    let returned = R_ToplevelExec(try_body, (&raw mut attempt).cast()) != 0;
    let value = Robj::from_sexp(attempt.value);
    if returned && !attempt.failed {
        Ok(value)
    } else {
        Err(value)
    }
}

/// The interrupt or the time-limit error that R would raise now.
pub fn pending_condition() -> Option<Robj> {
    // SAFETY: only R's thread watches a call, and the body owns nothing.
    let checked = unsafe {
        catch(|| {
            R_CheckUserInterrupt();
            R_NilValue
        })
    };
    checked.err()
}

/// Does what R does at Ctrl-C: it runs the handlers and `options(error)`, and leaves for the top
/// level. It returns only if a handler resumes.
#[extendr]
fn raise_interrupt() {
    // SAFETY: R calls this on its own thread. Without arguments, neither this frame nor extendr's
    // owns anything that the jump would skip.
    unsafe { Rf_onintr() }
}

extendr_module! {
    mod jumps;
    fn raise_interrupt;
}
