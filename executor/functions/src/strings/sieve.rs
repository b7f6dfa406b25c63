//! Looks for something in a column of text by searching all of its bytes at once.
//!
//! Setting up a search costs more than going through a short text, and most checks look for what is
//! rare. What is found may span two rows, so it only names the rows that need a test of their own.

use arrow::{
    array::{Array, BooleanArray, BooleanBufferBuilder, StringArray},
    buffer::BooleanBuffer,
};
use memchr::memmem::Finder;
use regex_automata::meta::Regex;

/// A regular expression may run on far beyond its first match, so it gets only so many rows at once.
const ROWS_AT_ONCE: usize = 64;

/// Where `regex` matches. It must not look at what surrounds a match.
pub(super) fn matches(texts: &StringArray, regex: &Regex) -> BooleanArray {
    let (bytes, offsets) = (texts.value_data(), texts.value_offsets());
    let is_in = |from: usize, to: usize| {
        regex.is_match(&bytes[offsets[from] as usize..offsets[to] as usize])
    };
    let mut found = BooleanBufferBuilder::new(texts.len());
    for start in (0..texts.len()).step_by(ROWS_AT_ONCE) {
        let end = texts.len().min(start + ROWS_AT_ONCE);
        match is_in(start, end) {
            true => (start..end).for_each(|row| found.append(is_in(row, row + 1))),
            false => found.append_n(end - start, false),
        }
    }
    BooleanArray::new(found.finish(), texts.nulls().cloned())
}

/// A `LIKE` pattern that has `%`, but neither `_` nor an escape.
pub(super) struct Pieces<'a> {
    first: &'a str,
    middle: Vec<Finder<'a>>,
    last: &'a str,
}

impl<'a> Pieces<'a> {
    pub(super) fn of(pattern: &'a str) -> Option<Self> {
        let mut pieces = Some(pattern).filter(|text| !text.contains(['_', '\\']))?.split('%');
        let (first, last) = (pieces.next()?, pieces.next_back()?);
        let middle = pieces.filter(|piece| !piece.is_empty()).map(Finder::new).collect();
        Some(Self { first, middle, last })
    }

    pub(super) fn matches(&self, texts: &StringArray) -> BooleanArray {
        let found = match self.middle.iter().max_by_key(|piece| piece.needle().len()) {
            Some(longest) => self.matches_around(longest, texts),
            None => BooleanBuffer::collect_bool(texts.len(), |row| self.is_match(texts.value(row))),
        };
        BooleanArray::new(found, texts.nulls().cloned())
    }

    /// Tests only the rows in which `piece` starts.
    fn matches_around(&self, piece: &Finder, texts: &StringArray) -> BooleanBuffer {
        let (offsets, rows) = (texts.value_offsets(), texts.len());
        let (mut found, mut row) = (BooleanBufferBuilder::new(rows), 0);
        found.append_n(rows, false);
        while let Some(at) =
            piece.find(&texts.value_data()[offsets[row] as usize..offsets[rows] as usize])
        {
            let start = offsets[row] as usize + at;
            row += offsets[row + 1..].iter().take_while(|end| **end as usize <= start).count();
            found.set_bit(row, self.is_match(texts.value(row)));
            row += 1;
        }
        found.finish()
    }

    fn is_match(&self, text: &str) -> bool {
        let inner = text.strip_prefix(self.first).and_then(|rest| rest.strip_suffix(self.last));
        let after = |rest: &'_ [u8], piece: &Finder| Some(piece.find(rest)? + piece.needle().len());
        inner.is_some_and(|inner| {
            let mut pieces = self.middle.iter();
            pieces
                .try_fold(0, |at, piece| Some(at + after(&inner.as_bytes()[at..], piece)?))
                .is_some()
        })
    }
}

#[cfg(test)]
mod tests {
    use arrow::compute::kernels::comparison::like;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;
    use crate::java_regex::JavaRegex;

    /// A slice, so that the bytes neither start nor end with the rows.
    fn texts() -> impl Strategy<Value = StringArray> {
        prop::collection::vec(prop::option::weighted(0.9, "[abé\n]{0,4}"), 2..150)
            .prop_map(|texts| StringArray::from(texts.clone()).slice(1, texts.len() - 2))
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), ..Default::default() })]

        #[test]
        fn pieces_match_what_arrow_matches(texts in texts(), pattern in "[abé%]{0,3}%[abé%]{0,3}") {
            let expected = like(&texts, &StringArray::new_scalar(&pattern)).unwrap();
            prop_assert_eq!(Pieces::of(&pattern).unwrap().matches(&texts), expected);
        }

        #[test]
        fn a_search_of_joined_texts_finds_what_one_of_each_finds(
            texts in texts(),
            pattern in r"(\^|\\A|\\b)?([abé.]|\[\^a\]|\(\?<!a\))([*+?]|\{3\})?[abé]{0,3}(\$|\\z)?",
        ) {
            let Ok(regex) = JavaRegex::cached(&pattern) else { return Ok(()) };
            let looks_around = ["\\", "$", "?<"].iter().any(|mark| pattern.contains(mark));
            prop_assert!(looks_around || pattern.starts_with('^') || regex.for_joined_texts().is_some());
            if let Some(joined) = regex.for_joined_texts() {
                let expected = texts.iter().map(|text| Some(regex.is_match(text?).unwrap()));
                prop_assert_eq!(matches(&texts, joined), expected.collect::<BooleanArray>());
            }
        }
    }
}
