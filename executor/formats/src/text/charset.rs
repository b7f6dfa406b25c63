//! Character encodings, to and from UTF-8.

use std::io::{self, Cursor, Read};

use datafusion::{
    common::{exec_err, plan_err},
    error::Result,
};
use encoding_rs::{DecoderResult, EncoderResult, Encoding};

use crate::Options;

/// Stands in for input that its encoding does not allow. It is not UTF-8 either, so readers meet
/// bad input in one form, whatever the encoding.
const INVALID: u8 = 0xff;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Charset {
    Utf8,
    /// Each byte up to `last` is the character of that number. The web's encodings, and so
    /// `encoding_rs`, take the names of both ASCII and ISO-8859-1 to mean windows-1252.
    Bytes {
        last: u8,
    },
    Utf16 {
        big_endian: bool,
        marked: bool,
    },
    Utf32 {
        big_endian: bool,
    },
    Other(&'static Encoding),
}

impl Charset {
    pub(super) fn from_options(options: &mut Options) -> Self {
        let key = options.either("encoding", "charset").map(|(key, _)| key);
        key.and_then(|key| options.parsed(key, Self::named)).unwrap_or(Self::Utf8)
    }

    fn named(name: &str) -> Result<Self> {
        Ok(match name.trim().to_ascii_lowercase().replace(['-', '_'], "").as_str() {
            "utf8" => Self::Utf8,
            "ascii" | "usascii" => Self::Bytes { last: 0x7f },
            "iso88591" | "latin1" | "l1" => Self::Bytes { last: 0xff },
            "utf16" => Self::Utf16 { big_endian: true, marked: true },
            "utf16be" => Self::Utf16 { big_endian: true, marked: false },
            "utf16le" => Self::Utf16 { big_endian: false, marked: false },
            "utf32" | "utf32be" => Self::Utf32 { big_endian: true },
            "utf32le" => Self::Utf32 { big_endian: false },
            _ => match Encoding::for_label_no_replacement(name.as_bytes()) {
                Some(encoding) if encoding.is_ascii_compatible() => Self::Other(encoding),
                _ => {
                    return plan_err!(
                        "unknown encoding {name:?}; use a name such as UTF-8, UTF-16, ISO-8859-1, \
                         windows-1252 or Shift_JIS"
                    );
                }
            },
        })
    }

    /// The encoding that a byte order mark announces, and the mark's length.
    pub(super) fn of_mark(start: &[u8]) -> Option<(Self, usize)> {
        match start {
            [0xef, 0xbb, 0xbf, ..] => Some((Self::Utf8, 3)),
            [0xff, 0xfe, 0, 0, ..] => Some((Self::Utf32 { big_endian: false }, 4)),
            [0, 0, 0xfe, 0xff, ..] => Some((Self::Utf32 { big_endian: true }, 4)),
            [0xff, 0xfe, ..] => Some((Self::Utf16 { big_endian: false, marked: true }, 2)),
            [0xfe, 0xff, ..] => Some((Self::Utf16 { big_endian: true, marked: true }, 2)),
            _ => None,
        }
    }

    /// The bytes that start a written file.
    pub(super) fn mark(self) -> &'static [u8] {
        match self {
            Self::Utf16 { big_endian: true, marked: true } => &[0xfe, 0xff],
            _ => &[],
        }
    }

    pub(super) fn decode(self, raw: Box<dyn Read + Send>) -> Box<dyn Read + Send> {
        let decoder = match self {
            Self::Utf8 => return raw,
            Self::Bytes { last } => Decoder::Bytes { last },
            Self::Utf32 { big_endian } => Decoder::Utf32 { big_endian },
            Self::Utf16 { big_endian: true, .. } => Decoder::web(encoding_rs::UTF_16BE),
            Self::Utf16 { big_endian: false, .. } => Decoder::web(encoding_rs::UTF_16LE),
            Self::Other(encoding) => Decoder::web(encoding),
        };
        Box::new(Transcoder { raw, decoder, text: Cursor::default(), ended: false })
    }

    /// Fails on a character that the encoding lacks, where Java would write `?`.
    pub(super) fn encode(self, text: &str, out: &mut Vec<u8>) -> Result<()> {
        let lacks = |character: char| {
            exec_err!("the output's `encoding` has no character {character:?}; write UTF-8 instead")
        };
        match self {
            Self::Utf8 => out.extend_from_slice(text.as_bytes()),
            Self::Bytes { last } => {
                for character in text.chars() {
                    match u8::try_from(character) {
                        Ok(byte) if byte <= last => out.push(byte),
                        _ => return lacks(character),
                    }
                }
            }
            Self::Utf16 { big_endian, .. } => {
                let bytes = if big_endian { u16::to_be_bytes } else { u16::to_le_bytes };
                out.extend(text.encode_utf16().flat_map(bytes));
            }
            Self::Utf32 { big_endian } => {
                let bytes = if big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
                out.extend(text.chars().map(u32::from).flat_map(bytes));
            }
            Self::Other(encoding) => {
                // No encoding takes more than twice the bytes of UTF-8.
                out.reserve(text.len() * 2 + 8);
                let mut encoder = encoding.new_encoder();
                match encoder.encode_from_utf8_to_vec_without_replacement(text, out, true).0 {
                    EncoderResult::InputEmpty => {}
                    EncoderResult::Unmappable(character) => return lacks(character),
                    EncoderResult::OutputFull => return exec_err!("cannot encode the text"),
                }
            }
        }
        Ok(())
    }
}

enum Decoder {
    Bytes { last: u8 },
    Utf32 { big_endian: bool },
    Web(encoding_rs::Decoder),
}

impl Decoder {
    fn web(encoding: &'static Encoding) -> Self {
        Self::Web(encoding.new_decoder_without_bom_handling())
    }

    fn decode(&mut self, mut raw: &[u8], ended: bool, text: &mut Vec<u8>) {
        let mut push = |character: Option<char>| match character {
            Some(character) if character.is_ascii() => text.push(character as u8),
            Some(character) => text.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
            None => text.push(INVALID),
        };
        match self {
            Self::Bytes { last } => {
                raw.iter().for_each(|byte| push((*byte <= *last).then_some(char::from(*byte))));
            }
            Self::Utf32 { big_endian } => {
                let number = if *big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
                for unit in raw.chunks(4) {
                    push(unit.try_into().ok().map(number).and_then(char::from_u32));
                }
            }
            Self::Web(decoder) => {
                let mut buffer = [0; 8 << 10];
                loop {
                    let (result, read, written) =
                        decoder.decode_to_utf8_without_replacement(raw, &mut buffer, ended);
                    text.extend_from_slice(&buffer[..written]);
                    raw = &raw[read..];
                    match result {
                        DecoderResult::InputEmpty => break,
                        DecoderResult::OutputFull => {}
                        DecoderResult::Malformed(..) => text.push(INVALID),
                    }
                }
            }
        }
    }
}

struct Transcoder {
    raw: Box<dyn Read + Send>,
    decoder: Decoder,
    text: Cursor<Vec<u8>>,
    ended: bool,
}

impl Read for Transcoder {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        // A multiple of four, so that no unit of UTF-32 is cut.
        const STEP: usize = 64 << 10;
        while !self.ended && self.text.position() == self.text.get_ref().len() as u64 {
            let mut raw = Vec::with_capacity(STEP);
            self.ended = (&mut self.raw).take(STEP as u64).read_to_end(&mut raw)? < STEP;
            let mut text = Vec::with_capacity(STEP);
            self.decoder.decode(&raw, self.ended, &mut text);
            self.text = Cursor::new(text);
        }
        self.text.read(out)
    }
}
