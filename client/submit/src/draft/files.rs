//! Which files a sample stands for, and their format.

use std::{collections::BTreeSet, path::Path};

use datafusion::{common::plan_err, error::Result};
use itertools::Itertools;
use lhe_acon::{Format, Options};
use lhe_cluster::Session;
use lhe_files::{FileList, full_path};
use lhe_operators::storage::Location;
use lhe_tables::{Catalog, Dataset};
use object_store::ObjectStoreExt;

use super::{
    Input, Sample,
    text::{self, START_BYTES, Start},
};

const ENDINGS: &[(&str, Format)] = &[
    ("avro", Format::Avro),
    ("csv", Format::Csv),
    ("json", Format::Json),
    ("jsonl", Format::Json),
    ("ndjson", Format::Json),
    ("parquet", Format::Parquet),
    ("psv", Format::Csv),
    ("tsv", Format::Csv),
];
const GLOB_SIGNS: &str = r"*?[]{}\";

pub(super) struct File {
    pub(super) location: Location,
    size: u64,
}

impl File {
    fn name(&self) -> &str {
        self.location.path().filename().unwrap_or_default()
    }

    /// Such as `csv.gz`, and the format that it stands for.
    fn ending(&self) -> Option<(String, Format)> {
        let parts = self.name().split('.').skip(1).collect_vec();
        let named = |part: &str| ENDINGS.iter().find(|(name, _)| name.eq_ignore_ascii_case(part));
        let known = |at: usize| Some((parts[at..].join("."), named(parts[at])?.1));
        let is_compressed = parts.last().is_some_and(|last| {
            ["gz", "gzip", "bz2", "zst", "zstd", "deflate", "snappy", "lz4"].contains(last)
        });
        known(parts.len().checked_sub(1 + usize::from(is_compressed))?)
    }
}

/// The input with its format, and the files that it reads. A Delta table has none.
pub(super) async fn find(
    sample: Sample<'_>,
    session: &Session,
    catalog: &Catalog,
) -> Result<(Input, Vec<File>)> {
    let location = Location::parse(sample.location)?;
    let mut input = Input {
        name: table_name(&location),
        format: Format::Delta,
        location: sample.location.to_owned(),
        options: sample.options,
        reasons: Vec::new(),
        doubts: Vec::new(),
    };
    let is_delta = match sample.format {
        Some(format) => format == Format::Delta,
        None if location.local_path().is_some_and(|path| !path.is_dir()) => false,
        None => Dataset::at(sample.location)?.is_delta_table(catalog).await?,
    };
    if is_delta {
        return Ok((input, Vec::new()));
    }
    if Path::new(sample.location).exists() {
        input.location = without_wildcards(sample.location);
    }
    let mut files = list(&input, &location, session).await?;
    let folder = format!("{}/", location.path());
    let below = |file: &Location| file.path().as_ref().strip_prefix(&folder).map(str::to_owned);
    let is_folder = files.iter().all(|file| below(&file.location).is_some());
    if is_folder && !input.has("recursiveFileLookup") {
        let is_read = |file: &File| {
            below(&file.location).is_some_and(|path| !path.contains('/') || path.contains('='))
        };
        match files.iter().any(is_read) {
            true => files.retain(is_read),
            false => input.detected("recursiveFileLookup", "true", "The files lie in subfolders."),
        }
    }

    input.format = match sample.format {
        Some(format) => format,
        None => format_of(&files, &input.options).await?,
    };
    let own_ending = |file: &File| file.ending().filter(|(_, format)| *format == input.format);
    let endings: BTreeSet<_> = files.iter().filter_map(own_ending).map(|(text, _)| text).collect();
    let holds_acon = is_folder && sample.acon.as_ref().and_then(below).is_some();
    if endings.is_empty() && holds_acon && !input.has("pathGlobFilter") {
        return plan_err!("the ACON would be read as data; put it in another folder with --output");
    }
    if !endings.is_empty() && (holds_acon || !files.iter().all(|file| own_ending(file).is_some())) {
        files.retain(|file| own_ending(file).is_some());
        let filter = match endings.iter().exactly_one() {
            Ok(ending) => format!("*.{ending}"),
            Err(mut endings) => format!("*.{{{}}}", endings.join(",")),
        };
        input.detected("pathGlobFilter", &filter, "The other files there are not read.");
    }
    Ok((input, files))
}

/// At least one file.
async fn list(input: &Input, location: &Location, session: &Session) -> Result<Vec<File>> {
    let choosing = ["pathGlobFilter", "recursiveFileLookup", "modifiedAfter", "modifiedBefore"];
    let given = choosing.iter().filter_map(|name| Some((name, input.options.get(name)?)));
    let mut spec = input.spec(None);
    (spec.data_format, spec.options) = (Some(Format::Csv), Options::from_pairs(given));
    let mut list = FileList::of_input(session, &spec, None).await?.descending(true);
    list.refresh(session).await?;
    if list.ensure_exists().is_err() {
        return plan_err!("nothing exists at {location}");
    }
    if list.files().is_empty() {
        return plan_err!("there is no data at {location}; name a file that is not empty");
    }
    let store = full_path(location, &Default::default());
    let file = |listed: &lhe_files::ListedFile| {
        let path = listed.path.strip_prefix(&store).unwrap_or(&listed.path);
        Ok(File { location: location.sibling(path)?, size: listed.size })
    };
    list.files().iter().map(file).collect()
}

async fn format_of(files: &[File], options: &Options) -> Result<Format> {
    let formats = files.iter().filter_map(|file| Some(file.ending()?.1)).unique().collect_vec();
    match (formats.as_slice(), files.first()) {
        ([format], _) => Ok(*format),
        ([], Some(first)) => text::format_of(&start_of(first).await?, options),
        _ => plan_err!(
            "there are {} files; choose with --data-format, or name one file",
            formats.iter().join(" and ")
        ),
    }
}

pub(super) async fn start_of(file: &File) -> Result<Start> {
    let (store, range) = (file.location.store()?, 0..file.size.min(START_BYTES));
    let bytes = store.get_range(file.location.path(), range).await?;
    Ok(Start { name: file.name().to_owned(), bytes: bytes.into(), is_cut: file.size > START_BYTES })
}

fn without_wildcards(path: &str) -> String {
    let escaped = |c: char| GLOB_SIGNS.contains(c).then_some('\\').into_iter().chain([c]);
    path.chars().flat_map(escaped).collect()
}

/// A name that SQL takes without quotes, from the last part of the location that has one.
fn table_name(location: &Location) -> String {
    let words = |part: &str| {
        let stem = part.split('.').next().unwrap_or_default().to_ascii_lowercase();
        stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).join("_")
    };
    match location.path().as_ref().rsplit('/').map(words).find(|name| !name.is_empty()) {
        Some(name) if name.starts_with(|c: char| c.is_ascii_alphabetic()) => format!("{name:.60}"),
        Some(name) => format!("data_{name:.60}"),
        None => "data".to_owned(),
    }
}
