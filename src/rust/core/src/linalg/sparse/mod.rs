//! Sparse symmetric matrices with a dense border: their factor and their selected inverse.
//!
//! faer finds the ordering and the supernodes, and does the dense work in each. Its own numerical
//! factorisation walks the supernodes on one thread and cannot be interrupted, so the walk is ours.

mod analysis;
mod factor;
mod factored;
mod incomplete;
mod inverse;
mod iterative;
mod pattern;
mod solver;

pub use factored::Factored;
pub use pattern::Pattern;
pub use solver::Solver;

#[cfg(test)]
mod tests {
    use super::analysis::Analysis;
    use super::factor::Factor;
    use super::*;
    use crate::linalg::cholesky::Cholesky;
    use crate::lists::Lists;
    use faer::Mat;

    #[test]
    fn agrees_with_the_dense_factor() {
        let cases =
            [(90, 0, 3, 0), (90, 0, 3, 2), (0, 0, 300, 1), (400, 20, 0, 0), (70, 300, 2, 1)];
        for (sparse, extra, border, held) in cases {
            let mut cliques = Lists::default();
            (0..sparse).for_each(|i| cliques.push([i, (i * i + 1) % sparse, (7 * i) % sparse]));
            // More rows meet many of those, but not each other: they are thin supernodes.
            for (k, i) in (0..extra).flat_map(|k| (0..30).map(move |i| (k, i))) {
                (0..i).for_each(|j| cliques.push([(k + j) % 60, (k + i) % 60, sparse + k]));
            }
            let pattern = Pattern::new((sparse + extra) as usize, border, &cliques).unwrap();
            let (size, mut values) = (pattern.size(), Vec::new());
            let mut dense = Mat::zeros(size, size);
            for (i, j) in pattern.entries() {
                dense[(i, j)] = if i == j { 400.0 } else { ((i * 7 + j * j) as f64).sin() };
                values.push(dense[(i, j)]);
            }
            let (analysis, mut factor) = (Analysis::new(&pattern).unwrap(), Factor::default());
            assert!(extra == 0 || (0..analysis.count()).any(|s| analysis.is_thin(s)));
            assert!(extra < 100 || (0..analysis.count()).any(|s| !analysis.crowd(s).0.is_empty()));
            assert!(factor.update(&analysis, &[&values]).unwrap());
            let rhs: Vec<f64> = (0..size).map(|i| i as f64).collect();
            let expected = Cholesky::new(dense.as_ref()).unwrap().solve(&rhs);
            let close = |a: f64, b: f64| (a - b).abs() < 1e-10;
            assert!(factor.solve(&analysis, &rhs).iter().zip(expected).all(|(&a, b)| close(a, b)));
            let kept = Cholesky::new(dense.get(..size - held, ..size - held)).unwrap();
            assert!(close(factor.log_determinant(&analysis, held), kept.log_determinant()));
            let (selected, whole) =
                (factor.selected_inverse(&analysis, held).unwrap(), kept.inverse());
            for ((i, j), value) in pattern.entries().zip(selected) {
                assert!(close(value, if i < size - held { whole[(i, j)] } else { 0.0 }));
            }
        }
    }

    /// A band leaves no fill, so its incomplete factor is exact. Links across it leave only the
    /// solutions exact.
    #[test]
    fn iteration_agrees_with_the_exact_factor() {
        for (border, is_band) in [(0, true), (2, true), (5, true), (5, false)] {
            let mut cliques = Lists::default();
            (0..197).for_each(|i| cliques.push(i..i + 4));
            (0..200).filter(|_| !is_band).for_each(|i| cliques.push([i, (i * i + 1) % 200]));
            let pattern = Pattern::new(200, border, &cliques).unwrap();
            let part = |entry: fn(usize, usize) -> f64| -> Vec<f64> {
                pattern.entries().map(|(i, j)| entry(i, j)).collect()
            };
            let links = part(|i, j| ((i * 7 + j * j) as f64).sin());
            let diagonal = part(|i, j| if i == j { 30.0 } else { 0.0 });
            let [exact, iterative] = [None, Some(&Vec::from_iter(0..200)[..])].map(|order| {
                let mut solver = Solver::new(&pattern, order).unwrap();
                assert!(solver.update(&pattern, &[&links, &diagonal]).unwrap());
                solver
            });
            assert!(matches!(iterative, Solver::Iterative(_)));
            let wave = |k: usize| (0..pattern.size()).map(|i| ((i * k) as f64).cos()).collect();
            let right: Vec<Vec<f64>> = (0..6).map(wave).collect();
            let results = |solver: &Solver| {
                let right: Vec<&[f64]> = right.iter().map(Vec::as_slice).collect();
                let mut all = solver.solve_each(&right).unwrap().concat();
                if is_band {
                    all.push(solver.log_determinant(border / 2));
                    all.extend(solver.selected_inverse(&pattern, border / 2).unwrap());
                }
                all
            };
            let pairs = results(&exact).into_iter().zip(results(&iterative));
            assert!(pairs.map(|(a, b)| (a - b).abs()).all(|gap| gap < 1e-7));
        }
    }
}
