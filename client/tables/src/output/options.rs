//! Spark's writer options, as far as they are not the file format's own.

use std::collections::BTreeMap;

use datafusion::error::Result;
use lhe_acon::{Format, OutputSpec, Problems};
use lhe_cluster::Session;
use lhe_formats::Options;
use lhe_functions::Settings;
use lhe_operators::{storage::Location, write::FileFormat};

use super::{Target, WriteMode, console::Layout};
use crate::{
    catalog::{TableEntry, TableRef},
    delta::{self, AppVersion, Properties},
};

const AUTO_MERGE: &str = "spark.databricks.delta.schema.autoMerge.enabled";
const OVERWRITE_MODE: &str = "spark.sql.sources.partitionOverwriteMode";

#[derive(Clone, Debug, Default)]
pub(super) struct WriteOptions {
    /// The options that the file format reads.
    pub(super) of_format: BTreeMap<String, String>,
    pub(super) max_rows: Option<u64>,
    /// Whether an overwrite replaces only the partitions that get rows.
    pub(super) dynamic: Option<bool>,
    pub(super) merge_schema: Option<bool>,
    pub(super) overwrite_schema: bool,
    pub(super) replace_where: Option<String>,
    pub(super) user_metadata: Option<String>,
    pub(super) app: Option<AppVersion>,
    /// For a Delta table that the write creates.
    pub(super) properties: Properties,
}

/// Adds the problems of an output that can be found without looking at any data.
pub fn check_output(spec: &OutputSpec, problems: &mut Problems) {
    let mut report = |key: &str, outcome: Result<()>| {
        if let Err(error) = outcome {
            problems.error(spec.node.place_of(key), error.message());
        }
    };
    report("db_table", spec.db_table.as_deref().map(TableRef::parse).transpose().map(drop));
    report("location", spec.location.as_deref().map(Location::parse).transpose().map(drop));
    let target = match Target::from_spec(spec) {
        Ok(target) => target,
        Err(error) => return report("write_type", Err(error)),
    };
    let mut options = Options::new(spec.options.pairs());
    match spec.data_format {
        Format::Jdbc => return crate::jdbc::OutputOptions::check(&target, problems),
        Format::Console => _ = Layout::read(&mut options),
        Format::Kafka => return super::kafka::check(spec, problems),
        Format::Noop => return super::noop::check(spec, problems),
        Format::RestApi => return super::rest::options::check(spec, problems),
        Format::Avro | Format::Csv | Format::Delta | Format::Json | Format::Parquet => {
            report(
                "data_format",
                WriteOptions::read(&target, &mut options, &Settings::default()).map(drop),
            );
        }
        other => {
            let message = format!("the output format `{other}` is not supported");
            let place = spec.node.place_of("data_format");
            return problems.error(place, message).help("write a table or files");
        }
    }
    spec.merge_opts.iter().for_each(|merge| crate::merge::check_syntax(merge, problems));
    lhe_files::report_option_problems(&options, &spec.options, problems);
}

impl WriteOptions {
    /// The target's options over those of its table and of the session.
    pub(super) fn of(
        session: &Session,
        target: &Target,
        table: Option<&TableEntry>,
    ) -> Result<Self> {
        let mut given = Options::new(target.options.pairs());
        let mut options = Self::read(target, &mut given, session.settings())?;
        given.check()?;
        let is_set =
            |key, value: &str| session.conf(key).is_some_and(|v| v.eq_ignore_ascii_case(value));
        options.merge_schema.get_or_insert(target.merge_schema || is_set(AUTO_MERGE, "true"));
        let replaces_all = options.overwrite_schema || options.replace_where.is_some();
        options.dynamic.get_or_insert(!replaces_all && is_set(OVERWRITE_MODE, "dynamic"));
        if let Some(table) = table {
            let mut stored = Options::new(&table.options);
            FileFormat::new(file_format(&target.format), &mut stored, session.settings())?;
            let only_for_reading = stored.unread();
            for (key, value) in &table.options {
                if !only_for_reading.contains_key(key) && target.options.get(key).is_none() {
                    options.of_format.insert(key.clone(), value.clone());
                }
            }
        }
        Ok(options)
    }

    /// Problems are left in `options`.
    fn read(target: &Target, options: &mut Options, settings: &Settings) -> Result<Self> {
        let modes = [("static", false), ("dynamic", true)];
        let max_rows = options.number::<i64>("maxRecordsPerFile");
        let mut read = Self {
            max_rows: max_rows.filter(|rows| *rows > 0).map(i64::unsigned_abs),
            dynamic: options.choice("partitionOverwriteMode", &modes),
            ..Self::default()
        };
        options.without_effect("checkpointLocation", "only a stream has a checkpoint");
        if target.format == "delta" {
            read.read_delta(target.mode, options);
        } else {
            read.merge_schema = options.flag("mergeSchema");
            options
                .without_effect("overwriteSchema", "an overwrite of files replaces their schema");
            if options.text("replaceWhere").is_some() {
                let message = "`replaceWhere` needs the format `delta`; for files, use \
                               `partitionOverwriteMode: dynamic`";
                options.error("replaceWhere", message.into());
            }
        }
        read.of_format = options.unread();
        FileFormat::new(file_format(&target.format), options, settings)?;
        Ok(read)
    }

    fn read_delta(&mut self, mode: WriteMode, options: &mut Options) {
        self.merge_schema = options.flag("mergeSchema");
        self.user_metadata = options.text("userMetadata");
        options.only("dataChange", &["true"]);
        options.without_effect("optimizeWrite", "use the transformer `repartition`");
        match (options.text("txnAppId"), options.number("txnVersion")) {
            (Some(id), Some(version)) => self.app = Some(AppVersion::new(id, version)),
            (None, None) => {}
            _ => options.error("txnAppId", "`txnAppId` and `txnVersion` go together".into()),
        }
        for key in delta::property_names() {
            let checked = options.parsed(key, |value| delta::checked_property(key, value));
            self.properties.extend(checked);
        }
        if mode != WriteMode::Overwrite {
            options.without_effect("overwriteSchema", "it needs `write_type: overwrite`");
            options.without_effect("replaceWhere", "it needs `write_type: overwrite`");
            return;
        }
        self.overwrite_schema = options.flag("overwriteSchema").unwrap_or_default();
        self.replace_where = options.parsed("replaceWhere", |condition| {
            lhe_sql::check_syntax(condition, lhe_sql::Syntax::Expression).map(|()| condition.into())
        });
        let chosen = [
            ("overwriteSchema", self.overwrite_schema),
            ("replaceWhere", self.replace_where.is_some()),
            ("partitionOverwriteMode", self.dynamic == Some(true)),
        ];
        let mut chosen = chosen.into_iter().filter_map(|(key, is_chosen)| is_chosen.then_some(key));
        if let (Some(first), Some(second)) = (chosen.next(), chosen.next()) {
            options.error(second, format!("`{first}` and `{second}` exclude each other; keep one"));
        }
    }
}

/// The format of a target's data files.
pub(super) fn file_format(format: &str) -> &str {
    if format == "delta" { "parquet" } else { format }
}
