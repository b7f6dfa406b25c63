//! The operator that turns pieces of files into rows.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, BooleanArray, Int64Array, RecordBatch, RecordBatchOptions, StringArray},
    buffer::BooleanBuffer,
    compute::filter_record_batch,
    datatypes::SchemaRef,
};
use datafusion::{
    common::{ScalarValue, Statistics, exec_err, internal_err, stats::Precision},
    error::Result,
    execution::SendableRecordBatchStream,
    logical_expr::Expr,
};
use datafusion_proto::bytes::Serializeable;
use lhe_formats::{Decoded, Mode, Piece, Reader, Request};
use lhe_proto::{ScanFile, ScanPiece, ScanSource};
use prost::Message;

use super::parquet::with_dictionaries;
use super::{
    POSITION_BITS,
    bad_records::BadRecords,
    deletion_vector,
    layout::{Layout, Origin},
    malformed,
    parquet::{GroupReader, ParquetReader},
    parse_partition_values,
    pieces::{self, Emit},
    prune::statistics_test,
    reader_of,
    scanned_group::{Decoding, ScannedFile, ScannedGroup},
    settings_of,
    stored_file::{StoredFile, locate, naming},
    tally::{Finding, Tallies},
};
use crate::{Operator, OperatorContext, storage::Location, wire};

/// What the planner should take a value of no fixed width to need.
const VARIABLE_WIDTH: usize = 32;

#[derive(Debug)]
pub(crate) struct ReadFiles {
    /// Without its source.
    message: lhe_proto::ReadFiles,
    pub(super) source: ScanSource,
    root: Location,
    layout: Layout,
    reader: Arc<dyn Reader>,
    schema: SchemaRef,
    /// One for each column of `schema`.
    pub(super) origins: Vec<Origin>,
}

impl ReadFiles {
    pub(crate) const KIND: &str = "ReadFiles";

    pub(crate) fn try_new(mut message: lhe_proto::ReadFiles) -> Result<Self> {
        let source = message.source.take().unwrap_or_default();
        let reader = reader_of(&source)?;
        let layout = Layout::new(&source, &*reader)?;
        let projection: Vec<_> = message.projection.iter().map(|index| *index as usize).collect();
        let is_stored = |name: &str| matches!(layout.origin(name), Some(Origin::Data(_)));
        message.dictionaries.retain(|name| source.format == "parquet" && is_stored(name));
        let schema = with_dictionaries(&layout.schema.project(&projection)?, |_, field| {
            message.dictionaries.contains(field.name())
        });
        let origins = projection.iter().map(|index| layout.origins[*index]).collect();
        let root = Location::from_url(&source.root)?;
        Ok(Self { message, source, root, layout, reader, schema, origins })
    }

    pub(crate) fn decode(payload: &[u8]) -> Result<Self> {
        Self::try_new(wire::decode_message(payload)?)
    }

    fn request(&self, batch_rows: usize) -> Request {
        let is_wanted = |index: &usize| self.origins.contains(&Origin::Data(*index));
        Request {
            schema: with_dictionaries(&self.layout.data, |_, field| {
                self.message.dictionaries.contains(field.name())
            }),
            projection: (0..self.layout.data.fields().len()).filter(is_wanted).collect(),
            // Which rows are malformed must not depend on the columns that a pass happens to need.
            check_all_columns: self.reader.malformed_policy().mode != Mode::Permissive
                || self.source.bad_records_folder.is_some()
                || self.origins.contains(&Origin::CorruptRecord),
            batch_rows,
        }
    }

    fn reader(&self, context: &OperatorContext) -> Arc<dyn Reader> {
        if self.is_parquet() { Arc::new(self.parquet_reader(context)) } else { self.reader.clone() }
    }

    fn parquet_reader(&self, context: &OperatorContext) -> ParquetReader {
        let decode = |bytes: &Vec<u8>| Expr::from_bytes_with_ctx(bytes, &context.task).ok();
        let filters: Vec<_> = self.message.filters.iter().filter_map(decode).collect();
        ParquetReader::for_scan(
            self.layout.stored.clone(),
            statistics_test(&filters, &self.layout.data),
            self.source.inferred,
        )
    }

    pub(crate) fn is_parquet(&self) -> bool {
        self.source.format == "parquet"
    }

    /// Whether an output column has one value throughout each file.
    pub(crate) fn is_constant_in_files(&self, column: usize) -> bool {
        matches!(self.origins[column], Origin::Partition | Origin::Path)
    }

    pub(crate) fn is_order(&self, column: usize) -> bool {
        self.origins[column] == Origin::Order
    }

    /// Reads Parquet, and asks `choose` about each row group before it yields any of its rows.
    pub(crate) fn run_by_group(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
        mut choose: impl FnMut(&ScannedGroup) -> Result<Decoding> + Send + 'static,
    ) -> SendableRecordBatchStream {
        pieces::process(input, self.schema(), move |pieces, emit| {
            let reader = self.parquet_reader(&context);
            self.read_pieces(&pieces, context, Some((&reader, &mut choose)), emit)
        })
    }

    fn read_pieces(
        &self,
        pieces: &[ScanPiece],
        context: OperatorContext,
        mut by_group: Option<ByGroup>,
        emit: Emit,
    ) -> Result<()> {
        let mut reading = Reading {
            operator: self,
            reader: self.reader(&context),
            request: self.request(context.task.session_config().batch_size()),
            tallies: Tallies::new(&self.source, context),
        };
        for piece in pieces {
            let Some(file) = &piece.file else { return internal_err!("a piece has no file") };
            let location = locate(&self.root, &file.path)?;
            if !naming(&location, || reading.read(piece, file, &location, by_group.as_mut(), emit))?
            {
                break;
            }
        }
        Ok(())
    }
}

