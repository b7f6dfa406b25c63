//! The transformers of an ACON.
//!
//! [`Transform::parse`] checks the names and arguments of a transform spec without looking at data.
//! [`Transform::apply`] then builds on a frame's plan, one transformer after another. Each built-in
//! transformer is an entry in a file of `families/`; a program adds its own to a [`Registry`].

mod arguments;
mod entry;
mod families;
mod names;
mod numbering;
mod reference;
mod registry;
mod streaming;
mod transform;

pub use entry::{Context, Transformer};
pub use reference::{json_schema, reference};
pub use registry::Registry;
pub use streaming::with_batch_id;
pub use transform::Transform;
