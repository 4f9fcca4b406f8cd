//! Takes, when R loads the library, the memory that even the smallest fit needs and that its
//! owners cannot fail to get gracefully. Little of it is touched, so it costs little but address space.

use crate::jumps;
use extendr_api::prelude::*;
use extendr_api::SEXP;
use spacreg_core::linalg::workspace;
use spacreg_core::memory::{room_for, Bytes, MEGABYTE};
use std::mem::MaybeUninit;

/// OpenBLAS maps this at its first call. If it cannot, it tries again for ever.
const BLAS_BUFFER: Bytes = 129.0 * MEGABYTE;

/// Half of the usual limit on R's stack, and more than a fit or R's compiler uses.
const STACK: usize = 4 << 20;

// A `SEXP` is only ever passed as a pointer, so the layout behind it does not matter.
#[allow(improper_ctypes)]
extern "C" {
    static R_NilValue: SEXP;
    fn R_CheckStack2(extra: usize);
}

#[inline(never)]
fn use_stack() {
    std::hint::black_box(&mut MaybeUninit::<[u8; STACK]>::uninit());
}

/// Linux grows the stack on demand and never shrinks it. If the address space is full by then, R
/// gets a segmentation fault.
fn grow_stack() {
    // SAFETY: this is R's thread, and the body owns nothing. R's check fails unless the stack's
    // limit allows the growth.
    let allowed = unsafe {
        jumps::catch(|| {
            R_CheckStack2(STACK);
            R_NilValue
        })
    };
    if allowed.is_ok() && room_for(1, STACK as Bytes) == 1 {
        use_stack();
    }
}

#[no_mangle]
extern "C" fn spacreg_prepare() {
    jumps::prepare();
    if cfg!(target_os = "linux") {
        grow_stack();
    }
    // Without room, the first call that runs on R's thread tries again and reports it.
    workspace::try_claim().ok();
    if room_for(1, BLAS_BUFFER) == 1 {
        eval_string("base::crossprod(base::diag(2))").ok();
    }
}
