//! Joins a merge's source with its target, and stages the changes that follow.

use std::{collections::BTreeSet, sync::Arc};

use arrow::datatypes::{Field, Schema};
use datafusion::{
    common::{JoinType, ScalarValue},
    error::Result,
    logical_expr::{Expr, lit},
};
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_functions::can_fail;
use lhe_operators::{
    apply,
    merge::{ApplyChanges, DELETES, GROUP, ROW, ReadInserts, SiftKeys, StageChanges, Survey},
    scan::POSITION_BITS,
    storage::Location,
    wire,
};
use lhe_proto::{ChangeChunk, KeyColumn};
use lhe_sql::{Builder, Frame, READING_ORDER, column, quote_name};

use super::{Clauses, Rewrite, clauses::is_of_source, keys::Keys};
use crate::delta::{self, AddFile, Table};

const TARGET_ROW: &str = "__lhe_target_row";
const SOURCE_ROW: &str = "__lhe_source_row";
const ACTION: &str = "__lhe_action";
const HASH: &str = "__lhe_hash";

/// Added to the reading order of an insert, which makes it negative.
const INSERT_OFFSET: i64 = -(1 << 62);

/// Inserts whose reading order differs only in these low bits stay together, and in that order.
const INSERT_GROUP_BITS: i64 = 23;

#[derive(Clone, Copy)]
enum Action {
    Insert,
    Update,
    Delete,
}

pub(super) struct Matching<'a> {
    pub(super) session: &'a Session,
    pub(super) table: &'a Table,
    /// The files that could hold a match. The reading order counts among these.
    pub(super) files: &'a [AddFile],
    pub(super) clauses: &'a Clauses,
    pub(super) keys: &'a Keys,
}

