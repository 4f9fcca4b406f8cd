//! Values of parameters, by name.

use std::ops::{Index, IndexMut};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Values(Vec<(String, f64)>);

impl Values {
    pub fn get(&self, name: &str) -> Option<f64> {
        self.iter().find(|(own, _)| *own == name).map(|(_, value)| value)
    }

    pub fn push(&mut self, name: &str, value: f64) {
        self.0.push((name.into(), value));
    }

    fn place(&self, name: &str) -> usize {
        let place = self.iter().position(|(own, _)| own == name);
        place.unwrap_or_else(|| panic!("no parameter is named {name}"))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, f64)> {
        self.0.iter().map(|(name, value)| (name.as_str(), *value))
    }
}

impl Index<&str> for Values {
    type Output = f64;

    fn index(&self, name: &str) -> &f64 {
        &self.0[self.place(name)].1
    }
}

impl IndexMut<&str> for Values {
    fn index_mut(&mut self, name: &str) -> &mut f64 {
        let place = self.place(name);
        &mut self.0[place].1
    }
}

impl<S: Into<String>> FromIterator<(S, f64)> for Values {
    fn from_iter<I: IntoIterator<Item = (S, f64)>>(pairs: I) -> Self {
        Self(pairs.into_iter().map(|(name, value)| (name.into(), value)).collect())
    }
}

impl<const N: usize> From<[(&str, f64); N]> for Values {
    fn from(pairs: [(&str, f64); N]) -> Self {
        pairs.into_iter().collect()
    }
}
