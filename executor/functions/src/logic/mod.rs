//! Comparisons, conditionals and the treatment of nulls.

pub(crate) mod comparison;
pub(crate) mod conditional;
pub(crate) mod float_keys;
