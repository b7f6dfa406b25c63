//! The columns of a result sink, but for the lists of unexpected rows, which executors fill in.

use std::collections::BTreeSet;

use arrow::{
    array::{ArrayRef, RecordBatch, StringArray},
    compute::concat_batches,
    datatypes::DataType::{self, Boolean, Float64, Int32, Int64, Utf8},
};
use chrono::Datelike;
use datafusion::error::Result;
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_functions::{Mode, cast_array, types};
use lhe_operators::inline;
use lhe_sql::{Frame, same_name};
use serde_json::{Value as Json, json};

use super::{
    Run,
    json_rows::{column, infer, spark_text},
    results::Evaluated,
};

pub(super) const JSON_COLUMN: &str = "validation_results";
pub(super) const LIST_COLUMN: &str = "unexpected_index_list";
const KAFKA_COLUMNS: [&str; 5] = ["headers", "key", "partition", "topic", "value"];

struct Column {
    name: String,
    values: ArrayRef,
    /// Whether the spec chose its name, so that it gives way to a standard column.
    is_extra: bool,
}

/// Columns with a value for each of the same things.
struct Columns<'a, T> {
    rows: &'a [T],
    list: Vec<Column>,
}

impl<T> Columns<'_, T> {
    fn each(&mut self, name: &str, data_type: &DataType, value: impl Fn(&T) -> Json) -> Result<()> {
        let values = column(&self.rows.iter().map(value).collect_vec(), data_type)?;
        self.list.push(Column { name: name.to_owned(), values, is_extra: false });
        Ok(())
    }

    fn same(&mut self, name: &str, data_type: &DataType, value: impl Into<Json>) -> Result<()> {
        let value = value.into();
        self.each(name, data_type, |_| value.clone())
    }

    fn extra(&mut self, name: &str, values: ArrayRef) {
        self.list.push(Column { name: name.to_owned(), values, is_extra: true });
    }

    fn finish(self) -> Result<RecordBatch> {
        let is_standard =
            |name| self.list.iter().any(|other| !other.is_extra && same_name(&other.name, name));
        let kept =
            self.list.iter().filter(|column| !(column.is_extra && is_standard(&column.name)));
        let kept = kept.unique_by(|column| column.name.to_lowercase());
        Ok(RecordBatch::try_from_iter_with_nullable(
            kept.map(|c| (&c.name, c.values.clone(), true)),
        )?)
    }
}

