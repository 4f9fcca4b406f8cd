//! Which polygons touch.
//!
//! Two do where a vertex of one lies on or near an edge of the other. So they need not share
//! vertices, as bricks in a wall do not.

use crate::linalg::pieces;
use crate::memory::{self, vectors};
use crate::sites::{bounding_box, distance, squared_distance, Site, Tree};
use crate::{monitor, Result};
use rayon::prelude::*;

/// The contacts at one corner can be two tolerances apart. Those of a border are further.
const CORNER_WIDTH: f64 = 3.0;

/// The vertices of all rings, end to end. The last of each ring repeats its first.
pub struct Outlines<'a> {
    pub vertices: Vec<Site>,
    /// For each vertex, the numbers of its ring and of its area.
    pub rings: &'a [i32],
    pub areas: &'a [i32],
}

/// A vertex at which two areas touch. The lower number comes first.
type Contact = ((i32, i32), u32);

fn squared_distance_to_edge(point: &Site, start: &Site, end: &Site) -> f64 {
    let along: f64 = (0..2).map(|k| (point[k] - start[k]) * (end[k] - start[k])).sum();
    let share = (along / squared_distance(start, end).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    (0..2).map(|k| (point[k] - start[k] - share * (end[k] - start[k])).powi(2)).sum()
}

impl Outlines<'_> {
    /// The contacts of other areas' vertices with the edge that starts at vertex `first`.
    fn add_contacts(&self, first: usize, tree: &Tree, tolerance: f64, out: &mut Vec<Contact>) {
        let (start, end, own) =
            (&self.vertices[first], &self.vertices[first + 1], self.areas[first]);
        let middle = [0, 1, 2].map(|k| 0.5 * (start[k] + end[k]));
        let reach = 0.5 * distance(start, end) + 2.0 * tolerance;
        tree.within(&middle, reach * reach, 0, |position, _| {
            let (point, vertex) = &tree.entries[position];
            let other = self.areas[*vertex];
            if other != own && squared_distance_to_edge(point, start, end) <= tolerance * tolerance
            {
                out.push(((own.min(other), own.max(other)), *vertex as u32));
            }
        });
    }

    /// Each pair of areas within the `tolerance` of each other, once. With `needs_border`, a
    /// single point is not enough.
    pub fn touching(&self, tolerance: f64, needs_border: bool) -> Result<Vec<(i32, i32)>> {
        let count = self.vertices.len();
        memory::require(Tree::size(count) + vectors(16, count))?;
        let tree = Tree::new(&self.vertices);
        let parts = pieces(count.saturating_sub(1), 2048).map(|firsts| {
            monitor::checkpoint()?;
            let mut found = Vec::new();
            for first in firsts.filter(|&first| self.rings[first] == self.rings[first + 1]) {
                self.add_contacts(first, &tree, tolerance, &mut found);
            }
            Ok(found)
        });
        let mut contacts = parts.collect::<Result<Vec<_>>>()?.concat();
        contacts.par_sort_unstable_by_key(|contact| contact.0);
        let is_border = |same: &[Contact]| {
            let (low, high) = bounding_box(same.iter().map(|own| &self.vertices[own.1 as usize]));
            distance(&low, &high) > CORNER_WIDTH * tolerance
        };
        let by_pair = contacts.chunk_by(|a, b| a.0 == b.0);
        Ok(by_pair.filter(|same| !needs_border || is_border(same)).map(|same| same[0].0).collect())
    }
}
