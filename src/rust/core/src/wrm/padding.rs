//! What stands in the cells of the square that hold no observation.

use crate::lattice::Layout;
use crate::memory::{array, Bytes};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Padding {
    Zero,
    /// The mean of the observations.
    Mean,
    /// One reflection at both ends of each column, then of each row; the mean in what is left.
    Mirror,
}

impl Padding {
    /// The memory that its `Filler` holds, on a square of so many `slots`.
    pub fn size(self, slots: usize) -> Bytes {
        match self {
            Self::Zero => 0.0,
            Self::Mean => array::<bool>(slots),
            Self::Mirror => array::<bool>(slots) + array::<(usize, usize)>(slots),
        }
    }
}

/// A padding worked out for one dense square layout.
pub struct Filler {
    /// Destination and source slots, in the order of copying.
    copies: Vec<(usize, usize)>,
    known: Vec<bool>,
}

impl Filler {
    /// `None` for zeros, which need no filling.
    pub fn new(padding: Padding, layout: &Layout) -> Option<Self> {
        if padding == Padding::Zero {
            return None;
        }
        let mut filler = Self { copies: Vec::new(), known: vec![false; layout.slots] };
        layout.places.iter().for_each(|&place| filler.known[place as usize] = true);
        if padding == Padding::Mirror {
            let side = layout.width;
            (0..side).for_each(|x| filler.reflect(side, |y| y * side + x));
            (0..side).for_each(|y| filler.reflect(side, |x| y * side + x));
        }
        Some(filler)
    }

    fn reflect(&mut self, side: usize, slot: impl Fn(usize) -> usize) {
        let mut known = (0..side).filter(|&k| self.known[slot(k)]);
        let Some(first) = known.next() else { return };
        let last = known.next_back().unwrap_or(first);
        let before = (0..first).rev().zip(first..side);
        let after = (last + 1..side).zip((0..=last).rev());
        for (to, from) in before.chain(after) {
            if self.known[slot(from)] {
                self.known[slot(to)] = true;
                self.copies.push((slot(to), slot(from)));
            }
        }
    }

    /// The transpose of `fill`: gives each observed cell what its copies hold.
    pub fn fold(&self, values: &mut [f64]) {
        let cells = values.iter_mut().zip(&self.known);
        let spare: f64 = cells.filter(|cell| !*cell.1).map(|cell| std::mem::take(cell.0)).sum();
        let each = spare / self.known.iter().filter(|&&known| known).count() as f64;
        values.iter_mut().zip(&self.known).filter(|cell| *cell.1).for_each(|cell| *cell.0 += each);
        for &(to, from) in self.copies.iter().rev() {
            values[from] += std::mem::take(&mut values[to]);
        }
    }

    pub fn fill(&self, values: &mut [f64]) {
        self.copies.iter().for_each(|&(to, from)| values[to] = values[from]);
        let known = values.iter().zip(&self.known).filter(|cell| *cell.1);
        let (sum, count) = known.fold((0.0, 0.0), |(sum, count), (v, _)| (sum + v, count + 1.0));
        for (value, _) in values.iter_mut().zip(&self.known).filter(|cell| !*cell.1) {
            *value = sum / count;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::Cells;
    use crate::linalg::dot;

    #[test]
    fn a_block_is_reflected_with_its_edge_repeated() {
        let layout = Layout::dense(Cells { x: &[0, 1, 0, 1], y: &[0, 0, 1, 1] }, (1, 1), 4, 4);
        let mut values = layout.totals([1.0, 2.0, 3.0, 4.0].into_iter());
        Filler::new(Padding::Mirror, &layout).unwrap().fill(&mut values);
        assert_eq!(values[..4], [1.0, 1.0, 2.0, 2.0]);
        assert_eq!(values[12..], [3.0, 3.0, 4.0, 4.0]);
    }

    #[test]
    fn folding_is_the_transpose_of_filling() {
        let layout = Layout::dense(Cells { x: &[0, 1, 0], y: &[0, 0, 1] }, (1, 2), 8, 8);
        let filler = Filler::new(Padding::Mirror, &layout).unwrap();
        let values = layout.totals([1.0, -2.0, 5.0].into_iter());
        let other: Vec<f64> = (0..64).map(|i| f64::from(i).sin()).collect();
        let (mut filled, mut folded) = (values.clone(), other.clone());
        filler.fill(&mut filled);
        filler.fold(&mut folded);
        assert!((dot(&filled, &other) - dot(&values, &folded)).abs() < 1e-12);
    }
}