impl Run<'_> {
    /// One row for each of `texts`, which hold the results as JSON.
    pub(super) fn compact_rows(&self, texts: &[String]) -> Result<RecordBatch> {
        self.close(self.open(texts)?)
    }

    /// One row for each expectation. `list_type` is that of the column of unexpected rows, if any.
    pub(super) async fn exploded_rows(
        &self,
        session: &Session,
        texts: &[String],
        list_type: Option<DataType>,
    ) -> Result<RecordBatch> {
        let results = self.results.as_slice();
        let mut columns = Columns { rows: results, list: self.open(texts)?.list };
        columns.same("source", &Utf8, self.spec.sink.source.as_str())?;
        for name in results.iter().flat_map(|result| result.kwargs.keys()).collect::<BTreeSet<_>>()
        {
            // An argument such as `value` must not be taken for a part of the record.
            if self.spec.sink.is_kafka() && KAFKA_COLUMNS.iter().any(|own| same_name(own, name)) {
                continue;
            }
            let texts = results.iter().map(|result| result.kwargs.get(name).map(spark_text));
            columns.extra(name, std::sync::Arc::new(texts.collect::<StringArray>()));
        }
        columns.each("expectation_type", &Utf8, |result| {
            result.function.expectation.name.as_str().into()
        })?;
        columns.each("expectation_success", &Boolean, |result| result.success.into())?;
        let exception = [
            ("exception_message", Utf8),
            ("exception_traceback", Utf8),
            ("raised_exception", Boolean),
        ];
        columns.each("exception_info", &types::struct_of(exception), |result| {
            result.json["exception_info"].clone()
        })?;
        let (evaluated, passed) =
            (results.len(), results.iter().filter(|result| result.success).count());
        columns.same("evaluated_expectations", &Int64, evaluated)?;
        columns.same("success_percent", &Float64, passed as f64 / evaluated as f64 * 100.0)?;
        columns.same("successful_expectations", &Int64, passed)?;
        columns.same("unsuccessful_expectations", &Int64, evaluated - passed)?;
        for (name, values) in self.extra_columns(session).await? {
            columns.extra(&name, values);
        }
        let meta = |result: &Evaluated| result.json["expectation_config"]["meta"].clone();
        let meta_type = infer(&results.iter().map(meta).collect_vec().iter().collect_vec());
        if meta_type != Utf8 {
            columns.each("meta", &meta_type, meta)?;
        }
        if let Some(list_type) = list_type {
            columns.same(LIST_COLUMN, &list_type, Json::Null)?;
        }
        let observed = |result: &Evaluated| result.json["result"]["observed_value"].clone();
        if results.iter().any(|result| !observed(result).is_null()) {
            columns.each("observed_value", &Utf8, observed)?;
        }
        columns.same("run_time_year", &Int32, self.time.year())?;
        columns.same("run_time_month", &Int32, self.time.month())?;
        columns.same("run_time_day", &Int32, self.time.day())?;
        columns.each("kwargs", &Utf8, |result| result.kwargs_text().into())?;
        self.close(columns)
    }

    fn open<'a>(&self, texts: &'a [String]) -> Result<Columns<'a, String>> {
        let mut columns = Columns { rows: texts, list: Vec::new() };
        columns.same("success", &Boolean, self.success())?;
        columns.same("spec_id", &Utf8, self.spec.spec_id.as_str())?;
        columns.same("input_id", &Utf8, self.spec.input_id.as_str())?;
        columns.same("run_name", &Utf8, self.name.as_str())?;
        columns.same("run_time", &Utf8, self.time_text())?;
        columns.each(JSON_COLUMN, &Utf8, |text| text.as_str().into())?;
        Ok(columns)
    }

    fn close<T>(&self, mut columns: Columns<T>) -> Result<RecordBatch> {
        let key = self.subject.key.iter().map(|(name, _)| name.as_str()).collect_vec();
        columns.same(
            "source_primary_key",
            &types::list(Utf8),
            Some(key).filter(|key| !key.is_empty()),
        )?;
        columns.finish()
    }

    /// `result_sink_extra_columns`, as text.
    async fn extra_columns(&self, session: &Session) -> Result<Vec<(String, ArrayRef)>> {
        let (items, settings) = (&self.spec.sink.extra_columns, session.settings());
        if items.is_empty() {
            return Ok(Vec::new());
        }
        let results = self.results.iter().map(|result| result.json.clone()).collect_vec();
        // A field that is asked for by name must exist even in a run in which no result has it.
        let usual = usual_fields();
        let usual =
            Some(&usual).filter(|_| !items.iter().any(|item| item.trim_end().ends_with(".*")));
        let results = column(&results, &infer(&results.iter().chain(usual).collect_vec()))?;
        let frame =
            Frame::new(inline::rows(RecordBatch::try_from_iter([(JSON_COLUMN, results)])?)?)?;
        // A run whose results are all empty has no struct to expand.
        let has_result = self.results.iter().any(|result| result.json["result"] != json!({}));
        let items =
            items.iter().filter(|item| has_result || !item.trim_end().ends_with(".result.*"));
        let items = items.collect_vec();
        if items.is_empty() {
            return Ok(Vec::new());
        }
        let plan = frame.select_sql(&items, settings)?.into_plan()?;
        let batches = session.collect("extra columns of the result sink", plan.clone()).await?;
        let rows = concat_batches(
            batches.first().map_or(plan.schema().inner(), |b| b.schema_ref()),
            &batches,
        )?;
        if rows.num_rows() != self.results.len() {
            return datafusion::common::plan_err!(
                "result_sink_extra_columns must give one row for each expectation"
            );
        }
        let fields = rows.schema_ref().fields().iter().zip(rows.columns());
        fields
            .map(|(field, values)| {
                Ok((field.name().clone(), cast_array(values, &Utf8, Mode::Legacy, settings)?))
            })
            .collect()
    }
}

fn usual_fields() -> Json {
    json!({
        "exception_info": {"exception_message": ""},
        "result": {
            "observed_value": null,
            "element_count": 0,
            "unexpected_count": 0,
            "missing_count": 0,
            "unexpected_percent": 0.0,
            "missing_percent": 0.0,
            "unexpected_percent_total": 0.0,
            "unexpected_percent_nonmissing": 0.0,
        },
    })
}
