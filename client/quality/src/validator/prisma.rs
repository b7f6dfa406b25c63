//! `dq_type: prisma`: rules from a table, and results and processed keys in the DQ bucket.

use arrow::datatypes::DataType;
use datafusion::{common::plan_err, error::Result, logical_expr::lit};
use itertools::Itertools;
use lhe_acon::{Node, Place, Problems, Reader};
use lhe_sql::{Syntax, check_syntax};
use lhe_tables::Target;
use serde_json::{Map, Value as Json, json};

use super::{Run, Spec};
use crate::{
    Context,
    expectations::{Function, Registry, parameters::checked_text},
    result_table::read_text,
};

/// The columns of a rule that become its `meta`.
const META: [&str; 7] =
    ["dq_rule_id", "execution_point", "filters", "schema", "table", "column", "dimension"];
const FUNCTION: &str = "dq_tech_function";
const ARGUMENTS: &str = "arguments";
const SELECTED: &str = "selected";

const OWN_KEYS: &[&str] =
    &["data_product_name", "dq_db_table", "dq_table_table_filter", "dq_table_extra_filters"];

#[derive(Clone, Debug)]
pub(super) struct Prisma {
    product: String,
    rules: Option<RulesTable>,
}

#[derive(Clone, Debug)]
struct RulesTable {
    name: String,
    table_filter: String,
    extra_filter: Option<String>,
    registry: Registry,
}

/// A row of the table of rules, as text.
type Rule = Map<String, Json>;

fn execution_point(context: &Context) -> &'static str {
    if context.at_rest { "at_rest" } else { "in_motion" }
}

impl Prisma {
    pub(super) fn read(reader: &mut Reader, is_prisma: bool, registry: &Registry) -> Option<Self> {
        if !is_prisma {
            reader.without_effect(OWN_KEYS, "unless `dq_type` is `prisma`");
            return None;
        }
        reader.without_effect(&["critical_functions"], "in a prisma spec");
        reader.without_effect(
            &["result_sink_db_table", "result_sink_location"],
            "in a prisma spec, whose results go to the DQ bucket",
        );
        let product: Option<String> = reader.require("data_product_name", "a prisma spec");
        if product
            .as_ref()
            .is_some_and(|name| name.split('/').any(|part| matches!(part, "" | "." | "..")))
        {
            let place = reader.place_of("data_product_name");
            reader
                .problems
                .error(place, "`data_product_name` must name a folder inside the DQ bucket");
        }
        let rules = reader.get("dq_db_table").map(|name| {
            reader.without_effect(&["dq_functions"], "beside `dq_db_table`");
            let extra_filter = reader.node("dq_table_extra_filters").and_then(|node| {
                checked_text(node, reader.problems, |sql| check_syntax(sql, Syntax::Expression))?;
                node.scalar_text().map(str::to_owned)
            });
            let table_filter =
                reader.require("dq_table_table_filter", "`dq_db_table`").unwrap_or_default();
            RulesTable { name, table_filter, extra_filter, registry: registry.clone() }
        });
        if rules.is_none() {
            let functions =
                reader.require::<Node>("dq_functions", "a prisma spec without `dq_db_table`");
            functions
                .iter()
                .flat_map(Node::items)
                .for_each(|function| check_meta(function, reader.problems));
        }
        Some(Self { product: product.unwrap_or_default(), rules })
    }

    pub(super) fn has_rules_table(&self) -> bool {
        self.rules.is_some()
    }

    pub(super) fn location(&self, context: &Context, folder: &str) -> Result<String> {
        Ok(context.dq_bucket.join(&self.product)?.join(folder)?.to_string())
    }

    pub(super) async fn functions(
        &self,
        spec: &Spec,
        context: &Context<'_>,
    ) -> Result<Vec<Function>> {
        let Some(table) = &self.rules else {
            let point = execution_point(context);
            let metas = spec.functions.iter().map(|function| function.arguments.get("meta"));
            refuse_repeats(metas.clone().map(|meta| &meta["dq_rule_id"]))?;
            if let Some(meta) = metas.into_iter().find(|meta| meta["execution_point"] != point) {
                return plan_err!(
                    "the rule {} must have the execution_point \"{point}\" here",
                    meta["dq_rule_id"]
                );
            }
            return Ok(spec.functions.clone());
        };
        let in_table = |error: datafusion::error::DataFusionError| {
            error.context(format!("the rules in {}", table.name))
        };
        let rules = table.read(context).await.map_err(in_table)?;
        refuse_repeats(rules.iter().map(|rule| &rule["dq_rule_id"])).map_err(in_table)?;
        let selected = rules.iter().filter(|rule| rule[SELECTED] == "true");
        let distinct = selected.unique_by(|rule| (&rule[FUNCTION], &rule[ARGUMENTS]));
        let mut problems = Problems::default();
        let functions =
            distinct.filter_map(|rule| table.function(rule, spec, &mut problems)).collect();
        if problems.has_errors() {
            return plan_err!("the rules in {} are invalid\n{problems}", table.name);
        }
        for problem in problems.list() {
            context.session.warn(format!("{}: {}", problem.place, problem.message));
        }
        Ok(functions)
    }

