//! Runs the statements that change a table's rows or properties.

use std::collections::BTreeMap;

use arrow::{array::AsArray, datatypes::Schema};
use datafusion::{
    common::{ScalarValue, exec_err, plan_err},
    error::Result,
    logical_expr::lit,
};
use itertools::Itertools;
use lhe_sql::{column, quote_name, same_name};

use super::{Change, Context, Insert};
use crate::{
    Output, Target, Views, WriteMode,
    catalog::{Entry, Found, TableRef},
    delta::{self, Properties, Scope, Table, Transaction},
    input::{read_entry, with_names},
    output::assign,
};

type Changes = BTreeMap<String, Option<String>>;

impl Context<'_> {
    pub(super) async fn change(self, change: &Change) -> Result<()> {
        let Self { session, catalog } = self;
        match change {
            Change::CreateDatabase { name, exists, location, properties } => {
                self.create_database(name, *exists, location.as_deref(), properties).await
            }
            Change::CreateTable(new) => self.create_table(new).await,
            Change::CreateView { name, exists, is_temporary, view } => {
                self.create_view(name, *exists, *is_temporary, view).await
            }
            Change::DropDatabase { name, may_be_missing, cascade } => {
                self.drop_database(name, *may_be_missing, *cascade).await
            }
            Change::Drop { name, may_be_missing, is_view } => {
                self.drop_entry(name, *may_be_missing, *is_view).await
            }
            Change::Insert(insert) => self.insert(insert).await,
            Change::Delete { table, condition } => {
                let table = catalog.delta_table(table, "removing rows").await?;
                Output::delete(session, table, condition)
                    .await?
                    .write()
                    .await?
                    .commit()
                    .await
                    .map(drop)
            }
            Change::Alter { table, properties, is_strict } => {
                self.alter(table, properties, *is_strict).await
            }
            Change::Restore { table, to } => {
                let table = catalog.delta_table(table, "RESTORE").await?;
                delta::restore(session, &table, to.version(&table).await?).await
            }
        }
    }

    /// Columns are matched by position, and values are cast as Spark does when it stores them.
    async fn insert(self, insert: &Insert) -> Result<()> {
        let Self { session, catalog } = self;
        let (name, settings) = (&insert.table, session.settings());
        let Found::Table(location, table) = catalog.find(name).await? else {
            return plan_err!("cannot insert into `{name}`: it is a view");
        };
        let schema: Schema = match table.format.as_str() {
            "delta" => Table::open(&location).await?.definition.columns.to_arrow()?,
            _ => {
                let options = lhe_acon::Options::default();
                let rows = read_entry(session, "table", &location, &table, &options).await?;
                rows.schema().as_ref().clone()
            }
        };
        let names = || schema.fields().iter().map(|field| field.name().as_str());
        let constant = |name: &str| insert.constants.iter().find(|(key, _)| same_name(key, name));
        let named = insert.columns.iter().chain(insert.constants.iter().map(|(key, _)| key));
        for (position, given) in named.clone().enumerate() {
            if !names().any(|known| same_name(known, given)) {
                let hint = lhe_acon::suggest(given, names());
                return plan_err!("`{name}` has no column {}; {hint}", quote_name(given));
            }
            if named.clone().take(position).any(|earlier| same_name(earlier, given)) {
                return plan_err!("the column {} is named twice", quote_name(given));
            }
        }
        let filled: Vec<_> = match insert.columns.as_slice() {
            [] => names().filter(|name| constant(name).is_none()).map(str::to_owned).collect(),
            columns => columns.to_vec(),
        };
        let sql = with_names(&insert.query, &filled);
        let rows = crate::query(session, catalog, &sql, &Views::default()).await?;
        let mut columns = Vec::new();
        for field in schema.fields() {
            let value = match (constant(field.name()), rows.field(field.name())) {
                (Some((_, sql)), _) => {
                    let value = lhe_sql::expression(sql, &rows, settings)?;
                    rows.builder(settings).cast(value, field.data_type())?
                }
                (None, Ok(given)) => assign(&rows, column(given.name()), field, settings)?,
                // Delta fills in the columns that the data lacks, some with generated values.
                (None, Err(_)) if table.format == "delta" => continue,
                (None, Err(_)) => lit(ScalarValue::try_from(field.data_type())?),
            };
            columns.push((field.name().clone(), value));
        }

        let mode = if insert.overwrites { WriteMode::Overwrite } else { WriteMode::Append };
        let mut target = Target::new(&table.format, mode);
        (target.db_table, target.partitions) = (Some(name.to_sql()), table.partitions);
        if insert.overwrites && !insert.constants.is_empty() {
            if table.format != "delta" {
                return plan_err!("INSERT OVERWRITE of one partition needs a Delta table");
            }
            let equal = |(key, sql): &(String, String)| format!("{} <=> ({sql})", quote_name(key));
            target.options.set("replaceWhere", &insert.constants.iter().map(equal).join(" AND "));
        }
        crate::write(session, catalog, &target, rows.select(columns)?).await.map(drop)
    }

    /// `is_strict` is for constraints, which must be new when added and known when dropped.
    async fn alter(self, name: &TableRef, changes: &Changes, is_strict: bool) -> Result<()> {
        let (location, entry) = match self.catalog.find(name).await? {
            Found::Table(location, entry) => (location, entry),
            Found::View(_) => return plan_err!("`{name}` is a view; use CREATE OR REPLACE VIEW"),
        };
        let set = changes.iter().filter_map(|(key, value)| Some((key.clone(), value.clone()?)));
        let set: Properties = set.collect();
        let is_kept = |key: &String| changes.get(key) != Some(&None);
        if entry.format != "delta" {
            let (TableRef::Named(name), false) = (name, is_strict) else {
                return plan_err!("this needs a Delta table, which `{name}` is not");
            };
            let update = |known: Option<Entry>| {
                let Some(Entry::Table(mut table)) = known else {
                    return plan_err!("another run has dropped `{name}`");
                };
                table.properties.retain(|key, _| is_kept(key));
                table.properties.extend(set.clone());
                Ok(Some(Entry::Table(table)))
            };
            return self.catalog.update(name, &update).await;
        }

        let table = Table::open(&location).await?;
        table.check_writable()?;
        let mut definition = table.definition.clone();
        let known = &definition.metadata.configuration;
        for (key, value) in changes.iter().filter(|_| is_strict) {
            let constraint = key.trim_start_matches(delta::CONSTRAINT_PREFIX);
            match (known.contains_key(key), value) {
                (true, Some(_)) => {
                    return plan_err!("`{name}` already has a constraint {constraint}");
                }
                (false, None) => return plan_err!("`{name}` has no constraint {constraint}"),
                _ => {}
            }
        }
        definition.retain_properties(is_kept)?;
        let operation = match (is_strict, set.is_empty()) {
            (true, false) => "ADD CONSTRAINT",
            (true, true) => "DROP CONSTRAINT",
            (false, false) => "SET TBLPROPERTIES",
            (false, true) => "UNSET TBLPROPERTIES",
        };
        let mut transaction = Transaction::on(&table, operation);
        transaction.definition = definition.with_properties(&set)?;
        transaction.parameters.insert("properties", serde_json::json!(changes).to_string());
        if transaction.definition == table.definition {
            return Ok(());
        }
        self.test_new_rules(&table, &mut transaction).await?;
        transaction.settle(transaction.commit().await?, self.session).map(drop)
    }

    /// Fails if a row of the table breaks a rule that `transaction` adds.
    async fn test_new_rules(self, table: &Table, transaction: &mut Transaction) -> Result<()> {
        let (mut rules, known) = (transaction.definition.rules(), table.definition.rules());
        rules.retain(|rule| !known.contains(rule));
        let name = table.location().to_string();
        let rows = delta::scan(self.session, &name, table, table.files().await?)?;
        let Some(violation) = delta::violation(&rules, &rows, self.session.settings())? else {
            return Ok(());
        };
        transaction.scope = Scope::Table;
        let broken = rows.filter(violation.clone().is_not_null())?;
        let first = broken.select(vec![("violation".into(), violation)])?.limit(1)?;
        let found = self.session.collect("test constraints", first.into_plan()?).await?;
        match found.iter().find(|batch| batch.num_rows() > 0) {
            Some(batch) => {
                exec_err!("cannot alter {name}: {}", batch.column(0).as_string::<i32>().value(0))
            }
            None => Ok(()),
        }
    }
}
