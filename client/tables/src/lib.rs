//! Delta tables, the catalog, outputs and commits.
