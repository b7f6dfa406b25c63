//! Partition columns, discovered from folders named `column=value`.

use std::collections::BTreeMap;

use arrow::datatypes::DataType;
use datafusion::{common::exec_err, error::Result};
use lhe_functions::{Settings, parse, types};
use lhe_operators::scan::version_of;
use lhe_proto::ScanFile;
use percent_encoding::percent_decode_str;

use crate::{
    listing::{Listed, Listing},
    options::FileOptions,
};

const NULL_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// The files to read, with the values of these columns.
#[derive(Default)]
pub(crate) struct Partitioned {
    pub(crate) columns: Vec<String>,
    pub(crate) files: Vec<ScanFile>,
    /// Where each of them stands in the listing.
    pub(crate) positions: Vec<usize>,
}

/// What a file's folders say.
struct Folders<'a> {
    file: &'a Listed,
    values: Vec<(String, String)>,
    /// The path above the partition folders.
    table: Vec<&'a str>,
}

/// With `takes_all`, files in subfolders are read even though those are no partitions.
pub(crate) fn discover(
    listing: &mut Listing,
    options: &FileOptions,
    takes_all: bool,
) -> Result<Partitioned> {
    let filled = (0..listing.files.len()).filter(|position| listing.files[*position].meta.size > 0);
    let files = filled.clone().map(|position| &listing.files[position]);
    let found: Vec<_> = files.map(|file| Folders::of(file, options)).collect::<Result<_>>()?;
    let first = found.iter().find(|folders| !folders.values.is_empty());
    let names = first.iter().flat_map(|first| &first.values).map(|(name, _)| name.clone());
    let columns: Vec<_> = names.collect();

    let (mut files, mut positions, mut passed_over) = (Vec::new(), Vec::new(), Vec::new());
    for (position, folders) in filled.zip(&found) {
        let (file, is_on_top) = (folders.file, folders.file.depth == 0);
        match first {
            None if is_on_top || options.recursive || takes_all => {}
            Some(first) if first.agrees_with(folders) => {}
            Some(first) if !(is_on_top && folders.values.is_empty()) => {
                return exec_err!(
                    "the folders of /{} and /{} do not form one partitioned table; read them as \
                     separate inputs, set `basePath`, or set `recursiveFileLookup`",
                    first.file.meta.location,
                    file.meta.location
                );
            }
            _ => {
                passed_over.push(relative(listing, file));
                continue;
            }
        }
        let values = folders.values.iter().map(|(_, value)| value.clone());
        positions.push(position);
        files.push(ScanFile {
            path: relative(listing, file).replace('%', "%25").replace(':', "%3A"),
            size: file.meta.size,
            version: version_of(&listing.root, &file.meta),
            partition_values: BTreeMap::from_iter(columns.iter().cloned().zip(values)),
            ..ScanFile::default()
        });
    }
    if let Some(example) = passed_over.first() {
        let place = if columns.is_empty() { "in subfolders" } else { "beside partition folders" };
        listing.warnings.push(format!(
            "files {place} were not read ({} in all, such as {example}); set \
             `recursiveFileLookup` to read every file",
            passed_over.len()
        ));
    }
    Ok(Partitioned { columns, files, positions })
}

fn relative(listing: &Listing, file: &Listed) -> String {
    let below = file.meta.location.as_ref().get(listing.root.path().as_ref().len()..);
    below.unwrap_or_default().trim_start_matches('/').to_owned()
}

impl<'a> Folders<'a> {
    fn of(file: &'a Listed, options: &FileOptions) -> Result<Self> {
        let path = &file.meta.location;
        let mut table: Vec<_> = path.as_ref().split('/').collect();
        table.pop();
        let base = match &options.base_path {
            _ if options.recursive => table.len(),
            None => table.len().saturating_sub(file.depth),
            Some(base) if path.prefix_matches(base.path()) => base.path().parts().count(),
            Some(base) => return exec_err!("`basePath` is {base}, but /{path} is not below it"),
        };
        let mut values = Vec::new();
        while let Some(folder) = table.get(base..).and_then(<[_]>::last) {
            match folder.split_once('=') {
                Some(("", _)) => return exec_err!("a partition folder of /{path} has no name"),
                Some((name, NULL_VALUE)) => values.push((unescape(name), String::new())),
                Some((name, value)) => values.push((unescape(name), unescape(value))),
                None if values.is_empty() => {}
                None => break,
            }
            table.pop();
        }
        values.reverse();
        Ok(Self { file, values, table })
    }

