//! Encodes one column of a row group, each of its leaves with the encoder that suits it.

use std::io::Write;

use arrow::{
    array::{Array, ArrayRef, AsArray},
    buffer::NullBuffer,
    datatypes::{DataType, Field, FieldRef},
};
use datafusion::error::Result;
use parquet::{
    arrow::arrow_writer::{ArrowColumnWriter, compute_leaves},
    basic::Compression,
    file::writer::SerializedRowGroupWriter,
    schema::types::ColumnDescPtr,
};

use super::leaf::LeafEncoder;

pub(super) struct ColumnEncoder {
    field: FieldRef,
    leaves: Vec<Leaf>,
}

enum Leaf {
    /// With the places of the struct fields that lead to it.
    Own(Box<LeafEncoder>, Vec<usize>),
    Library(Box<ArrowColumnWriter>),
}

impl ColumnEncoder {
    pub(super) fn new(
        field: &FieldRef,
        leaves: Vec<(&ColumnDescPtr, ArrowColumnWriter)>,
        compression: Compression,
    ) -> Self {
        let mut paths = unrepeated(field).into_iter();
        let leaves = leaves.into_iter().map(|(leaf, writer)| {
            let path = (leaf.max_rep_level() == 0).then(|| paths.next()).flatten();
            let own = path.and_then(|(path, data_type)| {
                Some(Leaf::Own(Box::new(LeafEncoder::new(leaf, data_type, compression)?), path))
            });
            own.unwrap_or_else(|| Leaf::Library(Box::new(writer)))
        });
        Self { field: field.clone(), leaves: leaves.collect() }
    }

    pub(super) fn write(&mut self, column: &ArrayRef) -> Result<()> {
        let needs_levels = self.leaves.iter().any(|leaf| matches!(leaf, Leaf::Library(_)));
        let levels = if needs_levels { compute_leaves(&self.field, column)? } else { Vec::new() };
        for (at, leaf) in self.leaves.iter_mut().enumerate() {
            match leaf {
                Leaf::Library(writer) => writer.write(&levels[at])?,
                Leaf::Own(encoder, path) => {
                    let mut defined = Vec::new();
                    let values = descend(&self.field, column, path, &mut defined);
                    encoder.write(values, &defined)?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn memory(&self) -> usize {
        let memory = |leaf: &Leaf| match leaf {
            Leaf::Own(encoder, _) => encoder.memory(),
            Leaf::Library(writer) => writer.memory_size(),
        };
        self.leaves.iter().map(memory).sum()
    }

    pub(super) fn append_to<W: Write + Send>(
        self,
        group: &mut SerializedRowGroupWriter<W>,
    ) -> Result<()> {
        for leaf in self.leaves {
            match leaf {
                Leaf::Library(writer) => writer.close()?.append_to_row_group(group)?,
                Leaf::Own(encoder, _) => {
                    let (bytes, chunk) = encoder.finish()?;
                    group.append_column(&bytes, chunk)?;
                }
            }
        }
        Ok(())
    }
}

/// The path and the type of each leaf outside lists and maps.
fn unrepeated(field: &Field) -> Vec<(Vec<usize>, &DataType)> {
    match field.data_type() {
        DataType::Struct(fields) => {
            let below = fields.iter().enumerate().flat_map(|(at, field)| {
                unrepeated(field)
                    .into_iter()
                    .map(move |(path, leaf)| ([vec![at], path].concat(), leaf))
            });
            below.collect()
        }
        nested if nested.is_nested() => Vec::new(),
        leaf => vec![(Vec::new(), leaf)],
    }
}

/// The values at the end of `path`. Adds to `defined` the rows that reach each level on the way.
fn descend<'a>(
    field: &Field,
    array: &'a ArrayRef,
    path: &[usize],
    defined: &mut Vec<Option<NullBuffer>>,
) -> &'a ArrayRef {
    if field.is_nullable() {
        defined.push(NullBuffer::union(defined.last().and_then(Option::as_ref), array.nulls()));
    }
    match (field.data_type(), path) {
        (DataType::Struct(fields), [at, rest @ ..]) => {
            descend(&fields[*at], array.as_struct().column(*at), rest, defined)
        }
        _ => array,
    }
}
