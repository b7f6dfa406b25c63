//! Finds the rules of a spec's product and table in a list, a rule file or a table.

use datafusion::{error::Result, logical_expr::lit};
use itertools::Itertools;
use lhe_acon::{Node, Place, Placed, Problems, Reader, Value, suggest};
use lhe_cluster::Session;
use lhe_tables::Catalog;
use serde_json::json;

use super::{
    keys,
    parameters::Parameters,
    rule::{Kind, Rule, switch},
    stage::Stage,
};
use crate::result_table::read_text;

#[derive(Clone, Debug)]
pub(super) struct Selection {
    pub product: String,
    pub table: String,
    pub parameters: Parameters,
}

impl Selection {
    pub(super) fn in_list(&self, list: &Node, problems: &mut Problems) -> Vec<Rule> {
        let own = json!({"product_id": self.product, "table_name": self.table});
        let own = Node::from_json(&own, &list.place);
        let rules = list.read::<Vec<Node>>(problems).unwrap_or_default();
        let rules = rules.iter().map(|rule| layered(&[rule, &own], rule, problems)).collect();
        self.select(rules, &list.place, problems)
    }

    pub(super) fn in_file(
        &self,
        file: &Node,
        environment: Option<&Placed<String>>,
        problems: &mut Problems,
    ) -> Vec<Rule> {
        let mut reader = Reader::lenient(file, "a rule file", keys::FILE, problems);
        let (rules, defaults) = (reader.get::<Vec<Node>>("rules"), reader.value("defaults"));
        let Some((rules, environment)) = rules.zip(environment_of(file, environment, problems))
        else {
            return Vec::new();
        };
        let [product, table] =
            ["product_id", "table_name"].map(|key| only(file, |name| name == key));
        let mut complete = Vec::new();
        for rule in &rules {
            let own = rule.get("product_id").zip(file.get("product_id"));
            if let Some((own, _)) = own.filter(|(own, of_file)| own.value != of_file.value) {
                problems.warning(&own.place, "a rule in a file takes the file's `product_id`");
            }
            let rule = layered(&[&product, rule, &environment, &table, &defaults], rule, problems);
            // A file is checked whole, whichever of its rules run.
            Rule::read(&rule, problems);
            if rule.get("table_name").is_none() {
                problems
                    .error(&rule.place, "the rule, its file or its environment needs `table_name`");
            }
            complete.push(rule);
        }
        self.select(complete, file.place_of("rules"), problems)
    }

    pub(super) async fn in_table(
        &self,
        name: &Placed<String>,
        session: &Session,
        catalog: &Catalog,
        problems: &mut Problems,
    ) -> Result<Vec<Rule>> {
        let table = lhe_tables::read_table(session, catalog, name).await?;
        let needed = ["product_id", "table_name", "rule_type", "rule", "expectation"];
        let missing = needed.iter().filter(|column| !table.has_column(column)).join("`, `");
        if !missing.is_empty() {
            problems
                .error(&name.place, format!("{} lacks the columns `{missing}`", name.value))
                .help("`rules_location` reads a CSV file with any separator and title");
            return Ok(Vec::new());
        }
        let known = keys::RULE.iter().map(|key| key.name).filter(|name| table.has_column(name));
        let columns = known.map(|name| Ok((name.to_owned(), table.column(name)?)));
        let table = table.select(columns.collect::<Result<_>>()?)?;
        let product = table.column("product_id")?;
        let product = table.builder(session.settings()).cast(product, &super::TEXT)?;
        let rows = read_text(session, &table.filter(product.eq(lit(&self.product)))?).await?;
        let rules = rows.into_iter().map(|mut row| {
            let place = Place::named(&format!("{}, rule {}", name.value, row["rule"]));
            // A switch that is null is off, as in SQL.
            for key in keys::RULE.iter().filter(|key| matches!(key.kind, lhe_acon::Kind::Bool)) {
                if let Some(cell) = row.get_mut(key.name).filter(|cell| cell.is_null()) {
                    *cell = if key.name == "is_active" { "null" } else { "false" }.into();
                }
            }
            Node::from_json(&row.into(), &place)
        });
        Ok(self.select(rules.collect(), &name.place, problems))
    }

