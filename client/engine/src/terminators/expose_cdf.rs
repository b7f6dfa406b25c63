//! `expose_cdf`: streams a table's change feed into a copy that any reader can use.

use async_trait::async_trait;
use chrono::{TimeDelta, Utc};
use datafusion::{error::Result, logical_expr::lit};
use lhe_acon::{
    Acon, Call, Format, InputSpec, Key, Kind, Node, Options, OutputSpec, Placed, Problems,
    ReadType, Reader, WriteType,
};
use lhe_sql::{FileLayout, column};
use lhe_stream::{Batch, Progress, Verdict, Work};
use lhe_tables::Dataset;

use super::{Context, Terminator, checked, counted, optimize_dataset::vacuum};

const COMMIT_TIME: &str = "_commit_timestamp";
const PATTERN: &str = "yyyyMMddHHmmss";

const FORMATS: [(&str, Format); 5] = [
    ("delta", Format::Delta),
    ("parquet", Format::Parquet),
    ("csv", Format::Csv),
    ("json", Format::Json),
    ("avro", Format::Avro),
];

pub(super) const KEYS: &[Key] = &[
    Key::required("db_table", Kind::Text, "A Delta table with `delta.enableChangeDataFeed`."),
    Key::required("materialized_cdf_location", Kind::Text, "Where the copy lies."),
    Key::required(
        "materialized_cdf_options",
        Kind::Map,
        "The options of the copy's writer, with `checkpointLocation`.",
    ),
    Key::optional("db_table_options", Kind::Map, "The options of the table's reader."),
    Key::with_default(
        "data_format",
        Kind::OneOf(&["delta", "parquet", "csv", "json", "avro"]),
        "delta",
        "The format of the copy.",
    ),
    Key::optional(
        "materialized_cdf_num_partitions",
        Kind::Integer,
        "How many files the changes of a commit are spread over.",
    ),
    Key::with_default("clean_cdf", Kind::Bool, "true", "Delete old changes from a Delta copy."),
    Key::with_default("days_to_keep", Kind::Integer, "30", "Changes are old after so many days."),
    Key::with_default("vacuum_cdf", Kind::Bool, "false", "Vacuum a Delta copy."),
    Key::with_default(
        "vacuum_hours",
        Kind::Integer,
        "168",
        "Keep the files that the copy has had within so many hours.",
    ),
];

struct ExposeCdf {
    input: InputSpec,
    output: OutputSpec,
    copy: Dataset,
    files: Option<usize>,
    days_to_keep: Option<u64>,
    vacuum_hours: Option<u64>,
}

pub(super) fn parse(call: &Call, problems: &mut Problems) -> Option<Box<dyn Terminator>> {
    let mut args = Reader::new(&call.args, "the arguments of `expose_cdf`", KEYS, problems);
    let format = args.choose("data_format", &FORMATS);
    let mut step = |switch: &str, amount: &str| {
        let value: Option<u64> = args.get(amount);
        if !args.value::<bool>(switch) {
            args.without_effect(&[amount], &format!("without `{switch}`"));
            return None;
        }
        if format.is_some_and(|format| format != Format::Delta) {
            args.problems
                .error(args.place_of("data_format"), format!("`{switch}` needs a copy in Delta"))
                .help(format!("set `{switch}` to false"));
        }
        value
    };
    let days_to_keep = step("clean_cdf", "days_to_keep");
    let vacuum_hours = step("vacuum_cdf", "vacuum_hours");
    let files = args.get("materialized_cdf_num_partitions");
    if files == Some(0) {
        let place = args.place_of("materialized_cdf_num_partitions");
        args.problems.error(place, "there must be at least 1 partition");
    }
    let mut options: Options = args.value("db_table_options");
    if options.get("readChangeFeed").is_some_and(|value| !value.eq_ignore_ascii_case("true")) {
        args.problems
            .error(options.place_of("readChangeFeed"), "`expose_cdf` reads the change feed");
    }
    options.set("readChangeFeed", "true");
    let input = InputSpec {
        spec_id: "change feed".into(),
        read_type: ReadType::Streaming,
        db_table: args.get("db_table"),
        options,
        node: call.args.clone(),
        ..InputSpec::default()
    };
    let options = args.get("materialized_cdf_options");
    let location: Placed<String> = args.get("materialized_cdf_location")?;
    let mut output = OutputSpec {
        location: Some(location.value.clone()),
        partitions: vec![COMMIT_TIME.into()],
        options: options?,
        node: Node { place: args.place_of("materialized_cdf_options").clone(), ..Node::default() },
        ..OutputSpec::new("copy of the change feed", format?, WriteType::Append)
    };
    output.streaming.await_termination = true;
    let copy = checked(Dataset::at(&location), &location.place, problems)?;
    Some(Box::new(ExposeCdf { input, output, copy, files, days_to_keep, vacuum_hours }))
}

