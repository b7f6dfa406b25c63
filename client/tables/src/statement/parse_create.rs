//! Reads `CREATE DATABASE`, `CREATE TABLE` and `CREATE VIEW`.

use std::collections::BTreeMap;

use arrow::datatypes::{Field, Schema};
use datafusion::{common::plan_err, error::Result};
use lhe_functions::types;
use sqlparser::tokenizer::Token;

use super::{
    Change, IfExists, NewTable,
    parse::{catalog_name, properties, query, table},
    tokens::Tokens,
};
use crate::{
    catalog::{Database, TABLE_FORMATS, TableRef, ViewEntry},
    delta::{Column, Columns, DECLARED_TEXT_TYPE, Properties},
};

/// What follows `CREATE`.
pub(super) fn create(tokens: &mut Tokens) -> Result<Change> {
    if tokens.take("DATABASE") || tokens.take("SCHEMA") {
        return database(tokens);
    }
    let replaces = tokens.take("OR REPLACE");
    let is_temporary = tokens.take("TEMPORARY") || tokens.take("TEMP");
    if is_temporary || tokens.sees("VIEW") {
        tokens.expect("VIEW")?;
        return view(tokens, replaces, is_temporary);
    }
    let is_external = tokens.take("EXTERNAL");
    if !tokens.take("TABLE") {
        return Err(tokens.expected("TABLE, VIEW or DATABASE"));
    }
    let table = new_table(tokens, replaces)?;
    if is_external && table.location.is_none() {
        return plan_err!("an external table needs a LOCATION");
    }
    Ok(Change::CreateTable(table))
}

fn if_exists(tokens: &mut Tokens, replaces: bool) -> Result<IfExists> {
    match (replaces, tokens.take("IF NOT EXISTS")) {
        (true, true) => plan_err!("OR REPLACE and IF NOT EXISTS exclude each other"),
        (true, false) => Ok(IfExists::Replace),
        (false, true) => Ok(IfExists::Keep),
        (false, false) => Ok(IfExists::Fail),
    }
}

fn database(tokens: &mut Tokens) -> Result<Change> {
    let exists = if_exists(tokens, false)?;
    let name = Database::new(&tokens.name()?)?;
    let (mut location, mut all) = (None, Properties::new());
    loop {
        if tokens.take("LOCATION") {
            location = Some(tokens.string()?);
        } else if tokens.take("COMMENT") {
            all.insert("comment".into(), tokens.string()?);
        } else if tokens.take("WITH DBPROPERTIES") || tokens.take("WITH PROPERTIES") {
            all.extend(properties(tokens)?);
        } else {
            return Ok(Change::CreateDatabase { name, exists, location, properties: all });
        }
    }
}

fn view(tokens: &mut Tokens, replaces: bool, is_temporary: bool) -> Result<Change> {
    let exists = if_exists(tokens, replaces)?;
    let name = catalog_name(tokens)?;
    if is_temporary && name.database != Database::new(&[])? {
        return plan_err!("a temporary view belongs to no database; call it `{}`", name.table);
    }
    let mut view = ViewEntry::default();
    if tokens.sees_sign(&Token::LParen) {
        view.columns = tokens.list(Tokens::identifier)?;
    }
    while !tokens.take("AS") {
        if tokens.take("COMMENT") {
            view.properties.insert("comment".into(), tokens.string()?);
        } else if tokens.take("TBLPROPERTIES") {
            view.properties.extend(properties(tokens)?);
        } else {
            return Err(tokens.expected("AS"));
        }
    }
    view.sql = query(tokens)?;
    Ok(Change::CreateView { name, exists, is_temporary, view })
}

fn new_table(tokens: &mut Tokens, replaces: bool) -> Result<NewTable> {
    let mut new = NewTable {
        exists: if_exists(tokens, replaces)?,
        name: table(tokens)?,
        columns: Columns::default(),
        format: "delta".into(),
        options: BTreeMap::new(),
        partitions: Vec::new(),
        location: None,
        comment: None,
        properties: Properties::new(),
        query: None,
    };
    if let TableRef::Path { format, .. } = &new.name {
        new.format.clone_from(format);
    }
    if tokens.sees_sign(&Token::LParen) && !tokens.sees_query() {
        new.columns.fields = tokens.list(|tokens| {
            let name = tokens.identifier()?;
            column(tokens, name)
        })?;
    }
    while !tokens.is_done() {
        clause(tokens, &mut new)?;
    }
    if let Some(key) = new.options.keys().find(|key| key.eq_ignore_ascii_case("path")).cloned() {
        if new.location.is_some() {
            return plan_err!("LOCATION and the option `path` exclude each other");
        }
        new.location = new.options.remove(&key);
    }
    if new.query.is_some() && !new.columns.fields.is_empty() {
        return plan_err!("a table made from a query has the query's columns; remove the list");
    }
    Ok(new)
}

fn clause(tokens: &mut Tokens, new: &mut NewTable) -> Result<()> {
    if tokens.take("USING") {
        new.format = tokens.identifier()?.to_lowercase();
        if !TABLE_FORMATS.contains(&new.format.as_str()) {
            let known = TABLE_FORMATS.join(", ");
            return plan_err!("the format `{}` is not supported; use one of {known}", new.format);
        }
    } else if tokens.take("OPTIONS") {
        new.options.extend(properties(tokens)?);
    } else if tokens.take("PARTITIONED BY") {
        new.partitions = tokens.list(|tokens| {
            let name = tokens.identifier()?;
            if !tokens.sees_sign(&Token::Comma) && !tokens.sees_sign(&Token::RParen) {
                new.columns.fields.push(column(tokens, name.clone())?);
            }
            Ok(name)
        })?;
    } else if tokens.take("LOCATION") {
        new.location = Some(tokens.string()?);
    } else if tokens.take("COMMENT") {
        new.comment = Some(tokens.string()?);
    } else if tokens.take("TBLPROPERTIES") {
        new.properties.extend(properties(tokens)?);
    } else if tokens.take("AS") || tokens.sees_query() {
        new.query = Some(query(tokens)?);
    } else {
        let clauses = "USING, OPTIONS, PARTITIONED BY, LOCATION, COMMENT, TBLPROPERTIES or AS";
        return Err(tokens.expected(clauses));
    }
    Ok(())
}

/// What follows the name of a column: `TYPE [NOT NULL] [COMMENT 'text']`.
fn column(tokens: &mut Tokens, name: String) -> Result<Column> {
    let declared = tokens.type_text();
    if declared.is_empty() {
        return Err(tokens.expected("a type"));
    }
    if declared.to_uppercase().split_whitespace().any(|word| word == "NOT") {
        return plan_err!(
            "`{name}`: NOT NULL inside a type is not supported; add a CHECK constraint"
        );
    }
    let field = Field::new(name, types::parse_type(declared)?, true);
    let mut column = Columns::from_arrow(&Schema::new(vec![field]))?.fields.remove(0);
    let compact = declared.split_whitespace().collect::<String>().to_lowercase();
    if compact.starts_with("varchar(") || compact.starts_with("char(") {
        column.metadata.insert(DECLARED_TEXT_TYPE.into(), compact.into());
    }
    loop {
        if tokens.take("NOT NULL") {
            column.nullable = false;
        } else if tokens.take("COMMENT") {
            column.metadata.insert("comment".into(), tokens.string()?.into());
        } else if tokens.sees("GENERATED") || tokens.sees("DEFAULT") {
            return plan_err!(
                "`{}`: generated columns and defaults are not supported",
                column.name
            );
        } else {
            return Ok(column);
        }
    }
}
