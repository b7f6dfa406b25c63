//! Reads runs back from a result sink, exploded or not.

use std::collections::{BTreeSet, HashMap};

use arrow::array::AsArray;
use chrono::DateTime;
use datafusion::{
    common::{exec_datafusion_err, exec_err, plan_err},
    error::Result,
};
use futures::TryStreamExt;
use lhe_cluster::Session;
use lhe_operators::storage::Location;
use lhe_sql::{Frame, TableName};
use serde_json::Value;

use crate::{check::Check, run::Run, site::Site};

const COLUMNS: [&str; 5] = ["spec_id", "input_id", "run_time", "run_name", "validation_results"];

/// The parts of a result that pages show. Executors drop the rest, such as lists of a million
/// failing rows. Read as an array, the one result of an exploded row is an array of one.
const SHOWN: &str = "array<struct<success: boolean, expectation_config: string, exception_info: string, result: struct<\
    element_count: string, missing_count: string, unexpected_count: string, unexpected_percent: string, \
    observed_value: string, details: string, partial_unexpected_counts: string, partial_unexpected_list: string, \
    partial_unexpected_index_list: string, partial_missing_list: string>>>";

/// Adds the latest `runs` runs of each spec in `sink` to the site at `location`. Gives the number
/// of runs and the place of the index.
pub async fn publish_sink(
    session: &Session,
    sink: Frame,
    runs: u32,
    location: Location,
) -> Result<(usize, Location)> {
    if let Some(missing) = COLUMNS.iter().find(|column| !sink.has_column(column)) {
        return plan_err!(
            "this is not a result sink of `dq_type` validator or prisma: it has no column `{missing}`"
        );
    }
    // An expectation with many failing rows has a row for each chunk of them; DISTINCT leaves one.
    let query = format!(
        "SELECT spec_id, input_id, run_time, run_name, results FROM (
           SELECT *, dense_rank() OVER (PARTITION BY spec_id, input_id ORDER BY run_time DESC, run_name) AS age FROM (
             SELECT DISTINCT string(spec_id) AS spec_id, string(input_id) AS input_id, string(run_time) AS run_time,
               string(run_name) AS run_name, to_json(from_json(validation_results, '{SHOWN}')) AS results FROM sink))
         WHERE age <= {runs} ORDER BY spec_id, input_id, run_time, run_name"
    );
    let tables = HashMap::from([(TableName(vec!["sink".into()]), sink)]);
    let plan = lhe_sql::query(&query, &tables, session.settings())?.into_plan()?;
    let mut batches = session.execute("read the results", plan).await?;

    let site = Site::open(location)?;
    let (mut current, mut folders, mut count) = (None::<Run>, BTreeSet::new(), 0);
    while let Some(batch) = batches.try_next().await? {
        for row in 0..batch.num_rows() {
            let run = run_of(std::array::from_fn(|column| {
                batch.column(column).as_string::<i32>().value(row)
            }))?;
            match &mut current {
                Some(same)
                    if (&same.spec_id, &same.input_id, &same.name)
                        == (&run.spec_id, &run.input_id, &run.name) =>
                {
                    same.checks.extend(run.checks);
                }
                _ => {
                    folders.insert(run.folder());
                    count += 1;
                    if let Some(complete) = current.replace(run) {
                        site.add(complete).await?;
                    }
                }
            }
        }
    }
    if let Some(last) = current {
        site.add(last).await?;
    }
    Ok((count, site.refresh(folders).await?))
}

fn run_of([spec_id, input_id, time, name, results]: [&str; 5]) -> Result<Run> {
    let Ok(Value::Array(results)) = serde_json::from_str(results) else {
        return exec_err!(
            "the `validation_results` of the run `{name}` are not the JSON of results"
        );
    };
    let time = DateTime::parse_from_rfc3339(time).map_err(|_| {
        exec_datafusion_err!(
            "the `run_time` of the run `{name}` is `{time}`, not a time with a zone"
        )
    })?;
    Ok(Run {
        spec_id: spec_id.to_owned(),
        input_id: input_id.to_owned(),
        name: name.to_owned(),
        time: time.into(),
        checks: results.iter().map(Check::new).collect(),
        ..Run::default()
    })
}