    fn select(&self, all: Vec<Node>, place: &Place, problems: &mut Problems) -> Vec<Rule> {
        let owner = |rule: &Node| {
            let text = |key| rule.get(key).and_then(Node::scalar_text).unwrap_or_default();
            (text("product_id").to_owned(), self.parameters.replace(text("table_name")))
        };
        let wanted = (self.product.clone(), self.table.clone());
        let own = all.iter().filter(|rule| owner(rule) == wanted);
        let active = own.filter(|rule| switch(rule, "is_active", true, problems)).collect_vec();
        if active.is_empty() {
            let owners = all.iter().map(owner).unique().take(10);
            let owners = owners.map(|(product, table)| format!("`{product}` and `{table}`"));
            let (product, table) = wanted;
            let text =
                format!("no active rule has the product `{product}` and the table `{table}`");
            problems.error(place, text).help(match owners.format("; ").to_string().as_str() {
                "" => "add a rule, or correct `product_id`".to_owned(),
                owners => format!("there are rules, active or not, for {owners}"),
            });
        }
        let ready = |node: &Node| {
            let mut rule = Rule::read(node, problems)?;
            rule.fill(node, &self.parameters, problems);
            Some(rule)
        };
        let rules = active.into_iter().filter_map(ready).collect_vec();
        check_together(&rules, problems);
        rules
    }
}

fn check_together(rules: &[Rule], problems: &mut Problems) {
    for stage in Stage::ALL {
        let own = rules.iter().filter(|rule| stage.has(rule));
        for rule in own.duplicates_by(|rule| &rule.name) {
            let text = format!("two {} rules are named `{}`", rule.kind.name(), rule.name);
            problems.error(&rule.place, text).help("the tables tell rules apart by their names");
        }
    }
    if !rules.iter().any(|rule| rule.kind == Kind::Row) {
        for rule in rules.iter().filter(|rule| rule.checks_target && !rule.checks_source) {
            let text = format!("rule `{}` never runs: there is no row rule before it", rule.name);
            problems.warning(&rule.place, text).help("enable it for the source");
        }
    }
}

/// The defaults of the chosen environment; null for a file without any. `None` after an error.
fn environment_of(
    file: &Node,
    chosen: Option<&Placed<String>>,
    problems: &mut Problems,
) -> Option<Node> {
    let Some(environments) = file.get("dq_env") else {
        if let Some(chosen) = chosen {
            problems
                .warning(&chosen.place, "`rules_dq_env` has no effect: the file has no `dq_env`");
        }
        return Some(Node::default());
    };
    let all: Vec<(String, Node)> = environments.read(problems)?;
    let names = || all.iter().map(|(name, _)| name.as_str());
    let Some(chosen) = chosen else {
        let text = "the file has environments, so the spec needs `rules_dq_env`";
        problems
            .error(&environments.place, text)
            .help(format!("choose from {}", names().join(", ")));
        return None;
    };
    let found = all.iter().find(|(name, _)| name.to_lowercase() == chosen.to_lowercase());
    if found.is_none() {
        let text = format!("the rule file has no environment `{}`", chosen.value);
        problems.error(&chosen.place, text).help(suggest(chosen, names()));
    }
    found.map(|(_, defaults)| defaults.clone())
}

/// A rule with each key from the first layer that has it, in the place of `rule`.
fn layered(layers: &[&Node], rule: &Node, problems: &mut Problems) -> Node {
    for layer in layers {
        Reader::lenient(layer, "a rule", keys::RULE, problems);
    }
    let entries = layers.iter().flat_map(|layer| layer.entries());
    let entries = entries.filter(|entry| !entry.node.is_null()).unique_by(|entry| &entry.key);
    let all = Node { value: Value::Map(entries.cloned().collect()), place: rule.place.clone() };
    only(&all, |name| keys::RULE.iter().any(|key| key.name == name))
}

/// The map with the wanted keys alone.
pub(super) fn only(map: &Node, is_wanted: impl Fn(&str) -> bool) -> Node {
    let entries = map.entries().iter().filter(|entry| is_wanted(&entry.key));
    Node { value: Value::Map(entries.cloned().collect()), place: map.place.clone() }
}
