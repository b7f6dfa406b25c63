//! Finding the schema of files: a look at the first on the client, then a job over all of them.

use std::sync::Arc;

use arrow::{
    array::{AsArray, BinaryArray, Int64Array, RecordBatch},
    datatypes::{DataType, Field, Fields, Int64Type, Schema, SchemaRef},
};
use datafusion::{
    common::{exec_datafusion_err, internal_err},
    error::Result,
    execution::SendableRecordBatchStream,
    logical_expr::LogicalPlan,
};
use lhe_formats::{Piece, Reader};
use lhe_proto::{ScanFile, ScanPiece, ScanSource};
use prost::Message;

use super::{
    POSITION_BITS, pieces, reader_of,
    stored_file::{StoredFile, locate, naming},
};
use crate::{Operator, OperatorContext, apply, inline, storage::Location, wire};

/// An inference whose job has yet to run.
#[derive(Debug)]
pub struct Inference {
    /// To be run, unless the start of the first file told everything.
    pub job: Option<LogicalPlan>,
    /// About the types that the first rows suggest.
    pub warnings: Vec<String>,
    head: Fields,
    reader: Arc<dyn Reader>,
}

/// Begins to infer the columns of `files`. Gives `None` if all of them are empty.
pub async fn infer_schema(
    source: &ScanSource,
    files: &[ScanFile],
    parallelism: usize,
) -> Result<Option<Inference>> {
    let (reader, root) = (reader_of(source)?, Location::from_url(&source.root)?);
    let index = |(index, file): (u32, &ScanFile)| ScanFile { index: Some(index), ..file.clone() };
    let files: Vec<_> = (0..).zip(files).map(index).collect();
    let mut head = None;
    for file in files.iter().filter(|file| file.size > 0) {
        let (location, file, reader) = (locate(&root, &file.path)?, file.clone(), reader.clone());
        let look = move || {
            naming(&location, || {
                let piece = Piece::whole(StoredFile::open(&location, &file)?);
                let warnings =
                    reader.infers().then(|| reader.suspect_strings(&piece)).transpose()?;
                Ok(reader.head(&piece)?.map(|head| (head, warnings.unwrap_or_default())))
            })
        };
        let looked = tokio::task::spawn_blocking(look).await;
        head = looked.map_err(|error| exec_datafusion_err!("{error}"))??;
        if head.is_some() {
            break;
        }
    }
    let Some((head, warnings)) = head else { return Ok(None) };
    let mut job = None;
    if reader.infers() {
        let items = pieces::plan(source, &files.iter().collect::<Vec<_>>(), &*reader, parallelism)?;
        let schema = wire::encode_schema(&Schema::new(head.clone()))?;
        let operator = InferSchema { source: ScanSource { schema, ..source.clone() } };
        job = Some(apply(inline::partitions(pieces::schema(), items)?, Arc::new(operator))?);
    }
    Ok(Some(Inference { job, warnings, head, reader }))
}

impl Inference {
    /// The schema, given the rows of the job.
    pub fn finish(self, rows: &[RecordBatch]) -> Result<Fields> {
        let mut parts = Vec::new();
        for batch in rows {
            let order = batch.column(0).as_primitive::<Int64Type>().values();
            parts.extend(order.iter().zip(batch.column(1).as_binary::<i32>().iter().flatten()));
        }
        parts.sort_unstable_by_key(|(order, _)| **order);
        let mut known = self.head;
        for (_, schema) in parts {
            known = self.reader.merge(known, wire::decode_schema(schema)?.fields().clone())?;
        }
        self.reader.finish(known)
    }
}

/// Yields one row for each partition: where its pieces start, and their schema.
#[derive(Debug)]
pub(crate) struct InferSchema {
    source: ScanSource,
}

impl InferSchema {
    pub(crate) const KIND: &str = "InferSchema";

    pub(crate) fn decode(payload: &[u8]) -> Result<Self> {
        let message: lhe_proto::InferSchema = wire::decode_message(payload)?;
        Ok(Self { source: message.source.unwrap_or_default() })
    }

    fn infer(&self, pieces: &[ScanPiece]) -> Result<RecordBatch> {
        let (reader, root) = (reader_of(&self.source)?, Location::from_url(&self.source.root)?);
        let mut known = wire::decode_schema(&self.source.schema)?.fields().clone();
        let mut order = None;
        for piece in pieces {
            let Some(file) = &piece.file else { return internal_err!("a piece has no file") };
            order.get_or_insert((i64::from(file.index()) << POSITION_BITS) + piece.start as i64);
            let location = locate(&root, &file.path)?;
            known = naming(&location, || {
                let file = StoredFile::open(&location, file)?;
                reader.infer(&Piece { file, range: piece.start..piece.end }, known)
            })?;
        }
        let order = Int64Array::from(vec![order.unwrap_or_default()]);
        let schema = BinaryArray::from_iter_values([wire::encode_schema(&Schema::new(known))?]);
        Ok(RecordBatch::try_new(self.schema(), vec![Arc::new(order), Arc::new(schema)])?)
    }
}

impl Operator for InferSchema {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(lhe_proto::InferSchema { source: Some(self.source.clone()) }.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(vec![
            Field::new("order", DataType::Int64, false),
            Field::new("schema", DataType::Binary, false),
        ]))
    }

    fn describe(&self) -> String {
        format!("{}, {}", self.source.name, self.source.format)
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        Ok(pieces::process(input, self.schema(), move |pieces, emit| {
            emit(self.infer(&pieces)?);
            Ok(())
        }))
    }
}
