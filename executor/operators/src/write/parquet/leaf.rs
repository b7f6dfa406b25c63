//! Our own encoder of a column chunk outside lists and maps.
//!
//! The `parquet` crate hashes and compares every value, and fills a dictionary before it gives that
//! up. This one sees a batch of one value at once, takes the bounds of text from the dictionary,
//! and gives up after a page.

use arrow::{
    array::{Array, ArrayRef, AsArray, BooleanArray},
    buffer::NullBuffer,
    compute::filter,
    datatypes::DataType,
};
use bytes::Bytes;
use datafusion::{common::exec_datafusion_err, error::Result};
use parquet::{
    basic::{BoundaryOrder, Compression, Encoding, Type},
    column::{page::Page, writer::ColumnCloseResult},
    file::{metadata::ColumnIndexBuilder, page_index::column_index::ColumnIndexMetaData},
    schema::types::ColumnDescPtr,
};

use super::{
    bounds::Bounds,
    hybrid,
    pages::{Pages, Summary},
    values::{PAGE_BYTES, Values},
};

const PAGE_ROWS: usize = 20_000;

pub(super) struct LeafEncoder {
    leaf: ColumnDescPtr,
    compression: Compression,
    values: Values,
    /// Of the unfinished page. `levels` is empty for as long as it has no nulls.
    rows: usize,
    nulls: usize,
    levels: Vec<u32>,
    pages: Pages,
    /// The bounds and the nulls of each finished page.
    index: Vec<(Option<Bounds>, usize)>,
}

impl LeafEncoder {
    /// `None` for the types and codecs that are left to the `parquet` crate.
    pub(super) fn new(
        leaf: &ColumnDescPtr,
        data_type: &DataType,
        compression: Compression,
    ) -> Option<Self> {
        let is_known = matches!(
            compression,
            Compression::UNCOMPRESSED | Compression::SNAPPY | Compression::ZSTD(_)
        );
        let values = Values::new(data_type, leaf.physical_type()).filter(|_| is_known)?;
        let (levels, pages, index) = Default::default();
        Some(Self {
            leaf: leaf.clone(),
            compression,
            values,
            rows: 0,
            nulls: 0,
            levels,
            pages,
            index,
        })
    }

    pub(super) fn memory(&self) -> usize {
        self.values.memory() + self.levels.capacity() * size_of::<u32>() + self.pages.bytes
    }

    /// `defined` has an entry for each definition level above 0: the rows that reach it, if not all.
    pub(super) fn write(&mut self, array: &ArrayRef, defined: &[Option<NullBuffer>]) -> Result<()> {
        let mut start = 0;
        while start < array.len() {
            let mut rows = (PAGE_ROWS - self.rows).min(array.len() - start);
            if let Some(texts) = array.as_string_opt::<i32>() {
                let offsets = &texts.value_offsets()[start..start + rows];
                rows =
                    offsets.partition_point(|offset| ((offset - offsets[0]) as usize) < PAGE_BYTES);
            }
            let slice = |level: &Option<NullBuffer>| Some(level.as_ref()?.slice(start, rows));
            self.add(&array.slice(start, rows), &defined.iter().map(slice).collect::<Vec<_>>())?;
            if self.rows == PAGE_ROWS || self.values.is_page_full() {
                self.end_page()?;
            }
            start += rows;
        }
        Ok(())
    }

    fn add(&mut self, array: &ArrayRef, defined: &[Option<NullBuffer>]) -> Result<()> {
        let (start, top) = (self.rows, defined.len() as u32);
        self.rows += array.len();
        let Some(present) =
            defined.last().and_then(Option::as_ref).filter(|present| present.null_count() > 0)
        else {
            return self.values.push(array);
        };
        self.nulls += present.null_count();
        self.levels.resize(self.rows, top);
        for level in defined.iter().flatten() {
            (!level.inner()).set_indices().for_each(|row| self.levels[start + row] -= 1);
        }
        self.values.push(&filter(array, &BooleanArray::new(present.inner().clone(), None))?)
    }

    fn end_page(&mut self) -> Result<()> {
        let (mut body, top) = (Vec::new(), self.leaf.max_def_level() as u32);
        if top > 0 {
            let width = hybrid::width(top as usize);
            if self.levels.is_empty() {
                hybrid::write_run(top, self.rows, width, &mut body);
            } else {
                self.levels.resize(self.rows, top);
                hybrid::write(&self.levels, width, &mut body);
                self.levels.clear();
            }
            body.splice(..0, (body.len() as u32).to_le_bytes());
        }
        let (encoding, bounds) = self.values.end_page(&mut body);
        self.index.push((bounds, std::mem::take(&mut self.nulls)));
        let (size, rows) = (body.len(), std::mem::take(&mut self.rows));
        let page = Page::DataPage {
            buf: self.compress(body)?,
            num_values: rows as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        self.pages.write(page, size, rows as i64)
    }

    fn compress(&self, body: Vec<u8>) -> Result<Bytes> {
        Ok(Bytes::from(match self.compression {
            Compression::SNAPPY => (snap::raw::Encoder::new().compress_vec(&body))
                .map_err(|error| exec_datafusion_err!("cannot compress a page: {error}"))?,
            Compression::ZSTD(level) => zstd::bulk::compress(&body, level.compression_level())?,
            _ => body,
        }))
    }

    pub(super) fn finish(mut self) -> Result<(Bytes, ColumnCloseResult)> {
        if self.rows > 0 {
            self.end_page()?;
        }
        if let Some(dictionary) = self.values.dictionary.take() {
            let (size, num_values) = (dictionary.plain.len(), dictionary.entries() as u32);
            let buf = self.compress(dictionary.plain)?;
            let page = Page::DictionaryPage {
                buf,
                num_values,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            };
            self.pages.write(page, size, 0)?;
        }
        let (physical, mut bounds) = (self.leaf.physical_type(), None);
        self.index.iter().for_each(|(of_page, _)| Bounds::widen(&mut bounds, of_page.clone()));
        let nulls = self.index.iter().map(|(_, nulls)| *nulls as u64).sum();
        let summary = Summary {
            statistics: Some(Bounds::statistics(bounds.as_ref(), physical, nulls)),
            column_index: Some(self.column_index()?),
            value_bytes: (physical == Type::BYTE_ARRAY).then_some(self.values.text_bytes as i64),
        };
        self.pages.finish(&self.leaf, self.compression, summary)
    }

    fn column_index(&self) -> Result<ColumnIndexMetaData> {
        let physical = self.leaf.physical_type();
        let mut index = ColumnIndexBuilder::new(physical);
        for (bounds, nulls) in &self.index {
            let bytes = bounds
                .as_ref()
                .map(|bounds| (bounds.min.bytes(physical), bounds.max.bytes(physical)));
            let (min, max) = bytes.unwrap_or_default();
            index.append(bounds.is_none(), min, max, *nulls as i64);
        }
        let bounds = || self.index.iter().filter_map(|(bounds, _)| bounds.as_ref());
        index.set_boundary_order(
            if bounds().is_sorted_by(|a, b| a.min <= b.min && a.max <= b.max) {
                BoundaryOrder::ASCENDING
            } else if bounds().is_sorted_by(|a, b| a.min >= b.min && a.max >= b.max) {
                BoundaryOrder::DESCENDING
            } else {
                BoundaryOrder::UNORDERED
            },
        );
        Ok(index.build()?)
    }
}
