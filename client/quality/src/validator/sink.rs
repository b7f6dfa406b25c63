//! Appends a run's results to its sink.
//!
//! The client lays out every row, with a gap in its JSON for each list of unexpected rows.
//! Executors fill the gaps from the staged failures, and repeat a row for each chunk of a long list.

use std::{collections::BTreeMap, sync::Arc};

use arrow::{
    array::{BooleanArray, RecordBatch},
    compute::filter_record_batch,
    datatypes::DataType,
};
use datafusion::{
    error::Result,
    logical_expr::{LogicalPlan, LogicalPlanBuilder},
};
use itertools::Itertools;
use lhe_acon::{DqSpec, Format, Node, OutputSpec, Reader, WriteType};
use lhe_functions::{Settings, quality::json_type, types};
use lhe_operators::{
    apply, inline,
    quality::{FAILURE_ORDER, SinkRows},
    wire::encode_batches,
};
use lhe_proto::{SinkField, SinkList};
use lhe_sql::{Frame, Syntax, check_syntax};
use lhe_tables::Target;
use serde_json::json;

use super::{
    Run, Spec,
    keys::RESULT_FORMATS,
    results::{Evaluated, SAMPLES},
    sink_columns::{JSON_COLUMN, LIST_COLUMN},
};
use crate::{Context, expectations::parameters::checked_text, planner::Selection};

/// The lists in the one row of a sink that is not exploded stay within this, or one chunk.
const ITEMS_IN_A_SHARED_ROW: u64 = 1_000_000;

/// The last field of the structs in the column of unexpected rows.
const LAST_FIELD: &str = "run_success";

#[derive(Clone, Debug)]
pub(super) struct Sink {
    output: OutputSpec,
    is_exploded: bool,
    /// Whether all unexpected rows are listed, rather than samples.
    pub(super) lists_rows: bool,
    chunk_size: u64,
    pub(super) extra_columns: Vec<String>,
    pub(super) source: String,
}

impl Sink {
    pub(super) fn read(
        reader: &mut Reader,
        spec: &DqSpec,
        tags_rows: bool,
        is_prisma: bool,
    ) -> Self {
        let format =
            Format::read_output(&reader.value::<Node>("result_sink_format"), reader.problems);
        let mut output =
            OutputSpec::new(&spec.spec_id, format.unwrap_or(Format::Delta), WriteType::Append);
        output.node.place = spec.node.place.clone();
        output.partitions = reader.value("result_sink_partitions");
        output.options = reader.value("result_sink_options");
        if !is_prisma {
            output.db_table = reader.get("result_sink_db_table");
            output.location = reader.get("result_sink_location");
        }
        if is_prisma && output.data_format == Format::Kafka {
            let message =
                "a prisma spec keeps its results and keys under `dq_bucket`, not in Kafka";
            reader.problems.error(reader.place_of("result_sink_format"), message);
        } else if output.data_format == Format::RestApi {
            (reader.problems.error(
                reader.place_of("result_sink_format"),
                "a result sink cannot be `rest_api`",
            ))
            .help("write the results to a table, and send its rows in a load of their own");
        } else if is_prisma || has_target(&output) {
            lhe_tables::check_output(&output, reader.problems);
        }
        let is_exploded = reader.value("result_sink_explode") || tags_rows || is_prisma;
        if !is_exploded {
            reader.without_effect(&["result_sink_extra_columns"], "unless the sink is exploded");
        }
        let items: Vec<Node> = reader.value("result_sink_extra_columns");
        let extra_columns = items.iter().filter_map(|item| {
            checked_text(item, reader.problems, |sql| check_syntax(sql, Syntax::SelectItem))?;
            item.scalar_text().map(str::to_owned)
        });
        let extra_columns = extra_columns.collect();
        let formats = RESULT_FORMATS.iter().map(|name| (*name, *name == "COMPLETE")).collect_vec();
        let chunk_size = reader.get("result_sink_chunk_size").unwrap_or(1);
        if chunk_size == 0 {
            let place = reader.place_of("result_sink_chunk_size");
            reader.problems.error(place, "`result_sink_chunk_size` must be at least 1");
        }
        Self {
            output,
            is_exploded,
            lists_rows: reader.choose("gx_result_format", &formats).unwrap_or(true) || tags_rows,
            chunk_size,
            extra_columns,
            source: reader.get("source").unwrap_or_else(|| spec.input_id.clone()),
        }
    }

