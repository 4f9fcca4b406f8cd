//! Asks R whether the user or a time limit wants the call to stop.

use extendr_api::prelude::*;
use extendr_api::SEXP;
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

// A `SEXP` is only ever passed as a pointer, so the layout behind it does not matter.
#[allow(improper_ctypes)]
extern "C" {
    static R_NilValue: SEXP;
    fn R_CheckUserInterrupt();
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

extern "C" fn check(_: *mut c_void) -> SEXP {
    // SAFETY: called on R's thread. This frame owns nothing that a jump out of it would skip.
    unsafe {
        R_CheckUserInterrupt();
        R_NilValue
    }
}

extern "C" fn keep(condition: SEXP, _: *mut c_void) -> SEXP {
    condition
}

/// `slot` holds the classes to catch, and gets the condition or `NULL`.
extern "C" fn catch(slot: *mut c_void) {
    // SAFETY: called on R's thread, with a pointer to a live `SEXP`.
    unsafe {
        let slot = slot.cast::<SEXP>();
        *slot = R_tryCatch(check, null_mut(), *slot, keep, null_mut(), None, null_mut());
    }
}

/// The interrupt or the error that R would raise now, for R to raise once the workers have stopped.
/// It is `NULL` after any other jump.
pub fn pending_condition() -> Option<Robj> {
    let classes = Robj::from(["interrupt", "error"]);
    // SAFETY: called on R's thread. No jump passes `R_ToplevelExec`, and the condition is protected
    // before R allocates again.
    unsafe {
        let mut slot = classes.get();
        if R_ToplevelExec(catch, (&raw mut slot).cast()) == 0 {
            return Some(().into());
        }
        Some(Robj::from_sexp(slot)).filter(|condition| !condition.is_null())
    }
}
