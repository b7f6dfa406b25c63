//! A `spark_expectations` spec, read and checked without any data.

use datafusion::error::Result;
use lhe_acon::{DqSpec, Format, Node, Placed, Problems, Reader, is_table_file, parse_table};
use lhe_cluster::Session;
use lhe_notify::Notifier;
use lhe_tables::Catalog;
use tokio::sync::OnceCell;

use super::{
    keys::{self, DETAILED_AGGREGATES, DETAILED_QUERIES},
    parameters::Parameters,
    rule::Rule,
    selection::{Selection, only},
};
use crate::{document, result_table::ResultTable};

#[derive(Clone, Debug)]
pub(crate) struct Spec {
    pub(super) spec_id: String,
    pub(super) input_id: String,
    pub(super) selection: Selection,
    /// The name of the kept rows in SQL.
    pub(crate) view: String,
    pub(super) tables: Tables,
    pub(super) job_metadata: Option<serde_json::Value>,
    pub(super) notifier: Notifier,
    /// Empty until the rules of `rules_table` are read.
    pub(super) rules: OnceCell<Vec<Rule>>,
    rules_table: Option<Placed<String>>,
}

/// Those that are not written are `None`.
#[derive(Clone, Debug)]
pub(super) struct Tables {
    pub errors: Option<ResultTable>,
    pub stats: Option<ResultTable>,
    pub detailed: Option<ResultTable>,
    pub query_output: Option<ResultTable>,
    pub details_aggregates: bool,
    pub details_queries: bool,
}

impl Spec {
    pub(crate) async fn parse(spec: &DqSpec, problems: &mut Problems) -> Self {
        let reader = &mut Reader::lenient(&spec.settings, "a DQ spec", keys::SPEC, problems);
        let user_conf: Node = reader.value("user_conf");
        let streaming: Node = reader.value("stats_streaming_options");
        let own = only(&user_conf, |name| keys::USER_CONF.iter().any(|key| key.name == name));
        let parameters = own.get(keys::PARAMETERS).and_then(|map| map.read(reader.problems));
        let selection = Selection {
            product: reader.value("product_id"),
            table: reader.value("target_table"),
            parameters: Parameters(parameters.unwrap_or_default()),
        };
        let last_part = selection.table.rsplit('.').next().unwrap_or_default();
        let tables = Tables::read(reader, &own, &selection.table);
        let notifier = Notifier::read(&user_conf, &streaming, keys::USER_CONF, reader.problems);
        if notifier.mails_report() && !tables.details_aggregates && !tables.details_queries {
            (reader
                .problems
                .warning(&user_conf.place, "no report is mailed without detailed stats"))
            .help(format!("set `{DETAILED_AGGREGATES}` or `{DETAILED_QUERIES}`"));
        }
        Self {
            spec_id: spec.spec_id.clone(),
            input_id: spec.input_id.clone(),
            view: reader.get("target_table_view").unwrap_or_else(|| format!("{last_part}_view")),
            tables,
            job_metadata: (own.get(keys::JOB_METADATA))
                .map(|metadata| reader.problems.secrets().mask_json(metadata.to_json())),
            notifier,
            rules: OnceCell::new_with(written_rules(reader, &selection).await),
            rules_table: reader.get("rules_db_table"),
            selection,
        }
    }

    /// Reads the rules of a table, at the first call that finds them valid.
    pub(crate) async fn prepare(
        &self,
        session: &Session,
        catalog: &Catalog,
        problems: &mut Problems,
    ) -> Result<()> {
        if let Some(name) = self.rules_table.as_ref().filter(|_| !self.rules.initialized()) {
            let rules = self.selection.in_table(name, session, catalog, problems).await;
            let rules = rules.map_err(|error| error.context(format!("the rules in {}", **name)))?;
            if !problems.has_errors() {
                self.rules.get_or_init(async || rules).await;
            }
        }
        Ok(())
    }
}

/// The rules in the spec or in its rule file.
async fn written_rules(reader: &mut Reader<'_>, selection: &Selection) -> Option<Vec<Rule>> {
    let sources = ["rules", "rules_location", "rules_db_table"];
    if sources.iter().filter(|key| reader.has(key)).count() != 1 {
        let text = "the spec needs exactly one of `rules`, `rules_location` and `rules_db_table`";
        reader.problems.error(reader.place(), text);
    }
    // Without these no rule is selected, which would be one error too many.
    reader.node("product_id").and(reader.node("target_table"))?;
    let Some(location) = reader.get::<Placed<String>>("rules_location") else {
        reader.without_effect(&["rules_dq_env"], "without `rules_location`");
        return Some(selection.in_list(reader.node("rules")?, reader.problems));
    };
    if is_table_file(&location) {
        reader.without_effect(&["rules_dq_env"], "for a CSV file");
        let bytes = document::fetch(&location, reader.problems).await?;
        let rows =
            parse_table(&location, &bytes, keys::RULE, &keys::OF_EVERY_RULE, reader.problems);
        return Some(selection.in_list(&rows?, reader.problems));
    }
    let environment = reader.get("rules_dq_env");
    let file = document::read(&location, reader.problems).await?;
    Some(selection.in_file(&file, environment.as_ref(), reader.problems))
}

impl Tables {
    fn read(reader: &mut Reader, user_conf: &Node, target_table: &str) -> Self {
        let mut conf = Reader::new(user_conf, "`user_conf`", keys::USER_CONF, reader.problems);
        let [has_errors, details_aggregates, details_queries] =
            [keys::ERROR_TABLE, DETAILED_AGGREGATES, DETAILED_QUERIES].map(|key| conf.value(key));
        let output_name: Option<String> = conf.get(keys::QUERY_OUTPUT_NAME);
        let formats = [Format::Delta, Format::Parquet, Format::Json, Format::Avro];
        let format = reader.choose("sink_format", &formats.map(|format| (format.name(), format)));
        let format = format.unwrap_or(Format::Delta);

        let stats = ResultTable::read(reader, "stats", format);
        if stats.is_none() {
            let text = "the stats of the rules are not stored";
            reader
                .problems
                .warning(reader.place(), text)
                .help("set `stats_db_table` or `stats_location`");
        }
        let of_stats = ["stats_db_table", "stats_location"].map(|key| reader.get::<String>(key));
        let beside_stats = |suffix| {
            let longer = |name: String| format!("{}{suffix}", name.trim_end_matches('/'));
            of_stats.clone().map(|name| name.map(longer))
        };
        let mut table = |prefix: &str, is_on: bool, [db_table, location]: [Option<String>; 2]| {
            let given = ResultTable::read(reader, prefix, format);
            if !is_on || given.is_some() {
                return given.filter(|_| is_on);
            }
            if db_table.is_none() && location.is_none() {
                let text =
                    format!("detailed stats need `{prefix}_db_table` or `{prefix}_location`");
                reader.problems.error(&user_conf.place, text).help("or name a stats table");
                return None;
            }
            Some(ResultTable::new(db_table, location, format, reader.place(), reader.problems))
        };
        let is_detailed = details_aggregates || details_queries;
        let output = output_name.filter(|name| !name.is_empty()).map(|name| [Some(name), None]);
        let output = output.unwrap_or_else(|| beside_stats("_querydq_output"));
        Self {
            errors: table("error", has_errors, [Some(format!("{target_table}_error")), None]),
            detailed: table("detailed_stats", is_detailed, beside_stats("_detailed")),
            query_output: table("query_output", details_queries, output),
            stats,
            details_aggregates,
            details_queries,
        }
    }
}
