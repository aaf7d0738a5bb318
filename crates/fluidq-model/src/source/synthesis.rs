//! The choice of a generator for Gaussian sources.

use serde::Serialize;

/// How a Gaussian trace is generated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Synthesis {
    /// Random midpoint displacement, RMD(3,3): nearly exact, and it streams.
    #[default]
    Rmd,
    /// Circulant embedding: exact, but it holds each stream in memory.
    Circulant,
}
