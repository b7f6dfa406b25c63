//! The text of files that people edit. Data files have options for this, and are not read here.

mod decode;
mod look_alikes;

pub use decode::decode;
pub use look_alikes::{is_odd_space, is_typographic_quote, look_alike};
