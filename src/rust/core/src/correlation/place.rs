//! Where a field has a value: at a site, or at a site and a time.

use crate::sites::Site;

pub trait Place: Copy + Send + Sync {
    fn site(&self) -> &Site;

    /// The time between the two.
    fn lag(&self, other: &Self) -> f64;
}

impl Place for Site {
    #[inline(always)]
    fn site(&self) -> &Site {
        self
    }

    #[inline(always)]
    fn lag(&self, _: &Self) -> f64 {
        0.0
    }
}

#[derive(Clone, Copy)]
pub struct Visit {
    pub site: Site,
    pub time: f64,
}

impl Place for Visit {
    #[inline(always)]
    fn site(&self) -> &Site {
        &self.site
    }

    #[inline(always)]
    fn lag(&self, other: &Self) -> f64 {
        (self.time - other.time).abs()
    }
}
