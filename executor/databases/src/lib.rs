//! PostgreSQL, MySQL, MariaDB and SQLite behind JDBC URLs, with Spark's types.
//!
//! A [`Database`] comes from a URL. The client describes a [`Selection`] and splits it into parts,
//! which executors read. For a write, the client makes a [`Staging`] table, executors fill it with
//! a [`Loader`] each, and the client switches its rows into the target in one transaction.
//!
//! All that differs between the databases is in `dialect.rs` and behind `driver::Driver`.

mod batches;
mod cell;
mod database;
mod dialect;
mod driver;
mod mysql;
mod postgres;
mod properties;
mod read;
mod sql;
mod sqlite;
mod table_name;
mod tls;
mod url;
mod write;

pub use database::Database;
pub use dialect::Dialect;
pub use properties::Support;
pub use read::{Column, Ranges, Relation, Selection};
pub use table_name::TableName;
pub use url::JdbcUrl;
pub use write::{Attempt, BatchMark, Destination, Existing, Loader, NewColumn, Staging};
