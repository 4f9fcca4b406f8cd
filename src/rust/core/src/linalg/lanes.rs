//! Arithmetic on one number, or on several at once in the lanes of a vector register.
//!
//! Many small problems of one shape, such as the neighbourhoods of Vecchia's approximation, are too
//! short for vector instructions singly. Code that is generic over `Number` solves `LANES` of them
//! side by side, if it is inlined in a `vectorised` kernel.

use std::array;
use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

pub const LANES: usize = 4;

#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Lanes(pub [f64; LANES]);

pub trait Number:
    Copy
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    const COUNT: usize;

    fn from_fn(each_lane: impl FnMut(usize) -> f64) -> Self;

    fn lane(self, lane: usize) -> f64;

    /// `b` may be the longer.
    fn dot(a: &[Self], b: &[Self]) -> Self;

    #[inline(always)]
    fn all(value: f64) -> Self {
        Self::from_fn(|_| value)
    }

    #[inline(always)]
    fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(|lane| change(self.lane(lane)))
    }

    #[inline(always)]
    fn map_with(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self::from_fn(|lane| combine(self.lane(lane), other.lane(lane)))
    }

    #[inline(always)]
    fn total(self) -> f64 {
        (0..Self::COUNT).map(|lane| self.lane(lane)).sum()
    }
}

impl Number for f64 {
    const COUNT: usize = 1;

    #[inline(always)]
    fn from_fn(mut each_lane: impl FnMut(usize) -> f64) -> Self {
        each_lane(0)
    }

    #[inline(always)]
    fn lane(self, _: usize) -> f64 {
        self
    }

    #[inline(always)]
    fn dot(a: &[Self], b: &[Self]) -> Self {
        /// Two registers, so that no sum waits for the last.
        const WIDTH: usize = 2 * LANES;
        let (a, b) = (a.chunks_exact(WIDTH), b[..a.len()].chunks_exact(WIDTH));
        let tail = a.remainder().iter().zip(b.remainder());
        let tail: f64 = tail.map(|(x, y)| x * y).sum();
        let mut sums = [0.0; WIDTH];
        for (x, y) in a.zip(b) {
            for lane in 0..WIDTH {
                sums[lane] += x[lane] * y[lane];
            }
        }
        tail + sums.iter().sum::<f64>()
    }
}

impl Number for Lanes {
    const COUNT: usize = LANES;

    #[inline(always)]
    fn from_fn(mut each_lane: impl FnMut(usize) -> f64) -> Self {
        Self([each_lane(0), each_lane(1), each_lane(2), each_lane(3)])
    }

    #[inline(always)]
    fn lane(self, lane: usize) -> f64 {
        self.0[lane]
    }

    #[inline(always)]
    fn dot(a: &[Self], b: &[Self]) -> Self {
        let mut sum = Self::all(0.0);
        for (&a, &b) in a.iter().zip(b) {
            sum += a * b;
        }
        sum
    }
}

macro_rules! lane_by_lane {
    ($operator:ident, $method:ident $(, $assigning:ident, $assign:ident)?) => {
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.map_with(other, f64::$method)
            }
        }

        $(impl $assigning for Lanes {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = self.$method(other);
            }
        })?
    };
}

lane_by_lane!(Add, add, AddAssign, add_assign);
lane_by_lane!(Sub, sub, SubAssign, sub_assign);
lane_by_lane!(Mul, mul, MulAssign, mul_assign);
lane_by_lane!(Div, div);

impl Neg for Lanes {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(f64::neg)
    }
}

/// Some `vectors` of one length, each in a lane. The lanes that are left over have zeros.
pub fn interleave(vectors: &[Vec<f64>]) -> Vec<Lanes> {
    let entry = |i: usize| Lanes::from_fn(|lane| vectors.get(lane).map_or(0.0, |own| own[i]));
    (0..vectors[0].len()).map(entry).collect()
}

/// Undoes `interleave`, for so many vectors.
pub fn separate(values: &[Lanes], count: usize) -> Vec<Vec<f64>> {
    (0..count).map(|lane| values.iter().map(|value| value.lane(lane)).collect()).collect()
}

/// Arrays that are given lane by lane, as one array.
#[inline(always)]
pub fn transposed<T: Number, const N: usize>(each_lane: impl Fn(usize) -> [f64; N]) -> [T; N] {
    let mut rows = [[0.0; N]; LANES];
    for (lane, row) in rows.iter_mut().enumerate().take(T::COUNT) {
        *row = each_lane(lane);
    }
    array::from_fn(|k| T::from_fn(|lane| rows[lane][k]))
}
