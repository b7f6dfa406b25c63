//! Java's regular expressions, on a linear-time engine where the pattern and the text allow it and on a
//! bounded backtracking one where they do not.

mod anchor;
mod classes;
mod cursor;
mod many;
mod replacement;
#[cfg(test)]
mod tests;
mod translate;

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use datafusion::common::exec_datafusion_err;
use datafusion::error::{DataFusionError, Result};
use fancy_regex::RegexInput;
use regex_automata::dfa::{Automaton, StartKind, dense};
use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::{Anchored, Input, meta};

use anchor::Anchor;
pub(crate) use replacement::Replacement;
use translate::Translation;

/// How often the backtracking engine may step back in one search.
const BACKTRACK_LIMIT: usize = 10_000_000;
const MAX_PATTERN_BYTES: usize = 250_000;
const CACHED_PATTERNS: usize = 128;
const TABLE_BYTES: usize = 256 << 10;

thread_local! {
    /// One cache for each thread, so that searches share no scratch space and take no lock.
    static COMPILED: RefCell<HashMap<String, Rc<JavaRegex>>> = RefCell::default();
}

pub(crate) struct JavaRegex {
    pattern: String,
    translation: Translation,
    anchors: Vec<Anchor>,
    linear: Option<meta::Regex>,
    backtracking: OnceCell<fancy_regex::Regex>,
    table: OnceCell<Option<dense::DFA<Vec<u32>>>>,
}

/// Where a match and its groups lie.
pub(crate) struct Found<'a> {
    text: &'a str,
    slots: &'a [Option<NonMaxUsize>],
}

impl<'a> Found<'a> {
    pub(crate) fn range(&self) -> Range<usize> {
        self.span(0).unwrap_or_default()
    }

    /// The text of a group, which is empty if the group took no part in the match.
    pub(crate) fn group(&self, index: usize) -> &'a str {
        self.span(index).and_then(|span| self.text.get(span)).unwrap_or_default()
    }

    fn span(&self, index: usize) -> Option<Range<usize>> {
        Some((*self.slots.get(index * 2)?)?.get()..(*self.slots.get(index * 2 + 1)?)?.get())
    }
}

impl JavaRegex {
    pub(crate) fn cached(pattern: &str) -> Result<Rc<Self>> {
        COMPILED.with_borrow_mut(|compiled| {
            if let Some(regex) = compiled.get(pattern) {
                return Ok(Rc::clone(regex));
            }
            let regex = Rc::new(Self::new(pattern)?);
            if compiled.len() >= CACHED_PATTERNS {
                compiled.clear();
            }
            compiled.insert(pattern.into(), Rc::clone(&regex));
            Ok(regex)
        })
    }

    fn new(pattern: &str) -> Result<Self> {
        if pattern.len() > MAX_PATTERN_BYTES {
            return Err(exec_datafusion_err!(
                "a regular expression is longer than {MAX_PATTERN_BYTES} bytes; split it"
            ));
        }
        let translation = Translation::of(pattern).map_err(|cause| unusable(pattern, &cause))?;
        // The linear engine unrolls counts, so it refuses huge ones that the other engine may still run.
        let linear = (!translation.backtracks)
            .then(|| meta::Regex::new(&translation.spell(|anchor| anchor.plain().into())).ok())
            .flatten();
        let regex = Self {
            pattern: pattern.into(),
            anchors: translation.anchors(),
            translation,
            linear,
            backtracking: OnceCell::new(),
            table: OnceCell::new(),
        };
        if regex.linear.is_none() {
            regex.backtracking()?;
        }
        Ok(regex)
    }

    pub(crate) fn group_count(&self) -> usize {
        self.translation.groups.len()
    }

    /// Whether every text gets the linear-time engine.
    pub(crate) fn never_gives_up(&self) -> bool {
        self.linear.is_some() && self.anchors.is_empty()
    }

    /// Visits the fields between matches as Java's `split` does, at most `limit` of them.
    pub(crate) fn split<'a>(
        &self,
        text: &'a str,
        limit: usize,
        visit: &mut dyn FnMut(&'a str),
    ) -> Result<()> {
        let (mut start, mut fields) = (0, 1);
        if limit > 1 {
            self.each_match(text, 0, &mut |found| {
                let range = found.range();
                if range.end > 0 {
                    visit(text.get(start..range.start).unwrap_or_default());
                    (start, fields) = (range.end, fields + 1);
                }
                Ok(fields < limit)
            })?;
        }
        visit(&text[start..]);
        Ok(())
    }

    /// Whether the pattern matches anywhere in the text.
    pub(crate) fn is_match(&self, text: &str) -> Result<bool> {
        match (self.linear_for(text), self.table.get()) {
            (Some(_), Some(Some(table))) if let Some(answer) = walk(table, text) => Ok(answer),
            (Some(linear), _) => Ok(linear.is_match(text)),
            (None, _) => self.backtracking()?.is_match(text).map_err(|_| self.gave_up(text)),
        }
    }

