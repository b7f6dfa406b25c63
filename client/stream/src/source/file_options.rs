//! The options of a stream of files, under Spark's names or those of Databricks' Auto Loader.

use lhe_acon::{Format, InputSpec};
use lhe_functions::options::Options;

use super::limits::Limits;

const FORMATS: [(&str, Format); 4] = [
    ("csv", Format::Csv),
    ("json", Format::Json),
    ("parquet", Format::Parquet),
    ("avro", Format::Avro),
];

/// Auto Loader's ways of finding files without listing them, and their credentials.
const DISCOVERY_KEYS: &[&str] = &[
    "cloudFiles.backfillInterval",
    "cloudFiles.clientId",
    "cloudFiles.clientSecret",
    "cloudFiles.connectionString",
    "cloudFiles.fetchParallelism",
    "cloudFiles.pathRewrites",
    "cloudFiles.queueName",
    "cloudFiles.queueUrl",
    "cloudFiles.region",
    "cloudFiles.resourceGroup",
    "cloudFiles.subscriptionId",
    "cloudFiles.tenantId",
    "cloudFiles.useIncrementalListing",
    "cloudFiles.useManagedFileEvents",
    "cloudFiles.useNotifications",
];

const NO_AGE: &str = "every file that has not been read is read, however old";

pub(super) struct FileOptions {
    /// The input as a batch of files, without the options that are read here.
    pub(super) batch: InputSpec,
    pub(super) limits: Limits,
    pub(super) latest_first: bool,
    /// Whether a new checkpoint reads the files that are there already.
    pub(super) includes_existing: bool,
    /// Whether a file that has been modified is read again.
    pub(super) reads_again: bool,
    /// Whether files in any subfolder count.
    pub(super) descends: bool,
}

impl FileOptions {
    /// Gives the problems of the stream's own options too.
    pub(super) fn read(spec: &InputSpec) -> (Self, Options) {
        let is_auto_loader = spec.data_format == Some(Format::CloudFiles);
        let mut given = Options::new(spec.options.pairs());
        let mut read = Self {
            batch: spec.clone(),
            limits: Limits::default(),
            latest_first: given.flag("latestFirst").unwrap_or_default(),
            includes_existing: true,
            reads_again: false,
            descends: is_auto_loader,
        };
        given.only("cleanSource", &["off"]);
        given.only("fileNameOnly", &["false"]);
        given.without_effect("maxFileAge", NO_AGE);
        given.without_effect("maxCachedFiles", "it tunes Spark");
        if is_auto_loader {
            read.read_auto_loader(&mut given);
        } else {
            read.limits = Limits::read(&mut given, Limits::KEYS);
        }
        let mut passed_on = given.unread();
        passed_on.retain(|key, _| !key.to_ascii_lowercase().starts_with("cloudfiles."));
        let written = spec.options.entries().iter().map(|entry| entry.key.as_str());
        let own: Vec<_> = written.filter(|key| !passed_on.contains_key(*key)).collect();
        read.batch.options = read.batch.options.without(&own);
        given.pass_on(passed_on.keys());
        (read, given)
    }

    fn read_auto_loader(&mut self, given: &mut Options) {
        const FORMAT: &str = "cloudFiles.format";
        if given.text(FORMAT).is_none() {
            given.error(FORMAT, format!("`cloudfiles` needs the option `{FORMAT}`, such as csv"));
        }
        self.batch.data_format = given.choice(FORMAT, &FORMATS);
        let keys = ["cloudFiles.maxFilesPerTrigger", "cloudFiles.maxBytesPerTrigger"];
        self.limits = Limits::read(given, keys);
        self.includes_existing = given.flag("cloudFiles.includeExistingFiles").unwrap_or(true);
        self.reads_again = given.flag("cloudFiles.allowOverwrites").unwrap_or_default();
        given.flag("cloudFiles.validateOptions");
        given.only("cloudFiles.cleanSource", &["OFF"]);
        given.only("cloudFiles.partitionColumns", &[]);
        given.only("cloudFiles.schemaHints", &[]);
        given.only("cloudFiles.schemaEvolutionMode", &["none", "addNewColumns"]);
        given.without_effect("cloudFiles.schemaLocation", "the schema is inferred in each run");
        given.without_effect("cloudFiles.maxFileAge", NO_AGE);
        for key in DISCOVERY_KEYS {
            given.without_effect(key, "new files are found by listing the location");
        }
        let infers_types = given.flag("cloudFiles.inferColumnTypes").unwrap_or_default();
        let defaults: &[(&str, bool)] = match self.batch.data_format {
            _ if self.batch.schema.is_some() => &[],
            // Auto Loader matches columns by name. Here they go by position, so headers must agree.
            Some(Format::Csv) => {
                &[("header", true), ("inferSchema", infers_types), ("enforceSchema", false)]
            }
            Some(Format::Json) => &[("primitivesAsString", !infers_types)],
            Some(Format::Parquet) => &[("mergeSchema", true)],
            _ => &[],
        };
        for (key, value) in defaults {
            if self.batch.options.get(key).is_none() {
                self.batch.options.set(key, &value.to_string());
            }
        }
    }
}
