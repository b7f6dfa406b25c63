//! Gathers failing rows into the lists of a result sink, one chunk in memory at a time.

use std::sync::Arc;

use arrow::{
    array::{
        Array, ArrayRef, BooleanArray, ListArray, RecordBatch, StringArray, StructArray,
        new_null_array,
    },
    buffer::{BooleanBuffer, OffsetBuffer},
    compute::{SortOptions, concat, concat_batches},
    datatypes::{DataType, FieldRef, SchemaRef},
};
use datafusion::{
    common::{cast::as_int32_array, exec_err, internal_datafusion_err, internal_err},
    error::Result,
    execution::SendableRecordBatchStream,
};
use futures::{TryStreamExt, stream};
use lhe_functions::quality::JsonColumn;
use lhe_proto::SinkList;
use prost::Message;

use super::{FAILURE_ORDER, GROUP, SELECTION, batches, named};
use crate::{Operator, OperatorContext, SortKey, wire};

#[derive(Debug)]
pub struct SinkRows {
    message: lhe_proto::SinkRows,
    templates: RecordBatch,
}

impl SinkRows {
    pub(crate) const KIND: &str = "SinkRows";

    pub fn new(message: lhe_proto::SinkRows) -> Result<Self> {
        let (schema, templates) = wire::decode_batches(&message.templates)?;
        Ok(Self { templates: concat_batches(&schema, &templates)?, message })
    }

    fn list(&self, number: i32) -> Result<&SinkList> {
        let list = self.message.lists.get(number as usize);
        list.ok_or_else(|| internal_datafusion_err!("a result sink has no list {number}"))
    }
}

impl Operator for SinkRows {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.message.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        self.templates.schema()
    }

    fn describe(&self) -> String {
        let lhe_proto::SinkRows { lists, chunk_size, .. } = &self.message;
        format!("{} lists of failing rows, in chunks of {chunk_size}", lists.len())
    }

    fn partition_by(&self) -> Vec<String> {
        vec![GROUP.to_owned()]
    }

    fn sort_by(&self) -> Vec<SortKey> {
        let key = |name: &str| SortKey { column: name.to_owned(), options: SortOptions::default() };
        vec![key(SELECTION), key(FAILURE_ORDER)]
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let schema = self.schema();
        let reader = Reader { operator: self, input, rest: None, is_done: false };
        let rows = stream::try_unfold(reader, |mut reader| async move {
            Ok(reader.next_row().await?.map(|row| (row, reader)))
        });
        batches(&schema, rows)
    }
}

struct Reader {
    operator: Arc<SinkRows>,
    input: SendableRecordBatchStream,
    /// What the last row has left of a batch.
    rest: Option<RecordBatch>,
    is_done: bool,
}

impl Reader {
    async fn next_row(&mut self) -> Result<Option<RecordBatch>> {
        let operator = self.operator.clone();
        let chunk_size = operator.message.chunk_size.max(1) as usize;
        let mut open: Option<Row> = None;
        while let Some(batch) = self.next_batch().await? {
            let group = as_int32_array(named(&batch, GROUP)?)?.value(0);
            let lists = as_int32_array(named(&batch, SELECTION)?)?.values();
            let row = match &mut open {
                Some(row)
                    if row.group != group || row.list == lists[0] && row.items == chunk_size =>
                {
                    self.rest = Some(batch);
                    break;
                }
                Some(row) => row,
                none => none.insert(Row::new(&operator, group, lists[0])?),
            };
            row.turn_to(lists[0])?;
            let taken = lists.partition_point(|list| *list == row.list).min(chunk_size - row.items);
            row.add(&batch.slice(0, taken))?;
            self.rest = Some(batch.slice(taken, batch.num_rows() - taken));
        }
        open.map(Row::finish).transpose()
    }

    async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        while !self.is_done && self.rest.as_ref().is_none_or(|rest| rest.num_rows() == 0) {
            self.rest = self.input.try_next().await?;
            self.is_done = self.rest.is_none();
        }
        Ok(self.rest.take())
    }
}