impl Matching<'_> {
    /// The rows that may match, with their reading order and the columns that the clauses read.
    pub(super) fn target(&self, narrowing: Expr, survey: Option<Survey>) -> Result<Frame> {
        let rows =
            delta::scan(self.session, "current", self.table, self.files)?.filter(narrowing)?;
        let read = target_columns(self.clauses.on_matches()).into_iter();
        let mut columns: Vec<_> = read.map(|name| (name.clone(), column(name))).collect();
        columns.push((TARGET_ROW.into(), column(READING_ORDER)));
        let filter = survey.map(|survey| survey.filter).unwrap_or_default();
        if filter.is_empty() || self.keys.pairs.is_empty() {
            return rows.select(columns);
        }
        let schema = nullable(rows.select(columns.clone())?.schema())?;
        let hash = self.keys.hash(|key| &key.current, rows.builder(self.session.settings()))?;
        columns.push((HASH.into(), hash));
        let sift = SiftKeys::new(lhe_proto::SiftKeys { schema, filter })?;
        Frame::new(apply(rows.select(columns)?.into_plan()?, Arc::new(sift))?)
    }

    /// The rows to insert, and the files to write again.
    pub(super) async fn run(
        &self,
        source: Frame,
        target: Frame,
    ) -> Result<(Option<Frame>, Option<Rewrite>)> {
        let on = self.clauses.on.clone();
        if self.clauses.update.is_none() {
            let layout = source.file_layout().cloned();
            let unmatched = source.join(target, JoinType::LeftAnti, on)?;
            let unmatched = layout.into_iter().fold(unmatched, Frame::with_file_layout);
            return Ok((Some(self.clauses.inserted(&unmatched)?), None));
        }
        let source = source.with_column(SOURCE_ROW, source.order().unwrap_or(lit(0_i64)))?;
        let folder = self.session.staging().await?;
        let mut chunks = self.stage(&folder, &source.join(target, JoinType::Left, on)?).await?;
        chunks.sort_unstable_by_key(|chunk| chunk.first);
        let (inserts, changes): (Vec<_>, _) = chunks.into_iter().partition(|chunk| chunk.first < 0);
        let rows = (!inserts.is_empty()).then(|| self.inserts(&folder, &inserts)).transpose()?;
        let inserted = inserts.iter().map(|chunk| chunk.rows).sum();
        let rewrite = (!changes.is_empty()).then(|| self.rewrite(&folder, changes, inserted));
        Ok((rows, rewrite.transpose()?))
    }

    async fn stage(&self, folder: &Location, joined: &Frame) -> Result<Vec<ChangeChunk>> {
        let settings = self.session.settings();
        let action = self.action(joined.builder(settings))?;
        let changed = joined.with_column(ACTION, action)?.filter(column(ACTION).is_not_null())?;
        let sql = changed.builder(settings);
        let inserted_row = column(SOURCE_ROW) + lit(INSERT_OFFSET);
        let file = column(TARGET_ROW) >> lit(i64::from(POSITION_BITS));
        let group = sql.coalesce(vec![file, inserted_row.clone() >> lit(INSERT_GROUP_BITS)])?;
        let mut columns = vec![
            (ROW.to_owned(), sql.coalesce(vec![column(TARGET_ROW), inserted_row])?),
            (GROUP.to_owned(), group),
            (DELETES.to_owned(), Action::Delete.is_taken()),
        ];
        let mut message = lhe_proto::StageChanges {
            folder: folder.url().to_string(),
            target: self.table.location().to_string(),
            settings: Some(settings.to_proto()),
            ..Default::default()
        };
        for (index, (_, inserted)) in self.clauses.insert.values.iter().enumerate() {
            let (name, updated) = (format!("value_{index}"), self.clauses.updated(index));
            message.inserted.push(name.clone());
            message.updated.extend(updated.map(|_| name.clone()));
            columns.push((name, new_value(inserted, updated, sql)?));
        }
        for (index, name) in target_columns([&self.clauses.on]).into_iter().enumerate() {
            let key = KeyColumn { name: quote_name(&name), column: format!("key_{index}") };
            columns.push((key.column.clone(), column(name)));
            message.key.push(key);
        }
        let label = format!("match rows of {}", message.target);
        let job = apply(changed.select(columns)?.into_plan()?, Arc::new(StageChanges(message)))?;
        let reports = self.session.collect(&label, job).await?;
        reports.iter().map(StageChanges::chunks).flatten_ok().collect()
    }

    /// The first clause whose condition holds, or null. No condition sees rows that are not its own.
    fn action(&self, sql: Builder) -> Result<Expr> {
        let Clauses { delete, update, insert, .. } = self.clauses;
        let deletes = delete.iter().map(|when| (when.clone(), Action::Delete.code()));
        let updates = update.iter().map(|update| (update.when.clone(), Action::Update.code()));
        let on_match = sql.case(deletes.chain(updates).collect(), None)?;
        let otherwise = sql.case(vec![(insert.when.clone(), Action::Insert.code())], None)?;
        sql.case(vec![(column(TARGET_ROW).is_not_null(), on_match)], Some(otherwise))
    }

    fn inserts(&self, folder: &Location, chunks: &[ChangeChunk]) -> Result<Frame> {
        let schema = nullable(&self.table.definition.columns.to_arrow()?)?;
        let reader =
            ReadInserts::new(lhe_proto::ReadInserts { folder: folder.url().to_string(), schema })?;
        Frame::new(reader.plan(chunks, self.session.parallelism())?)
    }

    fn rewrite(
        &self,
        folder: &Location,
        chunks: Vec<ChangeChunk>,
        inserted: u64,
    ) -> Result<Rewrite> {
        let indices = chunks.iter().map(|chunk| (chunk.first >> POSITION_BITS) as usize);
        let touched: Vec<_> = indices.dedup().collect();
        let rows = delta::scan_among(self.session, "current", self.table, self.files, &touched)?;
        let input = rows.with_column(TARGET_ROW, column(READING_ORDER))?.into_plan()?;
        let deleted: u64 = chunks.iter().map(|chunk| chunk.deleted).sum();
        let updated = chunks.iter().map(|chunk| chunk.rows).sum::<u64>() - deleted;
        let columns = 0..rows.schema().fields().len();
        let set = columns.filter(|index| self.clauses.updated(*index).is_some());
        let message = lhe_proto::ApplyChanges {
            folder: folder.url().to_string(),
            schema: nullable(rows.schema())?,
            updated: set.map(|index| index as u32).collect(),
            chunks,
            as_change_feed: false,
        };
        let applied = |as_change_feed| {
            let message = lhe_proto::ApplyChanges { as_change_feed, ..message.clone() };
            Frame::new(apply(input.clone(), Arc::new(ApplyChanges::new(message)?))?)
        };
        Ok(Rewrite {
            files: touched.iter().filter_map(|index| self.files.get(*index)).cloned().collect(),
            rows: applied(false)?,
            feed: self.table.definition.has_change_feed().then(|| applied(true)).transpose()?,
            inserted,
            updated,
            deleted,
        })
    }
}

impl Action {
    fn code(self) -> Expr {
        lit(self as i32)
    }

    fn is_taken(self) -> Expr {
        column(ACTION).eq(self.code())
    }
}

/// A column's value in a changed row. What could fail is computed only where it is stored.
fn new_value(inserted: &Expr, updated: Option<&Expr>, sql: Builder) -> Result<Expr> {
    if updated.is_none_or(|updated| updated == inserted) && !can_fail(inserted) {
        return Ok(inserted.clone());
    }
    let mut branches = vec![(Action::Insert.is_taken(), inserted.clone())];
    branches.extend(updated.map(|updated| (Action::Update.is_taken(), updated.clone())));
    sql.case(branches, Some(lit(ScalarValue::try_new_null(&sql.type_of(inserted)?)?)))
}

fn target_columns<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> BTreeSet<String> {
    let columns = exprs.into_iter().flat_map(Expr::column_refs);
    columns.map(|column| column.name.clone()).filter(|name| !is_of_source(name)).collect()
}

/// Rules on nulls are tested when rows are written, with a better message than Arrow's.
fn nullable(schema: &Schema) -> Result<Vec<u8>> {
    let fields = schema.fields().iter().map(|f| Field::new(f.name(), f.data_type().clone(), true));
    wire::encode_schema(&Schema::new(fields.collect::<Vec<_>>()))
}
