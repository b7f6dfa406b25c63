//! Reads a table or query, in parts.

mod column;
mod filters;
mod ranges;

use std::sync::Arc;

use arrow::{
    array::RecordBatch,
    datatypes::{Field, Schema, SchemaRef},
};
use datafusion::{
    error::{DataFusionError, Result},
    execution::SendableRecordBatchStream,
    logical_expr::Expr,
    physical_plan::stream::RecordBatchReceiverStreamBuilder,
};
use itertools::Itertools;
use lhe_proto::ReadDatabase;
use tokio::sync::mpsc::Sender;

pub use column::Column;
pub use ranges::Ranges;

use crate::{Database, Dialect, TableName, batches::Batches, driver::Access, sql::Sql};

/// The years 1 to 9999, in days since the epoch. All three databases agree on those.
pub(crate) const FIRST_DAY: i32 = -719_162;
pub(crate) const LAST_DAY: i32 = 2_932_896;

/// What rows are selected from.
#[derive(Clone, Debug)]
pub struct Relation {
    label: String,
    prefix: String,
    from: String,
}

impl Relation {
    /// A table's name, or whatever else may follow `FROM`.
    pub fn table(dialect: Dialect, text: &str) -> Self {
        let (label, from) = match TableName::parse(dialect, text) {
            Some(name) => (format!("the table {name}"), name.quoted()),
            // The line break ends a comment.
            None => ("the query".to_owned(), format!("{text}\n")),
        };
        Self { label, prefix: String::new(), from }
    }

    pub fn query(dialect: Dialect, sql: &str) -> Self {
        Self::table(dialect, &format!("({}\n) lhe_query", sql.trim().trim_end_matches(';')))
    }

    /// Puts SQL, such as a `WITH` clause, before each `SELECT`.
    pub fn with_prefix(self, sql: &str) -> Self {
        Self { prefix: format!("{sql}\n"), ..self }
    }

    pub(crate) fn select(&self, items: &str) -> String {
        format!("{}SELECT {items} FROM {}", self.prefix, self.from)
    }
}

/// Columns of a relation, and the parts in which they are read.
#[derive(Clone, Debug)]
pub struct Selection {
    database: Database,
    relation: Relation,
    pub columns: Vec<Column>,
    /// `None` takes all rows.
    parts: Vec<Option<Sql>>,
    filters: Vec<Sql>,
}

impl Selection {
    /// Asks the database for the columns. All of them are selected, in one part.
    pub async fn describe(
        database: Database,
        relation: Relation,
        prefers_ntz: bool,
    ) -> Result<Self> {
        let mut driver = database.connect(Access::Open).await?;
        let columns = driver.describe(&relation, prefers_ntz).await;
        driver.close().await;
        let mut selection = Self {
            database,
            relation,
            columns: Vec::new(),
            parts: vec![None],
            filters: Vec::new(),
        };
        selection.columns = columns.map_err(|error| selection.failed(error))?;
        Ok(selection)
    }

    /// One part for each of the user's conditions, which are SQL of the database.
    pub fn split_by_predicates(&mut self, predicates: &[String]) {
        self.parts = predicates.iter().map(|sql| Some(Sql::new(format!("({sql}\n)")))).collect();
    }

    pub fn part_count(&self) -> usize {
        self.parts.len()
    }

    pub fn schema(&self) -> SchemaRef {
        let field = |column: &Column| Field::new(&column.name, column.data_type.clone(), true);
        Arc::new(Schema::new(self.columns.iter().map(field).collect_vec()))
    }

    /// Whether [`Selection::narrow`] can make use of `filter`.
    pub fn takes(&self, filter: &Expr) -> bool {
        self.condition(filter).is_some()
    }

    /// Has the database leave out rows that fail `filters`. Some may still come, so the filters
    /// must be applied again.
    pub fn narrow(&mut self, filters: &[Expr]) {
        self.filters = filters.iter().filter_map(|filter| self.condition(filter)).collect();
    }

    /// The rows of one part, through a connection of its own.
    pub fn read(self: Arc<Self>, part: usize) -> SendableRecordBatchStream {
        let conditions = self.parts.get(part).into_iter().flatten().chain(&self.filters).cloned();
        let mut query = self.select();
        if let Some(condition) = Sql::joined("AND", conditions) {
            query = query.text(" WHERE ").then(condition);
        }
        self.stream(query)
    }

    fn select(&self) -> Sql {
        let items = self.columns.iter().map(|column| &column.expression).join(", ");
        Sql::new(self.relation.select(if items.is_empty() { "1" } else { &items }))
    }

    fn stream(self: Arc<Self>, query: Sql) -> SendableRecordBatchStream {
        let mut stream = RecordBatchReceiverStreamBuilder::new(self.schema(), 1);
        let out = stream.tx();
        stream.spawn(async move { self.send_rows(query, out).await });
        stream.build()
    }

    async fn send_rows(&self, query: Sql, out: Sender<Result<RecordBatch>>) -> Result<()> {
        let batches = Batches::new(self.schema(), self.database.settings.clone(), out)?;
        let mut driver = self.database.connect(Access::Open).await?;
        driver.read(query, batches).await.map_err(|error| self.failed(error))?;
        driver.close().await;
        Ok(())
    }

    fn failed(&self, error: DataFusionError) -> DataFusionError {
        error.context(format!("cannot read {} in {}", self.relation.label, self.database))
    }

    /// For plan displays. A query's text stays out of it, since it may hold a password.
    pub fn summary(&self) -> String {
        format!(
            "{} in {}, columns=[{}], filters=[{}], parts={}",
            self.relation.label,
            self.database,
            self.columns.iter().map(|column| &column.name).join(", "),
            self.filters.iter().map(Sql::shown).join(", "),
            self.parts.len()
        )
    }

    pub fn to_proto(&self) -> ReadDatabase {
        let Relation { label, prefix, from } = self.relation.clone();
        ReadDatabase {
            database: Some(self.database.to_proto()),
            label,
            prefix,
            from,
            columns: self.columns.iter().map(Column::to_proto).collect(),
            parts: self.parts.iter().map(|part| part.clone().unwrap_or_default().0).collect(),
            filters: self.filters.iter().map(|filter| filter.0.clone()).collect(),
            order_column: None,
        }
    }

    pub fn from_proto(message: ReadDatabase) -> Result<Self> {
        let ReadDatabase { label, prefix, from, .. } = message;
        let parts = message.parts.into_iter();
        Ok(Self {
            database: Database::from_proto(message.database.unwrap_or_default())?,
            relation: Relation { label, prefix, from },
            columns: message.columns.into_iter().map(Column::from_proto).try_collect()?,
            parts: parts.map(|part| (!part.pieces.is_empty()).then_some(Sql(part))).collect(),
            filters: message.filters.into_iter().map(Sql).collect(),
        })
    }
}
