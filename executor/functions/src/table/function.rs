//! An entry of the function table.

use std::{fmt, ops::RangeInclusive};

use arrow::array::ArrayRef;
use datafusion::{common::plan_err, error::Result, logical_expr::Expr};

use super::{Args, Call};
use crate::{Mode, Settings};

/// Checks and casts the arguments of a call, and ends with [`Call::returns`] or any other expression.
pub type Resolver = fn(Call) -> Result<Expr>;

/// Computes [`Args::rows`] values of type [`Args::result_type`].
pub type Kernel = fn(&Args) -> Result<ArrayRef>;

/// What a parameter accepts after Spark's implicit casts, or what a function returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Any type, uncast. As a result, like the three kinds below: the type of the first argument.
    Any,
    /// Any number as it is; text becomes a double.
    Numeric,
    /// Any integer as it is.
    Integral,
    /// A timestamp with or without time zone as it is; dates and text become timestamps.
    AnyTimestamp,
    Bool,
    Int,
    Long,
    Double,
    Text,
    Binary,
    Date,
    Timestamp,
    TextArray,
}

#[derive(Clone, Copy)]
pub(super) enum Signature {
    Fixed { parameters: &'static [Kind], result: Kind },
    Resolved(Resolver),
}

#[derive(Clone, Copy, PartialEq)]
enum Failure {
    Possible,
    AnsiOnly,
    Never,
}

/// A scalar function.
///
/// Its usage line gives the name and the number of arguments, which is checked before anything
/// else: `f(a, b)` takes two, `f(a[, b[, c]])` one to three, `f(a, ...)` one or more, `f([a, ...])`
/// any number. Each parameter is one word.
pub struct Function {
    pub usage: &'static str,
    /// One sentence for the reference.
    pub about: &'static str,
    aliases: &'static [&'static str],
    pub(super) signature: Signature,
    pub(super) kernel: Option<Kernel>,
    pub(super) is_volatile: bool,
    is_internal: bool,
    is_trying: bool,
    failure: Failure,
}

impl Function {
    /// A function whose types are always the same. The last parameter stands for any further ones.
    pub const fn fixed(
        usage: &'static str,
        about: &'static str,
        parameters: &'static [Kind],
        result: Kind,
        kernel: Kernel,
    ) -> Self {
        Self::with(usage, about, Signature::Fixed { parameters, result }, Some(kernel))
    }

    /// A function whose types depend on its arguments, or that checks constants while planning.
    pub const fn new(
        usage: &'static str,
        about: &'static str,
        resolver: Resolver,
        kernel: Kernel,
    ) -> Self {
        Self::with(usage, about, Signature::Resolved(resolver), Some(kernel))
    }

    /// A function that stands for another expression.
    pub const fn rewrite(usage: &'static str, about: &'static str, resolver: Resolver) -> Self {
        Self::with(usage, about, Signature::Resolved(resolver), None)
    }

    const fn with(
        usage: &'static str,
        about: &'static str,
        signature: Signature,
        kernel: Option<Kernel>,
    ) -> Self {
        Self {
            usage,
            about,
            aliases: &[],
            signature,
            kernel,
            is_volatile: false,
            is_internal: false,
            is_trying: false,
            failure: Failure::Possible,
        }
    }

    pub const fn aliases(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    /// Gives another value for each row and each pass, so it is never folded into a constant.
    pub const fn volatile(self) -> Self {
        Self { is_volatile: true, ..self }
    }

    /// For the planner's use: [`crate::call`] knows it, users and the reference do not.
    pub const fn internal(self) -> Self {
        Self { is_internal: true, ..self }
    }

    /// A `try_` function: its kernel runs in [`Mode::Try`].
    pub const fn trying(self) -> Self {
        Self { is_trying: true, ..self }
    }

    /// No value makes it fail, so it may run on rows that a condition would have skipped.
    pub const fn never_fails(self) -> Self {
        Self { failure: Failure::Never, ..self }
    }

    /// It fails only through [`Args::invalid`].
    pub const fn fails_only_in_ansi(self) -> Self {
        Self { failure: Failure::AnsiOnly, ..self }
    }

    pub fn name(&self) -> &'static str {
        self.usage.split_once('(').map_or(self.usage, |(name, _)| name)
    }

    pub fn other_names(&self) -> &'static [&'static str] {
        self.aliases
    }

    pub fn is_internal(&self) -> bool {
        self.is_internal
    }

    pub(super) fn mode(&self, settings: &Settings) -> Mode {
        if self.is_trying { Mode::Try } else { settings.mode() }
    }

    pub(super) fn can_fail(&self, mode: Mode) -> bool {
        match self.failure {
            Failure::Possible => true,
            Failure::AnsiOnly => mode == Mode::Ansi,
            Failure::Never => false,
        }
    }
}

/// Checks the number of a call's arguments against a usage line, as [`Function`] describes it.
pub fn check_arity(usage: &str, count: usize) -> Result<()> {
    if arity(usage).contains(&count) {
        return Ok(());
    }
    let name = usage.split_once('(').map_or(usage, |(name, _)| name);
    let noun = if count == 1 { "argument" } else { "arguments" };
    plan_err!("`{name}` cannot take {count} {noun}; call it as {usage}")
}

pub(super) fn arity(usage: &str) -> RangeInclusive<usize> {
    let parameters = usage.split_once('(').map_or("", |(_, rest)| rest);
    let count = |text: &str| {
        text.split(',').filter(|word| word.contains(|c: char| c.is_alphanumeric())).count()
    };
    let required = count(parameters.split_once('[').map_or(parameters, |(before, _)| before));
    required..=if parameters.contains("...") { usize::MAX } else { count(parameters) }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usage_line_gives_the_number_of_arguments() {
        assert_eq!(arity("f()"), 0..=0);
        assert_eq!(arity("f([seed])"), 0..=1);
        assert_eq!(arity("f(a, b[, c[, d]])"), 2..=4);
        assert_eq!(arity("f(a, ...)"), 1..=usize::MAX);
        assert_eq!(arity("f([a, ...])"), 0..=usize::MAX);
    }
}
