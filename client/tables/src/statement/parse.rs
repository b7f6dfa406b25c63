//! Reads statements in Spark's spelling. Those that start with `CREATE` have a file of their own.

use std::collections::BTreeMap;

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use lhe_sql::{Syntax, check_syntax};
use sqlparser::tokenizer::Token;

use super::{
    Change, Insert, Kind, Show, Statement, parse_create,
    tokens::{Tokens, statements},
};
use crate::{
    catalog::{Database, Name, TableRef},
    delta::{CONSTRAINT_PREFIX, Properties, TimeTravel},
};

/// Reads all statements of `text`, so that a mistake in one is found before any has run.
pub fn parse_statements(text: &str) -> Result<Vec<Statement>> {
    let parse = |(index, mut tokens): (usize, Tokens)| {
        let kind = statement(&mut tokens).and_then(|kind| match tokens.is_done() {
            true => Ok(kind),
            false => Err(tokens.expected("the end of the statement")),
        });
        let number = index + 1;
        kind.map(Statement).map_err(|e| plan_datafusion_err!("statement {number}: {}", e.message()))
    };
    statements(text)?.into_iter().enumerate().map(parse).collect()
}

fn statement(tokens: &mut Tokens) -> Result<Kind> {
    if tokens.sees_query() {
        return query(tokens).map(Kind::Query);
    }
    if tokens.take("SHOW") {
        return show(tokens).map(Kind::Show);
    }
    if tokens.take("DESCRIBE") || tokens.take("DESC") {
        return describe(tokens).map(Kind::Show);
    }
    let change = if tokens.take("CREATE") {
        parse_create::create(tokens)?
    } else if tokens.take("DROP") {
        drop(tokens)?
    } else if tokens.take("INSERT") {
        Change::Insert(insert(tokens)?)
    } else if tokens.take("DELETE FROM") {
        let table = table(tokens)?;
        let condition =
            if tokens.take("WHERE") { expression(tokens.rest())? } else { "true".into() };
        Change::Delete { table, condition }
    } else if tokens.take("TRUNCATE TABLE") {
        Change::Delete { table: table(tokens)?, condition: "true".into() }
    } else if tokens.take("ALTER TABLE") {
        alter(tokens)?
    } else if tokens.take("RESTORE") {
        restore(tokens)?
    } else {
        return Err(tokens.expected(
            "a supported statement (SELECT, CREATE, DROP, INSERT, DELETE, TRUNCATE TABLE, ALTER \
             TABLE, RESTORE, SHOW or DESCRIBE)",
        ));
    };
    Ok(Kind::Change(Box::new(change)))
}

fn show(tokens: &mut Tokens) -> Result<Show> {
    if tokens.take("DATABASES") || tokens.take("SCHEMAS") {
        return Ok(Show::Databases);
    }
    if tokens.take("TABLES") {
        let is_named = tokens.take("IN") || tokens.take("FROM");
        return Database::new(&if is_named { tokens.name()? } else { Vec::new() })
            .map(Show::Tables);
    }
    if !tokens.take("TBLPROPERTIES") {
        return Err(tokens.expected("DATABASES, TABLES or TBLPROPERTIES"));
    }
    let table = table(tokens)?;
    let key = tokens.take_sign(&Token::LParen).then(|| {
        let key = property_key(tokens)?;
        tokens.expect_sign(&Token::RParen).map(|()| key)
    });
    Ok(Show::Properties { table, key: key.transpose()? })
}

fn describe(tokens: &mut Tokens) -> Result<Show> {
    if tokens.take("DETAIL") {
        return table(tokens).map(Show::Detail);
    }
    if tokens.take("HISTORY") {
        let table = table(tokens)?;
        let limit = if tokens.take("LIMIT") { tokens.number()? } else { u64::MAX };
        return Ok(Show::History { table, limit: limit.try_into().unwrap_or(usize::MAX) });
    }
    tokens.take("TABLE");
    if tokens.sees("EXTENDED") || tokens.sees("FORMATTED") {
        return plan_err!("this form of DESCRIBE is not supported; use DESCRIBE DETAIL");
    }
    tokens.name().map(Show::Columns)
}

fn drop(tokens: &mut Tokens) -> Result<Change> {
    if tokens.take("DATABASE") || tokens.take("SCHEMA") {
        let may_be_missing = tokens.take("IF EXISTS");
        let name = Database::new(&tokens.name()?)?;
        let cascade = !tokens.take("RESTRICT") && tokens.take("CASCADE");
        return Ok(Change::DropDatabase { name, may_be_missing, cascade });
    }
    let is_view = tokens.take("VIEW");
    if !is_view && !tokens.take("TABLE") {
        return Err(tokens.expected("TABLE, VIEW or DATABASE"));
    }
    let may_be_missing = tokens.take("IF EXISTS");
    let name = catalog_name(tokens)?;
    // There is no wastebasket, so every drop is a purge.
    tokens.take("PURGE");
    Ok(Change::Drop { name, may_be_missing, is_view })
}

