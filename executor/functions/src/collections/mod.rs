//! Arrays, maps and structs.

pub(crate) mod access;
pub(crate) mod arrays;
mod gather;
mod keys;
mod lists;
pub(crate) mod maps;
pub(crate) mod ordering;
pub(crate) mod reshaping;
mod resolving;
pub(crate) mod sequence;
pub(crate) mod sets;
pub(crate) mod structs;

pub(crate) use lists::Lists;
pub(crate) use resolving::holds_map;
