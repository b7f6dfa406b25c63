//! Helpers for putting messages, schemas and rows into plans.

use arrow::{
    datatypes::{Schema, SchemaRef},
    ipc::{reader::StreamReader, writer::StreamWriter},
    record_batch::RecordBatch,
};
use datafusion::{
    common::{exec_datafusion_err, internal_err},
    error::Result,
};

pub fn decode_message<M: prost::Message + Default>(bytes: &[u8]) -> Result<M> {
    M::decode(bytes).map_err(|error| {
        exec_datafusion_err!(
            "a plan node cannot be read ({error}); run the same version of lhe on the client, the \
             scheduler and the executors"
        )
    })
}

pub fn encode_schema(schema: &Schema) -> Result<Vec<u8>> {
    encode_batches(schema, &[])
}

pub fn decode_schema(bytes: &[u8]) -> Result<SchemaRef> {
    Ok(decode_batches(bytes)?.0)
}

pub fn encode_batches(schema: &Schema, batches: &[RecordBatch]) -> Result<Vec<u8>> {
    let mut writer = StreamWriter::try_new(Vec::new(), schema)?;
    batches.iter().try_for_each(|batch| writer.write(batch))?;
    Ok(writer.into_inner()?)
}

pub fn decode_batches(bytes: &[u8]) -> Result<(SchemaRef, Vec<RecordBatch>)> {
    let reader = StreamReader::try_new(bytes, None)?;
    Ok((reader.schema(), reader.collect::<Result<_, _>>()?))
}

/// The one input of a node.
pub(crate) fn only<T: Clone>(inputs: &[T]) -> Result<T> {
    match inputs {
        [input] => Ok(input.clone()),
        _ => internal_err!("an operator takes one input, not {}", inputs.len()),
    }
}
