//! The options of a Delta input that reads commits: a stream, or the change feed.

use datafusion::{common::plan_err, error::Result};
use lhe_formats::Options;
use lhe_functions::Settings;

use super::TimeTravel;

#[derive(Clone, Copy, Debug)]
pub struct FeedOptions {
    pub(super) reading: Reading,
    /// Without it, a stream starts with the table's rows.
    pub(super) start: Option<TimeTravel>,
    pub(super) end: TimeTravel,
}

/// What is read of a commit that removes rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    /// The change feed.
    Changes,
    /// Nothing: it is an error.
    Appends,
    /// Nothing, and it is an error only if it adds rows too.
    IgnoringDeletes,
    /// The files that it adds, with their unchanged rows.
    IgnoringChanges,
    SkippingChanges,
}

impl FeedOptions {
    /// Problems are left in `options`.
    pub fn of_stream(options: &mut Options, settings: &Settings) -> Self {
        let readings = [
            ("readChangeFeed", Reading::Changes),
            ("readChangeData", Reading::Changes),
            ("skipChangeCommits", Reading::SkippingChanges),
            ("ignoreChanges", Reading::IgnoringChanges),
            ("ignoreDeletes", Reading::IgnoringDeletes),
        ];
        let chosen: Vec<_> =
            readings.into_iter().filter(|(key, _)| options.flag(key) == Some(true)).collect();
        let (winner, reading) = chosen.first().copied().unwrap_or(("", Reading::Appends));
        for (key, _) in chosen.iter().skip(1) {
            options.warn(key, format!("`{key}` has no effect beside `{winner}`"));
        }
        options.without_effect("mergeSchema", "a Delta table has one schema");
        for key in ["versionAsOf", "timestampAsOf", "endingVersion", "endingTimestamp"] {
            if options.text(key).is_some() {
                options.error(key, format!("a stream cannot have `{key}`; see `startingVersion`"));
            }
        }
        let start = bound(options, ["startingVersion", "startingTimestamp"], settings);
        Self { reading, start, end: TimeTravel::Latest }
    }

    /// `None` unless the options ask for the change feed. Problems are left in `options`.
    pub(crate) fn of_batch(options: &mut Options, settings: &Settings) -> Option<Self> {
        if !["readChangeFeed", "readChangeData"].map(|key| options.flag(key)).contains(&Some(true))
        {
            return None;
        }
        let keys = ["startingVersion", "startingTimestamp"];
        if keys.iter().all(|key| options.text(key).is_none()) {
            let message =
                "a batch of the change feed needs `startingVersion` or `startingTimestamp`";
            options.error("readChangeFeed", message.into());
        }
        let end = bound(options, ["endingVersion", "endingTimestamp"], settings);
        let start = bound(options, keys, settings);
        Some(Self { reading: Reading::Changes, start, end: end.unwrap_or(TimeTravel::Latest) })
    }

    pub fn reads_changes(&self) -> bool {
        self.reading == Reading::Changes
    }
}

fn bound(
    options: &mut Options,
    [version_key, time_key]: [&'static str; 2],
    settings: &Settings,
) -> Option<TimeTravel> {
    let version = options.parsed(version_key, parse_version);
    let time = options.parsed(time_key, |text| TimeTravel::at(text, settings));
    if version.is_some() && time.is_some() {
        let message = format!("`{version_key}` and `{time_key}` exclude each other; keep one");
        options.error(time_key, message);
    }
    version.or(time)
}

fn parse_version(text: &str) -> Result<TimeTravel> {
    match text.trim().parse() {
        Ok(version) => Ok(TimeTravel::Version(version)),
        Err(_) if text.eq_ignore_ascii_case("latest") => Ok(TimeTravel::Latest),
        Err(_) => plan_err!("{text:?} is neither the number of a version nor `latest`"),
    }
}
