//! Spark's types and functions, and the expectation aggregates.