    /// Spends time now to make [`Self::is_match`] faster, for a caller with many texts.
    ///
    /// A pattern that starts with `^` usually validates short values, where setting up a search costs more than
    /// the search. A transition table needs no setting up.
    pub(crate) fn expect_many_texts(&self) {
        self.table.get_or_init(|| {
            let plain = self.translation.spell(|anchor| anchor.plain().into());
            let syntax = regex_syntax::parse(&plain).ok()?;
            syntax
                .properties()
                .look_set_prefix()
                .contains(regex_syntax::hir::Look::Start)
                .then_some(())?;
            let config = dense::Config::new()
                .start_kind(StartKind::Anchored)
                .accelerate(false)
                .dfa_size_limit(Some(TABLE_BYTES))
                .determinize_size_limit(Some(TABLE_BYTES));
            dense::Builder::new().configure(config).build(&plain).ok()
        });
    }

    /// Visits the matches in Java's order, until `visit` returns false.
    /// Groups beyond `last_group` are not looked for, which is faster.
    pub(crate) fn each_match(
        &self,
        text: &str,
        last_group: usize,
        visit: &mut dyn FnMut(&Found) -> Result<bool>,
    ) -> Result<()> {
        let linear = self.linear_for(text);
        // Most callers want few groups, and an allocation for each text would show.
        let (mut few, mut many) = ([None; 8], Vec::new());
        let count = (last_group + 1) * 2;
        let slots = few.get_mut(..count).unwrap_or_else(|| {
            many.resize(count, None);
            &mut many
        });
        let (mut previous_end, mut start) = (0, 0);
        while start <= text.len() {
            let matched = match linear {
                Some(linear) => {
                    slots.fill(None);
                    linear.search_slots(&Input::new(text).range(start..), slots).is_some()
                }
                None => self.backtrack(text, previous_end, start, slots)?,
            };
            let found = Found { text, slots };
            if !matched || !visit(&found)? {
                break;
            }
            // Unlike Rust's iterators, Java allows an empty match right after another match.
            let range = found.range();
            let next_char = text.get(range.end..).and_then(|rest| rest.chars().next());
            previous_end = range.end;
            start =
                range.end + if range.is_empty() { next_char.map_or(1, char::len_utf8) } else { 0 };
        }
        Ok(())
    }

    /// The engine takes the start of a search for `\G`, but after an empty match the two differ.
    fn backtrack(
        &self,
        text: &str,
        previous_end: usize,
        start: usize,
        slots: &mut [Option<NonMaxUsize>],
    ) -> Result<bool> {
        let regex = self.backtracking()?;
        let search = |from: usize| {
            let input = RegexInput::new(text)
                .from_pos(from)
                .continue_from_previous_match_end(from == previous_end);
            regex.captures_input(input).map_err(|_| self.gave_up(text))
        };
        let mut groups = search(if self.translation.continues { previous_end } else { start })?;
        if groups
            .as_ref()
            .and_then(|groups| groups.get(0))
            .is_some_and(|whole| whole.start() < start)
        {
            groups = search(start)?;
        }
        let Some(groups) = groups else { return Ok(false) };
        for (index, slots) in slots.chunks_exact_mut(2).enumerate() {
            let group = groups.get(index);
            slots[0] = group.and_then(|group| NonMaxUsize::new(group.start()));
            slots[1] = group.and_then(|group| NonMaxUsize::new(group.end()));
        }
        Ok(true)
    }

    #[inline]
    fn linear_for(&self, text: &str) -> Option<&meta::Regex> {
        self.linear.as_ref().filter(|_| self.anchors.iter().all(|anchor| anchor.is_plain_on(text)))
    }

    fn backtracking(&self) -> Result<&fancy_regex::Regex> {
        if let Some(regex) = self.backtracking.get() {
            return Ok(regex);
        }
        let regex = fancy_regex::RegexBuilder::new(&self.translation.spell(Anchor::exact))
            .backtrack_limit(BACKTRACK_LIMIT)
            .allow_input_assertion_overrides(self.translation.continues)
            .build()
            .map_err(|cause| {
                unusable(&self.pattern, &format!("it is too large or too intricate ({cause})"))
            })?;
        Ok(self.backtracking.get_or_init(|| regex))
    }

    fn gave_up(&self, text: &str) -> DataFusionError {
        exec_datafusion_err!(
            "the regular expression '{}' backtracks too much on a value of {} characters; \
             avoid a repetition inside a repetition, or make the inner one possessive (`a++`)",
            self.pattern,
            text.chars().count()
        )
    }
}

fn unusable(pattern: &str, cause: &str) -> DataFusionError {
    exec_datafusion_err!(
        "[INVALID_PARAMETER_VALUE.PATTERN] cannot use the regular expression '{pattern}': {cause}"
    )
}

/// `None` if the table cannot decide.
#[inline]
fn walk(table: &dense::DFA<Vec<u32>>, text: &str) -> Option<bool> {
    let mut state = table
        .start_state(&regex_automata::util::start::Config::new().anchored(Anchored::Yes))
        .ok()?;
    for &byte in text.as_bytes() {
        state = table.next_state(state, byte);
        if table.is_special_state(state) {
            return (table.is_match_state(state) || table.is_dead_state(state))
                .then(|| table.is_match_state(state));
        }
    }
    Some(table.is_match_state(table.next_eoi_state(state)))
}
