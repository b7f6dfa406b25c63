//! Statements whose values are bound, never spliced into their text.

use lhe_proto::{BoundSql, SqlPiece};

use crate::Dialect;

#[derive(Clone, Debug, Default)]
pub(crate) struct Sql(pub(crate) BoundSql);

impl Sql {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Self::default().text(text)
    }

    pub(crate) fn text(mut self, text: impl Into<String>) -> Self {
        self.0.pieces.push(SqlPiece { text: text.into(), is_value: false });
        self
    }

    pub(crate) fn value(mut self, value: impl Into<String>) -> Self {
        self.0.pieces.push(SqlPiece { text: value.into(), is_value: true });
        self
    }

    pub(crate) fn then(mut self, other: Self) -> Self {
        self.0.pieces.extend(other.0.pieces);
        self
    }

    /// The conditions joined by `AND` or `OR`, in parentheses. `None` if there are none.
    pub(crate) fn joined(word: &str, conditions: impl IntoIterator<Item = Self>) -> Option<Self> {
        let all =
            conditions.into_iter().reduce(|all, next| all.text(format!(" {word} ")).then(next));
        Some(Self::new("(").then(all?).text(")"))
    }

    /// The text with placeholders, and their values.
    pub(crate) fn bind(&self, dialect: Dialect) -> (String, Vec<String>) {
        let (mut text, mut values) = (String::new(), Vec::new());
        for piece in &self.0.pieces {
            if piece.is_value {
                values.push(piece.text.clone());
                text.push_str(&dialect.placeholder(values.len()));
            } else {
                text.push_str(&piece.text);
            }
        }
        (text, values)
    }

    /// For people to read. It is not safe to run.
    pub(crate) fn shown(&self) -> String {
        let show = |piece: &SqlPiece| match piece.is_value {
            true => format!("'{}'", piece.text),
            false => piece.text.clone(),
        };
        self.0.pieces.iter().map(show).collect()
    }
}
