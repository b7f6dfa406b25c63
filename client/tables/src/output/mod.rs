//! Outputs, in three steps of which only the last changes the target.
//!
//! 1. [`Output::open`] looks at the target and checks the mode and the schema.
//! 2. [`Output::write`] has the data files written where no reader looks for them.
//! 3. [`PendingOutput::commit`] makes them part of the target.

mod assign;
mod console;
mod data_files;
mod delta;
mod delta_files;
mod jdbc;
mod journal;
mod kafka;
mod merge;
mod noop;
mod options;
mod pending;
mod plain;
mod recovery;
mod rest;
mod rewrite;
mod service;
mod swap;
mod target;

use datafusion::{
    common::{exec_err, plan_err},
    error::Result,
    logical_expr::LogicalPlan,
};
use lhe_cluster::Session;
use lhe_operators::{failure, storage::Location};
use lhe_proto::WrittenFile;
use lhe_sql::Frame;

pub(crate) use assign::assign;
pub(crate) use data_files::{FILE_BYTES, partition_columns};
pub use options::check_output;
pub(crate) use recovery::oldest_write;
pub use recovery::recover;
pub(crate) use rewrite::Rewrite;
pub use target::{Merged, Target, WriteMode, Written};

use self::{
    data_files::DataFiles, delta::DeltaChange, merge::MergeOutput, options::WriteOptions,
    pending::PendingFolder, plain::PlainChange, service::ServiceOutput,
};
use crate::{
    Catalog,
    catalog::{Registration, TableEntry, TableRef},
    delta::{AppVersion, Properties, Table},
};

/// An output whose target has been checked. Nothing has been written.
pub struct Output {
    session: Session,
    report: Written,
    work: Work,
    registration: Option<Registration>,
}

enum Work {
    Nothing,
    Service(Box<dyn ServiceOutput>),
    Files(Box<FileWork>),
}

/// Files to write, and what to do with them.
struct FileWork {
    folder: PendingFolder,
    /// The new rows, and after them any old ones that must be written again.
    writes: Vec<DataFiles>,
    change: Change,
}

enum Change {
    Delta(Box<DeltaChange>),
    Plain(PlainChange),
}

/// An output whose files are written. Dropping it aborts it, as far as a local disk goes.
#[must_use]
pub struct PendingOutput {
    output: Output,
    files: Vec<WrittenFile>,
}

/// Opens, writes and commits an output.
pub async fn write(
    session: &Session,
    catalog: &Catalog,
    target: &Target,
    frame: Frame,
) -> Result<Written> {
    Output::open(session, catalog, target, frame).await?.write().await?.commit().await
}

impl Output {
    pub async fn open(
        session: &Session,
        catalog: &Catalog,
        target: &Target,
        frame: Frame,
    ) -> Result<Self> {
        if let Some(service) = service::open(session, target, &frame).await? {
            let report = Written::nothing(service.name(), target);
            let work = Work::Service(service);
            return Ok(Self { session: session.clone(), report, work, registration: None });
        }
        Self::open_table(session, catalog, target, Properties::new(), frame).await
    }

    /// Opens a table or files. A table that the output creates gets `properties`.
    pub(crate) async fn open_table(
        session: &Session,
        catalog: &Catalog,
        target: &Target,
        properties: Properties,
        frame: Frame,
    ) -> Result<Self> {
        let given = target.location.as_deref().map(Location::parse).transpose()?;
        let (location, mut registration) = match (&target.db_table, given) {
            (Some(name), given) => {
                catalog.destination(session, &TableRef::parse(name)?, target, given).await?
            }
            (None, Some(location)) => (location, None),
            (None, None) => return plan_err!("an output needs a `location` or a `db_table`"),
        };
        let known = registration.as_ref().and_then(Registration::kept).cloned();
        let mut options = WriteOptions::of(session, target, known.as_ref())?;
        options.properties.extend(properties.clone());
        if let Some(batch) = session.micro_batch() {
            let write = batch.next_write(location.url().as_str());
            options.app.get_or_insert(AppVersion::new(write.writer, write.version));
        }
        let output = Destination { session, target, location, known, options }.open(frame).await?;
        if let (Some(registration), Work::Files(work)) = (&mut registration, &output.work)
            && let Change::Plain(change) = &work.change
        {
            change.describe(&mut registration.table);
            registration.table.properties.extend(properties);
        }
        Ok(Self { registration, ..output })
    }

    /// An output that removes the rows of a Delta table for which `condition` is true.
    pub(crate) async fn delete(session: &Session, table: Table, condition: &str) -> Result<Self> {
        let target = Target::new("delta", WriteMode::Overwrite);
        let report = Written::nothing(table.location().to_string(), &target);
        let work = Work::Files(Box::new(DeltaChange::delete(session, table, condition).await?));
        Ok(Self { session: session.clone(), report, work, registration: None })
    }

    /// The plan that [`Output::write`] submits for the new rows, unless there is nothing to do.
    pub fn plan(&self) -> Option<&LogicalPlan> {
        match &self.work {
            Work::Nothing => None,
            Work::Service(service) => service.plan(),
            Work::Files(work) => work.writes.first().map(DataFiles::job),
        }
    }

