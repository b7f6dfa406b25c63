//! The bytes of one Parquet file. A column chunk is copied from another file, made by our own
//! encoder of the commonest types, or else made by the `parquet` crate.

mod bounds;
mod column;
mod copied;
mod dictionary;
mod hybrid;
mod leaf;
mod pages;
#[cfg(test)]
mod tests;
mod values;

use std::{
    io::{self, Write},
    sync::{Arc, Mutex, PoisonError},
};

use arrow::{array::RecordBatch, datatypes::SchemaRef};
use datafusion::{common::internal_err, error::Result};
use parquet::{
    arrow::{
        ArrowWriter,
        arrow_writer::{ArrowRowGroupWriterFactory, ArrowWriterOptions},
    },
    basic::Compression,
    file::{properties::WriterProperties, writer::SerializedFileWriter},
    schema::types::ColumnDescPtr,
};

pub(super) use self::{
    bounds::{lower_bound, upper_bound},
    copied::{CopiedGroup, Slot},
};
use self::{column::ColumnEncoder, copied::Fetcher};
use super::{data_file::Output, statistics::Collector};

const GROUP_ROWS: usize = 1 << 20;

pub(super) struct ParquetEncoder {
    writer: SerializedFileWriter<Sink>,
    sink: Sink,
    factory: ArrowRowGroupWriterFactory,
    schema: SchemaRef,
    /// The leaves of each column.
    leaves: Vec<Vec<ColumnDescPtr>>,
    compression: Compression,
    group: Option<RowGroup>,
    statistics: Option<Collector>,
}

/// The unfinished row group.
struct RowGroup {
    /// `None` for a column that is copied.
    columns: Vec<Option<ColumnEncoder>>,
    rows: usize,
}

impl ParquetEncoder {
    /// With Delta statistics for the first `indexed_columns`, if that is given.
    pub(super) fn new(
        schema: &SchemaRef,
        compression: Compression,
        indexed_columns: Option<usize>,
    ) -> Result<Self> {
        let properties = WriterProperties::builder()
            .set_compression(compression)
            .set_write_batch_size(4096)
            // Gives the parts of lists and maps the names that the Parquet standard asks for.
            .set_coerce_types(true)
            .build();
        let options =
            ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(true);
        let sink = Sink::default();
        let writer = ArrowWriter::try_new_with_options(sink.clone(), schema.clone(), options)?;
        let (writer, factory) = writer.into_serialized_writer()?;
        let mut leaves = vec![Vec::new(); schema.fields().len()];
        for (at, leaf) in writer.schema_descr().columns().iter().enumerate() {
            leaves[writer.schema_descr().get_column_root_idx(at)].push(leaf.clone());
        }
        let statistics = indexed_columns.map(|count| Collector::new(schema, count));
        let schema = schema.clone();
        Ok(Self { writer, sink, factory, schema, leaves, compression, group: None, statistics })
    }

    /// What could be copied to each column.
    pub(super) fn slots(&self) -> impl Iterator<Item = Slot> {
        self.leaves.iter().enumerate().map(|(column, leaves)| Slot {
            leaves: leaves.clone(),
            compression: self.compression,
            needs_values: self.statistics.as_ref().is_some_and(|known| known.observes(column)),
        })
    }

    pub(super) fn write(&mut self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        if self.is_copying() {
            return internal_err!("rows were written in the midst of a copied row group");
        }
        let mut start = 0;
        while start < batch.num_rows() {
            let room = GROUP_ROWS - self.group.as_ref().map_or(0, |group| group.rows);
            let rows = batch.slice(start, room.min(batch.num_rows() - start));
            start += rows.num_rows();
            if self.encode(&rows, |_| true)? == GROUP_ROWS {
                self.flush(out)?;
            }
        }
        Ok(())
    }

