//! The typed ACON and its validation.
