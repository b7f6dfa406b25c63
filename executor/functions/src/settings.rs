//! The session settings that results depend on.

use datafusion::{common::exec_err, error::Result};

use crate::datetime::Zone;

/// What the result of a function depends on beside its arguments. Pinned once for a run.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Settings {
    /// `spark.sql.ansi.enabled`
    pub ansi: bool,
    /// `spark.sql.session.timeZone`
    pub time_zone: Zone,
    /// The start of the run, in microseconds since the epoch.
    pub now: i64,
}

impl Default for Settings {
    /// ANSI on, UTC, and the present moment.
    fn default() -> Self {
        Self { ansi: true, time_zone: Zone::UTC, now: chrono::Utc::now().timestamp_micros() }
    }
}

impl Settings {
    /// The mode of `CAST` and of the operators in this session.
    pub fn mode(&self) -> Mode {
        if self.ansi { Mode::Ansi } else { Mode::Legacy }
    }

    pub fn to_proto(&self) -> lhe_proto::Settings {
        lhe_proto::Settings {
            ansi: self.ansi,
            time_zone: self.time_zone.to_string(),
            now: self.now,
        }
    }

    pub fn from_proto(message: &lhe_proto::Settings) -> Result<Self> {
        let time_zone = Zone::parse(&message.time_zone)?;
        Ok(Self { ansi: message.ansi, time_zone, now: message.now })
    }
}

/// What becomes of a value that is malformed or out of range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// It is an error.
    Ansi,
    /// ANSI off: integers wrap around, and anything else becomes null.
    Legacy,
    /// `try_cast` and the other `try_` functions: null wherever ANSI has an error.
    Try,
}

impl Mode {
    /// The outcome for a bad value: an error that tells the `problem` in ANSI mode, else null.
    pub(crate) fn invalid<T>(self, problem: impl FnOnce() -> String) -> Result<Option<T>> {
        match self {
            Self::Ansi => exec_err!("{}, or set spark.sql.ansi.enabled to false", problem()),
            Self::Legacy | Self::Try => Ok(None),
        }
    }
}