impl Operator for ReadFiles {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        let source = Some(self.source.clone());
        Ok(lhe_proto::ReadFiles { source, ..self.message.clone() }.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn describe(&self) -> String {
        let columns: Vec<_> = self.schema.fields().iter().map(|f| f.name().as_str()).collect();
        let (ScanSource { name, format, .. }, files) = (&self.source, self.message.files);
        format!(
            "{name}, {format} at {}, files={files}, columns=[{}]",
            self.root,
            columns.join(", ")
        )
    }

    fn statistics(&self) -> Statistics {
        let widths = self.schema.fields().iter().map(|f| f.data_type().primitive_width());
        let width: usize = widths.map(|width| width.unwrap_or(VARIABLE_WIDTH)).sum();
        let rows = self.message.estimated_rows as usize;
        Statistics::new_unknown(&self.schema)
            .with_num_rows(Precision::Inexact(rows))
            .with_total_byte_size(Precision::Inexact(rows.saturating_mul(width)))
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        Ok(pieces::process(input, self.schema(), move |pieces, emit| {
            self.read_pieces(&pieces, context, None, emit)
        }))
    }
}

type ByGroup<'a> = (&'a ParquetReader, &'a mut dyn FnMut(&ScannedGroup) -> Result<Decoding>);

/// The reading of one partition.
struct Reading<'a> {
    operator: &'a ReadFiles,
    reader: Arc<dyn Reader>,
    request: Request,
    tallies: Tallies,
}

impl Reading<'_> {
    /// Tells whether more rows are wanted.
    fn read(
        &mut self,
        piece: &ScanPiece,
        file: &ScanFile,
        location: &Location,
        by_group: Option<&mut ByGroup>,
        emit: Emit,
    ) -> Result<bool> {
        let ReadFiles { source, root, .. } = self.operator;
        let stored = StoredFile::open(location, file)?;
        let vector = file.deletion_vector.as_ref();
        let deleted = vector.map(|vector| deletion_vector::load(vector, root)).transpose()?;
        let folder = source.bad_records_folder.as_ref();
        let mut bad_records = folder.map(|to| BadRecords::new(to, piece, location)).transpose()?;
        let mut wanted = true;

        let piece = Piece { file: stored.clone(), range: piece.start..piece.end };
        let batches: Box<dyn Iterator<Item = _>> = match by_group {
            None => self.reader.read(&piece, &self.request)?,
            Some((reader, choose)) => {
                let (scan, deleted) = (self.operator, deleted.as_ref());
                let projection = &self.request.projection;
                let scanned =
                    ScannedFile { scan, pinned: file, stored: &stored, deleted, projection };
                Box::new(scanned.read(GroupReader::new(reader, &piece, &self.request)?, choose))
            }
        };
        for decoded in batches {
            // A file that changed is the likelier cause of whatever else is wrong with it.
            stored.check_unchanged()?;
            let decoded = decoded?;
            for (doubt, rows) in &decoded.doubts {
                self.tallies.add(Finding::Doubt(doubt.clone()), *rows);
            }
            let (reader, sink) = (&*self.reader, bad_records.as_mut());
            let mut kept = malformed::settle(&decoded, reader, &*stored, sink, &mut self.tallies)?;
            if let Some(deleted) = &deleted {
                let live = decoded.positions.iter().map(|row| !deleted.contains(*row));
                let live = BooleanBuffer::from_iter(live);
                kept = Some(kept.map_or_else(|| live.clone(), |kept| &kept & &live));
            }
            let mut batch = self.assemble(&decoded, file, location)?;
            if let Some(kept) = kept {
                batch = filter_record_batch(&batch, &BooleanArray::new(kept, None))?;
            }
            wanted = batch.num_rows() == 0 || emit(batch);
            if !wanted {
                break;
            }
        }
        stored.check_unchanged()?;
        // Part of a piece's bad records must not replace all of them.
        bad_records.filter(|_| wanted).map_or(Ok(()), |mut records| records.flush())?;
        Ok(wanted)
    }

    fn assemble(
        &self,
        decoded: &Decoded,
        file: &ScanFile,
        location: &Location,
    ) -> Result<RecordBatch> {
        let ReadFiles { source, schema, origins, .. } = self.operator;
        let rows = decoded.positions.len();
        let mut columns: Vec<ArrayRef> = Vec::with_capacity(origins.len());
        for (field, origin) in schema.fields().iter().zip(origins) {
            columns.push(match origin {
                Origin::Data(index) => {
                    let at = self.request.projection.partition_point(|other| other < index);
                    decoded.batch.column(at).clone()
                }
                Origin::Partition => {
                    let value = parse_partition_values(field, [file], &settings_of(source)?)?;
                    ScalarValue::try_from_array(&value, 0)?.to_array_of_size(rows)?
                }
                Origin::CorruptRecord => malformed::texts(decoded),
                Origin::Path => Arc::new(StringArray::new_repeated(location.url().as_str(), rows)),
                Origin::Order => order(file, &decoded.positions)?,
            });
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
    }
}

fn order(file: &ScanFile, positions: &[u64]) -> Result<ArrayRef> {
    if positions.last().is_some_and(|last| last >> POSITION_BITS != 0) {
        return exec_err!("it holds more than 1 TiB of text; split it into several files");
    }
    let first = i64::from(file.index()) << POSITION_BITS;
    Ok(Arc::new(Int64Array::from_iter_values(positions.iter().map(|at| first + *at as i64))))
}
