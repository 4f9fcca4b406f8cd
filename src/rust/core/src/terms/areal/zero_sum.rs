//! A zero sum in each connected part, as a sparse precision.
//!
//! A penalty on a part's mean would link all its areas. So neighbours are gathered into groups, and
//! those into larger ones, and each group gets a coefficient that is tied to its members' mean. The
//! last of a part is tied to zero. With these coefficients integrated out, the part's mean has a
//! tiny variance and nothing else has changed.

use crate::lists::Lists;
use crate::terms::squares::Squares;

/// Of a part's mean, relative to the term's variance. Rounding errors grow with its reciprocal.
const MEAN_VARIANCE: f64 = 1e-8;

/// The groups are numbered on from the areas, and come after their members.
pub struct Hierarchy {
    members: Lists,
    /// For each area and group, the areas in it.
    sizes: Vec<f64>,
    /// The largest group of each part, or an island.
    tops: Vec<u32>,
}

impl Hierarchy {
    pub fn new(neighbours: &Lists) -> Self {
        let mut whole = Self {
            members: Lists::default(),
            sizes: vec![1.0; neighbours.len()],
            tops: Vec::new(),
        };
        let mut level = (neighbours.clone(), Vec::from_iter(0..neighbours.len() as u32));
        while !level.1.is_empty() {
            level = whole.gather(&level.0, &level.1);
        }
        whole
    }

    /// One level up from some `nodes`, whose `neighbours` count among them. Each in turn gathers
    /// those of its neighbours that are still free.
    fn gather(&mut self, neighbours: &Lists, nodes: &[u32]) -> (Lists, Vec<u32>) {
        let (mut group_of, mut groups) = (vec![None; nodes.len()], Lists::default());
        for (k, around) in neighbours.iter().enumerate() {
            if around.is_empty() {
                self.tops.push(nodes[k]);
            } else if group_of[k].is_none() {
                let free =
                    around.iter().copied().filter(|&other| group_of[other as usize].is_none());
                let group = Some(groups.len() as u32);
                groups.push(free.chain([k as u32]));
                groups.get(groups.len() - 1).iter().for_each(|&own| group_of[own as usize] = group);
            }
        }
        let (mut linked, mut upper) = (Lists::default(), Vec::new());
        for (group, members) in (0..).zip(groups.iter()) {
            let around = members.iter().flat_map(|&own| neighbours.get(own as usize));
            let mut others: Vec<u32> = around.filter_map(|&own| group_of[own as usize]).collect();
            others.sort_unstable();
            others.dedup();
            linked.push(others.into_iter().filter(|&other| other != group));
            upper.push(self.join(members.iter().map(|&own| nodes[own as usize]).collect()));
        }
        (linked, upper)
    }

    /// The number of the group of some `members`. One alone stays itself.
    fn join(&mut self, members: Vec<u32>) -> u32 {
        if let [alone] = members[..] {
            return alone;
        }
        self.sizes.push(members.iter().map(|&own| self.sizes[own as usize]).sum());
        self.members.push(members);
        self.sizes.len() as u32 - 1
    }

    /// The areas and the groups.
    pub fn size(&self) -> usize {
        self.sizes.len()
    }

    /// The `parts` of the areas, followed by those of the groups.
    pub fn extended(&self, mut parts: Vec<usize>) -> Vec<usize> {
        self.members.iter().for_each(|members| parts.push(parts[members[0] as usize]));
        parts
    }

    /// Appends the rows that tie the groups, and that give each island the variance 1. `parts` are
    /// `extended`.
    pub fn add_ties(&self, parts: &[usize], root: &mut Squares) {
        let first = self.size() - self.members.len();
        // A tie's variance adds to the mean's by the squared share of its group. Each part's ties
        // are in inverse proportion to their sizes, and add up to MEAN_VARIANCE.
        let (mut areas, mut tied) = (vec![0.0; self.tops.len()], vec![0.0; self.tops.len()]);
        for &top in &self.tops {
            areas[parts[top as usize]] = self.sizes[top as usize];
        }
        (first..self.size()).for_each(|group| tied[parts[group]] += self.sizes[group]);
        let tightness = |group: usize| {
            let (areas, tied) = (areas[parts[group]], tied[parts[group]]);
            (self.sizes[group] * (tied + areas) / MEAN_VARIANCE).sqrt() / areas
        };
        for (group, members) in (first..).zip(self.members.iter()) {
            let share =
                |&own: &u32| -tightness(group) * self.sizes[own as usize] / self.sizes[group];
            root.groups.push(members.iter().copied().chain([group as u32]));
            root.weights.extend(members.iter().map(share).chain([tightness(group)]));
        }
        for &top in &self.tops {
            let is_island = (top as usize) < first;
            root.groups.push([top]);
            root.weights.push(if is_island { 1.0 } else { tightness(top as usize) });
        }
    }
}
