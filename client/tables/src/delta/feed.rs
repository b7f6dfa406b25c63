//! A table read commit by commit: the files that each adds, or its change feed.

use std::collections::HashMap;

use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use lhe_cluster::Session;
use lhe_operators::storage::Location;
use lhe_sql::Frame;

use super::{
    AddFile, Columns, Definition, FeedOptions, Table, TimeTravel,
    actions::{Line, Metadata},
    change_rows::{self, Change, Piece},
    feed_options::Reading,
    history::{commit_times, version_times},
};

/// The commits of a table up to the one that was the latest when it was opened.
pub struct Feed {
    latest: Table,
    options: FeedOptions,
    /// The version that was read last, with its definition.
    last_read: Option<(u64, Definition)>,
    /// The version whose files were asked for last.
    snapshot: Option<Table>,
    /// When the commits were written, in microseconds. Listed when first needed.
    times: HashMap<u64, i64>,
}

impl Feed {
    pub async fn open(location: &Location, options: FeedOptions) -> Result<Self> {
        let latest = Table::open(location).await?;
        Ok(Self { latest, options, last_read: None, snapshot: None, times: HashMap::new() })
    }

    pub fn table_id(&self) -> &str {
        &self.latest.definition.metadata.id
    }

    pub fn version(&self) -> u64 {
        self.latest.version()
    }

    /// The first commit to read, which may be the next. `None` if the options name no start.
    pub async fn first_version(&self) -> Result<Option<u64>> {
        let next = self.version() + 1;
        Ok(Some(match self.options.start {
            None => {
                self.check_has_feed(self.version(), &self.latest.definition)?;
                return Ok(None);
            }
            Some(TimeTravel::Latest) => next,
            Some(TimeTravel::Version(version)) if version <= next => version,
            Some(TimeTravel::Version(version)) => {
                return self.latest.at(version).await.map(|_| None);
            }
            Some(TimeTravel::Time(time)) => {
                let times = version_times(&self.latest).await?;
                let Some((version, _)) = times.iter().find(|(_, written)| *written >= time) else {
                    let location = self.latest.location();
                    return exec_err!("`startingTimestamp` is after the last commit of {location}");
                };
                *version
            }
        }))
    }

    /// The changes of all commits between the start and the end that the options name.
    pub(crate) async fn changes(mut self, session: &Session, name: &str) -> Result<Frame> {
        let first = self.first_version().await?.unwrap_or_default();
        let last = match self.options.end {
            TimeTravel::Latest => self.version(),
            TimeTravel::Version(version) => version.min(self.version()),
            TimeTravel::Time(time) => {
                let times = version_times(&self.latest).await?;
                match times.iter().rfind(|(_, written)| *written <= time) {
                    Some((version, _)) => *version,
                    None => return exec_err!("`endingTimestamp` is before the first commit"),
                }
            }
        };
        if first > last {
            let location = self.latest.location();
            return exec_err!(
                "the change feed of {location} is to start at version {first}, after its end at {last}"
            );
        }
        let mut pieces = Vec::new();
        for version in first..=last {
            pieces.extend(self.commit(version).await?);
        }
        self.frame(session, name, pieces)
    }

    /// All rows of `version` as inserts, file by file.
    pub async fn snapshot(&mut self, version: u64) -> Result<Vec<Piece>> {
        let table = match self.snapshot.take().filter(|table| table.version() == version) {
            Some(table) => table,
            None => self.latest.at(version).await?,
        };
        self.check_fits(version, &table.definition)?;
        let time = match self.options.reads_changes() {
            true => self.time_of(version, &self.lines(version).await?).await?,
            false => 0,
        };
        let piece =
            |file: &AddFile| Piece { version, time, changes: vec![Change::Insert(file.clone())] };
        let pieces = table.files().await?.iter().map(piece).collect();
        self.snapshot = Some(table);
        Ok(pieces)
    }

