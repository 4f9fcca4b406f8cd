//! The failures that the core reports to its caller.

use std::fmt;

/// Why a computation gave no result. Messages are written for the end user.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Error {
    /// The input cannot be fitted as given.
    Input(String),
    /// The problem is larger than a documented limit.
    Limit(String),
    /// A matrix that must be positive definite is not.
    Singular(String),
    /// So many bytes were needed, and could not be had.
    Memory(usize),
    /// The caller asked the computation to stop.
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(text) | Self::Limit(text) | Self::Singular(text) => f.write_str(text),
            Self::Memory(bytes) => write!(f, "no room for {bytes} bytes"),
            Self::Interrupted => f.write_str("interrupted"),
        }
    }
}

impl std::error::Error for Error {}
