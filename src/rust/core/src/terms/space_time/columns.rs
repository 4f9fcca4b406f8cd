//! The two fields' columns side by side.

use crate::terms::component::Columns;
use faer::{MatMut, RowRef};

/// Of fitted rows: each has the lasting field at its site, and the transient one at its visit.
pub struct AtVisits<'a> {
    pub visit_of_row: &'a [i32],
    pub site_of_visit: &'a [u32],
    pub amplitude_of_visit: &'a [f64],
    /// The number of the transient field's first coefficient.
    pub first: u32,
}

impl Columns for AtVisits<'_> {
    fn width(&self) -> usize {
        2
    }

    fn group(&self, row: usize) -> u32 {
        self.visit_of_row[row] as u32
    }

    fn columns(&self, visit: u32, out: &mut Vec<u32>) {
        out.extend([self.site_of_visit[visit as usize], self.first + visit]);
    }

    fn fill(&self, rows: &[u32], mut out: MatMut<'_, f64>) {
        for (i, &row) in rows.iter().enumerate() {
            out[(i, 0)] = 1.0;
            out[(i, 1)] = self.amplitude_of_visit[self.group(row as usize) as usize];
        }
    }
}

/// Of new rows. For both fields, either each row is a group or all are one.
pub struct Kriged<'a> {
    /// A grid is seldom asked for at one time only, so this has each of its sites once a period.
    pub lasting: Box<dyn Columns + 'a>,
    pub lasting_row: Vec<usize>,
    pub transient: Box<dyn Columns + 'a>,
    pub amplitude_of_row: Vec<f64>,
    /// As above.
    pub first: u32,
}

impl Columns for Kriged<'_> {
    fn width(&self) -> usize {
        self.lasting.width() + self.transient.width()
    }

    fn group(&self, row: usize) -> u32 {
        self.transient.group(row)
    }

    fn columns(&self, group: u32, out: &mut Vec<u32>) {
        self.lasting.columns(self.lasting.group(self.lasting_row[group as usize]), out);
        let start = out.len();
        self.transient.columns(group, out);
        out[start..].iter_mut().for_each(|column| *column += self.first);
    }

    fn fill(&self, rows: &[u32], out: MatMut<'_, f64>) {
        let (lasting, mut transient) = out.split_at_col_mut(self.lasting.width());
        let of_lasting: Vec<u32> =
            rows.iter().map(|&row| self.lasting_row[row as usize] as u32).collect();
        self.lasting.fill(&of_lasting, lasting);
        self.transient.fill(rows, transient.as_mut());
        for (&row, values) in rows.iter().zip(transient.row_iter_mut()) {
            values.iter_mut().for_each(|value| *value *= self.amplitude_of_row[row as usize]);
        }
    }

    fn residual_variance(&self, row: usize, values: RowRef<'_, f64>) -> f64 {
        let (lasting, transient) = values.split_at_col(self.lasting.width());
        let of_transient = match self.amplitude_of_row[row] {
            0.0 => 0.0,
            1.0 => self.transient.residual_variance(row, transient),
            by => by * by * self.transient.residual_variance(row, (transient / by).as_ref()),
        };
        self.lasting.residual_variance(self.lasting_row[row], lasting) + of_transient
    }
}
