//! Reads the kinds of argument that several transformers have.

use std::ops::{Deref, DerefMut};

use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::Expr;
use lhe_acon::{Key, Kind, Node, Place, Placed, Reader, Scope, Value};
use lhe_functions::Settings;
use lhe_operators::failure;
use lhe_sql::Syntax;

use crate::{Registry, streaming::Watermark};

const WATERMARK_KEYS: &[Key] = &[
    Key::required("col", Kind::Text, "The column of event times."),
    Key::required("watermarking_time", Kind::Text, "How late a row may be, such as `2 days`."),
];
pub(crate) const WATERMARK: Kind = Kind::Record(WATERMARK_KEYS);

pub(crate) struct Arguments<'a> {
    pub reader: Reader<'a>,
    pub registry: &'a Registry,
    pub scope: &'a Scope,
    pub reads: &'a mut Vec<String>,
    pub tables: &'a mut Vec<String>,
}

impl<'a> Deref for Arguments<'a> {
    type Target = Reader<'a>;

    fn deref(&self) -> &Self::Target {
        &self.reader
    }
}

impl DerefMut for Arguments<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.reader
    }
}

impl Arguments<'_> {
    /// Reports an error at the value of `key`, or at the arguments if it is not set.
    pub(crate) fn refuse(&mut self, key: &str, message: impl Into<String>) {
        let place = self.place_of(key);
        self.problems.error(place, message);
    }

    /// The value of `result`, or its error as a problem at `place`.
    pub(crate) fn checked<T>(&mut self, place: &Place, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.problems.error(place, failure::message(&error))).ok()
    }

    /// A list of strings with their places. One string counts as a list of one.
    pub(crate) fn placed_list(&mut self, key: &str) -> Vec<Placed<String>> {
        match self.node(key) {
            Some(Node { value: Value::Text(_), .. }) => Vec::from_iter(self.get(key)),
            _ => self.value(key),
        }
    }

    /// Names of columns, perhaps none.
    pub(crate) fn names(&mut self, key: &str) -> Vec<String> {
        self.placed_list(key).into_iter().map(|name| name.value).collect()
    }

    /// Reports a list or map without items, where one is needed.
    pub(crate) fn refuse_empty(&mut self, key: &str) {
        if self.node(key).is_some_and(|node| {
            node.value == Value::List(vec![]) || node.value == Value::Map(vec![])
        }) {
            self.refuse(key, format!("`{key}` is empty; it needs at least one item"));
        }
    }

    /// A number that is 1 or more.
    pub(crate) fn count(&mut self, key: &str) -> Option<usize> {
        let count = self.get(key)?;
        if count == 0 {
            self.refuse(key, format!("`{key}` must be 1 or more"));
        }
        Some(count)
    }

    pub(crate) fn sql(&mut self, key: &str, syntax: Syntax) -> Option<String> {
        let text = self.get(key)?;
        Some(self.checked_sql(text, syntax))
    }

    /// A SELECT list.
    pub(crate) fn select_list(&mut self, key: &str) -> Vec<String> {
        self.placed_list(key)
            .into_iter()
            .map(|item| self.checked_sql(item, Syntax::SelectItem))
            .collect()
    }

    pub(crate) fn checked_sql(&mut self, text: Placed<String>, syntax: Syntax) -> String {
        let query = match syntax {
            Syntax::Query => text.value.clone(),
            _ => format!("SELECT {}", text.value),
        };
        let tables = lhe_sql::table_names(&query).into_iter().flatten();
        self.tables.extend(tables.map(|name| name.0.join(".").to_lowercase()));
        self.checked(&text.place, lhe_sql::check_syntax(&text, syntax));
        text.value
    }

    /// Checks the constant arguments of a function, such as a pattern, by resolving a call of it.
    pub(crate) fn check_call(&mut self, place: &Place, function: &str, arguments: Vec<Expr>) {
        self.checked(
            place,
            lhe_functions::call(function, arguments, &DFSchema::empty(), &Settings::default()),
        );
    }

    /// The id of an earlier spec.
    pub(crate) fn spec_id(&mut self, key: &str) -> Option<String> {
        let id = self.get(key)?;
        Some(self.checked_spec_id(id))
    }

    pub(crate) fn checked_spec_id(&mut self, id: Placed<String>) -> String {
        self.scope.check(&id, &id.place, self.reader.problems);
        self.reads.push(id.value.clone());
        id.value
    }

    pub(crate) fn watermark(&mut self, node: &Node) -> Option<Watermark> {
        let mut reader = Reader::new(node, "a watermark", WATERMARK_KEYS, self.reader.problems);
        let (column, delay) = (reader.get("col"), reader.get("watermarking_time"));
        Some(Watermark { delay: self.delay(&delay?)?, column: column? })
    }

    /// In microseconds.
    pub(crate) fn delay(&mut self, delay: &Placed<String>) -> Option<i64> {
        self.checked(&delay.place, lhe_stream::delay_micros(delay))
    }
}
