//! The conditional distribution of one site given a few others.

use super::kernel::{Derivative, Kernel};
use super::place::{Place, Visit};
use crate::linalg::axpy_inline;
use crate::linalg::lanes::{Lanes, Number, LANES};
use crate::memory::{squares, Bytes};
use std::ops::Range;

/// A smaller conditional variance is rounding.
const LEAST_VARIANCE: f64 = 1e-14;

/// The factored correlation matrix of a few sites, in storage that is used again and again. With
/// `Lanes` it is several such matrices.
pub struct Local<T = f64> {
    members: Vec<Member<T>>,
    /// Column j of a lower triangle starts at j * size + j, with the reciprocal of its pivot.
    lower: Vec<T>,
    /// In log range, in log smoothness, and room for one in any other parameter.
    slopes: [Vec<T>; 3],
}

struct Member<T> {
    visit: Visit<T>,
    nugget: T,
    /// 1, or 0 where it only pads a short group. It is then independent of all others.
    presence: T,
}

/// A step of Cholesky's method: takes from the last `rows` of a `column` each of the columns that
/// are `done`, times that one's entry in the `pivot` row.
#[inline(always)]
pub(super) fn subtract_earlier<T: Number>(
    column: &mut [T],
    done: &[T],
    rows: Range<usize>,
    pivot: usize,
) {
    let height = rows.end;
    let mut fours = done.chunks_exact(4 * height);
    for four in &mut fours {
        let part =
            |k: usize| (&four[k * height + rows.start..][..column.len()], four[k * height + pivot]);
        let [(a, fa), (b, fb), (c, fc), (d, fd)] = [part(0), part(1), part(2), part(3)];
        for (i, entry) in column.iter_mut().enumerate() {
            *entry -= (fa * a[i] + fb * b[i]) + (fc * c[i] + fd * d[i]);
        }
    }
    for earlier in fours.remainder().chunks_exact(height) {
        axpy_inline(column, -earlier[pivot], &earlier[rows.start..]);
    }
}

impl Local {
    /// False if the matrix is singular.
    #[inline(always)]
    pub fn factor<P: Place>(&mut self, sites: &[P], kernel: &Kernel) -> bool {
        self.factor_with_nuggets(sites, kernel, |_| kernel.nugget)
    }

    /// The same, where each site has its own `nugget`.
    #[inline(always)]
    pub fn factor_with_nuggets<P: Place>(
        &mut self,
        sites: &[P],
        kernel: &Kernel,
        nugget: impl Fn(usize) -> f64,
    ) -> bool {
        let member = |(j, site): (usize, &P)| Member {
            visit: site.visit(),
            nugget: nugget(j),
            presence: 1.0,
        };
        self.members.clear();
        self.members.extend(sites.iter().enumerate().map(member));
        self.decompose(kernel)
    }
}

/// A group of sites for each lane. All end together, so a short one lacks its first members.
pub struct Batch<'a> {
    pub groups: [&'a [u32]; LANES],
    /// That of the longest.
    pub size: usize,
}

impl<'a> Batch<'a> {
    /// The next few of some `groups`, if there are any.
    #[inline(always)]
    pub fn next(groups: &mut impl Iterator<Item = &'a [u32]>) -> Option<Self> {
        let groups = [(); LANES].map(|()| groups.next().unwrap_or_default());
        let size = groups.iter().map(|group| group.len()).fold(0, usize::max);
        (size > 0).then_some(Self { groups, size })
    }

    /// The number of the site that is member `j` in a `lane`.
    #[inline(always)]
    pub fn member(&self, j: usize, lane: usize) -> Option<usize> {
        let group = self.groups[lane];
        (j + group.len()).checked_sub(self.size).map(|own| group[own] as usize)
    }
}

impl Local<Lanes> {
    /// False if any matrix of the `batch` is singular.
    #[inline(always)]
    pub fn factor<P: Place>(&mut self, sites: &[P], batch: &Batch<'_>, kernel: &Kernel) -> bool {
        self.members.clear();
        for j in 0..batch.size {
            let visit = Visit::from_fn(|lane| sites[batch.member(j, lane).unwrap_or(0)].visit());
            let presence = Lanes::from_fn(|lane| f64::from(batch.member(j, lane).is_some()));
            let nugget = presence * Lanes::all(kernel.nugget);
            self.members.push(Member { visit, nugget, presence });
        }
        self.decompose(kernel)
    }
}

impl<T: Number> Local<T> {
    /// The memory that it holds.
    pub fn size(largest: usize) -> Bytes {
        squares(4 * T::COUNT, largest + 1)
    }

    pub fn new(largest: usize) -> Self {
        let square = || vec![T::all(0.0); largest * largest];
        Self { members: Vec::new(), lower: square(), slopes: [square(), square(), Vec::new()] }
    }

