//! PostgreSQL: results in its binary format, and `COPY` for writes.

mod connect;
mod copy;
mod decode;
mod types;

use std::pin::pin;

use arrow::array::RecordBatch;
use async_trait::async_trait;
use datafusion::error::{DataFusionError, Result};
use futures::{SinkExt, TryStreamExt};
use lhe_functions::datetime::Zone;
use tokio_postgres::{Client, RowStream, types::Kind};
use tokio_util::task::AbortOnDropHandle;

pub(crate) use connect::{Options, connect, tls_mode};

use crate::{
    Column, Dialect, Relation, TableName,
    batches::Batches,
    cell::Cells,
    driver::{Driver, Insertion, TableColumn, failure, firsts, key_of, link_failure},
    sql::Sql,
};

/// Besides class 08: a server that stops, starts or is full, and a transaction that lost a race.
const TRANSIENT_STATES: [&str; 6] = ["57P01", "57P02", "57P03", "53300", "40001", "40P01"];

struct Postgres {
    client: Client,
    /// Left alone, it would receive the rest of a result that nobody wants.
    link: AbortOnDropHandle<()>,
    zone: Zone,
}

impl Postgres {
    async fn query(&self, sql: Sql) -> Result<RowStream> {
        let (text, values) = sql.bind(Dialect::Postgres);
        self.client.query_raw(&text, values).await.map_err(failed)
    }

    /// How many dimensions an array column is declared with. A result does not say.
    async fn dimensions(&mut self, column: &tokio_postgres::Column) -> Result<usize> {
        let (Kind::Array(_), Some(table), Some(position)) =
            (column.type_().kind(), column.table_oid(), column.column_id())
        else {
            return Ok(1);
        };
        let query = Sql::new(format!(
            "SELECT attndims::text FROM pg_attribute WHERE attrelid = {table} AND attnum = {position}"
        ));
        let declared = firsts(self.texts(query).await?).pop().and_then(|text| text.parse().ok());
        Ok(declared.unwrap_or(1).max(1))
    }
}

#[async_trait]
impl Driver for Postgres {
    async fn execute(&mut self, sql: &str) -> Result<()> {
        self.client.batch_execute(sql).await.map_err(failed)
    }

    async fn texts(&mut self, sql: Sql) -> Result<Vec<Vec<String>>> {
        let rows: Vec<_> = self.query(sql).await?.try_collect().await.map_err(failed)?;
        let texts = rows.iter().map(|row| {
            let text = |index| row.try_get::<_, Option<String>>(index).map_err(failed);
            (0..row.len()).map(|index| Ok(text(index)?.unwrap_or_default())).collect()
        });
        texts.collect()
    }

    async fn describe(&mut self, relation: &Relation, prefers_ntz: bool) -> Result<Vec<Column>> {
        let statement = self.client.prepare(&relation.select("*")).await.map_err(failed)?;
        let mut columns = Vec::new();
        for column in statement.columns() {
            columns.push(types::column(column, self.dimensions(column).await?, prefers_ntz));
        }
        Ok(columns)
    }

    async fn read(&mut self, query: Sql, mut batches: Batches) -> Result<()> {
        let mut rows = pin!(self.query(query).await?);
        let mut formats = Vec::new();
        while let Some(row) = rows.try_next().await.map_err(failed)? {
            if formats.is_empty() {
                formats
                    .extend(row.columns().iter().map(|column| decode::Format::of(column.type_())));
            }
            let is_full = batches.add_row(|index, builder, settings| {
                let raw = row.try_get::<_, Option<decode::Raw>>(index);
                let bytes = raw.map_err(|error| error.to_string())?.map(|raw| raw.0);
                formats[index].push(bytes, builder, settings)?;
                Ok(bytes.map_or(0, <[u8]>::len))
            })?;
            if is_full {
                batches.flush().await?;
            }
        }
        batches.flush().await
    }

    async fn insert(&mut self, insertion: &Insertion, rows: RecordBatch) -> Result<()> {
        const CHUNK_BYTES: usize = 64 << 10;
        let statement = format!("COPY {} FROM STDIN", insertion.table);
        let mut sink = pin!(self.client.copy_in(&statement).await.map_err(failed)?);
        let columns = Cells::of_columns(&rows)?;
        let (mut text, end) = (String::new(), format!("{}\n", insertion.attempt));
        for row in 0..rows.num_rows() {
            for column in &columns {
                copy::write_field(&column.get(row), self.zone, &mut text);
                text.push('\t');
            }
            text.push_str(&end);
            if text.len() >= CHUNK_BYTES || row + 1 == rows.num_rows() {
                sink.send(bytes::Bytes::from(std::mem::take(&mut text))).await.map_err(failed)?;
            }
        }
        sink.finish().await.map(drop).map_err(failed)
    }

    async fn table_columns(&mut self, table: &TableName) -> Result<Option<Vec<TableColumn>>> {
        let query = Sql::new(
            "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute \
             WHERE attnum > 0 AND NOT attisdropped AND attrelid = to_regclass(",
        );
        let rows = self.texts(query.value(table.quoted()).text(") ORDER BY attnum")).await?;
        Ok(TableColumn::of_rows(rows))
    }

    async fn own_tables(&mut self, schema: &str) -> Result<Vec<String>> {
        let query = Sql::new(
            "SELECT tablename::text FROM pg_tables WHERE tablename LIKE 'lhe%' \
             AND pg_has_role(tableowner, 'USAGE') AND schemaname = coalesce(nullif(",
        );
        self.texts(query.value(schema).text(", ''), current_schema())")).await.map(firsts)
    }

    async fn try_lock(&mut self, name: &str) -> Result<bool> {
        let query = Sql::new(format!("SELECT pg_try_advisory_lock({})::text", key_of(name)));
        Ok(firsts(self.texts(query).await?) == ["true"])
    }

    async fn close(self: Box<Self>) {
        let Self { client, link, .. } = *self;
        drop(client);
        let _ = link.await;
    }
}

fn failed(error: tokio_postgres::Error) -> DataFusionError {
    let Some(said) = error.as_db_error() else {
        return link_failure(&error);
    };
    let state = said.code().code();
    let mut message = said.message().to_owned();
    // The context of a failed COPY ends in the column and the value.
    let column = said.where_().and_then(|context| context.split_once(", column "));
    if let Some((name, _)) = column.and_then(|(_, rest)| rest.split_once(": ")) {
        message += &format!(" (in the column `{name}`)");
    } else if let Some(detail) = said.detail() {
        message += &format!(" ({})", detail.trim_end_matches('.'));
    }
    failure(&message, state.starts_with("08") || TRANSIENT_STATES.contains(&state))
}