    pub(super) fn is_kafka(&self) -> bool {
        self.output.data_format == Format::Kafka
    }

    pub(super) fn target(&self, spec: &Spec, context: &Context) -> Result<Option<Target>> {
        let mut output = self.output.clone();
        if let Some(prisma) = &spec.prisma {
            output.location = Some(prisma.location(context, "result_sink")?);
        }
        if !has_target(&output) {
            return Ok(None);
        }
        Ok(Some(Target { merge_schema: self.is_exploded, ..Target::from_spec(&output)? }))
    }
}

/// A database or a topic is named in the options.
fn has_target(output: &OutputSpec) -> bool {
    output.db_table.is_some()
        || output.location.is_some()
        || matches!(output.data_format, Format::Jdbc | Format::Kafka)
}

/// Rows for Kafka: each as a JSON object, unless an extra column is the value.
fn as_records(rows: Frame, settings: &Settings) -> Result<Frame> {
    if rows.has_column("value") {
        return Ok(rows);
    }
    rows.with_column_sql("value", "to_json(struct(*))", settings)
}

/// The JSON of one row of the sink: `text`, and after each check's list some more.
#[derive(Default)]
struct Layout {
    text: String,
    lists: Vec<(usize, String)>,
}

impl Layout {
    fn push(&mut self, text: &str) {
        self.lists.last_mut().map_or(&mut self.text, |(_, after)| after).push_str(text);
    }
}

