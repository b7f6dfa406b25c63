//! What DataFusion's aggregates lack to give Spark's answers.
//!
//! The planner composes each of Spark's aggregates from DataFusion's, which are fast and spill, and
//! a scalar function that finishes the result.

pub(crate) mod collected;
pub(crate) mod navigation;
pub(crate) mod recomputed;
pub(crate) mod totals;

pub use navigation::Navigation;
pub use recomputed::recomputed;