#[async_trait(?Send)]
impl Terminator for ExposeCdf {
    fn describe(&self) -> String {
        let table = self.input.db_table.as_deref().unwrap_or_default();
        let mut steps = vec![format!("Append the new changes of {table} to {}", self.copy)];
        steps.extend(self.days_to_keep.map(|days| format!("delete those older than {days} days")));
        steps.extend(self.vacuum_hours.map(|hours| format!("vacuum, keeping {hours} hours")));
        steps.join("\n  ")
    }

    fn check(&self, acon: &Acon, problems: &mut Problems) {
        if self.input.db_table.is_some() {
            lhe_stream::check_input(&self.input, &acon.exec_env, problems);
        }
        lhe_stream::check_output(&self.output, false, problems);
    }

    async fn before_load(&self, context: &Context<'_>) -> Result<()> {
        let Some(hours) = self.vacuum_hours else { return Ok(()) };
        self.copy.check_retention(context.session, context.catalog, hours).await
    }

    async fn after_success(&self, context: &Context<'_>, done: &mut Vec<String>) -> Result<()> {
        let (copy, Context { session, catalog, .. }) = (&self.copy, context);
        let (mut progress, mut work) = (Progress::default(), Changes { files: self.files });
        let outcome = lhe_stream::run(
            session,
            catalog,
            &[&self.input],
            &self.output,
            &mut progress,
            &mut work,
        )
        .await;
        if outcome.is_ok() || progress.written.is_some() {
            let rows = progress.written.map_or(0, |written| written.rows);
            done.push(format!("appended {} to {copy}", counted(rows, "change")));
        }
        outcome?;
        // A table that has had no rows yet may have no copy.
        if !copy.is_delta_table(catalog).await? {
            return Ok(());
        }
        let age = self.days_to_keep.and_then(|days| TimeDelta::try_days(days.try_into().ok()?));
        let oldest = age.and_then(|age| Utc::now().checked_sub_signed(age));
        if let Some(oldest) = oldest.filter(|oldest| oldest.timestamp() > 0) {
            // In SQL, so that it is spelt in the time zone of the partitions.
            let limit =
                format!("date_format(timestamp_seconds({}), '{PATTERN}')", oldest.timestamp());
            if copy.delete(session, catalog, &format!("{COMMIT_TIME} < {limit}")).await? {
                done.push(format!("deleted the changes before {}", oldest.format("%F %T UTC")));
            }
        }
        if let Some(hours) = self.vacuum_hours {
            done.push(vacuum(context, copy, hours).await?);
        }
        Ok(())
    }
}

struct Changes {
    files: Option<usize>,
}

#[async_trait(?Send)]
impl Work for Changes {
    async fn rows(&mut self, batch: &Batch) -> Result<Verdict> {
        let rows = batch.input(0)?;
        let sql = rows.builder(batch.session().settings());
        let time = sql.call("date_format", vec![column(COMMIT_TIME), lit(PATTERN)])?;
        let mut rows = rows.with_column(COMMIT_TIME, time)?;
        if let count @ Some(_) = self.files {
            rows = rows.with_file_layout(FileLayout { count, columns: Vec::new(), at_most: false });
        }
        Ok(Verdict::Write(Box::new(rows)))
    }
}