    /// What the commit of `version` gives: its files one by one, or all its changes together.
    pub async fn commit(&mut self, version: u64) -> Result<Vec<Piece>> {
        let lines = self.lines(version).await?;
        let definition = self.definition_at(version, &lines).await?;
        let added =
            lines.iter().filter_map(|line| line.add.clone()).filter(|file| file.data_change);
        let added: Vec<_> = added.collect();
        let removes =
            lines.iter().any(|line| line.remove.as_ref().is_some_and(|r| r.changes_data()));
        if added.is_empty() && !removes {
            return Ok(Vec::new());
        }
        match self.options.reading {
            Reading::Changes => {
                self.check_has_feed(version, &definition)?;
                self.check_fits(version, &definition)?;
                let time = self.time_of(version, &lines).await?;
                let changes = change_rows::changes(&self.latest, version, lines, added).await?;
                return Ok(vec![Piece { version, time, changes }]);
            }
            Reading::SkippingChanges if removes => return Ok(Vec::new()),
            Reading::IgnoringDeletes if added.is_empty() => {}
            Reading::Appends | Reading::IgnoringDeletes if removes => {
                return exec_err!(
                    "version {version} of {} deletes or changes rows, and a stream reads only \
                     appends; set `readChangeFeed` to read the changes, or `skipChangeCommits` to \
                     pass over them",
                    self.latest.location()
                );
            }
            _ => {}
        }
        self.check_fits(version, &definition)?;
        let piece = |file| Piece { version, time: 0, changes: vec![Change::Insert(file)] };
        Ok(added.into_iter().map(piece).collect())
    }

    /// The rows of `pieces`, in the table's latest columns.
    pub fn frame(&self, session: &Session, name: &str, pieces: Vec<Piece>) -> Result<Frame> {
        match self.options.reads_changes() {
            true => change_rows::described(session, name, &self.latest, pieces),
            false => change_rows::plain(session, name, &self.latest, pieces),
        }
    }

    async fn lines(&self, version: u64) -> Result<Vec<Line>> {
        let log = &self.latest.log;
        let commit = log.commits.read(version).await?.ok_or_else(|| {
            exec_datafusion_err!(
                "the log of {} no longer has version {version}, so its changes cannot be read; \
                 start anew from the table's rows, and raise `delta.logRetentionDuration`",
                log.table
            )
        })?;
        log.parse(version, &commit)
    }

    async fn definition_at(&mut self, version: u64, lines: &[Line]) -> Result<Definition> {
        let mut definition = match self.last_read.take() {
            Some((last, definition)) if last + 1 == version || last == version => definition,
            _ => self.latest.at(version).await?.definition,
        };
        if let Some(json) = lines.iter().find_map(|line| line.meta_data.clone()) {
            let metadata = serde_json::from_value::<Metadata>(json);
            definition.metadata = metadata.map_err(|error| self.latest.log.unreadable(error))?;
            definition.columns = Columns::parse(&definition.metadata.schema_string)?;
        }
        self.last_read = Some((version, definition.clone()));
        Ok(definition)
    }

    async fn time_of(&mut self, version: u64, lines: &[Line]) -> Result<i64> {
        let info = lines.iter().find_map(|line| line.commit_info.as_ref());
        if let Some(millis) = info.and_then(|info| info["inCommitTimestamp"].as_i64()) {
            return Ok(millis.saturating_mul(1000));
        }
        if self.times.is_empty() {
            self.times = commit_times(&self.latest).await?.into_iter().collect();
        }
        let time = self.times.get(&version).copied();
        time.ok_or_else(|| self.latest.log.unreadable(format!("version {version} has gone")))
    }

    fn check_has_feed(&self, version: u64, definition: &Definition) -> Result<()> {
        if self.options.reads_changes() && !definition.has_change_feed() {
            return exec_err!(
                "version {version} of {} has no change feed; set the table property \
                 `delta.enableChangeDataFeed`, and read from the version that does so",
                self.latest.location()
            );
        }
        Ok(())
    }

    /// Files of an older version can be read as the latest if columns were only added since.
    fn check_fits(&self, version: u64, old: &Definition) -> Result<()> {
        let latest = &self.latest.definition;
        let has_all = latest.columns.fit(&old.columns).is_ok_and(|fit| fit.added.is_empty());
        if latest.columns == old.columns && latest.partitions() == old.partitions() {
            return Ok(());
        }
        if !has_all || latest.partitions() != old.partitions() {
            return exec_err!(
                "columns of {} were dropped, renamed or changed after version {version}, whose rows \
                 no longer fit; start anew from the table's rows, or from a later `startingVersion`",
                self.latest.location()
            );
        }
        Ok(())
    }
}
