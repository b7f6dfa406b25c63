//! Numbers and other values as text by a pattern, and numbers back from such text.

mod digits;
pub(crate) mod number;
pub(crate) mod picture;
pub(crate) mod printf;
