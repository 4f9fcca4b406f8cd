//! Sparse symmetric matrices with a dense border: their factor and their selected inverse.
//!
//! faer finds the ordering and the supernodes, and does the dense work in each. Its own numerical
//! factorisation walks the supernodes on one thread and cannot be interrupted, so the walk is ours.

mod analysis;
mod factor;
mod factored;
mod incomplete;
mod inverse;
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
        for (sparse, border, held) in [(90, 3, 0), (90, 3, 2), (0, 300, 1), (400, 0, 0)] {
            let mut cliques = Lists::default();
            (0..sparse).for_each(|i| cliques.push([i, (i * i + 1) % sparse, (7 * i) % sparse]));
            // Twenty more rows meet many of those, but not each other: they are thin supernodes.
            let extra = if sparse > 100 { 20 } else { 0 };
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
            assert!(factor.update(&analysis, &values).unwrap());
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
}
