//! What the start of a file tells: whether it is text, its encoding, and how JSON is laid out.

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use lhe_acon::{Format, Options};
use lhe_formats::Piece;

use super::{Input, csv};

/// How much of a file is looked at.
pub(super) const START_BYTES: u64 = 16 << 20;

pub(super) struct Start {
    pub(super) name: String,
    pub(super) bytes: Vec<u8>,
    pub(super) is_cut: bool,
}

impl Start {
    /// Whole lines, in which what the encoding does not allow is not UTF-8.
    fn decoded(&self, options: &Options) -> Result<Vec<u8>> {
        let file = Piece::in_memory(&self.name, self.bytes.clone()).file;
        let unmarked = self.unmarked_encoding().map(|name| ("encoding".into(), name.into()));
        let options = &mut lhe_formats::Options::new(unmarked.into_iter().chain(options.pairs()));
        let mut text = lhe_formats::text_start(&*file, options, START_BYTES).map_err(|error| {
            plan_datafusion_err!("cannot read {}: {}", self.name, error.message())
        })?;
        if text.contains(&0) {
            return plan_err!("{} is not CSV, JSON, Parquet or Avro", self.name);
        }
        if self.is_cut || text.len() as u64 == START_BYTES {
            let last_end = text.iter().rposition(|byte| b"\r\n".contains(byte));
            text.truncate(last_end.unwrap_or(text.len()));
        }
        Ok(text)
    }

    /// Readers know the encodings that have a byte order mark.
    fn unmarked_encoding(&self) -> Option<&'static str> {
        match self.bytes.as_slice() {
            [1..=0x7f, 0, 0, 0, ..] => Some("UTF-32LE"),
            [0, 0, 0, 1..=0x7f, ..] => Some("UTF-32BE"),
            [1..=0x7f, 0, 1..=0xff, 0, ..] => Some("UTF-16LE"),
            [0, 1..=0x7f, 0, 1..=0xff, ..] => Some("UTF-16BE"),
            _ => None,
        }
    }
}

/// For a file whose name does not tell.
pub(super) fn format_of(start: &Start, options: &Options) -> Result<Format> {
    Ok(match start.bytes.as_slice() {
        [b'P', b'A', b'R', b'1', 0x15, ..] => Format::Parquet,
        [b'O', b'b', b'j', 1, ..] => Format::Avro,
        _ => {
            let text = start.decoded(options)?;
            let mut signs = text.iter().filter(|byte| !byte.is_ascii_whitespace());
            match (signs.next(), signs.next()) {
                (Some(b'{'), _) | (Some(b'['), Some(b'{')) => Format::Json,
                _ => Format::Csv,
            }
        }
    })
}

/// Sets the options that it takes to split a CSV or JSON file into records and values.
pub(super) fn detect(input: &mut Input, start: &Start) -> Result<()> {
    let text = decode(input, start)?;
    match input.format {
        Format::Csv => csv::detect(input, &text),
        _ if spans_lines(&text) => input.detected("multiLine", "true", "Records span lines."),
        _ => {}
    }
    let reason = "A row that does not fit stops the run. PERMISSIVE keeps it, with nulls.";
    input.detected("mode", "FAILFAST", reason);
    Ok(())
}

fn decode(input: &mut Input, start: &Start) -> Result<String> {
    if let Some(encoding) = start.unmarked_encoding() {
        input.detected("encoding", encoding, "The file has no byte order mark.");
    }
    let text = start.decoded(&input.options)?;
    if input.has("encoding") || is_mostly_utf8(&text) {
        return Ok(String::from_utf8_lossy(&text).into_owned());
    }
    input.detected("encoding", "windows-1252", "An assumption: the file is not UTF-8.");
    let text = String::from_utf8_lossy(&start.decoded(&input.options)?).into_owned();
    let mut words = text.split(|c: char| c.is_ascii() && !c.is_alphanumeric());
    let word = words.find(|word| !word.is_ascii()).unwrap_or_default();
    input.doubts.push(format!(
        "the file is not UTF-8, and is read as windows-1252, in which it has the word `{word:.40}`; \
         if that is garbled, set `encoding`"
    ));
    Ok(text)
}

/// A few damaged bytes make no other encoding. The reader warns of them.
fn is_mostly_utf8(text: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in text.utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    invalid == 0 || valid > invalid
}

fn spans_lines(json: &str) -> bool {
    let first = json.trim_start().lines().next().unwrap_or_default();
    serde_json::from_str::<serde_json::Value>(first).is_err_and(|error| error.is_eof())
}
