//! The codecs with which whole text files are compressed.

use std::{
    io::{self, BufReader, Read, Write},
    ops::Range,
};

use crate::Options;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Compression {
    Gzip,
    Deflate,
    Bzip2,
    Zstd,
    Snappy,
    Lz4,
}

/// Hadoop's readers hold a block in a buffer of 256 KiB, compressed or not.
const HADOOP_BLOCK: usize = 128 << 10;
const LARGEST_HADOOP_BLOCK: usize = 64 << 20;

impl Compression {
    /// Reads the writer option `compression`.
    pub(crate) fn from_options(options: &mut Options) -> Option<Self> {
        let (key, _) = options.either("compression", "codec")?;
        let choices = [
            ("none", None),
            ("uncompressed", None),
            ("gzip", Some(Self::Gzip)),
            ("deflate", Some(Self::Deflate)),
            ("bzip2", Some(Self::Bzip2)),
            ("zstd", Some(Self::Zstd)),
            ("snappy", Some(Self::Snappy)),
            ("lz4", Some(Self::Lz4)),
        ];
        options.choice(key, &choices).flatten()
    }

    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Gzip => ".gz",
            Self::Deflate => ".deflate",
            Self::Bzip2 => ".bz2",
            Self::Zstd => ".zst",
            Self::Snappy => ".snappy",
            Self::Lz4 => ".lz4",
        }
    }

    pub(crate) fn of_name(name: &str) -> Option<Self> {
        match name.rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
            "gz" | "gzip" => Some(Self::Gzip),
            "deflate" => Some(Self::Deflate),
            "bz2" => Some(Self::Bzip2),
            "zst" | "zstd" => Some(Self::Zstd),
            "snappy" => Some(Self::Snappy),
            "lz4" => Some(Self::Lz4),
            _ => None,
        }
    }

    /// Recognises a compressed file whose name does not say so.
    pub(crate) fn of_signature(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, 8, ..] => Some(Self::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', ..] => Some(Self::Bzip2),
            _ => None,
        }
    }

    pub(crate) fn decompress(self, raw: Box<dyn Read + Send>) -> io::Result<Box<dyn Read + Send>> {
        let raw = BufReader::with_capacity(64 << 10, raw);
        let plain: Box<dyn Read + Send> = match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(raw)),
            Self::Deflate => Box::new(flate2::bufread::ZlibDecoder::new(raw)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(raw)),
            Self::Zstd => Box::new(zstd::Decoder::with_buffer(raw)?),
            Self::Snappy | Self::Lz4 => Box::new(HadoopBlocks {
                codec: self,
                raw,
                left: 0,
                plain: Vec::new(),
                unread: 0..0,
            }),
        };
        Ok(plain)
    }
}

/// Hadoop's framing of Snappy and LZ4: a block's plain length, then chunks, each after its length.
struct HadoopBlocks<R> {
    codec: Compression,
    raw: BufReader<R>,
    /// Plain bytes of the current block that are still compressed.
    left: usize,
    /// Only grows, as clearing it for each of many tiny chunks would take long.
    plain: Vec<u8>,
    unread: Range<usize>,
}

impl<R: Read> HadoopBlocks<R> {
    fn length(&mut self) -> io::Result<usize> {
        let mut bytes = [0; 4];
        self.raw.read_exact(&mut bytes)?;
        match u32::from_be_bytes(bytes) as usize {
            length @ ..=LARGEST_HADOOP_BLOCK => Ok(length),
            _ => Err(io::Error::other("not in the block format of Hadoop's Snappy and LZ4 codecs")),
        }
    }

    fn next_chunk(&mut self) -> io::Result<()> {
        let mut packed = vec![0; self.length()?];
        self.raw.read_exact(&mut packed)?;
        self.plain.resize(self.left.max(self.plain.len()), 0);
        let plain = &mut self.plain[..self.left];
        let length = match self.codec {
            Compression::Lz4 => {
                lz4_flex::block::decompress_into(&packed, plain).map_err(io::Error::other)?
            }
            _ => snap::raw::Decoder::new().decompress(&packed, plain)?,
        };
        self.left -= length;
        self.unread = 0..length;
        Ok(())
    }
}

impl<R: Read> Read for HadoopBlocks<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            if self.left > 0 {
                self.next_chunk()?;
            } else if io::BufRead::fill_buf(&mut self.raw)?.is_empty() {
                return Ok(0);
            } else {
                self.left = self.length()?;
            }
        }
        (&self.plain[self.unread.clone()]).read(out).inspect(|read| self.unread.start += read)
    }
}

/// Compresses one file, a part at a time.
pub(crate) enum Compressor {
    Gzip(flate2::write::GzEncoder<Vec<u8>>),
    Deflate(flate2::write::ZlibEncoder<Vec<u8>>),
    Bzip2(bzip2::write::BzEncoder<Vec<u8>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
    Snappy,
    Lz4,
}

impl Compressor {
    pub(crate) fn new(codec: Compression) -> io::Result<Self> {
        let level = flate2::Compression::default();
        Ok(match codec {
            Compression::Gzip => Self::Gzip(flate2::write::GzEncoder::new(Vec::new(), level)),
            Compression::Deflate => {
                Self::Deflate(flate2::write::ZlibEncoder::new(Vec::new(), level))
            }
            Compression::Bzip2 => {
                Self::Bzip2(bzip2::write::BzEncoder::new(Vec::new(), Default::default()))
            }
            Compression::Zstd => Self::Zstd(zstd::Encoder::new(Vec::new(), 0)?),
            Compression::Snappy => Self::Snappy,
            Compression::Lz4 => Self::Lz4,
        })
    }

    pub(crate) fn write(&mut self, plain: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        match self {
            Self::Gzip(codec) => codec.write_all(plain).map(|()| out.append(codec.get_mut())),
            Self::Deflate(codec) => codec.write_all(plain).map(|()| out.append(codec.get_mut())),
            Self::Bzip2(codec) => codec.write_all(plain).map(|()| out.append(codec.get_mut())),
            Self::Zstd(codec) => codec.write_all(plain).map(|()| out.append(codec.get_mut())),
            Self::Snappy | Self::Lz4 => plain.chunks(HADOOP_BLOCK).try_for_each(|block| {
                let packed = match self {
                    Self::Lz4 => lz4_flex::block::compress(block),
                    _ => snap::raw::Encoder::new().compress_vec(block)?,
                };
                out.extend((block.len() as u32).to_be_bytes());
                out.extend((packed.len() as u32).to_be_bytes());
                out.extend(packed);
                Ok(())
            }),
        }
    }

    pub(crate) fn finish(self, out: &mut Vec<u8>) -> io::Result<()> {
        out.extend(match self {
            Self::Gzip(codec) => codec.finish()?,
            Self::Deflate(codec) => codec.finish()?,
            Self::Bzip2(codec) => codec.finish()?,
            Self::Zstd(codec) => codec.finish()?,
            Self::Snappy | Self::Lz4 => Vec::new(),
        });
        Ok(())
    }
}
