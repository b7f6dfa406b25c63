//! The tables that a DQ spec appends its results to, and small tables as JSON rows.

use std::sync::Arc;

use arrow::{
    array::{Array, RecordBatch},
    datatypes::{DataType, Schema},
    json::ReaderBuilder,
};
use datafusion::{
    common::{cast::as_string_array, plan_err},
    error::Result,
};
use lhe_acon::{Format, OutputSpec, Place, Problems, Reader, WriteType};
use lhe_cluster::Session;
use lhe_operators::inline;
use lhe_sql::Frame;
use lhe_tables::Target;
use serde_json::{Map, Value as Json};

use crate::Context;

/// A table of rules is read into the client's memory.
const MOST_RULES: usize = 200_000;

/// A table or folder that runs append to. It takes on new columns.
#[derive(Clone, Debug)]
pub(crate) struct ResultTable(OutputSpec);

impl ResultTable {
    /// The table of the keys `PREFIX_db_table` and `PREFIX_location`, if either is set.
    pub(crate) fn read(reader: &mut Reader, prefix: &str, format: Format) -> Option<Self> {
        let keys = ["db_table", "location"].map(|key| format!("{prefix}_{key}"));
        let place = reader.place_of(keys.iter().find(|key| reader.has(key))?);
        let [db_table, location] = keys.map(|key| reader.get(&key));
        Some(Self::new(db_table, location, format, place, reader.problems))
    }

    pub(crate) fn new(
        db_table: Option<String>,
        location: Option<String>,
        format: Format,
        place: &Place,
        problems: &mut Problems,
    ) -> Self {
        let mut output = OutputSpec::new("results", format, WriteType::Append);
        (output.db_table, output.location) = (db_table, location);
        output.node.place = place.clone();
        lhe_tables::check_output(&output, problems);
        Self(output)
    }

    /// When explaining, this shows the plan.
    pub(crate) async fn append(&self, context: &Context<'_>, rows: Frame) -> Result<()> {
        let target = Target { merge_schema: true, ..Target::from_spec(&self.0)? };
        lhe_tables::write(context.session, context.catalog, &target, rows).await.map(drop)
    }

    /// Appends a few rows, given as [`batch_of`] takes them.
    pub(crate) async fn append_json(
        &self,
        context: &Context<'_>,
        schema: &Schema,
        rows: &[Json],
    ) -> Result<()> {
        self.append(context, Frame::new(inline::rows(batch_of(schema, rows)?)?)?).await
    }
}

/// The rows of JSON objects. A missing key is null; dates and times are ISO text.
pub(crate) fn batch_of(schema: &Schema, rows: &[Json]) -> Result<RecordBatch> {
    let schema = Arc::new(schema.clone());
    let reader = ReaderBuilder::new(schema.clone()).with_batch_size(rows.len() + 1);
    let mut decoder = reader.build_decoder()?;
    decoder.serialize(rows)?;
    Ok(decoder.flush()?.unwrap_or_else(|| RecordBatch::new_empty(schema)))
}

/// The rows of a table of rules in reading order, with every value as text or null. They are read
/// even when explaining.
pub(crate) async fn read_text(session: &Session, table: &Frame) -> Result<Vec<Map<String, Json>>> {
    let builder = table.builder(session.settings());
    let as_text = |(name, value)| Ok((name, builder.cast(value, &DataType::Utf8)?));
    let texts = table.select(table.columns().into_iter().map(as_text).collect::<Result<_>>()?)?;
    let mut rows = Vec::new();
    for batch in session.inspect("read rules", texts.limit(MOST_RULES + 1)?.into_plan()?).await? {
        let columns = batch.columns().iter().map(|column| as_string_array(column));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        rows.extend((0..batch.num_rows()).map(|row| {
            let cells =
                columns.iter().map(|column| column.is_valid(row).then(|| column.value(row)));
            texts.names().map(str::to_owned).zip(cells.map(Json::from)).collect::<Map<_, _>>()
        }));
    }
    if rows.len() > MOST_RULES {
        return plan_err!("there are more than {MOST_RULES}; split the table");
    }
    Ok(rows)
}
