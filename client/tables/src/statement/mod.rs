//! The statements of `lhe-submit sql`.

mod change;
mod create;
mod describe;
mod parse;
mod parse_create;
mod tokens;

use std::collections::BTreeMap;

use datafusion::{
    error::Result, execution::SendableRecordBatchStream, physical_plan::memory::MemoryStream,
};
use lhe_cluster::Session;

pub use parse::parse_statements;

use crate::{
    Catalog, Views,
    catalog::{Database, Name, TableRef, ViewEntry},
    delta::{Columns, Properties, TimeTravel},
};

/// A statement whose syntax has been checked.
#[derive(Debug)]
pub struct Statement(Kind);

#[derive(Debug)]
enum Kind {
    Query(String),
    Show(Show),
    Change(Box<Change>),
}

#[derive(Debug)]
enum Show {
    Databases,
    Tables(Database),
    Properties { table: TableRef, key: Option<String> },
    Columns(Vec<String>),
    Detail(TableRef),
    History { table: TableRef, limit: usize },
}

#[derive(Debug)]
enum Change {
    CreateDatabase {
        name: Database,
        exists: IfExists,
        location: Option<String>,
        properties: Properties,
    },
    CreateTable(NewTable),
    CreateView {
        name: Name,
        exists: IfExists,
        is_temporary: bool,
        view: ViewEntry,
    },
    DropDatabase {
        name: Database,
        may_be_missing: bool,
        cascade: bool,
    },
    Drop {
        name: Name,
        may_be_missing: bool,
        is_view: bool,
    },
    Insert(Insert),
    Delete {
        table: TableRef,
        condition: String,
    },
    /// Sets the properties that have a value, and removes the others.
    Alter {
        table: TableRef,
        properties: BTreeMap<String, Option<String>>,
        is_strict: bool,
    },
    Restore {
        table: TableRef,
        to: TimeTravel,
    },
}

/// What a `CREATE` does if the name is taken.
#[derive(Clone, Copy, Debug, PartialEq)]
enum IfExists {
    Fail,
    Keep,
    Replace,
}

#[derive(Debug)]
struct NewTable {
    name: TableRef,
    exists: IfExists,
    /// Empty if the query or the data at the location gives them.
    columns: Columns,
    format: String,
    options: BTreeMap<String, String>,
    partitions: Vec<String>,
    location: Option<String>,
    comment: Option<String>,
    properties: Properties,
    query: Option<String>,
}

#[derive(Debug)]
struct Insert {
    table: TableRef,
    overwrites: bool,
    /// Partition columns with the SQL of their one value.
    constants: Vec<(String, String)>,
    /// The columns that the query fills, if not all the others.
    columns: Vec<String>,
    query: String,
}

/// Runs a statement, and gives its rows if it is of a kind that has any.
pub async fn execute_statement(
    session: &Session,
    catalog: &Catalog,
    statement: &Statement,
) -> Result<Option<SendableRecordBatchStream>> {
    let context = Context { session, catalog };
    match &statement.0 {
        Kind::Query(sql) => {
            let frame = crate::query(session, catalog, sql, &Views::default()).await?;
            session.execute("query", frame.into_plan()?).await.map(Some)
        }
        Kind::Show(show) => {
            let rows = context.show(show).await?;
            let schema = rows.schema();
            Ok(Some(Box::pin(MemoryStream::try_new(vec![rows], schema, None)?)))
        }
        Kind::Change(change) => context.change(change).await.map(|()| None),
    }
}

#[derive(Clone, Copy)]
struct Context<'a> {
    session: &'a Session,
    catalog: &'a Catalog,
}
