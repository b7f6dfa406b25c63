//! The name of a table, read as the database would read it and always written in quotes.

use std::fmt;

use itertools::Itertools;

use crate::Dialect;

/// PostgreSQL allows the database before the schema.
const MOST_PARTS: usize = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableName {
    dialect: Dialect,
    qualifiers: Vec<String>,
    pub(crate) table: String,
}

impl TableName {
    /// `None` unless `text` is a name such as `orders` or `sales."Order Lines"`.
    pub fn parse(dialect: Dialect, text: &str) -> Option<Self> {
        let (mut parts, mut rest) = (Vec::new(), text.trim());
        loop {
            let (part, after) = leading_part(dialect, rest)?;
            parts.push(part);
            match after.strip_prefix('.') {
                Some(more) if parts.len() < MOST_PARTS => rest = more,
                None if after.is_empty() => break,
                _ => return None,
            }
        }
        Some(Self { dialect, table: parts.pop()?, qualifiers: parts })
    }

    /// The schema, or nothing for the connection's own.
    pub(crate) fn schema(&self) -> &str {
        self.qualifiers.last().map_or("", String::as_str)
    }

    /// Another table of the same schema.
    pub(crate) fn sibling(&self, table: &str) -> Self {
        Self { table: table.to_owned(), ..self.clone() }
    }

    /// A table of the schema that this names.
    pub(crate) fn child(&self, table: &str) -> Self {
        Self { qualifiers: self.parts().cloned().collect(), ..self.sibling(table) }
    }

    pub(crate) fn quoted(&self) -> String {
        self.parts().map(|part| self.dialect.quote(part)).join(".")
    }

    fn parts(&self) -> impl Iterator<Item = &String> {
        self.qualifiers.iter().chain([&self.table])
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.parts().join("."))
    }
}

fn leading_part(dialect: Dialect, text: &str) -> Option<(String, &str)> {
    let close = match text.chars().next()? {
        quote @ ('"' | '`') => quote,
        '[' if dialect == Dialect::Sqlite => ']',
        _ => {
            let end = text.find(|c: char| !(c.is_alphanumeric() || "_$".contains(c)));
            let (word, rest) = text.split_at(end.unwrap_or(text.len()));
            let word = match dialect {
                Dialect::Postgres => word.to_ascii_lowercase(),
                Dialect::MySql | Dialect::Sqlite => word.to_owned(),
            };
            return (!word.is_empty()).then_some((word, rest));
        }
    };
    let (mut name, mut rest) = (String::new(), &text[1..]);
    loop {
        let (piece, after) = rest.split_once(close)?;
        name.push_str(piece);
        let Some(more) = after.strip_prefix(close) else {
            return (!name.is_empty()).then_some((name, after));
        };
        name.push(close);
        rest = more;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_folded_and_quoted_and_all_else_is_no_name() {
        let quoted = |dialect, text| TableName::parse(dialect, text).map(|name| name.quoted());
        assert_eq!(quoted(Dialect::Postgres, r#"Shop."A "".b""#).unwrap(), r#""shop"."A "".b""#);
        assert_eq!(quoted(Dialect::MySql, "Shop.`a``b`").unwrap(), "`Shop`.`a``b`");
        assert_eq!(quoted(Dialect::Sqlite, "[a b]").unwrap(), "`a b`");
        for text in ["", "a.", "a b", "a;b", "\"a", "\"\"", "(SELECT 1) t", "a.b.c.d"] {
            assert_eq!(quoted(Dialect::Postgres, text), None, "{text}");
        }
    }
}