impl Run<'_> {
    pub(super) async fn record(&self, context: &Context<'_>, target: &Target) -> Result<()> {
        let Context { session, catalog, .. } = *context;
        let layouts = self.layouts();
        let texts = layouts.iter().map(|layout| layout.text.clone()).collect_vec();
        let rows = match self.spec.sink.is_exploded {
            true => self.exploded_rows(session, &texts, self.list_type(&layouts)?).await?,
            false => self.compact_rows(&texts)?,
        };
        let plan = self.with_lists(rows, layouts, session.parallelism())?;
        let mut rows = Frame::new(plan)?;
        if self.spec.sink.is_kafka() {
            rows = as_records(rows, session.settings())?;
        }
        lhe_tables::write(session, catalog, target, rows).await.map(drop)
    }

    fn lists_rows_of(&self, result: &Evaluated) -> bool {
        let tests_rows =
            result.function.expectation.level.tests_rows() && result.exception.is_none();
        tests_rows && self.spec.sink.lists_rows && !self.subject.key.is_empty()
    }

    fn layouts(&self) -> Vec<Layout> {
        let sink = &self.spec.sink;
        let row_of = |checks: &[usize]| {
            let (open, close) = if sink.is_exploded { ("", "") } else { ("[", "]") };
            let mut layout = Layout { text: open.to_owned(), lists: Vec::new() };
            for (at, check) in checks.iter().enumerate() {
                layout.push(if at == 0 { "" } else { "," });
                self.lay_out(*check, &mut layout);
            }
            layout.push(close);
            layout
        };
        let mut room = ITEMS_IN_A_SHARED_ROW.max(sink.chunk_size);
        let (shared, alone): (Vec<_>, Vec<_>) = (0..self.results.len()).partition(|check| {
            let result = &self.results[*check];
            let items = if self.lists_rows_of(result) { result.unexpected_rows } else { 0 };
            let fits = !sink.is_exploded && items <= sink.chunk_size.min(room);
            room -= if fits { items } else { 0 };
            fits
        });
        let shared = (!shared.is_empty()).then(|| row_of(&shared));
        shared.into_iter().chain(alone.into_iter().map(|check| row_of(&[check]))).collect()
    }

    fn lay_out(&self, check: usize, layout: &mut Layout) {
        /// How a result ends whose last field is an empty list.
        const END: &str = "]}}";
        let result = &self.results[check];
        let mut json = result.json.clone();
        if let Some(fields) = json["result"].as_object_mut().filter(|_| self.lists_rows_of(result))
        {
            let is_chunked = result.unexpected_rows > self.spec.sink.chunk_size;
            fields.retain(|name, _| !(is_chunked && SAMPLES.contains(&name.as_str())));
            fields.insert(LIST_COLUMN.to_owned(), json!([]));
        }
        let text = json.to_string();
        match text
            .strip_suffix(END)
            .filter(|_| self.lists_rows_of(result) && result.unexpected_rows > 0)
        {
            Some(start) => {
                layout.push(start);
                layout.lists.push((check, END.to_owned()));
            }
            None => layout.push(&text),
        }
    }

    /// An array of the columns of all listed checks, by name, unless none has an unexpected row.
    fn list_type(&self, layouts: &[Layout]) -> Result<Option<DataType>> {
        let mut columns = Vec::new();
        for (check, _) in layouts.iter().flat_map(|layout| &layout.lists) {
            columns.extend(self.failures.columns_of(*check)?);
        }
        let has_rows = !columns.is_empty();
        columns.retain(|(name, ..)| !name.eq_ignore_ascii_case(LAST_FIELD));
        let columns = columns.into_iter().unique_by(|(name, ..)| name.to_lowercase());
        let fields: BTreeMap<_, _> = columns.map(|(name, _, of)| (name, json_type(&of))).collect();
        let fields = fields.into_iter().chain([(LAST_FIELD.to_owned(), DataType::Boolean)]);
        Ok(has_rows.then(|| types::list(types::struct_of(fields))))
    }

    /// `rows`, one for each layout, with their lists filled in.
    fn with_lists(
        &self,
        rows: RecordBatch,
        layouts: Vec<Layout>,
        partitions: usize,
    ) -> Result<LogicalPlan> {
        let is_complete: BooleanArray =
            layouts.iter().map(|layout| layout.lists.is_empty()).collect();
        let complete = inline::rows(filter_record_batch(&rows, &is_complete)?)?;
        let (mut lists, mut selections) = (Vec::new(), Vec::new());
        for (group, Layout { mut text, lists: gaps }) in layouts.into_iter().enumerate() {
            for (check, after) in gaps {
                let fields = self.failures.columns_of(check)?.into_iter();
                let fields =
                    fields.map(|(name, source, _)| SinkField { name, source }).collect_vec();
                let columns = fields
                    .iter()
                    .map(|field| field.source.clone())
                    .chain([FAILURE_ORDER.to_owned()]);
                selections.push(Selection {
                    checks: vec![check],
                    columns: columns.collect(),
                    group,
                });
                lists.push(SinkList { before: std::mem::take(&mut text), after, fields });
            }
        }
        if lists.is_empty() {
            return Ok(complete);
        }
        let schema = rows.schema();
        let operator = SinkRows::new(lhe_proto::SinkRows {
            templates: encode_batches(&schema, &[rows])?,
            json_column: schema.index_of(JSON_COLUMN)? as u32,
            list_column: schema.index_of(LIST_COLUMN).ok().map(|index| index as u32),
            lists,
            chunk_size: self.spec.sink.chunk_size,
        })?;
        let filled = apply(self.failures.read(selections, partitions)?, Arc::new(operator))?;
        LogicalPlanBuilder::from(filled).union(complete)?.build()
    }
}
