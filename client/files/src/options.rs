//! The options that every file format takes.

use chrono::{DateTime, Utc};
use datafusion::common::{plan_datafusion_err, plan_err};
use lhe_formats::Options;
use lhe_functions::{Settings, datetime::Zone, parse};
use lhe_operators::storage::Location;

use crate::glob::NamePattern;

pub(crate) struct FileOptions {
    /// The session's, with the option `timeZone`.
    pub(crate) settings: Settings,
    pub(crate) base_path: Option<Location>,
    pub(crate) recursive: bool,
    pub(crate) name_filter: Option<NamePattern>,
    pub(crate) modified_before: Option<DateTime<Utc>>,
    pub(crate) modified_after: Option<DateTime<Utc>>,
    pub(crate) bad_records: Option<Location>,
}

impl FileOptions {
    pub(crate) fn new(format: &str, options: &mut Options, session: &Settings) -> Self {
        options.only("ignoreCorruptFiles", &["false"]);
        options.only("ignoreMissingFiles", &["false"]);
        for key in ["maxFilesPerTrigger", "maxBytesPerTrigger", "latestFirst", "maxFileAge"] {
            options.without_effect(key, "it is for streams");
        }
        let time_zone = options.parsed("timeZone", Zone::parse).unwrap_or(session.time_zone);
        let settings = Settings { time_zone, ..session.clone() };
        let moment = |text: &str| {
            let moment =
                parse::timestamp(text, &settings).and_then(DateTime::from_timestamp_micros);
            moment.ok_or_else(|| plan_datafusion_err!("{text:?} is not like 2024-01-31T13:00:00"))
        };
        let location = |text: &str| match text {
            "" => plan_err!("the location is empty"),
            _ => Location::parse(text),
        };
        Self {
            base_path: options.parsed("basePath", location),
            recursive: options.flag("recursiveFileLookup").unwrap_or(false),
            name_filter: options.parsed("pathGlobFilter", NamePattern::new),
            modified_before: options.parsed("modifiedBefore", moment),
            modified_after: options.parsed("modifiedAfter", moment),
            bad_records: match format {
                "csv" | "json" => options.parsed("badRecordsPath", location),
                _ => {
                    options.without_effect("badRecordsPath", "a damaged file fails the run");
                    None
                }
            },
            settings,
        }
    }
}
