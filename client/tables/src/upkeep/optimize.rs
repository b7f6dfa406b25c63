//! Compaction and Z-order: the same rows in other files, written by executors.

use std::sync::Arc;

use datafusion::{
    common::plan_err,
    error::Result,
    logical_expr::{Expr, LogicalPlanBuilder},
};
use lhe_cluster::Session;
use lhe_operators::{apply, arrange::Arrange, wire};
use lhe_proto::FileGroup;
use lhe_sql::{Frame, READING_ORDER, column, quote_name};
use serde_json::json;

use super::{
    Dataset,
    grouping::{self, Group},
    z_order,
};
use crate::{
    Catalog,
    delta::{self, AddFile, OPTIMIZE, Table, Tags, Transaction, is_conflict},
    output::{FILE_BYTES, Rewrite},
    sequence::back_off,
};

/// The tag of files that lhe has put in a Z-order. It holds the columns.
const Z_ORDER_TAG: &str = "lheZOrderBy";

/// A smaller `delta.targetFileSize` is taken for this.
const SMALLEST_TARGET: u64 = 1 << 10;

/// How much of the files one partition of a Z-order reads. An executor holds in memory all that a
/// partition on another executor has shuffled to it, and that may be all its rows.
const SHUFFLED_PIECE: u64 = 8 << 20;

/// How often the work is planned again after another writer has replaced the same files.
const MAX_CONFLICTS: u32 = 5;

#[derive(Default)]
pub struct Optimized {
    pub files_removed: usize,
    pub files_added: usize,
    /// The last version that was committed.
    pub version: Option<u64>,
}

struct Optimizer<'a> {
    session: &'a Session,
    condition: Option<&'a str>,
    z_order: &'a [String],
    table: Table,
}

impl Dataset {
    /// Rewrites the small files of the partitions that meet the SQL `condition`, or all their files
    /// in the order of the columns `z_order`. A large table takes several commits, which are added
    /// to `done` even if a later one fails.
    pub async fn optimize(
        &self,
        session: &Session,
        catalog: &Catalog,
        condition: Option<&str>,
        z_order: &[String],
        done: &mut Optimized,
    ) -> Result<()> {
        let mut conflicts = 0;
        loop {
            let table = catalog.delta_table(&self.table, "`optimize`").await?;
            match (Optimizer { session, condition, z_order, table }).run(done).await {
                Err(error) if is_conflict(&error) && conflicts < MAX_CONFLICTS => conflicts += 1,
                outcome => return outcome,
            }
            back_off(conflicts + 3).await;
        }
    }
}

impl Optimizer<'_> {
    async fn run(&self, done: &mut Optimized) -> Result<()> {
        self.table.check_writable()?;
        let columns = delta::scan(self.session, "table", &self.table, &[])?;
        let keys = z_order::keys(&columns, self.table.definition.partitions(), self.z_order)?;
        let files = self.chosen_files(&columns).await?;
        let groups = match self.tags() {
            Some(tags) => grouping::to_order(files, &tags),
            None => grouping::to_compact(files, self.target()),
        };
        for round in grouping::rounds(groups) {
            let mut transaction = Transaction::on(&self.table, OPTIMIZE);
            let condition = json!(Vec::from_iter(self.condition));
            transaction.parameters.insert("predicate", condition.to_string());
            transaction.parameters.insert("zOrderBy", json!(self.z_order).to_string());
            transaction.removed = round.concat();
            let files_removed = transaction.removed.len();
            let rewrite = Rewrite {
                table: &self.table,
                rows: self.arranged(&round, &transaction.removed, &keys).await?,
                transaction,
                is_sorted: !keys.is_empty(),
                max_bytes: self.target().saturating_mul(2),
                tags: self.tags(),
            };
            let (version, files_added) = rewrite.run(self.session).await?;
            done.files_removed += files_removed;
            done.files_added += files_added;
            done.version = Some(version);
        }
        Ok(())
    }

    async fn chosen_files(&self, columns: &Frame) -> Result<Vec<AddFile>> {
        let Some(condition) = self.condition else { return Ok(self.table.files().await?.to_vec()) };
        let predicate = lhe_sql::predicate(condition, columns, self.session.settings())?;
        let partitions = self.table.definition.partitions();
        if let Some(other) =
            predicate.column_refs().iter().find(|it| !partitions.contains(&it.name))
        {
            return plan_err!(
                "`optimize_where` may name only the partition columns [{}], and {} is none",
                partitions.join(", "),
                quote_name(&other.name)
            );
        }
        Ok(delta::pick(self.session, &self.table, &predicate).await?.files)
    }

    /// The rows of `files`, which are those of `groups`, each with its new file and place.
    async fn arranged(&self, groups: &[Group], files: &[AddFile], keys: &[Expr]) -> Result<Frame> {
        let numbered = groups.iter().zip(0..);
        let group_of_file: Vec<u32> =
            numbered.flat_map(|(group, number)| vec![number; group.len()]).collect();
        let rows = match keys {
            [] => delta::scan_in_groups(self.session, &self.table, files, &group_of_file)?,
            _ => delta::scan_in_pieces(self.session, &self.table, files, SHUFFLED_PIECE)?,
        };
        let mut groups = match keys {
            [] => vec![FileGroup::default(); groups.len()],
            _ => {
                z_order::curves(self.session, &rows, keys, groups, &group_of_file, self.target())
                    .await?
            }
        };
        let mut next_file = 0;
        for group in &mut groups {
            group.first_file = next_file;
            next_file += group.cuts.len() as u32 + 1;
        }
        let keys = keys.iter().zip(0..).map(|(key, n)| key.clone().alias(format!("__lhe_z_{n}")));
        let columns = rows.names().map(column).chain(keys).chain([column(READING_ORDER)]);
        let input = LogicalPlanBuilder::from(rows.plan().clone()).project(columns)?.build()?;
        let stored_schema = wire::encode_schema(rows.schema())?;
        let arrange = Arrange::new(lhe_proto::Arrange { stored_schema, group_of_file, groups })?;
        Frame::new(apply(input, Arc::new(arrange))?)
    }

    fn target(&self) -> u64 {
        self.table.definition.target_file_size().unwrap_or(FILE_BYTES).max(SMALLEST_TARGET)
    }

    fn tags(&self) -> Option<Tags> {
        let columns = json!(self.z_order).to_string().to_lowercase();
        (!self.z_order.is_empty()).then(|| [(Z_ORDER_TAG.into(), Some(columns))].into())
    }
}
