//! Where the rows of a stream come from.

mod delta;
mod file_lists;
mod file_options;
mod files;
mod kafka;
mod limits;

use async_trait::async_trait;
use datafusion::{
    common::{exec_datafusion_err, plan_err},
    error::Result,
};
use lhe_acon::{ExecEnv, Format, InputSpec, Problems};
use lhe_cluster::Session;
use lhe_sql::Frame;
use lhe_tables::Catalog;
use serde::de::DeserializeOwned;

use crate::checkpoint::{Attachments, SparkSource};

/// A position in a source, in the source's own terms. Checkpoints store it.
pub(crate) type Offset = serde_json::Value;

/// What a source may use.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) session: &'a Session,
    /// Room in the checkpoint for what is too large for an offset.
    pub(crate) attachments: &'a Attachments,
}

/// An input that can be read piece by piece, and each piece again after a crash.
///
/// [`Source::refresh`] is called before any other method.
#[async_trait(?Send)]
pub(crate) trait Source {
    /// What checkpoints call this kind of source, so that it never gets another kind's offset.
    fn kind(&self) -> &'static str;

    /// Looks at what the source holds now. [`Source::next`] goes no further until the next call.
    async fn refresh(&mut self, context: Context<'_>) -> Result<()>;

    /// Where a new checkpoint starts. It is stored at once, so "the latest" is settled only once.
    async fn start(&mut self, context: Context<'_>) -> Result<Offset>;

    /// Where Spark has got to, or an error that says why that cannot be taken over.
    async fn take_over(&mut self, context: Context<'_>, spark: &SparkSource) -> Result<Offset>;

    /// The end of the batch that starts at `from`, unless there is nothing new. Options such as
    /// `maxFilesPerTrigger` count only if `is_limited`.
    async fn next(
        &mut self,
        context: Context<'_>,
        from: &Offset,
        is_limited: bool,
    ) -> Result<Option<Offset>>;

    /// After [`Source::next`] has found no rows: a later offset that is reached without any.
    fn passed_over(&mut self) -> Option<Offset> {
        None
    }

    /// The rows between two offsets, which may be equal, and may come from an earlier run.
    async fn read(&mut self, context: Context<'_>, from: &Offset, to: &Offset) -> Result<Frame>;

    /// The attachments that an offset refers to. Others are removed.
    fn attachments(&self, _: &Offset) -> Result<Vec<String>> {
        Ok(Vec::new())
    }
}

/// Adds the problems of a streaming input that can be found without looking at any data.
pub fn check_input(spec: &InputSpec, exec_env: &ExecEnv, problems: &mut Problems) {
    match spec.data_format {
        Some(Format::Kafka) => kafka::check(spec, problems),
        Some(Format::Delta) => delta::check(spec, problems),
        Some(Format::Avro | Format::CloudFiles | Format::Csv | Format::Json | Format::Parquet) => {
            files::check(spec, exec_env, problems)
        }
        _ => lhe_tables::check_input(spec, problems),
    }
}

pub(crate) async fn open(
    session: &Session,
    catalog: &Catalog,
    spec: &InputSpec,
) -> Result<Box<dyn Source>> {
    let spec = &lhe_tables::locate_input(session, catalog, spec).await?;
    Ok(match spec.data_format {
        Some(Format::Kafka) => Box::new(kafka::KafkaSource::new(spec)?),
        Some(Format::Delta) => Box::new(delta::DeltaSource::new(session, spec)?),
        Some(Format::Avro | Format::CloudFiles | Format::Csv | Format::Json | Format::Parquet) => {
            Box::new(files::FileSource::open(session, catalog, spec).await?)
        }
        _ => return plan_err!("only files, Delta tables and Kafka can be read as a stream"),
    })
}

/// An offset as the type that its source wrote.
pub(crate) fn decode<T: DeserializeOwned>(offset: &Offset) -> Result<T> {
    T::deserialize(offset)
        .map_err(|error| exec_datafusion_err!("the checkpoint holds a damaged offset: {error}"))
}
