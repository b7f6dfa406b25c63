//! Puts a column chunk together from its pages.

use bytes::Bytes;
use datafusion::error::Result;
use parquet::{
    basic::{Compression, Encoding, EncodingMask, PageType},
    column::{
        page::{CompressedPage, Page, PageWriter},
        writer::ColumnCloseResult,
    },
    file::{
        metadata::{ColumnChunkMetaData, OffsetIndexBuilder, PageEncodingStats},
        page_index::column_index::ColumnIndexMetaData,
        statistics::Statistics,
        writer::{SerializedPageWriter, TrackedWrite},
    },
    schema::types::ColumnDescPtr,
};

/// What a chunk's metadata says about its values.
pub(super) struct Summary {
    pub(super) statistics: Option<Statistics>,
    pub(super) column_index: Option<ColumnIndexMetaData>,
    /// Of text or binary values, before any encoding.
    pub(super) value_bytes: Option<i64>,
}

/// Pages are kept with their headers.
#[derive(Default)]
pub(super) struct Pages {
    dictionary: Option<Bytes>,
    /// With the number of rows.
    data: Vec<(Bytes, i64)>,
    kinds: Vec<PageEncodingStats>,
    pub(super) values: i64,
    pub(super) rows: i64,
    pub(super) bytes: usize,
    pub(super) uncompressed_bytes: i64,
}

impl Pages {
    /// Adds a compressed page, and gives it a header.
    pub(super) fn write(&mut self, page: Page, uncompressed_bytes: usize, rows: i64) -> Result<()> {
        let mut sink = TrackedWrite::new(Vec::with_capacity(page.buffer().len() + 64));
        let compressed = CompressedPage::new(page.clone(), uncompressed_bytes);
        let written = SerializedPageWriter::new(&mut sink).write_page(compressed)?;
        self.uncompressed_bytes += written.uncompressed_size as i64;
        self.add(&page, sink.into_inner()?.into(), rows);
        Ok(())
    }

    /// Adds `page` as it is `stored`, without counting its uncompressed size.
    pub(super) fn add(&mut self, page: &Page, stored: Bytes, rows: i64) {
        let (page_type, encoding) = (page.page_type(), page.encoding());
        match self
            .kinds
            .iter_mut()
            .find(|kind| (kind.page_type, kind.encoding) == (page_type, encoding))
        {
            Some(kind) => kind.count += 1,
            None => self.kinds.push(PageEncodingStats { page_type, encoding, count: 1 }),
        }
        self.bytes += stored.len();
        if page_type == PageType::DICTIONARY_PAGE {
            self.dictionary = Some(stored);
        } else {
            self.data.push((stored, rows));
            self.values += i64::from(page.num_values());
            self.rows += rows;
        }
    }

    pub(super) fn data_pages(&self) -> usize {
        self.data.len()
    }

    /// The chunk's bytes and metadata, as `append_column` takes them.
    pub(super) fn finish(
        self,
        leaf: &ColumnDescPtr,
        compression: Compression,
        summary: Summary,
    ) -> Result<(Bytes, ColumnCloseResult)> {
        let mut bytes = Vec::with_capacity(self.bytes);
        bytes.extend_from_slice(self.dictionary.as_deref().unwrap_or_default());
        let (first_data_page, mut offsets) = (bytes.len() as i64, OffsetIndexBuilder::new());
        for (page, rows) in self.data {
            offsets.append_offset_and_size(bytes.len() as i64, page.len() as i32);
            offsets.append_row_count(rows);
            bytes.extend_from_slice(&page);
        }
        let encodings = self.kinds.iter().map(|kind| &kind.encoding).chain([&Encoding::RLE]);
        let mut metadata = ColumnChunkMetaData::builder(leaf.clone())
            .set_compression(compression)
            .set_encodings_mask(EncodingMask::new_from_encodings(encodings))
            .set_page_encoding_stats(self.kinds)
            .set_num_values(self.values)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(self.uncompressed_bytes)
            .set_dictionary_page_offset(self.dictionary.map(|_| 0))
            .set_data_page_offset(first_data_page)
            .set_unencoded_byte_array_data_bytes(summary.value_bytes);
        if let Some(statistics) = summary.statistics {
            metadata = metadata.set_statistics(statistics);
        }
        let chunk = ColumnCloseResult {
            bytes_written: bytes.len() as u64,
            rows_written: self.rows.unsigned_abs(),
            metadata: metadata.build()?,
            bloom_filter: None,
            column_index: summary.column_index,
            offset_index: Some(offsets.build()),
        };
        Ok((bytes.into(), chunk))
    }
}
