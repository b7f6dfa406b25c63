//! The files of an input at one moment, of which a caller reads all or, as a stream does, some.

use std::collections::{BTreeMap, HashSet};

use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use datafusion::{
    common::{exec_err, internal_err},
    error::Result,
};
use lhe_acon::{InputSpec, SchemaSource};
use lhe_cluster::Session;
use lhe_formats::Options;
use lhe_operators::{
    scan::{self, FileScan},
    storage::Location,
    wire::encode_schema,
};
use lhe_proto::{Scan, ScanFile, ScanSource};
use lhe_sql::{Frame, SOURCE_FILE, column, same_name};
use object_store::path::Path;

use crate::{
    FILE_PATH_COLUMN, FileInput,
    glob::Glob,
    listing, load_schema,
    options::FileOptions,
    parse_schema,
    partitions::{self, Partitioned},
    read::{Columns, arrange, bad_records_folder, frame, infer, refuse_twins, source},
};

const INFER_PARTITION_TYPES: &str = "spark.sql.sources.partitionColumnTypeInference.enabled";

pub struct FileList {
    name: String,
    format: String,
    location: Location,
    options: FileOptions,
    format_options: BTreeMap<String, String>,
    with_filepath: bool,
    descends: bool,
    given: Option<SchemaRef>,
    /// The columns that the files showed when they were first read. They stay.
    inferred: Option<Fields>,
    /// `None` if nothing exists at the location.
    root: Option<Location>,
    /// In the order of their paths, and one for each of `listed`.
    partitioned: Partitioned,
    listed: Vec<ListedFile>,
    /// The paths of the files without bytes, which are not among the others.
    empty: HashSet<String>,
}

pub struct ListedFile {
    /// As [`full_path`] gives it.
    pub path: String,
    pub size: u64,
    /// In milliseconds.
    pub modified: i64,
}

/// Names a `path` in the store of `location`, the same way for every spelling of the scheme.
pub fn full_path(location: &Location, path: &Path) -> String {
    format!("{}/{path}", location.url().authority())
}

impl FileList {
    /// A list that is empty until [`FileList::refresh`].
    pub(crate) fn new(session: &Session, input: FileInput<'_>) -> Result<Self> {
        let mut given = Options::new(input.options.pairs());
        let options = FileOptions::new(input.format, &mut given, session.settings());
        let format_options = given.unread();
        scan::reader(input.format, &mut given, &options.settings)?;
        given.check()?;
        Ok(Self {
            name: input.name.into(),
            format: input.format.into(),
            location: input.location.clone(),
            options,
            format_options,
            with_filepath: false,
            descends: false,
            given: input.schema.filter(|schema| !schema.fields().is_empty()),
            inferred: None,
            root: None,
            partitioned: Partitioned::default(),
            listed: Vec::new(),
            empty: HashSet::new(),
        })
    }

    /// For an input of a file format. `table_schema` is that of `enforce_schema_from_table`.
    pub async fn of_input(
        session: &Session,
        spec: &InputSpec,
        table_schema: Option<SchemaRef>,
    ) -> Result<Self> {
        let (Some(format), Some(location)) = (spec.data_format, &spec.location) else {
            return internal_err!("`{}` is not an input of files", spec.spec_id);
        };
        let schema = match &spec.schema {
            Some(SchemaSource::Inline(node)) => Some(parse_schema(node)?),
            Some(SchemaSource::File(location)) => Some(load_schema(location).await?),
            Some(SchemaSource::Table(_)) | None => table_schema,
        };
        let input = FileInput {
            name: &spec.spec_id,
            format: format.name(),
            location: &Location::parse(location)?,
            options: &spec.options,
            schema,
        };
        Ok(Self { with_filepath: spec.with_filepath, ..Self::new(session, input)? })
    }

    /// With `descends`, subfolders that are not partitions count without `recursiveFileLookup`.
    pub fn descending(self, descends: bool) -> Self {
        Self { descends, ..self }
    }

