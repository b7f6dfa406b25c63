//! Walks through the records of a piece, for decoding and for inference alike.

use std::{borrow::Cow, collections::BTreeMap, io::Read};

use datafusion::{common::exec_err, error::Result};
use lhe_functions::json::{Record, Records};

use crate::{
    Malformed, Piece,
    read::MOST_VALUES_IN_BATCH,
    text::{BAD_ENCODING, Block, Blocks, TextOptions},
};

const TRAILING_TEXT: &str = "were followed by text that is not JSON, which was ignored; if records span lines, set `multiLine`";

const SPANS_LINES: &str =
    "ended in the middle of a JSON value; if records span lines, set `multiLine` to true";

/// Takes the next record from a text, as the parser and the inference do.
pub(super) type Take<'t> =
    &'t mut dyn for<'a> FnMut(&mut Records, &'a str) -> Result<Option<Record<'a>>>;

/// What there is to say of the records taken so far, beside their values.
#[derive(Default)]
pub(super) struct Taken {
    pub positions: Vec<u64>,
    pub malformed: Vec<Malformed>,
    pub doubts: BTreeMap<String, usize>,
    bytes: usize,
    /// In arrays and maps.
    values: usize,
}

impl Taken {
    /// Keeps a batch small when its records are large.
    const MOST_BYTES: usize = 8 << 20;

    fn doubt(&mut self, text: &str) {
        *self.doubts.entry(text.to_owned()).or_default() += 1;
    }
}

/// The texts that hold records: the lines of a piece, or a whole file.
pub(super) struct Documents {
    source: Source,
    current: Document,
}

enum Source {
    /// `text` is the current line, and the next starts at `at` in `block`.
    Lines {
        blocks: Blocks,
        block: Option<Block>,
        at: usize,
        text: String,
    },
    File(Window),
}

/// The state of reading one text.
#[derive(Default)]
struct Document {
    /// Of its start, in the file's text.
    offset: u64,
    has_bad_bytes: bool,
    records: Records,
    /// A place in the text and the characters before it on its line, so that none is counted twice.
    counted: (usize, usize),
    /// Likewise for [`Document::growth`].
    grown: (usize, u64),
}

impl Documents {
    pub(super) fn new(piece: &Piece, text: &TextOptions, multi_line: bool) -> Result<Self> {
        if !multi_line {
            let source = Source::Lines {
                blocks: text.blocks(piece)?,
                text: String::new(),
                block: None,
                at: 0,
            };
            return Ok(Self { source, current: Document::default() });
        }
        let mut window = Window {
            rest: Some(text.whole(piece)?),
            text: String::new(),
            size: text.longest_record,
            is_partial: false,
        };
        let has_bad_bytes = window.fill()?;
        window.is_partial = window.rest.is_some();
        let records = if window.is_partial { Records::streamed() } else { Records::default() };
        let current = Document { has_bad_bytes, records, ..Document::default() };
        Ok(Self { source: Source::File(window), current })
    }

    /// Takes up to `rows` records; none once the piece has ended.
    pub(super) fn next_batch(&mut self, rows: usize, take: Take) -> Result<Taken> {
        let (mut taken, is_line) = (Taken::default(), matches!(self.source, Source::Lines { .. }));
        while taken.positions.len() < rows
            && taken.bytes < Taken::MOST_BYTES
            && taken.values < MOST_VALUES_IN_BATCH
        {
            let text = self.source.text(&mut self.current)?;
            match take(&mut self.current.records, text)? {
                Some(record) => {
                    let broken = record.fault.as_ref().filter(|fault| fault.column.is_none());
                    let is_broken = broken.is_some();
                    match broken.map(|fault| (fault.at == text.len(), &fault.reason)) {
                        Some((true, _)) if is_line => taken.doubt(SPANS_LINES),
                        Some((_, reason)) => {
                            taken.doubt(&format!("could not be read as JSON: {reason}"))
                        }
                        None => {}
                    }
                    self.current.note(record, text, &mut taken);
                    if let (true, Source::File(Window { is_partial: true, size, .. })) =
                        (is_broken, &self.source)
                    {
                        let reason =
                            taken.malformed.last().map_or("", |malformed| &malformed.reason);
                        let byte = taken.positions.last().copied().unwrap_or_default();
                        return exec_err!(
                            "at byte {byte}: {reason}. A `multiLine` file larger than `maxRecordBytes` ({size}) must be valid JSON, \
                             and each of its records shorter than half of that"
                        );
                    }
                }
                None => {
                    if std::mem::take(&mut self.current.records).has_trailing_text() {
                        taken.doubt(TRAILING_TEXT);
                    }
                    self.current = Document::default();
                    match self.source.next_line()? {
                        Some(line) => self.current = line,
                        None => break,
                    }
                }
            }
        }
        Ok(taken)
    }
}

impl Source {
    fn text(&mut self, current: &mut Document) -> Result<&str> {
        Ok(match self {
            Self::Lines { text, .. } => text,
            Self::File(window) => {
                let read = current.records.position();
                if window.rest.is_some() && window.text.len() - read < window.size / 2 {
                    current.counted = (0, current.column(&window.text, read) - 1);
                    current.offset += read as u64 - current.growth(&window.text, read);
                    current.grown = (0, 0);
                    current.records.rewind();
                    window.text.drain(..read);
                    current.has_bad_bytes |= window.fill()?;
                }
                &window.text
            }
        })
    }

    fn next_line(&mut self) -> Result<Option<Document>> {
        loop {
            let (blocks, block, at, text) = match self {
                Self::Lines { blocks, block, at, text } => (blocks, block, at, text),
                Self::File(Window { rest: None, text, .. }) => {
                    text.clear();
                    return Ok(None);
                }
                Self::File(_) => {
                    return exec_err!("its JSON ends, and a long text that is not JSON follows");
                }
            };
            text.clear();
            if let Some((offset, line)) = block.as_ref().and_then(|block| block.next_line(at)) {
                let has_bad_bytes = matches!(line, Cow::Owned(_));
                text.push_str(&line);
                return Ok(Some(Document { offset, has_bad_bytes, ..Document::default() }));
            }
            (*block, *at) = (blocks.next().transpose()?, 0);
            if block.is_none() {
                return Ok(None);
            }
        }
    }
}

impl Document {
    fn note(&mut self, record: Record, text: &str, taken: &mut Taken) {
        // A malformed record is placed at its fault, so that errors name the right line of a long one.
        let at = record.fault.as_ref().map_or(record.start, |fault| fault.at.max(record.start));
        let position = self.offset + at as u64 - self.growth(text, at);
        if self.has_bad_bytes && record.text.contains(char::REPLACEMENT_CHARACTER) {
            taken.doubt(BAD_ENCODING);
        }
        if let Some(doubt) = &record.doubt {
            taken.doubt(doubt);
        }
        if let Some(fault) = record.fault {
            let reason =
                format!("{} (character {} of the line)", fault.reason, self.column(text, at));
            let row = taken.positions.len();
            taken.malformed.push(Malformed {
                row,
                text: record.text.to_owned(),
                column: fault.column,
                reason,
            });
        }
        taken.positions.push(position);
        taken.bytes += record.text.len();
        taken.values += record.values;
    }

    /// How much longer the text before `at` has become: a bad byte turns into the three of U+FFFD.
    fn growth(&mut self, text: &str, at: usize) -> u64 {
        if self.has_bad_bytes {
            let passed = text.get(self.grown.0..at).unwrap_or_default();
            self.grown =
                (at, self.grown.1 + 2 * passed.matches(char::REPLACEMENT_CHARACTER).count() as u64);
        }
        self.grown.1
    }

    /// Which character of its line is at `at`, counting from 1. `at` never goes back.
    fn column(&mut self, text: &str, at: usize) -> usize {
        let (from, before) = self.counted;
        let passed = text.get(from..at).unwrap_or_default();
        let (before, line) =
            passed.rsplit_once('\n').map_or((before, passed), |(_, line)| (0, line));
        self.counted = (at, before + line.chars().count());
        self.counted.1 + 1
    }
}

/// A whole file or, if it is too large for that, the part that is being read.
struct Window {
    rest: Option<Box<dyn Read + Send>>,
    text: String,
    size: usize,
    is_partial: bool,
}

impl Window {
    /// Tells whether any bytes were not UTF-8.
    fn fill(&mut self) -> Result<bool> {
        let Some(rest) = &mut self.rest else { return Ok(false) };
        let mut bytes = std::mem::take(&mut self.text).into_bytes();
        rest.take(self.size.saturating_sub(bytes.len()) as u64).read_to_end(&mut bytes)?;
        let has_ended = bytes.len() < self.size;
        // Completes a character that was cut in two.
        let missing = match bytes[..] {
            [.., 0xf0..=0xff] => 3,
            [.., 0xe0..=0xef] | [.., 0xf0..=0xff, 0x80..=0xbf] => 2,
            [.., 0xc0..=0xdf]
            | [.., 0xe0..=0xef, 0x80..=0xbf]
            | [.., 0xf0..=0xff, 0x80..=0xbf, 0x80..=0xbf] => 1,
            _ => 0,
        };
        rest.take(missing).read_to_end(&mut bytes)?;
        if has_ended {
            self.rest = None;
        }
        let text = String::from_utf8(bytes);
        let has_bad_bytes = text.is_err();
        self.text =
            text.unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
        Ok(has_bad_bytes)
    }
}
