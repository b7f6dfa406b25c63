//! Spark SQL text to DataFusion plans.
