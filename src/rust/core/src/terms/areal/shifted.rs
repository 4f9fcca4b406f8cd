//! The matrix I - dependence S for symmetric weights S, with its determinant.

use crate::areas::graph::Graph;
use crate::linalg::sparse::Factored;
use crate::lists::Lists;
use crate::Result;

pub struct Shifted {
    areas: usize,
    /// Each area alone, and then each pair of neighbours.
    pub cliques: Lists,
    /// Of those pairs.
    weights: Vec<f64>,
}

impl Shifted {
    pub fn new(symmetric: &Graph) -> Self {
        let (mut cliques, mut weights) = (Lists::default(), Vec::new());
        (0..symmetric.areas() as u32).for_each(|area| cliques.push([area]));
        for (area, link) in symmetric.pairs() {
            cliques.push([area as u32, link.to as u32]);
            weights.push(link.weight);
        }
        Self { areas: symmetric.areas(), cliques, weights }
    }

    pub fn new_factor(&self) -> Result<Factored> {
        Factored::new(self.areas, &self.cliques)
    }

    fn diagonal<'a>(&self, places: &'a Lists) -> impl Iterator<Item = usize> + 'a {
        places.items[..self.areas].iter().map(|&place| place as usize)
    }

    /// The place of each pair, which is the second of its triangle, with its weight.
    fn off_diagonal<'a>(&'a self, places: &'a Lists) -> impl Iterator<Item = (usize, f64)> + 'a {
        let triangles = places.items[self.areas..].chunks_exact(3);
        triangles.map(|triangle| triangle[1] as usize).zip(self.weights.iter().copied())
    }

    /// Adds the matrix times `scale`.
    pub fn add(&self, dependence: f64, scale: f64, places: &Lists, out: &mut [f64]) {
        self.diagonal(places).for_each(|place| out[place] += scale);
        self.off_diagonal(places).for_each(|(place, own)| out[place] -= scale * dependence * own);
    }

    pub fn trace(&self, places: &Lists, matrix: &[f64]) -> f64 {
        self.diagonal(places).map(|place| matrix[place]).sum()
    }

    /// Of S times a `matrix`.
    pub fn weighted_trace(&self, places: &Lists, matrix: &[f64]) -> f64 {
        2.0 * self.off_diagonal(places).map(|(place, own)| own * matrix[place]).sum::<f64>()
    }

    /// Minus the derivative of the log-determinant in the dependence, where its `factor` stands.
    pub fn determinant_fall(&self, factor: &Factored) -> Result<f64> {
        Ok(self.weighted_trace(&factor.places, &factor.inverse()?))
    }
}
