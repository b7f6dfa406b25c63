//! What a file format provides in order to be read.
//!
//! Everything here blocks, and is called on threads that may. Errors need not name the file: the
//! scan adds it.

use std::{collections::BTreeMap, fmt::Debug};

use arrow::{
    array::RecordBatch,
    datatypes::{Fields, SchemaRef},
};
use datafusion::error::Result;

use crate::{File, Piece};

/// A format with its reader options.
pub trait Reader: Debug + Send + Sync {
    /// Whether to cut this file into several pieces. Only a hint: if a file turns out not to be
    /// splittable, the piece that starts at 0 must read all of it, and the others nothing.
    fn splits(&self, file_name: &str) -> bool;

    /// Refuses a schema that the format cannot fill.
    fn check_schema(&self, fields: &Fields) -> Result<()>;

    /// Decodes the records that start within the piece.
    fn read(&self, piece: &Piece, request: &Request) -> Result<Batches>;

    /// Puts a position of [`Decoded::positions`] into words, such as `line 12`. May be slow.
    fn place(&self, file: &dyn File, position: u64) -> Result<String>;

    /// The columns that the start of a file shows, or `None` if the next file should be tried.
    fn head(&self, piece: &Piece) -> Result<Option<Fields>>;

    /// Whether every piece must go through [`Reader::infer`] before the schema is known.
    fn infers(&self) -> bool;

    /// Warnings about columns that inference makes strings, though they look like something else.
    fn suspect_strings(&self, _piece: &Piece) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Widens `known`, which began as the result of [`Reader::head`], to fit the piece as well.
    fn infer(&self, piece: &Piece, known: Fields) -> Result<Fields>;

    /// Unites two results of [`Reader::infer`], given in reading order.
    fn merge(&self, earlier: Fields, later: Fields) -> Result<Fields>;

    /// Makes the final schema, for instance by turning columns of unknown type into strings.
    fn finish(&self, known: Fields) -> Result<Fields>;

    /// What the scan does with [`Decoded::malformed`].
    fn malformed_policy(&self) -> MalformedPolicy {
        MalformedPolicy { mode: Mode::FailFast, corrupt_column: None }
    }
}

pub type Batches = Box<dyn Iterator<Item = Result<Decoded>> + Send>;

/// A batch ends early at this many values. A null takes little or no room in a file, but as much
/// memory as any value.
pub(crate) const MOST_VALUES_IN_BATCH: usize = 2 << 20;

/// The columns to decode.
#[derive(Debug, Clone)]
pub struct Request {
    /// Every column of the files; neither partition columns nor the corrupt-record column.
    pub schema: SchemaRef,
    /// Rising indices into `schema`. May be empty.
    pub projection: Vec<usize>,
    /// Whether a bad value in a column outside `projection` must be reported too.
    pub check_all_columns: bool,
    /// The most rows that a batch should have.
    pub batch_rows: usize,
}

/// Rows as Spark's PERMISSIVE mode gives them. The scan applies the other modes.
#[derive(Debug)]
pub struct Decoded {
    /// The columns of [`Request::projection`].
    pub batch: RecordBatch,
    /// For each row a number below 2^40 that rises through the file and is the same however the
    /// file is split: a byte offset or a row number.
    pub positions: Vec<u64>,
    /// At most one for each row, in the order of the rows.
    pub malformed: Vec<Malformed>,
    /// Counts of rows that were probably not read as their author meant, by a text that continues
    /// "3 rows …" and names the option that mends it. The text holds no data.
    pub doubts: BTreeMap<String, usize>,
}

/// A record that does not fit the schema.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Malformed {
    /// Its row in [`Decoded::batch`].
    pub row: usize,
    /// The record as it stands in the file.
    pub text: String,
    /// The first column with a bad value, unless the record as a whole is at fault.
    pub column: Option<String>,
    /// Such as `"abc" is not an int`.
    pub reason: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Permissive,
    DropMalformed,
    FailFast,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MalformedPolicy {
    pub mode: Mode,
    /// A string column of this name, if the schema has one, holds each malformed record's text.
    pub corrupt_column: Option<String>,
}

impl MalformedPolicy {
    /// Reads `mode` and `columnNameOfCorruptRecord`.
    pub fn from_options(options: &mut crate::Options) -> Self {
        let modes = [
            ("PERMISSIVE", Mode::Permissive),
            ("DROPMALFORMED", Mode::DropMalformed),
            ("FAILFAST", Mode::FailFast),
        ];
        let column = options.text("columnNameOfCorruptRecord");
        Self {
            mode: options.choice("mode", &modes).unwrap_or(Mode::Permissive),
            corrupt_column: Some(column.unwrap_or_else(|| "_corrupt_record".into())),
        }
    }
}
