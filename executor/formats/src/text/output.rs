//! What the writers of text formats share: line ends, encoding and compression.

use arrow::array::RecordBatch;
use datafusion::{common::exec_datafusion_err, error::Result};

use super::charset::Charset;
use crate::{
    Encoder, Options,
    compression::{Compression, Compressor},
};

#[derive(Debug, Clone)]
pub(crate) struct TextOutput {
    pub(crate) line_sep: String,
    charset: Charset,
    compression: Option<Compression>,
}

impl TextOutput {
    /// Reads `lineSep`, `encoding` and `compression`.
    pub(crate) fn new(options: &mut Options) -> Self {
        Self {
            line_sep: super::line_sep(options).unwrap_or_else(|| "\n".into()),
            charset: Charset::from_options(options),
            compression: Compression::from_options(options),
        }
    }

    /// The format's extension, followed by the codec's.
    pub(crate) fn extension(&self, format: &str) -> String {
        format!("{format}{}", self.compression.map_or("", Compression::extension))
    }

    /// Encodes and compresses what `utf8` writes.
    pub(crate) fn wrap(&self, utf8: Box<dyn Encoder>) -> Result<Box<dyn Encoder>> {
        if self.charset == Charset::Utf8 && self.compression.is_none() {
            return Ok(utf8);
        }
        let stages = Stages {
            charset: self.charset,
            encoded: self.charset.mark().to_vec(),
            compressor: self.compression.map(Compressor::new).transpose()?,
        };
        Ok(Box::new(Wrapped { utf8, stages }))
    }
}

struct Wrapped {
    utf8: Box<dyn Encoder>,
    stages: Stages,
}

struct Stages {
    charset: Charset,
    encoded: Vec<u8>,
    compressor: Option<Compressor>,
}

impl Stages {
    fn write(&mut self, text: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let text = simdutf8::basic::from_utf8(text)
            .map_err(|_| exec_datafusion_err!("the text to write is not UTF-8"))?;
        self.charset.encode(text, &mut self.encoded)?;
        match &mut self.compressor {
            Some(compressor) => compressor.write(&self.encoded, out)?,
            None => out.extend_from_slice(&self.encoded),
        }
        self.encoded.clear();
        Ok(())
    }
}

impl Encoder for Wrapped {
    fn write(&mut self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        let mut text = Vec::new();
        self.utf8.write(batch, &mut text)?;
        self.stages.write(&text, out)
    }

    fn finish(self: Box<Self>, out: &mut Vec<u8>) -> Result<()> {
        let Self { utf8, mut stages } = *self;
        let mut text = Vec::new();
        utf8.finish(&mut text)?;
        stages.write(&text, out)?;
        Ok(stages.compressor.map_or(Ok(()), |compressor| compressor.finish(out))?)
    }
}
