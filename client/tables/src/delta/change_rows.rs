//! The rows of a table's change feed.
//!
//! A commit that has change files is described by those alone. Otherwise the rows of the files that
//! it adds were inserted, and those of the files that it removes deleted.

use std::collections::HashMap;

use chrono::{DateTime, SecondsFormat};
use datafusion::{
    common::{JoinType, plan_err},
    error::Result,
    logical_expr::{LogicalPlanBuilder, lit},
};
use lhe_cluster::Session;
use lhe_sql::{Frame, READING_ORDER, column};

use super::{AddFile, Column, Table, actions::Line, scan, schema::Type};

const CHANGE_TYPE: &str = "_change_type";
const VERSION: &str = "_commit_version";
const TIME: &str = "_commit_timestamp";
/// The type of change of a whole data file.
const FILE_CHANGE: &str = "__lhe_file_change";

/// Files of one version that are read together or not at all.
pub struct Piece {
    pub(super) version: u64,
    /// In microseconds.
    pub(super) time: i64,
    pub(super) changes: Vec<Change>,
}

pub(super) enum Change {
    Insert(AddFile),
    Delete(AddFile),
    /// A change file, whose rows have their own types.
    Described(AddFile),
    /// One file with another deletion vector: before and after.
    Masked(Box<[AddFile; 2]>),
}

impl Change {
    fn file(&self) -> &AddFile {
        match self {
            Self::Insert(file) | Self::Delete(file) | Self::Described(file) => file,
            Self::Masked(files) => &files[1],
        }
    }
}

impl Piece {
    pub fn files(&self) -> u64 {
        self.changes.len() as u64
    }

    pub fn bytes(&self) -> u64 {
        self.changes.iter().map(|change| change.file().size).sum()
    }
}

/// The changes of the commit `version`, which has these `lines` and has `added` these data files.
pub(super) async fn changes(
    latest: &Table,
    version: u64,
    lines: Vec<Line>,
    added: Vec<AddFile>,
) -> Result<Vec<Change>> {
    if lines.iter().any(|line| line.cdc.is_some()) {
        return Ok(lines.into_iter().filter_map(|line| line.cdc).map(Change::Described).collect());
    }
    let removals: Vec<_> = lines.into_iter().filter_map(|line| line.remove).collect();
    let removals = || removals.iter().filter(|removal| removal.changes_data());
    let mut removed = removals().map(|removal| removal.file()).collect::<Option<Vec<_>>>();
    if removed.is_none() {
        // Some writers leave out a removed file's size and partition, which the version before has.
        let before = latest.at(version.saturating_sub(1)).await?;
        let files = before.files().await?;
        let find = |path| files.binary_search_by_key(&path, |file| &file.path).ok();
        let found = removals().filter_map(|removal| find(&removal.path));
        removed = Some(found.map(|position| files[position].clone()).collect());
    }
    let removed = removed.unwrap_or_default();
    let mut again: HashMap<_, _> = added.iter().map(|file| (&file.path, file)).collect();
    let gone = removed.iter().map(|old| match again.remove(&old.path) {
        Some(new) => Change::Masked(Box::new([old.clone(), new.clone()])),
        None => Change::Delete(old.clone()),
    });
    let mut changes: Vec<_> = gone.collect();
    let new = added.iter().filter(|file| again.contains_key(&file.path));
    changes.extend(new.cloned().map(Change::Insert));
    Ok(changes)
}

/// The rows of added files.
pub(super) fn plain(
    session: &Session,
    name: &str,
    table: &Table,
    pieces: Vec<Piece>,
) -> Result<Frame> {
    let changes = pieces.iter().flat_map(|piece| &piece.changes);
    scan(session, name, table, &changes.map(|change| change.file().clone()).collect::<Vec<_>>())
}

/// The changed rows, each with the type, the version and the time of its change.
pub(super) fn described(
    session: &Session,
    name: &str,
    table: &Table,
    pieces: Vec<Piece>,
) -> Result<Frame> {
    let table = with_change_columns(table)?;
    // `shown` are the files whose rows count unless the file at the same place in `hiding` has them.
    let (mut whole, mut shown, mut hiding) = (Vec::new(), Vec::new(), Vec::new());
    for Piece { version, time, changes } in pieces {
        let time = DateTime::from_timestamp_micros(time).unwrap_or_default();
        let labelled = |file: &AddFile, change: Option<&str>| {
            let mut file = file.clone();
            file.partition_values.extend([
                (FILE_CHANGE.to_owned(), change.map(str::to_owned)),
                (VERSION.to_owned(), Some(version.to_string())),
                (TIME.to_owned(), Some(time.to_rfc3339_opts(SecondsFormat::Micros, true))),
            ]);
            file
        };
        for change in changes {
            match change {
                Change::Insert(file) => whole.push(labelled(&file, Some("insert"))),
                Change::Delete(file) => whole.push(labelled(&file, Some("delete"))),
                Change::Described(file) => whole.push(labelled(&file, None)),
                Change::Masked(files) => {
                    let (old, new) =
                        (labelled(&files[0], Some("delete")), labelled(&files[1], Some("insert")));
                    hiding.extend([new.clone(), old.clone()]);
                    shown.extend([old, new]);
                }
            }
        }
    }
    let mut rows = scan(session, name, &table, &whole)?;
    if !shown.is_empty() {
        let (shown, hiding) =
            (scan(session, name, &table, &shown)?, scan(session, name, &table, &hiding)?);
        let places = LogicalPlanBuilder::from(hiding.plan().clone());
        let places = places.project([column(READING_ORDER).alias("__lhe_hidden")])?.build()?;
        let keys = vec![(column(READING_ORDER), column("__lhe_hidden"))];
        let changed =
            lhe_sql::join_on_keys(shown.plan().clone(), places, JoinType::LeftAnti, keys)?;
        rows = rows.union(&shown.with_plan(changed)?, session.settings())?;
    }
    let change = vec![column(FILE_CHANGE), column(CHANGE_TYPE), lit("insert")];
    let change = rows.builder(session.settings()).coalesce(change)?;
    rows.with_column(CHANGE_TYPE, change)?.drop(&[FILE_CHANGE])
}

/// The table as if what a commit says about its files were partition columns.
fn with_change_columns(table: &Table) -> Result<Table> {
    let mut table = table.clone();
    let added =
        [(CHANGE_TYPE, "string"), (VERSION, "long"), (TIME, "timestamp"), (FILE_CHANGE, "string")];
    for (name, kind) in added {
        if table.definition.columns.find(name).is_some() {
            let location = table.location();
            return plan_err!(
                "{location} has a column `{name}`, so its change feed cannot be read"
            );
        }
        let (kind, metadata) = (Type::Simple(kind.into()), Default::default());
        table.definition.columns.fields.push(Column {
            name: name.into(),
            kind,
            nullable: true,
            metadata,
        });
    }
    let partitions = &mut table.definition.metadata.partition_columns;
    partitions.extend([VERSION, TIME, FILE_CHANGE].map(str::to_owned));
    Ok(table)
}