    /// Encodes the columns that are not copied of the next rows of `copied`. After its last row
    /// this writes the row group, a column at a time, and returns true.
    pub(super) async fn write_beside(
        &mut self,
        batch: &RecordBatch,
        copied: &CopiedGroup,
        output: &mut Output,
    ) -> Result<bool> {
        if !self.is_copying() {
            self.flush(&mut output.ready)?;
            output.send_piece().await?;
        }
        let rows = self.encode(batch, |column| copied.columns[column].is_none())?;
        let Some(group) = self.group.take_if(|_| rows == copied.rows) else { return Ok(false) };
        let (mut writer, mut fetcher) = (self.writer.next_row_group()?, Fetcher::new(copied));
        for (encoder, leaves) in group.columns.into_iter().zip(&self.leaves) {
            match encoder {
                Some(encoder) => encoder.append_to(&mut writer)?,
                None => {
                    for leaf in leaves {
                        let (bytes, chunk) = fetcher.next(leaf).await?;
                        writer.append_column(&bytes, chunk)?;
                    }
                }
            }
            self.sink.drain(&mut output.ready);
            output.send_piece().await?;
        }
        writer.close()?;
        Ok(true)
    }

    /// Adds rows to the unfinished row group, and gives how many that has.
    fn encode(&mut self, batch: &RecordBatch, is_encoded: impl Fn(usize) -> bool) -> Result<usize> {
        if let Some(statistics) = &mut self.statistics {
            statistics.observe(batch);
        }
        let mut group = self.group.take().map_or_else(|| self.begin(is_encoded), Ok)?;
        for (encoder, values) in group.columns.iter_mut().zip(batch.columns()) {
            encoder.as_mut().map_or(Ok(()), |encoder| encoder.write(values))?;
        }
        group.rows += batch.num_rows();
        Ok(self.group.insert(group).rows)
    }

    fn begin(&self, is_encoded: impl Fn(usize) -> bool) -> Result<RowGroup> {
        let index = self.writer.flushed_row_groups().len();
        let mut writers = self.factory.create_column_writers(index)?.into_iter();
        let columns = self.schema.fields().iter().zip(&self.leaves).enumerate();
        let columns = columns.map(|(at, (field, leaves))| {
            let leaves: Vec<_> = leaves.iter().zip(writers.by_ref()).collect();
            is_encoded(at).then(|| ColumnEncoder::new(field, leaves, self.compression))
        });
        Ok(RowGroup { columns: columns.collect(), rows: 0 })
    }

    pub(super) fn is_copying(&self) -> bool {
        self.group.iter().flat_map(|group| &group.columns).any(Option::is_none)
    }

    pub(super) fn give_up_copy(&mut self) {
        if self.is_copying() {
            self.group = None;
        }
    }

    /// That of the unfinished row group.
    pub(super) fn memory(&self) -> usize {
        self.group
            .iter()
            .flat_map(|group| group.columns.iter().flatten())
            .map(ColumnEncoder::memory)
            .sum()
    }

    /// Ends the unfinished row group.
    pub(super) fn flush(&mut self, out: &mut Vec<u8>) -> Result<()> {
        if self.is_copying() {
            return internal_err!("a copied row group lacks rows");
        }
        let Some(group) = self.group.take() else { return Ok(()) };
        let mut writer = self.writer.next_row_group()?;
        group.columns.into_iter().flatten().try_for_each(|column| column.append_to(&mut writer))?;
        writer.close()?;
        self.sink.drain(out);
        Ok(())
    }

    /// Ends the file, and gives its Delta statistics if they were asked for.
    pub(super) fn finish(mut self, out: &mut Vec<u8>) -> Result<Option<String>> {
        self.flush(out)?;
        let metadata = self.writer.finish()?;
        self.sink.drain(out);
        self.statistics.map(|statistics| statistics.finish(&metadata)).transpose()
    }
}

/// A buffer that can be emptied while a row group has borrowed the writer, which counts its own
/// offsets.
#[derive(Clone, Default)]
struct Sink(Arc<Mutex<Vec<u8>>>);

impl Sink {
    fn drain(&self, out: &mut Vec<u8>) {
        let mut bytes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if out.is_empty() {
            *out = std::mem::take(&mut bytes);
        } else {
            out.append(&mut bytes);
        }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