    /// Appends the key of every checked row, as text, with the name of the run.
    pub(super) async fn record_keys(
        &self,
        run: &Run<'_>,
        context: &Context<'_>,
        sink: Target,
    ) -> Result<()> {
        let subject = &run.subject;
        let key = subject
            .key
            .iter()
            .map(|(name, part)| Ok((name.clone(), subject.cast(part.clone(), &DataType::Utf8)?)));
        let columns =
            key.chain([Ok(("run_name".to_owned(), lit(&run.name)))]).collect::<Result<_>>()?;
        let location = Some(self.location(context, "dq_processed_keys")?);
        let target = Target { location, partitions: Vec::new(), ..sink };
        let written = lhe_tables::write(
            context.session,
            context.catalog,
            &target,
            subject.frame.select(columns)?,
        );
        written.await.map(drop).map_err(|error| error.context("the processed keys"))
    }
}

fn check_meta(function: &Node, problems: &mut Problems) {
    let meta = function.get("args").and_then(|args| args.get("meta"));
    let has =
        |name: &str| meta.is_some_and(|meta| meta.entries().iter().any(|entry| entry.key == name));
    let missing = META.iter().filter(|name| !has(name)).join("`, `");
    if !missing.is_empty() {
        let message = format!("in a prisma spec, the `meta` of a function needs `{missing}`");
        problems.error(&meta.unwrap_or(function).place, message);
    }
}

fn refuse_repeats<'a>(ids: impl Iterator<Item = &'a Json>) -> Result<()> {
    let repeated = ids.filter(|id| !id.is_null()).duplicates().join(", ");
    if repeated.is_empty() {
        Ok(())
    } else {
        plan_err!("each dq_rule_id must be used once, but these repeat: {repeated}")
    }
}

impl RulesTable {
    /// All its rows, to find repeated ids.
    async fn read(&self, context: &Context<'_>) -> Result<Vec<Rule>> {
        let Context { session, catalog, .. } = *context;
        let (table, settings) =
            (lhe_tables::read_table(session, catalog, &self.name).await?, session.settings());
        let builder = table.builder(settings);
        let text = |name: &str| builder.cast(table.column(name)?, &DataType::Utf8);
        let mut selected = text("table")?
            .eq(lit(&self.table_filter))
            .and(text("execution_point")?.eq(lit(execution_point(context))));
        if let Some(filter) = &self.extra_filter {
            selected = selected.and(lhe_sql::predicate(filter, &table, settings)?);
        }
        let columns = META
            .iter()
            .chain(&[FUNCTION, ARGUMENTS])
            .map(|name| Ok(((*name).to_owned(), text(name)?)));
        let columns = columns.chain([Ok((SELECTED.to_owned(), selected))]);
        read_text(session, &table.select(columns.collect::<Result<_>>()?)?).await
    }

    fn function(&self, rule: &Rule, spec: &Spec, problems: &mut Problems) -> Option<Function> {
        let place = Place::named(&format!("{}, rule {}", self.name, rule["dq_rule_id"]));
        let parsed = serde_json::from_str::<Map<_, _>>(rule[ARGUMENTS].as_str().unwrap_or("{}"));
        let not_json = |error| {
            _ = problems.error(&place, format!("`{ARGUMENTS}` is not a JSON object: {error}"))
        };
        let mut args = parsed.map_err(not_json).ok()?;
        args.insert(
            "meta".to_owned(),
            META.iter().map(|name| (*name, rule[*name].clone())).collect(),
        );
        let node = Node::from_json(&json!({"function": rule[FUNCTION], "args": args}), &place);
        Function::read(&node, &self.registry, spec.takes_conditions, problems)
    }
}
