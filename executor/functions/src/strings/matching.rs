//! `LIKE`, `ILIKE` and `RLIKE`.

use std::{rc::Rc, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, StringArray},
    compute::kernels::comparison,
    datatypes::DataType,
};
use datafusion::{
    common::exec_err,
    error::Result,
    logical_expr::{Expr, lit},
};

use super::{searching::test, sieve};
use crate::{
    java_regex::JavaRegex,
    table::{Args, Call, Function, Kind::*, Values},
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("like(text, pattern[, escape])", "Whether all of `text` matches; `%` stands for any characters and `_` for one.", resolve_like, like),
    Function::rewrite("ilike(text, pattern[, escape])", "As `like`, ignoring case.", resolve_ilike),
    Function::new("rlike(text, regex)", "Whether a Java regular expression matches anywhere.", resolve_rlike, rlike)
        .aliases(&["regexp", "regexp_like"]),
];

/// A batch of this many rows suggests that more will follow.
const MANY_ROWS: usize = 1000;

/// An argument that holds regular expressions.
pub(crate) struct Regexes<'a> {
    patterns: Values<'a, StringArray>,
    /// The last one used, with its index in `patterns`.
    current: Option<(usize, Rc<JavaRegex>)>,
}

impl<'a> Regexes<'a> {
    pub(crate) fn of(args: &Args<'a>, index: usize) -> Result<Self> {
        Ok(Self { patterns: args.text(index)?, current: None })
    }

    /// Reports a faulty constant while planning. Returns it if it is sound.
    pub(crate) fn check(call: &Call, index: usize) -> Result<Option<Rc<JavaRegex>>> {
        call.constant_text(index).map(|pattern| JavaRegex::cached(&pattern)).transpose()
    }

    #[inline]
    pub(crate) fn at(&mut self, row: usize) -> Result<&JavaRegex> {
        let index = self.patterns.index(row);
        let current = match self.current.take() {
            Some(current) if current.0 == index => current,
            _ => (index, JavaRegex::cached(self.patterns.at(row))?),
        };
        Ok(&self.current.insert(current).1)
    }
}

fn resolve_like(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Text])?;
    if call.count() == 2 {
        call.set(2, lit("\\"))?;
    }
    let escape = call.constant_text(2).and_then(|escape| escape.parse().ok());
    let escape = escape.ok_or_else(|| call.wrong_value(2, "one constant character"))?;
    if let Some(pattern) = call.constant_text(1) {
        with_backslashes(&pattern, escape)?;
        call.never_fails();
    }
    call.returns(DataType::Boolean)
}

fn resolve_ilike(mut call: Call) -> Result<Expr> {
    for index in 0..2 {
        call.set(index, call.call("lower", vec![call.arg(index)?])?)?;
    }
    call.call("like", call.args())
}

fn like(args: &Args) -> Result<ArrayRef> {
    let escape = args.text(2)?.at(0).chars().next().unwrap_or('\\');
    let patterns = args.text(1)?.array.iter();
    let patterns = patterns
        .map(|pattern| pattern.map(|pattern| with_backslashes(pattern, escape)).transpose());
    let patterns = patterns.collect::<Result<StringArray>>()?;
    let is_one = patterns.len() == 1 && patterns.is_valid(0);
    match is_one.then(|| sieve::Pieces::of(patterns.value(0))).flatten() {
        Some(pieces) => Ok(Arc::new(pieces.matches(args.text(0)?.array))),
        None => test(args, &(Arc::new(patterns) as ArrayRef), comparison::like),
    }
}

/// The pattern as Arrow reads it, which knows only the backslash as escape and lets it precede anything.
fn with_backslashes(pattern: &str, escape: char) -> Result<String> {
    let mut result = String::with_capacity(pattern.len());
    let mut chars = pattern.chars();
    while let Some(next) = chars.next() {
        let literal = match next {
            _ if next == escape => chars.next().filter(|c| matches!(c, '%' | '_') || *c == escape),
            '%' | '_' => {
                result.push(next);
                continue;
            }
            _ => Some(next),
        };
        match literal {
            Some(special @ ('%' | '_' | '\\')) => result.extend(['\\', special]),
            Some(plain) => result.push(plain),
            None => {
                return exec_err!(
                    "[INVALID_FORMAT] in the LIKE pattern '{pattern}', `{escape}` must precede `%`, `_` or itself"
                );
            }
        }
    }
    Ok(result)
}

fn resolve_rlike(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Text])?;
    if Regexes::check(&call, 1)?.is_some_and(|regex| regex.never_gives_up()) {
        call.never_fails();
    }
    call.returns(DataType::Boolean)
}

fn rlike(args: &Args) -> Result<ArrayRef> {
    let (text, mut regexes) = (args.text(0)?, Regexes::of(args, 1)?);
    if args.is_constant(1) && args.rows >= MANY_ROWS && regexes.patterns.get(0).is_some() {
        let regex = regexes.at(0)?;
        if let Some(joined) = regex.for_joined_texts() {
            return Ok(Arc::new(sieve::matches(text.array, joined)));
        }
        regex.expect_many_texts();
    }
    args.map_bool(|row| regexes.at(row)?.is_match(text.at(row)).map(Some))
}
