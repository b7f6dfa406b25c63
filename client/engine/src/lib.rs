//! Runs an ACON.
