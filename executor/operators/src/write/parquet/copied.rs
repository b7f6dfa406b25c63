//! Column chunks that come from another file. Only the headers of their pages are read.

use std::{
    collections::VecDeque,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use bytes::Bytes;
use datafusion::{
    common::{exec_datafusion_err, exec_err, internal_err},
    error::Result,
};
use parquet::{
    basic::{Compression, CompressionCodec, Encoding},
    column::{page::Page, writer::ColumnCloseResult},
    errors::ParquetError,
    file::{
        reader::{ChunkReader, Length},
        serialized_reader::SerializedPageReader,
    },
    schema::types::ColumnDescPtr,
};

use super::{
    hybrid,
    pages::{Pages, Summary},
};
use crate::scan::{StoredChunk, StoredFile};

/// Small chunks are fetched together, up to this size.
const FETCH_BYTES: u64 = 8 << 20;

/// A row group of another file, from which some columns are copied.
pub(in crate::write) struct CopiedGroup {
    pub(in crate::write) file: Arc<StoredFile>,
    pub(in crate::write) rows: usize,
    /// For each column of the new file, its chunks if it is copied.
    pub(in crate::write) columns: Vec<Option<Vec<StoredChunk>>>,
}

/// A column of the new files.
#[derive(Clone)]
pub(in crate::write) struct Slot {
    pub(super) leaves: Vec<ColumnDescPtr>,
    pub(super) compression: Compression,
    /// Whether Delta's statistics need to see the values even if they are copied.
    pub(in crate::write) needs_values: bool,
}

impl Slot {
    /// Whether chunks with values of the column's type are stored as a new file could store them.
    pub(in crate::write) fn takes(&self, chunks: &[StoredChunk]) -> bool {
        let takes = |(chunk, leaf): (&StoredChunk, &ColumnDescPtr)| {
            let (metadata, stored) = (&chunk.metadata, chunk.metadata.column_descr());
            let takes_levels =
                matches!(self.compression, Compression::SNAPPY | Compression::UNCOMPRESSED);
            stored.physical_type() == leaf.physical_type()
                && stored.type_length().max(0) == leaf.type_length().max(0)
                && stored.max_rep_level() == leaf.max_rep_level()
                && (stored.max_def_level() == leaf.max_def_level() || takes_levels && lacks_levels(chunk, leaf))
                // Only an offset index tells the rows of a page of lists.
                && (leaf.max_rep_level() == 0 || chunk.first_rows.is_some())
                && metadata.compression_codec() == CompressionCodec::from(self.compression)
                // Writers mean different framings by this one.
                && self.compression != Compression::LZ4
                && metadata.encodings().all(is_read_by_all)
        };
        chunks.len() == self.leaves.len() && chunks.iter().zip(&self.leaves).all(takes)
    }
}

fn is_read_by_all(encoding: Encoding) -> bool {
    #[expect(deprecated, reason = "Spark names it for the levels that a column does not have")]
    let is_for_levels = encoding == Encoding::BIT_PACKED || encoding == Encoding::RLE;
    is_for_levels
        || matches!(
            encoding,
            Encoding::PLAIN | Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY
        )
}

/// Whether a `required` column is copied to an `optional` one, as ours all are.
fn lacks_levels(chunk: &StoredChunk, leaf: &ColumnDescPtr) -> bool {
    (chunk.metadata.column_descr().max_def_level(), leaf.max_def_level()) == (0, 1)
}

/// Yields the copied chunks of a row group in their order.
pub(super) struct Fetcher<'a> {
    group: &'a CopiedGroup,
    chunks: VecDeque<&'a StoredChunk>,
    /// The bytes of the first of them.
    fetched: VecDeque<Bytes>,
}

impl<'a> Fetcher<'a> {
    pub(super) fn new(group: &'a CopiedGroup) -> Self {
        let chunks = group.columns.iter().flatten().flatten().collect();
        Self { group, chunks, fetched: VecDeque::new() }
    }

    /// The next chunk, as one of `leaf`.
    pub(super) async fn next(
        &mut self,
        leaf: &ColumnDescPtr,
    ) -> Result<(Bytes, ColumnCloseResult)> {
        let CopiedGroup { file, rows, .. } = self.group;
        if self.fetched.is_empty() {
            let (mut ranges, mut bytes) = (Vec::new(), 0);
            for range in self.chunks.iter().map(|chunk| chunk.range()) {
                bytes += range.end - range.start;
                if bytes > FETCH_BYTES && !ranges.is_empty() {
                    break;
                }
                ranges.push(range);
            }
            self.fetched = file.fetch(&ranges).await?.into();
        }
        let Some((chunk, bytes)) = self.chunks.pop_front().zip(self.fetched.pop_front()) else {
            return internal_err!("a copied row group lacks a chunk");
        };
        file.naming(|| adopt(chunk, bytes, leaf, *rows as i64))
    }
}

