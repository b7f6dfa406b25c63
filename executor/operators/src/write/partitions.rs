//! Splits rows by their partition values, and names the folders of those values.

use std::fmt::Write;

use arrow::{
    array::{Array, ArrayRef, AsArray, RecordBatch, UInt32Array},
    compute::{partition, take_record_batch},
    datatypes::{DataType, Schema},
    row::{RowConverter, SortField},
};
use datafusion::error::Result;
use indexmap::IndexMap;
use lhe_functions::{Mode, Settings, cast_array, datetime::Zone};

/// The folder name of a null or empty partition value.
const NULL_FOLDER: &str = "__HIVE_DEFAULT_PARTITION__";

/// With more runs of equal keys than this, a batch is regrouped instead of sliced.
const FEW_RUNS: usize = 8;

/// The relative folder of a partition, as Spark spells it: `country=DE/day=2024-01-05`.
pub fn partition_folder(columns: &[String], values: &[String]) -> String {
    let level = |(column, value): (&String, &String)| match value.as_str() {
        "" => format!("{}={NULL_FOLDER}", escaped(column)),
        value => format!("{}={}", escaped(column), escaped(value)),
    };
    columns.iter().zip(values).map(level).collect::<Vec<_>>().join("/")
}

/// The folder in which `file` belongs, relative to its target.
pub fn folder_of(file: &lhe_proto::WrittenFile, partition_columns: &[String]) -> String {
    let folder = partition_folder(partition_columns, &file.partition_values);
    let root = if file.change_data { "_change_data" } else { "" };
    format!("{root}/{folder}").trim_matches('/').to_owned()
}

fn escaped(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_ascii_control() || "\"#%'*/:=?\\{[]^".contains(character) {
            _ = write!(escaped, "%{:02X}", character as u32);
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// The column's first value as a folder name or a Delta log has it. Empty for null.
pub(super) fn partition_text(
    column: &ArrayRef,
    for_delta: bool,
    settings: &Settings,
) -> Result<String> {
    // A Delta log must mean the same instant to readers in every time zone.
    let as_instant = for_delta && matches!(column.data_type(), DataType::Timestamp(_, Some(_)));
    let utc = Settings { time_zone: Zone::UTC, ..settings.clone() };
    let settings = if as_instant { &utc } else { settings };
    let text = cast_array(&column.slice(0, 1), &DataType::Utf8, Mode::Ansi, settings)?;
    Ok(match text.as_string::<i32>().iter().next().flatten() {
        Some(text) if as_instant => format!("{}Z", text.replace(' ', "T")),
        text => text.unwrap_or_default().to_owned(),
    })
}

/// Rows of one batch that belong in the same file.
pub(super) struct Group {
    pub(super) key: Vec<u8>,
    pub(super) rows: RecordBatch,
}

pub(super) struct Splitter {
    columns: Vec<usize>,
    converter: RowConverter,
}

impl Splitter {
    pub(super) fn new(schema: &Schema, columns: Vec<usize>) -> Result<Self> {
        let field = |&column: &usize| SortField::new(schema.field(column).data_type().clone());
        let converter = RowConverter::new(columns.iter().map(field).collect())?;
        Ok(Self { columns, converter })
    }

    pub(super) fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// Splits a batch that has rows. The rows of one key stay in their order.
    pub(super) fn split(&self, batch: &RecordBatch) -> Result<Vec<Group>> {
        if self.columns.is_empty() {
            return Ok(vec![Group { key: Vec::new(), rows: batch.clone() }]);
        }
        let keys = self.keys(batch);
        let runs = partition(&keys)?.ranges();
        if runs.len() <= FEW_RUNS {
            let slices = runs.into_iter().map(|run| batch.slice(run.start, run.len()));
            return slices.map(|rows| self.group(rows)).collect();
        }
        let encoded = self.converter.convert_columns(&keys)?;
        let mut members = IndexMap::<_, Vec<u32>, foldhash::fast::RandomState>::default();
        for run in runs {
            let rows = run.start as u32..run.end as u32;
            members.entry(encoded.row(run.start)).or_default().extend(rows);
        }
        let order = UInt32Array::from_iter_values(members.values().flatten().copied());
        let regrouped = take_record_batch(batch, &order)?;
        let mut start = 0;
        let groups = members.iter().map(|(key, members)| {
            let rows = regrouped.slice(start, members.len());
            start += members.len();
            Group { key: key.data().to_vec(), rows }
        });
        Ok(groups.collect())
    }

    fn group(&self, rows: RecordBatch) -> Result<Group> {
        let encoded = self.converter.convert_columns(&self.keys(&rows.slice(0, 1)))?;
        Ok(Group { key: encoded.row(0).data().to_vec(), rows })
    }

    fn keys(&self, batch: &RecordBatch) -> Vec<ArrayRef> {
        self.columns.iter().map(|&column| batch.column(column).clone()).collect()
    }
}
