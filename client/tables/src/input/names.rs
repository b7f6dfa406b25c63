//! What a name means: a view of the load, a temporary view, or an entry of the catalog.

use std::collections::HashMap;

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_formats::Options;
use lhe_sql::{Frame, Tables, quote_name};

use super::read_entry;
use crate::{
    Catalog,
    catalog::{Found, TableRef, ViewEntry},
};

/// How deeply views may be built on views. It also ends a view that reads itself.
const MAX_VIEW_DEPTH: usize = 32;

/// The frames that SQL text can name, in any case. They hide tables of the same name.
#[derive(Clone, Debug, Default)]
pub struct Views(HashMap<String, Frame>);

impl Views {
    pub fn insert(&mut self, name: impl AsRef<str>, frame: Frame) {
        self.0.insert(name.as_ref().to_lowercase(), frame);
    }

    pub fn get(&self, name: &str) -> Option<&Frame> {
        self.0.get(&name.to_lowercase())
    }
}

/// Reads a table or view of the catalog, or a location named as in ``delta.`/path` ``.
pub async fn read_table(session: &Session, catalog: &Catalog, name: &str) -> Result<Frame> {
    read_named(session, catalog, &lhe_sql::split_name(name.trim())?).await
}

pub(crate) async fn read_named(
    session: &Session,
    catalog: &Catalog,
    name: &[String],
) -> Result<Frame> {
    Reader::new(session, catalog, &Views::default())
        .table(name, &lhe_acon::Options::default())
        .await
}

/// Plans a query over `views` and the catalog.
pub async fn query(
    session: &Session,
    catalog: &Catalog,
    sql: &str,
    views: &Views,
) -> Result<Frame> {
    Reader::new(session, catalog, views).query(sql).await
}

/// Pins the tables and views that `sql` names.
pub async fn resolve_tables(
    session: &Session,
    catalog: &Catalog,
    sql: &str,
    views: &Views,
) -> Result<Tables> {
    Reader::new(session, catalog, views).tables(sql).await
}

/// Whether `sql` is a query that names only views, paths and what the catalog has.
pub async fn knows_tables(catalog: &Catalog, sql: &str, views: &Views) -> Result<bool> {
    let Ok(names) = lhe_sql::table_names(sql) else { return Ok(false) };
    for name in names {
        let key = name.0.join(".").to_lowercase();
        let is_view = views.0.contains_key(&key) || catalog.temporary_views().contains_key(&key);
        let is_known = is_view
            || match TableRef::new(&name.0) {
                Ok(TableRef::Named(name)) => catalog.get(&name).await?.is_some(),
                other => other.is_ok(),
            };
        if !is_known {
            return Ok(false);
        }
    }
    Ok(true)
}

#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    session: &'a Session,
    catalog: &'a Catalog,
    views: &'a Views,
    /// How many views are being expanded.
    depth: usize,
}

impl<'a> Reader<'a> {
    pub(super) fn new(session: &'a Session, catalog: &'a Catalog, views: &'a Views) -> Self {
        Self { session, catalog, views, depth: 0 }
    }

    pub(super) async fn query(self, sql: &str) -> Result<Frame> {
        lhe_sql::query(sql, &self.tables(sql).await?, self.session.settings())
    }

    async fn tables(self, sql: &str) -> Result<Tables> {
        let mut tables = Tables::new();
        for name in lhe_sql::table_names(sql)? {
            let frame = Box::pin(self.table(&name.0, &lhe_acon::Options::default())).await?;
            tables.insert(name, frame);
        }
        Ok(tables)
    }

    pub(super) async fn table(self, name: &[String], options: &lhe_acon::Options) -> Result<Frame> {
        let key = name.join(".").to_lowercase();
        let no_options = || Options::new(options.pairs()).check();
        if let Some(frame) = self.views.0.get(&key) {
            return no_options().map(|()| frame.clone());
        }
        let temporary = self.catalog.temporary_views().get(&key).cloned();
        let found = match temporary {
            Some(view) => Found::View(view),
            None => self.catalog.find(&TableRef::new(name)?).await?,
        };
        match found {
            Found::Table(location, table) => {
                read_entry(self.session, &name.join("."), &location, &table, options).await
            }
            Found::View(view) => {
                no_options()?;
                self.view(&key, &view).await
            }
        }
    }

    /// A view means the same in every load, so it does not see the load's own views.
    async fn view(self, name: &str, view: &ViewEntry) -> Result<Frame> {
        if self.depth == MAX_VIEW_DEPTH {
            return plan_err!("the view `{name}` reads itself, or views are nested too deeply");
        }
        let inner = Reader { views: &Views::default(), depth: self.depth + 1, ..self };
        inner.query(&with_names(&view.sql, &view.columns)).await.map_err(|error| match self.depth {
            0 => plan_datafusion_err!("in the view `{name}`: {}", error.message()),
            _ => error,
        })
    }
}

/// The query with its columns named by position, so that their own names may repeat.
pub(crate) fn with_names(sql: &str, names: &[String]) -> String {
    match names.iter().map(|name| quote_name(name)).join(", ").as_str() {
        "" => sql.to_owned(),
        names => format!("SELECT * FROM ({sql}) AS `the column list`({names})"),
    }
}
