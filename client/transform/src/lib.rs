//! The transformers of an ACON.