    #[inline(always)]
    fn decompose(&mut self, kernel: &Kernel) -> bool {
        let (m, [by_range, by_smoothness, _]) = (self.members.len(), &mut self.slopes);
        for (j, own) in self.members.iter().enumerate() {
            let below = j * m + j + 1..(j + 1) * m;
            let slopes = by_range[below.clone()].iter_mut().zip(&mut by_smoothness[below.clone()]);
            let entries = self.lower[below].iter_mut().zip(slopes);
            // Padding comes first, so every member after a present one is present.
            for ((entry, slopes), other) in entries.zip(&self.members[j + 1..]) {
                let [value, by_range, by_smoothness] = kernel.with_slopes(&other.visit, &own.visit);
                *entry = own.presence * value;
                (*slopes.0, *slopes.1) = (own.presence * by_range, own.presence * by_smoothness);
            }
        }
        for (j, own) in self.members.iter().enumerate() {
            let (done, rest) = self.lower.split_at_mut(j * m);
            let column = &mut rest[j..m];
            column[0] = T::all(1.0) + own.nugget;
            subtract_earlier(column, done, j..m, j);
            if (0..T::COUNT).any(|lane| column[0].lane(lane) <= LEAST_VARIANCE) {
                return false;
            }
            let scale = T::all(1.0) / column[0].map(f64::sqrt);
            column[0] = scale;
            for entry in &mut column[1..] {
                *entry *= scale;
            }
        }
        true
    }

    #[inline(always)]
    fn column(&self, j: usize) -> &[T] {
        let m = self.members.len();
        &self.lower[j * m + j..(j + 1) * m]
    }

    /// Replaces `vector` by L^-1 `vector`.
    #[inline(always)]
    pub fn whiten(&self, vector: &mut [T]) {
        for j in 0..self.members.len() {
            let column = self.column(j);
            let value = vector[j] * column[0];
            vector[j] = value;
            axpy_inline(&mut vector[j + 1..], -value, &column[1..]);
        }
    }

    /// Replaces `vector` by L'^-1 `vector`.
    #[inline(always)]
    pub fn back_solve(&self, vector: &mut [T]) {
        for j in (0..self.members.len()).rev() {
            let column = self.column(j);
            vector[j] = (vector[j] - T::dot(&column[1..], &vector[j + 1..])) * column[0];
        }
    }

    /// Writes the last row of L^-1: the last site's standardised innovation, as weights on all.
    #[inline(always)]
    pub fn innovation(&self, out: &mut [T]) {
        out.fill(T::all(0.0));
        out[self.members.len() - 1] = T::all(1.0);
        self.back_solve(out);
    }

    /// Writes v = L^-1 D `innovation`, for the derivative D of the matrix in a parameter. Its last
    /// entry is the derivative of the log conditional variance.
    #[inline(always)]
    pub fn turn(
        &mut self,
        kernel: &Kernel,
        parameter: Derivative,
        innovation: &[T],
        out: &mut [T],
    ) {
        let m = self.members.len();
        let slopes = match parameter {
            Derivative::LogRange => &self.slopes[0],
            Derivative::LogSmoothness => &self.slopes[1],
            Derivative::Nugget => {
                for (j, own) in self.members.iter().enumerate() {
                    out[j] = own.presence * innovation[j];
                }
                return self.whiten(out);
            }
            Derivative::Anisotropy(_) | Derivative::LogTimeRange => {
                self.find_slopes(kernel, parameter);
                &self.slopes[2]
            }
        };
        out.fill(T::all(0.0));
        for j in 0..m {
            let below = &slopes[j * m + j + 1..(j + 1) * m];
            out[j] += T::dot(below, &innovation[j + 1..]);
            axpy_inline(&mut out[j + 1..], innovation[j], below);
        }
        self.whiten(out);
    }

    /// Fills the last of the `slopes`.
    #[inline(always)]
    fn find_slopes(&mut self, kernel: &Kernel, parameter: Derivative) {
        let (m, zero) = (self.members.len(), T::all(0.0));
        self.slopes[2].resize(m * m, zero);
        for (j, own) in self.members.iter().enumerate() {
            for (at, other) in (j * m + j + 1..).zip(&self.members[j + 1..]) {
                // The factor has overwritten the correlation, which only a lag needs again.
                let value = match parameter {
                    Derivative::LogTimeRange => kernel.with_slopes(&other.visit, &own.visit)[0],
                    _ => zero,
                };
                let known = [own.presence * value, self.slopes[0][at], zero];
                self.slopes[2][at] = kernel.slope(parameter, known, &other.visit, &own.visit);
            }
        }
    }

    /// Replaces the result of `turn` by minus the derivative of the innovation.
    #[inline(always)]
    pub fn fall_of_innovation(&self, turned: &mut [T]) {
        turned[self.members.len() - 1] *= T::all(0.5);
        self.back_solve(turned);
    }
}