    fn agrees_with(&self, other: &Self) -> bool {
        let mut names = self.values.iter().zip(&other.values);
        self.table == other.table
            && self.values.len() == other.values.len()
            && names.all(|((a, _), (b, _))| lhe_sql::same_name(a, b))
    }
}

/// A percent sign that starts no valid escape stands for itself.
fn unescape(text: &str) -> String {
    let bytes = percent_decode_str(text);
    bytes.decode_utf8().map_or_else(|_| text.to_owned(), String::from)
}

/// The narrowest type that holds all of a column's values.
pub(crate) fn infer_type(column: &str, files: &[ScanFile], settings: &Settings) -> DataType {
    let values = files.iter().filter_map(|file| file.partition_values.get(column));
    let types = values.filter(|value| !value.is_empty()).map(|value| type_of(value, settings));
    types.reduce(wider).unwrap_or(DataType::Utf8)
}

fn type_of(value: &str, settings: &Settings) -> DataType {
    let has_shape = |shape: &str| {
        let fits = |(byte, want): (u8, u8)| byte == want || (want == b'0' && byte.is_ascii_digit());
        value.len() >= shape.len() && value.bytes().zip(shape.bytes()).all(fits)
    };
    let is_timestamp = has_shape("0000-00-00 00:00:00")
        && (value.len() == 19 || (value.len() == 21 && has_shape("0000-00-00 00:00:00.0")));
    let digits = value.parse::<i128>().map(|n| n.unsigned_abs().checked_ilog10().unwrap_or(0) + 1);
    if value.parse::<i32>().is_ok() {
        DataType::Int32
    } else if value.parse::<i64>().is_ok() {
        DataType::Int64
    } else if let Ok(digits @ ..=38) = digits {
        DataType::Decimal128(digits as u8, 0)
    } else if value.parse::<f64>().is_ok() && value.contains(|c: char| c.is_ascii_digit()) {
        DataType::Float64
    } else if value.len() == 10 && has_shape("0000-00-00") && parse::date(value).is_some() {
        DataType::Date32
    } else if is_timestamp && parse::timestamp(value, settings).is_some() {
        types::timestamp()
    } else {
        DataType::Utf8
    }
}

/// Types meet only where no value loses digits.
fn wider(a: DataType, b: DataType) -> DataType {
    use DataType::{Date32, Decimal128, Float64, Int32, Int64, Timestamp, Utf8};
    match (a, b) {
        (a, b) if a == b => a,
        (Int32, wide @ (Int64 | Float64 | Decimal128(..)))
        | (wide @ (Int64 | Float64 | Decimal128(..)), Int32)
        | (Date32, wide @ Timestamp(..))
        | (wide @ Timestamp(..), Date32) => wide,
        (Int64, Decimal128(digits, _)) | (Decimal128(digits, _), Int64) => {
            Decimal128(digits.max(20), 0)
        }
        (Decimal128(a, _), Decimal128(b, _)) => Decimal128(a.max(b), 0),
        _ => Utf8,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_gets_the_type_that_holds_all_its_values() {
        for (values, expected) in [
            (&["01", "", "12"][..], "int"),
            (&["1", "3000000000"], "bigint"),
            (&["1", "1.5"], "double"),
            (&["3000000000", "1.5"], "string"),
            (&["1", "123456789012345678901"], "decimal(21,0)"),
            (&["2024-02-29"], "date"),
            (&["2023-02-29"], "string"),
            (&["2024-02-29", "2024-02-29 10:00:00"], "timestamp"),
            (&["2024-02", "nan", ""], "string"),
        ] {
            let file = |value: &&str| ScanFile {
                partition_values: [("k".into(), value.to_string())].into(),
                ..ScanFile::default()
            };
            let files: Vec<_> = values.iter().map(file).collect();
            let inferred = infer_type("k", &files, &Settings::default());
            assert_eq!(types::name(&inferred), expected, "{values:?}");
        }
    }
}