    /// After an error, nothing of this output is left.
    pub async fn write(self) -> Result<PendingOutput> {
        let mut pending = PendingOutput { output: self, files: Vec::new() };
        match pending.write_files().await {
            Ok(()) => Ok(pending),
            Err(error) => {
                pending.abort().await;
                Err(error)
            }
        }
    }
}

impl PendingOutput {
    /// After an error, the target is as it was, unless the error says otherwise.
    pub async fn commit(mut self) -> Result<Written> {
        let outcome = self.change_target().await;
        let report = self.output.report.clone();
        self.abort().await;
        outcome.map(|()| report)
    }

    /// Removes the files that are not committed. Failing to is a warning.
    pub async fn abort(self) {
        let Output { session, work, .. } = self.output;
        let removed = match work {
            Work::Files(work) => work.folder.remove().await,
            Work::Service(mut service) if !session.is_explaining() => {
                service.clean_up(&session).await
            }
            _ => Ok(()),
        };
        if let Err(error) = removed {
            session.warn(failure::message(&error));
        }
    }

    async fn write_files(&mut self) -> Result<()> {
        let Output { session, report, work, .. } = &mut self.output;
        let label = format!("write {}", report.target);
        match work {
            Work::Nothing => {}
            Work::Service(_) if session.is_explaining() => {}
            Work::Service(service) => service.prepare(session, report).await?,
            Work::Files(work) => {
                if !session.is_explaining() {
                    work.folder.make(session).await?;
                }
                for (position, write) in work.writes.iter().enumerate() {
                    let mut files = write.run(session, &label).await?;
                    let keeps_schema = matches!(&work.change, Change::Plain(c) if c.needs_a_file());
                    if files.is_empty() && keeps_schema && !session.is_explaining() {
                        files = write.run_empty().await?;
                    }
                    if position == 0 {
                        report.rows = files.iter().map(|file| file.rows).sum();
                    }
                    self.files.extend(files);
                }
                let data = self.files.iter().filter(|file| !file.change_data);
                report.files = data.clone().count() as u64;
                report.bytes = data.map(|file| file.size).sum();
            }
        }
        Ok(())
    }

    async fn change_target(&mut self) -> Result<()> {
        let Output { session, report, work, registration } = &mut self.output;
        if session.is_explaining() {
            return Ok(());
        }
        match work {
            // A run that was killed may have committed this table without registering it.
            Work::Nothing if report.format == "delta" => {}
            Work::Nothing => return Ok(()),
            Work::Service(service) => service.deliver(session, report).await?,
            Work::Files(work) => match &mut work.change {
                Change::Delta(change) => {
                    report.version = change.commit(session, &mut work.folder, &self.files).await?;
                }
                Change::Plain(change) => {
                    change.commit(session, &mut work.folder, &self.files).await?
                }
            },
        }
        match registration {
            Some(registration) => registration.commit().await,
            None => Ok(()),
        }
    }
}

/// Where an output goes, once the catalog has been asked.
struct Destination<'a> {
    session: &'a Session,
    target: &'a Target,
    location: Location,
    /// The catalog's entry, if the target is a table that exists.
    known: Option<TableEntry>,
    options: WriteOptions,
}

impl Destination<'_> {
    async fn open(self, frame: Frame) -> Result<Output> {
        let Self { session, target, location, .. } = &self;
        let name = target.db_table.clone().unwrap_or_else(|| location.to_string());
        let mut report = Written::nothing(name, target);
        if location.local_path().is_some_and(|path| path.is_file()) {
            return exec_err!("cannot write to {location}: it is a file; name a folder");
        }
        recover(session, location).await?;
        let table = Table::find(location).await?;
        if table.is_some() && target.format != "delta" {
            return exec_err!(
                "cannot write {} files to {location}: it is a Delta table; use the format `delta` \
                 or another location",
                target.format
            );
        }
        let exists = self.known.is_some()
            || table.is_some()
            || (target.format != "delta" && plain::exists(location).await?);
        let work = match target.mode {
            WriteMode::Error if exists => return Err(target::exists_already(&report.target)),
            WriteMode::Ignore if exists => None,
            _ if target.format != "delta" && plain::has_had(&self).await? => None,
            _ if target.format != "delta" => {
                Some(Work::Files(Box::new(PlainChange::plan(&self, exists, frame).await?)))
            }
            WriteMode::Merge => MergeOutput::open(&self, report.target.clone(), table, frame)
                .await?
                .map(|merge| Work::Service(Box::new(merge))),
            _ => DeltaChange::plan(&self, table, frame).await?.map(Box::new).map(Work::Files),
        };
        let is_new_batch = session.micro_batch().is_some_and(|batch| !batch.is_resumed());
        if work.is_none() && is_new_batch && target.mode != WriteMode::Ignore {
            return exec_err!(
                "{location} is ahead of the stream's checkpoint: another run is using the \
                 checkpoint, or an older copy of it was put back. Nothing was written"
            );
        }
        report.skipped = work.is_none();
        let work = work.unwrap_or(Work::Nothing);
        Ok(Output { session: (*session).clone(), report, work, registration: None })
    }
}
