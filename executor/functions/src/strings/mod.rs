//! Functions of text and bytes.

pub(crate) mod case;
pub(crate) mod encodings;
pub(crate) mod joining;
pub(crate) mod matching;
pub(crate) mod measures;
pub(crate) mod regexp;
pub(crate) mod searching;
mod sieve;
pub(crate) mod slicing;
pub(crate) mod units;
mod uri;
pub(crate) mod url;
