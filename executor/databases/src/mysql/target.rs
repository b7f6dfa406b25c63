//! The tables of MySQL that cannot be changed whole or not at all.

use datafusion::{common::exec_err, error::Result};

use super::schema_or_current;
use crate::{
    Existing, TableName,
    driver::{Driver, firsts},
    sql::Sql,
};

pub(crate) async fn check_target(
    driver: &mut dyn Driver,
    table: &TableName,
    existing: Existing,
) -> Result<()> {
    let about = |query: &str, [schema, name]: [&str; 2]| {
        Sql::new(format!("{query} {schema} = "))
            .then(schema_or_current(table.schema()))
            .text(format!(" AND {name} = "))
            .value(&table.table)
    };
    let query = about(
        "SELECT t.table_type, t.engine, e.transactions FROM information_schema.tables t \
         LEFT JOIN information_schema.engines e ON e.engine = t.engine WHERE",
        ["t.table_schema", "t.table_name"],
    );
    if let [kind, engine, transactions, ..] = driver.texts(query).await?.concat().as_slice() {
        if existing == Existing::Replace && kind == "VIEW" {
            return exec_err!("it is a view; name a table");
        }
        if existing != Existing::Replace && transactions == "NO" {
            return exec_err!(
                "its engine {engine} cannot undo a failed write; change it with \
                 `ALTER TABLE … ENGINE=InnoDB`"
            );
        }
    }
    if existing == Existing::Append {
        return Ok(());
    }
    // Foreign keys would follow a renamed table, and cascade from deleted rows.
    let query = about(
        "SELECT table_name FROM information_schema.referential_constraints \
         WHERE (table_name <> referenced_table_name \
         OR constraint_schema <> unique_constraint_schema) AND",
        ["unique_constraint_schema", "referenced_table_name"],
    );
    match firsts(driver.texts(query).await?).first() {
        Some(other) => exec_err!("a foreign key of {other} refers to it; drop that key, or append"),
        None => Ok(()),
    }
}