fn insert(tokens: &mut Tokens) -> Result<Insert> {
    let overwrites = tokens.take("OVERWRITE");
    if !overwrites {
        tokens.expect("INTO")?;
    }
    tokens.take("TABLE");
    let table = table(tokens)?;
    let partition = |tokens: &mut Tokens| {
        let name = tokens.identifier()?;
        let value = tokens.take_sign(&Token::Eq).then(|| expression(tokens.item_text()));
        Ok(value.transpose()?.map(|value| (name, value)))
    };
    let constants = if tokens.take("PARTITION") { tokens.list(partition)? } else { Vec::new() };
    let has_columns = tokens.sees_sign(&Token::LParen) && !tokens.sees_query();
    let columns = if has_columns { tokens.list(Tokens::identifier)? } else { Vec::new() };
    let constants = constants.into_iter().flatten().collect();
    Ok(Insert { table, overwrites, constants, columns, query: query(tokens)? })
}

fn alter(tokens: &mut Tokens) -> Result<Change> {
    let table = table(tokens)?;
    let constraint = |name: String| format!("{CONSTRAINT_PREFIX}{}", name.to_lowercase());
    let (properties, is_strict): (BTreeMap<_, _>, _) = if tokens.take("SET TBLPROPERTIES") {
        (properties(tokens)?.into_iter().map(|(key, value)| (key, Some(value))).collect(), false)
    } else if tokens.take("UNSET TBLPROPERTIES") {
        tokens.take("IF EXISTS");
        (tokens.list(property_key)?.into_iter().map(|key| (key, None)).collect(), false)
    } else if tokens.take("ADD CONSTRAINT") {
        let key = constraint(tokens.identifier()?);
        tokens.expect("CHECK")?;
        tokens.expect_sign(&Token::LParen)?;
        let condition = expression(tokens.item_text())?;
        tokens.expect_sign(&Token::RParen)?;
        ([(key, Some(condition))].into(), true)
    } else if tokens.take("DROP CONSTRAINT") {
        let is_strict = !tokens.take("IF EXISTS");
        ([(constraint(tokens.identifier()?), None)].into(), is_strict)
    } else {
        return Err(tokens.expected("SET or UNSET TBLPROPERTIES, or ADD or DROP CONSTRAINT"));
    };
    Ok(Change::Alter { table, properties, is_strict })
}

fn restore(tokens: &mut Tokens) -> Result<Change> {
    tokens.take("TABLE");
    let table = table(tokens)?;
    tokens.take("TO");
    if tokens.take("VERSION AS OF") {
        return Ok(Change::Restore { table, to: TimeTravel::Version(tokens.number()?) });
    }
    if !tokens.take("TIMESTAMP AS OF") {
        return Err(tokens.expected("VERSION AS OF or TIMESTAMP AS OF"));
    }
    Ok(Change::Restore { table, to: TimeTravel::at(&tokens.string()?, &Default::default())? })
}

pub(super) fn table(tokens: &mut Tokens) -> Result<TableRef> {
    TableRef::new(&tokens.name()?)
}

pub(super) fn catalog_name(tokens: &mut Tokens) -> Result<Name> {
    match table(tokens)? {
        TableRef::Named(name) => Ok(name),
        path => plan_err!("this needs a name in the catalog, not the location {path}"),
    }
}

/// The rest of the statement, which must be a query.
pub(super) fn query(tokens: &mut Tokens) -> Result<String> {
    if !tokens.sees_query() {
        return Err(tokens.expected("a query"));
    }
    let sql = tokens.rest();
    check_syntax(sql, Syntax::Query).map(|()| sql.to_owned())
}

fn expression(sql: &str) -> Result<String> {
    check_syntax(sql, Syntax::Expression).map(|()| sql.to_owned())
}

/// `('key' = 'value', other.key 1)`
pub(super) fn properties(tokens: &mut Tokens) -> Result<Properties> {
    let pairs = tokens.list(|tokens| {
        let key = property_key(tokens)?;
        tokens.take_sign(&Token::Eq);
        let value = tokens.take_string().or_else(|| {
            let bare = tokens.item_text().to_ascii_lowercase();
            (bare.parse::<bool>().is_ok() || bare.parse::<f64>().is_ok()).then_some(bare)
        });
        let missing =
            || plan_datafusion_err!("`{key}` needs a value in quotes, a number or a boolean");
        Ok((key.clone(), value.ok_or_else(missing)?))
    })?;
    Ok(pairs.into_iter().collect())
}

fn property_key(tokens: &mut Tokens) -> Result<String> {
    tokens.take_string().map_or_else(|| Ok(tokens.name()?.join(".")), Ok)
}
