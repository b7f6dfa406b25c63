//! What the keys of an output mean when it reads a stream.

use std::time::Duration;

use datafusion::{
    common::{exec_err, plan_err},
    error::Result,
};
use lhe_acon::{Format, OutputSpec, Problems, Trigger, WriteType};
use lhe_operators::storage::Location;

use crate::state::delay_micros;

const CHECKPOINT: &str = "checkpointLocation";

/// Adds the problems of a stream's output that can be found without looking at any data.
///
/// Without a checkpoint every run starts again, which Spark allows only where it writes each
/// micro-batch as a batch: as it does if `has_batch_work`, such as a check.
pub fn check_output(spec: &OutputSpec, has_batch_work: bool, problems: &mut Problems) {
    let place = |key| spec.node.place_of(key);
    let (format, write_type) = (spec.data_format, spec.write_type);
    let is_set = spec.node.get("write_type").is_some_and(|node| !node.is_null());
    match write_type {
        WriteType::Error | WriteType::Ignore if is_set => {
            let message = format!("a stream cannot have `write_type: {}`", write_type.name());
            problems.error(place("write_type"), message).help(
                "its second micro-batch would find the target; use append, overwrite or merge",
            );
        }
        WriteType::Update if format.has_location() => {
            problems
                .error(place("write_type"), format!("`{format}` cannot take `write_type: update`"))
                .help("use append, complete, or a merge on the keys of the groups");
        }
        _ => {}
    }
    if spec.options.get("txnAppId").is_some() {
        problems.error(spec.options.place_of("txnAppId"), "a stream cannot have `txnAppId`").help(
            "remove it and `txnVersion`; the checkpoint sees to it that rows are written once",
        );
    }
    check_checkpoint(spec, has_batch_work, problems);
    check_trigger(spec, problems);
    lhe_tables::check_output(&as_batch(spec), problems);
}

fn check_checkpoint(spec: &OutputSpec, has_batch_work: bool, problems: &mut Problems) {
    let (format, place) = (spec.data_format, spec.options.place_of(CHECKPOINT));
    let is_appended = as_batch(spec).write_type == WriteType::Append;
    match checkpoint_location(spec) {
        Err(error) => _ = problems.error(place, error.message()),
        Ok(Some(checkpoint)) => {
            let target = spec.location.as_deref().and_then(|text| Location::parse(text).ok());
            let is_inside = target.is_some_and(|target| {
                checkpoint.path().prefix_matches(target.path())
                    && checkpoint.url().authority() == target.url().authority()
            });
            if is_inside && !is_appended && format != Format::Delta {
                problems
                    .error(
                        place,
                        "the checkpoint lies in the folder that each micro-batch replaces",
                    )
                    .help("name a folder beside it");
            }
        }
        Ok(None) if format == Format::Console => {
            if spec.options.get(CHECKPOINT).is_some() {
                problems.warning(place, format!("`{CHECKPOINT}` has no effect on the console"));
            }
        }
        Ok(None) => {
            let message = format!("without the option `{CHECKPOINT}`, every run reads all rows");
            let place = spec.node.place_of("options");
            match format.has_location() && is_appended && !has_batch_work {
                true => problems.error(place, message),
                false => problems.warning(place, message),
            }
            .help("name a folder that only this output uses");
        }
    }
}

fn check_trigger(spec: &OutputSpec, problems: &mut Problems) {
    let (streaming, place) = (&spec.streaming, |key| spec.node.place_of(key));
    let key = match streaming.trigger {
        Trigger::Continuous(_) => "streaming_continuous",
        _ => "streaming_processing_time",
    };
    match interval(spec) {
        Err(error) => _ = problems.error(place(key), error.message()),
        Ok(None) if streaming.await_termination_seconds.is_some() => {
            const KEY: &str = "streaming_await_termination_timeout";
            problems
                .warning(place(KEY), format!("`{KEY}` has no effect: the stream ends by itself"));
        }
        Ok(_) => {}
    }
    if matches!(streaming.trigger, Trigger::Continuous(_)) {
        problems.note(place(key), "a continuous stream runs as micro-batches at this interval");
    }
    if !streaming.await_termination {
        const KEY: &str = "streaming_await_termination";
        problems.warning(place(KEY), format!("`{KEY}` has no effect: a stream ends with its run"));
    }
}

/// Where the stream remembers what it has read. The console has none, so that a look at a stream
/// takes no rows away from its real output.
pub fn checkpoint_location(spec: &OutputSpec) -> Result<Option<Location>> {
    match spec.options.get(CHECKPOINT).filter(|_| spec.data_format != Format::Console) {
        Some(text) if text.trim().is_empty() => plan_err!("`{CHECKPOINT}` is empty"),
        text => text.map(Location::parse).transpose(),
    }
}

/// Spark keeps a log of the plain files that its streams write, and then reads no others there.
pub(crate) async fn refuse_spark_log(spec: &OutputSpec) -> Result<()> {
    let Some(location) = spec.location.as_ref().filter(|_| spec.data_format != Format::Delta)
    else {
        return Ok(());
    };
    let log = Location::parse(location)?.join("_spark_metadata")?;
    if log.list().await?.is_empty() {
        return Ok(());
    }
    exec_err!(
        "Spark would not see new files beside {log}; remove that folder, after any files that it \
         does not list, or write elsewhere"
    )
}

/// Whether the stream goes on when it has read all there is.
pub fn is_endless(spec: &OutputSpec) -> bool {
    matches!(spec.streaming.trigger, Trigger::ProcessingTime(_) | Trigger::Continuous(_))
}

/// The time from one micro-batch of an endless stream to the next.
pub(crate) fn interval(spec: &OutputSpec) -> Result<Option<Duration>> {
    match &spec.streaming.trigger {
        Trigger::ProcessingTime(text) | Trigger::Continuous(text) => {
            Ok(Some(Duration::from_micros(delay_micros(text)?.unsigned_abs())))
        }
        Trigger::AvailableNow | Trigger::Once => Ok(None),
    }
}

/// The output as one micro-batch writes it.
pub(crate) fn as_batch(spec: &OutputSpec) -> OutputSpec {
    let write_type = match spec.write_type {
        WriteType::Complete if matches!(spec.data_format, Format::Kafka | Format::RestApi) => {
            WriteType::Append
        }
        WriteType::Complete | WriteType::Overwrite => WriteType::Overwrite,
        WriteType::Merge => WriteType::Merge,
        _ => WriteType::Append,
    };
    OutputSpec { write_type, options: spec.options.without(&[CHECKPOINT]), ..spec.clone() }
}