/// A row of the sink in the making.
struct Row<'a> {
    operator: &'a SinkRows,
    group: i32,
    /// The list that is open in `json`, and its length so far.
    list: i32,
    items: usize,
    json: Vec<u8>,
    /// The list's fields, in pieces.
    fields: Vec<Vec<ArrayRef>>,
}

impl<'a> Row<'a> {
    fn new(operator: &'a SinkRows, group: i32, list: i32) -> Result<Self> {
        let json = operator.list(list)?.before.clone().into_bytes();
        let fields = vec![Vec::new(); operator.list(list)?.fields.len()];
        Ok(Self { operator, group, list, items: 0, json, fields })
    }

    fn turn_to(&mut self, list: i32) -> Result<()> {
        if list != self.list {
            self.json.extend(self.operator.list(self.list)?.after.bytes());
            self.json.extend(self.operator.list(list)?.before.bytes());
            (self.list, self.items) = (list, 0);
        }
        Ok(())
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut columns = Vec::new();
        for field in &self.operator.list(self.list)?.fields {
            let label = format!("{}:", serde_json::Value::from(field.name.as_str()));
            columns.push((label, JsonColumn::new(named(batch, &field.source)?)?));
        }
        for row in 0..batch.num_rows() {
            self.json.extend_from_slice(if self.items == 0 { b"{" } else { b",{" });
            for (at, (label, column)) in columns.iter().filter(|(_, c)| !c.is_null(row)).enumerate()
            {
                self.json.extend((at > 0).then_some(b','));
                self.json.extend_from_slice(label.as_bytes());
                column.write(row, &mut self.json)?;
            }
            self.json.push(b'}');
            self.items += 1;
        }
        // Short of the 2 GiB that Arrow and Parquet allow one value.
        if self.json.len() > 1 << 30 {
            return exec_err!(
                "a list of failing rows exceeds 1 GiB; set a smaller result_sink_chunk_size"
            );
        }
        if self.operator.message.list_column.is_some() {
            for (pieces, (_, column)) in self.fields.iter_mut().zip(columns) {
                pieces.push(column.into_array());
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<RecordBatch> {
        let SinkRows { message, templates } = self.operator;
        let mut columns = templates.slice(self.group as usize, 1).columns().to_vec();
        if let Some(at) = message.list_column {
            columns[at as usize] = self.list_of(columns[at as usize].data_type())?;
        }
        self.json.extend(self.operator.list(self.list)?.after.bytes());
        let offsets = OffsetBuffer::from_lengths([self.json.len()]);
        columns[message.json_column as usize] =
            Arc::new(StringArray::try_new(offsets, self.json.into(), None)?);
        Ok(RecordBatch::try_new(templates.schema(), columns)?)
    }

    fn list_of(&self, data_type: &DataType) -> Result<ArrayRef> {
        let DataType::List(item) = data_type else { return internal_err!("no list") };
        let DataType::Struct(fields) = item.data_type() else { return internal_err!("no struct") };
        let own = &self.operator.list(self.list)?.fields;
        let column = |field: &FieldRef| -> Result<ArrayRef> {
            let name = field.name().to_lowercase();
            Ok(match own.iter().position(|own| own.name.to_lowercase() == name) {
                Some(at) => concat(&self.fields[at].iter().map(AsRef::as_ref).collect::<Vec<_>>())?,
                None => new_null_array(field.data_type(), self.items),
            })
        };
        let listed = fields.split_last().map_or(&[][..], |(_, listed)| listed);
        let mut columns = listed.iter().map(column).collect::<Result<Vec<_>>>()?;
        columns.push(Arc::new(BooleanArray::from(BooleanBuffer::new_unset(self.items))));
        let items = Arc::new(StructArray::try_new(fields.clone(), columns, None)?);
        let offsets = OffsetBuffer::from_lengths([self.items]);
        Ok(Arc::new(ListArray::try_new(item.clone(), offsets, items, None)?))
    }
}
