//! The rows of a table at a known location: Delta, or a folder of files.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use lhe_cluster::Session;
use lhe_files::FileInput;
use lhe_formats::Options;
use lhe_operators::{inline, storage::Location};
use lhe_sql::Frame;

use crate::{
    catalog::TableEntry,
    delta::{self, Feed, FeedOptions, Table, TimeTravel},
    folders,
    output::recover,
};

pub(crate) fn no_rows(schema: impl Into<SchemaRef>) -> Result<Frame> {
    Frame::new(inline::partitions(schema.into(), Vec::new())?)
}

pub(crate) async fn read_entry(
    session: &Session,
    name: &str,
    location: &Location,
    table: &TableEntry,
    given: &lhe_acon::Options,
) -> Result<Frame> {
    if table.format == "delta" {
        return read_delta(session, name, location, given).await;
    }
    recover(session, location).await?;
    let schema = table.schema.as_ref().map(|_| table.schema().map(Arc::new)).transpose()?;
    if let Some(schema) = &schema
        && folders::entries(location).await?.is_empty()
    {
        return no_rows(schema.clone());
    }
    let options = &file_options(session, table, given)?;
    lhe_files::read(session, FileInput { name, format: &table.format, location, options, schema })
        .await
}

/// The `given` options over those of a table of files.
pub(super) fn file_options(
    session: &Session,
    table: &TableEntry,
    given: &lhe_acon::Options,
) -> Result<lhe_acon::Options> {
    // A table also keeps options that only its writer knows.
    let mut stored = Options::new(&table.options);
    lhe_operators::scan::reader(&table.format, &mut stored, session.settings())?;
    let only_for_writing = stored.unread();
    let stored = table.options.clone().into_iter();
    let stored = stored.filter(|(key, _)| !only_for_writing.contains_key(key));
    Ok(lhe_acon::Options::from_pairs(stored.chain(given.pairs())))
}

pub(super) async fn read_delta(
    session: &Session,
    name: &str,
    location: &Location,
    options: &lhe_acon::Options,
) -> Result<Frame> {
    let mut options = Options::new(options.pairs());
    if let Some(feed) = FeedOptions::of_batch(&mut options, session.settings()) {
        options.check()?;
        return Feed::open(location, feed).await?.changes(session, name).await;
    }
    let travel = TimeTravel::read(&mut options, session.settings());
    options.check()?;
    let table = travel.apply(Table::open(location).await?).await?;
    delta::scan(session, name, &table, table.files().await?)
}
