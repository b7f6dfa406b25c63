//! Mathematical functions: analysis, rounding, bits, number bases, extremes and random numbers.

pub(crate) mod bases;
pub(crate) mod bits;
pub(crate) mod doubles;
pub(crate) mod extremes;
pub(crate) mod random;
pub(crate) mod rounding;
