//! A rotation as a product of Givens rotations, one in each plane of two axes (Pinheiro and Bates
//! 1996). In their order, the angles of one column leave the earlier columns as they are.

use faer::Mat;

/// In the order of the product. The angle of `(i, j)` turns axis j towards axis i.
pub fn planes(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |j| (j + 1..size).map(move |i| (i, j)))
}

/// Multiplies a `matrix` from the right by a Givens rotation.
fn rotate(matrix: &mut Mat<f64>, (i, j): (usize, usize), angle: f64) {
    let (sine, cosine) = angle.sin_cos();
    for mut row in matrix.row_iter_mut() {
        (row[j], row[i]) = (cosine * row[j] + sine * row[i], cosine * row[i] - sine * row[j]);
    }
}

/// From one of the `angles` for each of the `planes`.
pub fn from_angles(angles: &[f64]) -> Mat<f64> {
    // There are size (size - 1) / 2 of them.
    let size = (2 * angles.len()).isqrt() + 1;
    let mut product = Mat::identity(size, size);
    planes(size).zip(angles).for_each(|(plane, &angle)| rotate(&mut product, plane, angle));
    product
}

/// Those of an `orthogonal` matrix, up to the sign of its last column.
pub fn to_angles(orthogonal: &Mat<f64>) -> Vec<f64> {
    // Each angle clears one entry of the transpose, until the identity is left.
    let mut rest = orthogonal.transpose().to_owned();
    let clear = |(i, j): (usize, usize)| {
        let angle = rest[(j, i)].atan2(rest[(j, j)]);
        rotate(&mut rest, (i, j), angle);
        angle
    };
    planes(orthogonal.ncols()).map(clear).collect()
}

/// The `angles` of a rotation once its own columns are turned towards each other `by` some more.
pub fn turned(angles: &[f64], by: &[f64]) -> Vec<f64> {
    to_angles(&(from_angles(angles) * from_angles(by)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turning_multiplies_the_rotations() {
        for size in 2..=20 {
            let angles = |rate: f64| -> Vec<f64> {
                (1..=planes(size).count()).map(|k| 4.0 * (rate * k as f64).sin()).collect()
            };
            let (first, second) = (angles(1.0), angles(2.0));
            let found = from_angles(&turned(&first, &second));
            assert_eq!(found.ncols(), size);
            assert!((found - from_angles(&first) * from_angles(&second)).norm_max() < 1e-13);
        }
    }
}