    /// Lists the files anew.
    pub async fn refresh(&mut self, session: &Session) -> Result<()> {
        let Some(mut listing) = listing::list(&self.location, &self.options).await? else {
            (self.root, self.partitioned, self.listed, self.empty) = Default::default();
            return Ok(());
        };
        let is_in_partition = |file: &listing::Listed| {
            let folders = file.meta.location.as_ref().rsplit('/').skip(1).take(file.depth);
            folders.into_iter().any(|folder| folder.contains('='))
        };
        let takes_all = self.descends && !listing.files.iter().any(is_in_partition);
        self.partitioned = partitions::discover(&mut listing, &self.options, takes_all)?;
        let path = |file: &listing::Listed| full_path(&listing.root, &file.meta.location);
        let listed = self.partitioned.positions.iter().map(|position| &listing.files[*position]);
        let listed = listed.map(|file| ListedFile {
            path: path(file),
            size: file.meta.size,
            modified: file.meta.last_modified.timestamp_millis(),
        });
        self.listed = listed.collect();
        let empty = || listing.files.iter().filter(|file| file.meta.size == 0);
        self.empty = empty().map(path).collect();
        let skipped = empty().next().filter(|_| matches!(&*self.format, "parquet" | "avro"));
        let skipped = skipped.map(|file| {
            let name = file.meta.location.filename().unwrap_or_default();
            format!("files of no bytes were skipped, such as {name}")
        });
        for text in listing.warnings.iter().chain(&skipped) {
            session.warn(format!("input `{}`: {text}", self.name));
        }
        self.root = Some(listing.root);
        Ok(())
    }

    pub fn ensure_exists(&self) -> Result<()> {
        match self.root {
            Some(_) => Ok(()),
            None => exec_err!("nothing exists at {}; check the input's `location`", self.location),
        }
    }

    pub fn is_glob(&self) -> bool {
        self.glob_root().is_some()
    }

    fn glob_root(&self) -> Option<Location> {
        Glob::parse(&self.location).ok().flatten().map(|glob| glob.root)
    }

    fn root_location(&self) -> Location {
        self.root.clone().or_else(|| self.glob_root()).unwrap_or_else(|| self.location.clone())
    }

    /// The folder above all files, as [`full_path`] gives it.
    pub fn root(&self) -> String {
        let root = self.root_location();
        full_path(&root, root.path())
    }

    /// In the order of their paths.
    pub fn files(&self) -> &[ListedFile] {
        &self.listed
    }

    pub fn position(&self, path: &str) -> Option<usize> {
        self.listed.binary_search_by_key(&path, |file| &file.path).ok()
    }

    /// Whether there is a file without bytes at `path`.
    pub fn has_empty(&self, path: &str) -> bool {
        self.empty.contains(path)
    }

    /// Lists the files, and gives the rows of all.
    pub(crate) async fn read_all(mut self, session: &Session) -> Result<Frame> {
        self.refresh(session).await?;
        self.ensure_exists()?;
        self.frame(session, &Vec::from_iter(0..self.listed.len())).await
    }

    /// The rows of the files at these positions. What is inferred is inferred from all files.
    pub async fn frame(&mut self, session: &Session, positions: &[usize]) -> Result<Frame> {
        let (name, format, settings) = (&self.name, &self.format, &self.options.settings);
        let Partitioned { columns, files, .. } = &self.partitioned;
        let mut source = ScanSource {
            options: self.format_options.clone(),
            settings: Some(settings.to_proto()),
            partition_columns: columns.clone(),
            ..source(session, name, &self.root_location(), format, &Schema::empty())?
        };
        if let Some(folder) = &self.options.bad_records {
            source.bad_records_folder = Some(bad_records_folder(session, folder, &source).await?);
        }
        let data = match (&self.given, &self.inferred) {
            (Some(schema), _) => schema.fields().clone(),
            (_, Some(fields)) => fields.clone(),
            _ => {
                self.inferred.insert(infer(session, &source, files, &self.location).await?).clone()
            }
        };
        refuse_twins(name, data.iter().map(|field| field.name()))?;
        refuse_twins(name, columns)?;
        let chosen: Vec<ScanFile> =
            positions.iter().filter_map(|at| files.get(*at)).cloned().collect();

        let infers_types =
            session.conf(INFER_PARTITION_TYPES).is_none_or(|on| !same_name(on, "false"));
        let is_given = self.given.is_some();
        let mut partition_fields = Vec::new();
        for column in columns {
            let declared = data.iter().find(|field| is_given && same_name(field.name(), column));
            let data_type = match declared {
                Some(field) => field.data_type().clone(),
                None if infers_types => partitions::infer_type(column, files, settings),
                None => DataType::Utf8,
            };
            let field = Field::new(column, data_type, true);
            scan::parse_partition_values(&field, &chosen, settings)?;
            partition_fields.push(field);
        }

        let Columns { scanned, shown } = arrange(&data, partition_fields, is_given, format);
        source.inferred = !is_given && shown.len() == data.len() + columns.len();
        source.schema = encode_schema(&Schema::new(scanned))?;
        let rows = frame(FileScan::try_new(Scan { source: Some(source), files: chosen })?)?;
        let rows =
            rows.select(shown.into_iter().map(|(name, from)| (name, column(&from))).collect())?;
        match self.with_filepath {
            true => rows.with_column(FILE_PATH_COLUMN, column(SOURCE_FILE)),
            false => Ok(rows),
        }
    }
}
