//! Which version of a table is to be read.

use datafusion::{common::plan_datafusion_err, error::Result};
use lhe_formats::Options;
use lhe_functions::{Settings, parse};

use super::{Table, history::version_at};

#[derive(Clone, Copy, Debug)]
pub(crate) enum TimeTravel {
    Latest,
    Version(u64),
    /// Microseconds since the epoch.
    Time(i64),
}

impl TimeTravel {
    /// Reads the options of a Delta input. Problems are left in `options`.
    pub(crate) fn read(options: &mut Options, settings: &Settings) -> Self {
        options.without_effect("mergeSchema", "a Delta table has one schema");
        for key in [
            "endingTimestamp",
            "endingVersion",
            "ignoreChanges",
            "ignoreDeletes",
            "maxBytesPerTrigger",
            "maxFilesPerTrigger",
            "skipChangeCommits",
            "startingTimestamp",
            "startingVersion",
        ] {
            options.without_effect(key, "it is for streams and the change feed");
        }
        let version = options.number("versionAsOf").map(Self::Version);
        let time = options.parsed("timestampAsOf", |text| Self::at(text, settings));
        if version.is_some() && time.is_some() {
            let message = "`versionAsOf` and `timestampAsOf` exclude each other; keep one";
            options.error("timestampAsOf", message.into());
        }
        version.or(time).unwrap_or(Self::Latest)
    }

    pub(crate) fn at(time: &str, settings: &Settings) -> Result<Self> {
        let parsed = parse::timestamp(time, settings).map(Self::Time);
        parsed.ok_or_else(|| plan_datafusion_err!("{time:?} is not like 2024-01-31 13:00:00"))
    }

    pub(crate) async fn version(self, latest: &Table) -> Result<u64> {
        match self {
            Self::Latest => Ok(latest.version()),
            Self::Version(version) => Ok(version),
            Self::Time(time) => version_at(latest, time).await,
        }
    }

    pub(crate) async fn apply(self, latest: Table) -> Result<Table> {
        latest.at(self.version(&latest).await?).await
    }
}
