//! Where a field has a value: at a site, or at a site and a time.

use crate::linalg::lanes::{transposed, Number};
use crate::sites::Site;

pub trait Place: Copy + Send + Sync {
    /// A site alone is visited at time zero.
    fn visit(&self) -> Visit;
}

impl Place for Site {
    #[inline(always)]
    fn visit(&self) -> Visit {
        Visit { site: *self, time: 0.0 }
    }
}

#[derive(Clone, Copy)]
pub struct Visit<T = f64> {
    pub site: [T; 3],
    pub time: T,
}

impl Place for Visit {
    #[inline(always)]
    fn visit(&self) -> Visit {
        *self
    }
}

impl<T: Number> Visit<T> {
    #[inline(always)]
    pub fn from_fn(each_lane: impl Fn(usize) -> Visit) -> Self {
        let [x, y, z, time] = transposed(
            #[inline(always)]
            |lane| {
                let Visit { site: [x, y, z], time } = each_lane(lane);
                [x, y, z, time]
            },
        );
        Self { site: [x, y, z], time }
    }

    /// The time between the two.
    #[inline(always)]
    pub fn lag(&self, other: &Self) -> T {
        (self.time - other.time).map(f64::abs)
    }
}
