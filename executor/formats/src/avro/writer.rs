//! Writes Avro files.

use arrow::{array::RecordBatch, datatypes::SchemaRef};
use datafusion::error::Result;
use lhe_functions::avro::{check_name, put_bytes, put_long, record_encoder, record_schema};

use super::{
    codec::{CODECS, Codec},
    container::{MAGIC, MARKER_BYTES},
};
use crate::{Encoder, Options, Writer};

/// As in Avro's Java library. A reader holds a whole block, and splits a file only between blocks.
const BLOCK_BYTES: usize = 64_000;

#[derive(Debug)]
pub(crate) struct AvroWriter {
    codec: Codec,
    record_name: String,
    namespace: String,
}

impl AvroWriter {
    pub(crate) fn new(options: &mut Options) -> Self {
        options.only("avroSchema", &[]);
        let codecs = CODECS
            .map(|(name, codec)| (if codec == Codec::Null { "uncompressed" } else { name }, codec));
        let name = |text: &str| check_name(text).map(|()| text.to_owned());
        let namespace =
            |text: &str| text.split('.').try_for_each(check_name).map(|()| text.to_owned());
        Self {
            codec: options.choice("compression", &codecs).unwrap_or(Codec::Snappy),
            record_name: options
                .parsed("recordName", name)
                .unwrap_or_else(|| "topLevelRecord".into()),
            namespace: options.parsed("recordNamespace", namespace).unwrap_or_default(),
        }
    }
}

impl Writer for AvroWriter {
    fn extension(&self) -> String {
        ".avro".into()
    }

    fn start(&self, schema: &SchemaRef) -> Result<Box<dyn Encoder>> {
        let schema =
            record_schema(schema.fields(), &self.record_name, &self.namespace)?.to_string();
        let metadata = [
            ["avro.schema", &schema],
            ["avro.codec", self.codec.name()],
            // Tells Spark that ancient dates are in the calendar that it has used since version 3.
            ["org.apache.spark.version", "4.0.0"],
        ];
        let (mut header, marker) = (MAGIC.to_vec(), rand::random());
        put_long(metadata.len() as i64, &mut header);
        metadata.as_flattened().iter().for_each(|text| put_bytes(text.as_bytes(), &mut header));
        put_long(0, &mut header);
        header.extend(marker);
        Ok(Box::new(AvroEncoder {
            codec: self.codec,
            marker,
            header,
            block: Vec::new(),
            records: 0,
        }))
    }
}

struct AvroEncoder {
    codec: Codec,
    marker: [u8; MARKER_BYTES],
    /// Until it has been written.
    header: Vec<u8>,
    block: Vec<u8>,
    records: i64,
}

impl AvroEncoder {
    fn end_block(&mut self, out: &mut Vec<u8>) -> Result<()> {
        out.append(&mut self.header);
        if self.records > 0 {
            put_long(std::mem::take(&mut self.records), out);
            put_bytes(&self.codec.compress(&self.block)?, out);
            out.extend(self.marker);
            self.block.clear();
        }
        Ok(())
    }
}

impl Encoder for AvroEncoder {
    fn write(&mut self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        let encode = record_encoder(batch.columns())?;
        for row in 0..batch.num_rows() {
            encode(row, &mut self.block);
            self.records += 1;
            if self.block.len() >= BLOCK_BYTES {
                self.end_block(out)?;
            }
        }
        self.end_block(out)
    }

    fn finish(mut self: Box<Self>, out: &mut Vec<u8>) -> Result<()> {
        self.end_block(out)
    }
}