fn adopt(
    chunk: &StoredChunk,
    bytes: Bytes,
    leaf: &ColumnDescPtr,
    rows: i64,
) -> Result<(Bytes, ColumnCloseResult)> {
    let StoredChunk { metadata, column_index, first_rows } = chunk;
    // Told that the pages are not compressed, the reader leaves them as they are.
    let as_stored = (metadata.clone().into_builder())
        .set_compression(Compression::UNCOMPRESSED)
        .set_dictionary_page_offset(None)
        .set_data_page_offset(0)
        .build()?;
    let source = Arc::new(Followed { bytes, end: AtomicUsize::new(0) });
    let (mut pages, mut start) = (Pages::default(), 0);
    for page in SerializedPageReader::new(source.clone(), &as_stored, rows as usize, None)? {
        let (page, end) = (page?, source.end.load(Ordering::Relaxed));
        let page_rows = match first_rows.as_ref().filter(|_| leaf.max_rep_level() > 0) {
            Some(firsts) => {
                let first_of = |page: usize| firsts.get(page).copied().unwrap_or(rows);
                first_of(pages.data_pages() + 1) - first_of(pages.data_pages())
            }
            None => page.num_values().into(),
        };
        if lacks_levels(chunk, leaf) {
            let (page, uncompressed_bytes) =
                with_levels(page, metadata.compression() == Compression::SNAPPY)?;
            pages.write(page, uncompressed_bytes, page_rows)?;
        } else {
            pages.add(&page, source.bytes.slice(start..end), page_rows);
            pages.uncompressed_bytes = metadata.uncompressed_size();
        }
        start = end;
    }
    let is_indexed = first_rows.as_ref().is_none_or(|firsts| firsts.len() == pages.data_pages());
    if (pages.rows, pages.values) != (rows, metadata.num_values()) || !is_indexed {
        let column = metadata.column_path().string();
        return exec_err!("it is damaged: the pages of column `{column}` do not match its footer");
    }
    let summary = Summary {
        statistics: metadata.statistics().cloned(),
        column_index: column_index
            .clone()
            .filter(|index| index.num_pages() == pages.data_pages() as u64),
        value_bytes: metadata.unencoded_byte_array_data_bytes(),
    };
    pages.finish(leaf, metadata.compression(), summary)
}

/// The page with definition levels that say that no value is null, and its uncompressed size.
fn with_levels(mut page: Page, is_snappy: bool) -> Result<(Page, usize)> {
    let is_snappy = is_snappy && !matches!(page, Page::DataPageV2 { is_compressed: false, .. });
    let mut size = page.buffer().len();
    if is_snappy {
        size = snap::raw::decompress_len(page.buffer())
            .map_err(|error| exec_datafusion_err!("{error}"))?;
    }
    let mut levels = Vec::new();
    hybrid::write_run(1, page.num_values() as usize, 1, &mut levels);
    match &mut page {
        Page::DictionaryPage { .. } => return Ok((page, size)),
        Page::DataPageV2 {
            buf, def_levels_byte_len: length @ 0, rep_levels_byte_len: 0, ..
        } => {
            *length = levels.len() as u32;
            *buf = [&levels[..], buf].concat().into();
        }
        Page::DataPageV2 { .. } => return exec_err!("it is damaged: a required column has levels"),
        Page::DataPage { buf, def_level_encoding, rep_level_encoding, .. } => {
            (*def_level_encoding, *rep_level_encoding) = (Encoding::RLE, Encoding::RLE);
            levels.splice(..0, (levels.len() as u32).to_le_bytes());
            *buf = match is_snappy {
                true => snappy_with_prefix(&levels, buf, size),
                false => [&levels[..], buf].concat(),
            }
            .into();
        }
    }
    Ok((page, size + levels.len()))
}

/// A Snappy block is its uncompressed `size`, then literals and references that count backwards.
/// So a literal can be put in front, here one of 1 to 60 bytes, and the rest stays as it is.
fn snappy_with_prefix(prefix: &[u8], block: &[u8], size: usize) -> Vec<u8> {
    let elements = block.iter().position(|byte| *byte < 0x80).map_or(0, |last| last + 1);
    let mut joined = Vec::with_capacity(block.len() + prefix.len() + 2);
    hybrid::write_varint(size + prefix.len(), &mut joined);
    joined.push((prefix.len() as u8 - 1) << 2);
    joined.extend_from_slice(prefix);
    joined.extend_from_slice(&block[elements..]);
    joined
}

/// A chunk that notes where the page ends that was read last, which the reader does not tell.
struct Followed {
    bytes: Bytes,
    end: AtomicUsize,
}

impl Length for Followed {
    fn len(&self) -> u64 {
        self.bytes.len() as u64
    }
}

impl ChunkReader for Followed {
    type T = <Bytes as ChunkReader>::T;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        self.bytes.get_read(start)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        self.end.store(start as usize + length, Ordering::Relaxed);
        self.bytes.get_bytes(start, length)
    }
}
