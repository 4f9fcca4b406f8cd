//! Takes, when R loads the library, the memory that even the smallest fit needs and that its
//! owners cannot fail to get gracefully. Little of it is touched, so it costs only address space.

use crate::jumps;
use extendr_api::prelude::*;
use spacreg_core::linalg::workspace;
use spacreg_core::memory::{room_for, Bytes, MEGABYTE};

/// OpenBLAS maps this at its first call. If it cannot, it tries again for ever.
const BLAS_BUFFER: Bytes = 129.0 * MEGABYTE;

#[no_mangle]
extern "C" fn spacreg_prepare() {
    jumps::prepare();
    // Without room, the first call that runs on R's thread tries again and reports it.
    workspace::try_claim().ok();
    if room_for(1, BLAS_BUFFER) == 1 {
        eval_string("base::crossprod(base::diag(2))").ok();
    }
}
