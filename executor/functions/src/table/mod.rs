//! The vocabulary in which scalar functions are written.
//!
//! A module lists its functions in a constant, which `registry.rs` names:
//!
//! ```text
//! pub(crate) const FUNCTIONS: &[Function] = &[
//!     Function::fixed("repeat(text, times)", "`text`, `times` times.", &[Text, Int], Text, repeat),
//!     Function::new("round(number[, digits])", "Rounds half up.", resolve_round, round),
//!     Function::rewrite("pi()", "The number π.", |_| Ok(lit(PI))),
//! ];
//!
//! fn repeat(args: &Args) -> Result<ArrayRef> {
//!     let (text, times) = (args.text(0)?, args.int(1)?);
//!     args.map_text(|row, out| {
//!         (0..times.at(row)).for_each(|_| out.push_str(text.at(row)));
//!         Ok(true)
//!     })
//! }
//! ```
//!
//! A resolver works on a [`Call`] while the plan is made; a kernel works on [`Args`] for each batch.

mod analysis;
mod args;
mod call;
mod function;
mod map;
#[cfg(test)]
mod tests;
mod udf;
mod widen;

pub use analysis::{can_fail, constant, function_can_fail};
pub use args::{Args, Compiled, Values};
pub use call::Call;
pub use function::{Function, Kernel, Kind, Resolver, check_arity};
pub(crate) use map::{map_rows, map_text_rows};
pub(crate) use udf::Bound;
pub use udf::{decode_scalar, encode_scalar};
pub use widen::Widened;
