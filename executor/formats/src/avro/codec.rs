//! The compression of Avro blocks.

use std::io::{self, Read};

use datafusion::{common::exec_err, error::Result};
use liblzma::stream::Stream;

/// The dictionary of xz's highest level takes 64 MiB. A damaged stream could ask for 4 GiB.
const XZ_MEMORY: u64 = 128 << 20;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Null,
    Snappy,
    Deflate,
    Zstandard,
    Bzip2,
    Xz,
}

/// By the names that files have for them.
pub(super) const CODECS: [(&str, Codec); 6] = [
    ("snappy", Codec::Snappy),
    ("deflate", Codec::Deflate),
    ("zstandard", Codec::Zstandard),
    ("bzip2", Codec::Bzip2),
    ("xz", Codec::Xz),
    ("null", Codec::Null),
];

impl Codec {
    pub(super) fn name(self) -> &'static str {
        CODECS.iter().find(|(_, codec)| *codec == self).map_or("null", |(name, _)| name)
    }

    pub(super) fn compress(self, plain: &[u8]) -> io::Result<Vec<u8>> {
        let mut stream: Box<dyn Read> = match self {
            Self::Null => Box::new(plain),
            Self::Snappy => {
                let mut block = snap::raw::Encoder::new().compress_vec(plain)?;
                block.extend(crc32fast::hash(plain).to_be_bytes());
                return Ok(block);
            }
            Self::Deflate => {
                Box::new(flate2::bufread::DeflateEncoder::new(plain, Default::default()))
            }
            Self::Zstandard => return zstd::bulk::compress(plain, zstd::DEFAULT_COMPRESSION_LEVEL),
            Self::Bzip2 => Box::new(bzip2::bufread::BzEncoder::new(plain, Default::default())),
            // Higher levels only add a dictionary that is larger than a block.
            Self::Xz => Box::new(liblzma::bufread::XzEncoder::new(plain, 1)),
        };
        let mut block = Vec::new();
        stream.read_to_end(&mut block).map(|_| block)
    }

    pub(super) fn decompress(self, block: Vec<u8>, most: u64) -> Result<Vec<u8>> {
        let too_large = || exec_err!("{}", too_large(most));
        let stream: Box<dyn Read> = match self {
            Self::Null => return Ok(block),
            Self::Snappy => {
                let (data, checksum) = block.split_last_chunk().unwrap_or((&[], &[0; 4]));
                if snap::raw::decompress_len(data).map_err(io::Error::from)? as u64 > most {
                    return too_large();
                }
                let plain =
                    snap::raw::Decoder::new().decompress_vec(data).map_err(io::Error::from)?;
                let is_intact = crc32fast::hash(&plain) == u32::from_be_bytes(*checksum);
                return if is_intact { Ok(plain) } else { exec_err!("its checksum is wrong") };
            }
            Self::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(&block[..])),
            Self::Zstandard => Box::new(zstd::Decoder::with_buffer(&block[..])?),
            Self::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(&block[..])),
            Self::Xz => {
                let stream = Stream::new_stream_decoder(XZ_MEMORY, 0).map_err(io::Error::from)?;
                Box::new(liblzma::bufread::XzDecoder::new_stream(&block[..], stream))
            }
        };
        let mut plain = Vec::new();
        let size = stream.take(most + 1).read_to_end(&mut plain)?;
        if size as u64 > most { too_large() } else { Ok(plain) }
    }
}

pub(super) fn too_large(most: u64) -> String {
    format!("it holds more than {most} bytes; if the file is not damaged, raise `maxBlockBytes`")
}
