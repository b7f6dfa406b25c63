//! The aggregates and kernels behind data quality checks.
//!
//! Every aggregate here has a state that is bounded and mergeable, and an answer that does not
//! depend on how the rows were split. The answer is JSON, which [`answer`] reads back.

mod aggregate;
mod dateutil;
mod dense_counts;
mod histogram;
mod json_text;
mod json_values;
mod keys;
mod moments;
mod sketch;
mod spread;
mod strptime;
mod sum;
mod tally;
mod uniqueness;

pub(crate) use aggregate::aggregates;
pub use aggregate::answer;
pub use histogram::{Bucket, Histogram, histogram};
pub use json_text::check_json_schema;
pub use json_values::{JsonColumn, json_type};
pub use keys::{canonical, encode_keys};
pub use moments::{Moments, moments};
pub use sketch::{Sketch, sketch};
pub use spread::{Spread, spread_of_counts, spread_of_values};
pub use strptime::check_strptime_format;
pub use sum::Sum;
pub use tally::{Tally, tallies};
pub use uniqueness::{FEW_KEYS, proof_of_uniqueness};

use crate::table::{
    Function,
    Kind::{Any, Binary, Bool, Long, Text},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::fixed(
        "lhe_canonical(value)",
        "`value`, with one bit pattern for NaN and one for zero.",
        &[Any],
        Any,
        |args| canonical(&args.array(0)?),
    )
    .internal()
    .never_fails(),
    Function::fixed(
        "lhe_key(value, ...)",
        "Bytes that are equal exactly when the values are, nulls included.",
        &[Any],
        Binary,
        keys::key,
    )
    .internal()
    .never_fails(),
    Function::fixed(
        "lhe_key_hash(value, ...)",
        "A number that is equal where the values are, nulls included, and hardly ever elsewhere.",
        &[Any],
        Long,
        keys::key_hash,
    )
    .internal()
    .never_fails(),
    Function::fixed(
        "lhe_strptime_accepts(text, format)",
        "Whether Python's `strptime` reads `text`.",
        &[Text],
        Bool,
        strptime::accepts,
    )
    .internal(),
    Function::fixed(
        "lhe_dateutil_accepts(text)",
        "Whether Python's `dateutil` reads `text`.",
        &[Text],
        Bool,
        dateutil::accepts,
    )
    .internal()
    .never_fails(),
    Function::fixed(
        "lhe_is_json(text)",
        "Whether Python's `json` reads `text`.",
        &[Text],
        Bool,
        json_text::is_json,
    )
    .internal()
    .never_fails(),
    Function::fixed(
        "lhe_matches_json_schema(text, schema)",
        "Whether `text` is JSON that `schema` allows.",
        &[Text],
        Bool,
        json_text::matches_schema,
    )
    .internal(),
];
