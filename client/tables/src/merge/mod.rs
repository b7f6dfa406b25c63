//! Works out what a merge does to a Delta table, on executors.
//!
//! 1. [`survey`] finds the bounds of the source's keys, which rule out files, and a filter of them.
//! 2. [`matching`] joins the source with the rows of the other files that pass the filter, reading
//!    only the columns that the clauses name, and stages the changes by the position of their rows.
//! 3. The [`Effect`] reads the touched files with those changes applied. Their rows are never
//!    shuffled.

mod assignments;
mod clauses;
mod evolution;
mod keys;
mod matching;
mod survey;

use datafusion::{
    common::{exec_err, tree_node::TreeNode},
    error::Result,
    logical_expr::{LogicalPlan, lit},
};
use lhe_cluster::Session;
use lhe_sql::Frame;

pub(crate) use clauses::{Clauses, check_syntax};
pub(crate) use evolution::evolve;

use self::{clauses::prefixed, keys::Keys, matching::Matching};
use crate::delta::{AddFile, FileFilter, Scope, Table};

/// The rows that a merge writes, and the files that it replaces. Frames have the table's columns.
pub(crate) struct Effect {
    /// Unknown if the table has no files, when nothing needs to be learnt about the source.
    pub(crate) source_rows: Option<u64>,
    /// The files that could hold a match.
    pub(crate) read: Vec<AddFile>,
    /// Where another writer's new rows could match.
    pub(crate) scope: Scope,
    pub(crate) inserts: Option<Frame>,
    pub(crate) rewrite: Option<Rewrite>,
}

/// The files with rows to update or delete.
pub(crate) struct Rewrite {
    pub(crate) files: Vec<AddFile>,
    /// What they hold afterwards.
    pub(crate) rows: Frame,
    /// Their changed rows, with `_change_type`, if the table has a change feed.
    pub(crate) feed: Option<Frame>,
    pub(crate) inserted: u64,
    pub(crate) updated: u64,
    pub(crate) deleted: u64,
}

/// The source, computed once if that is cheaper than the two passes that a merge makes over it.
pub(crate) async fn reusable(session: &Session, source: Frame) -> Result<Frame> {
    let is_dear = |node: &LogicalPlan| {
        use LogicalPlan::{Aggregate, Distinct, Join, Sort, Window};
        Ok(matches!(node, Aggregate(_) | Distinct(_) | Join(_) | Sort(_) | Window(_)))
    };
    if source.is_replayable() && !source.plan().exists(is_dear)? {
        return Ok(source);
    }
    // Without its reading order, which a join can only give by sorting all rows in one task.
    let layout = source.file_layout().cloned();
    let staged = crate::stage(session, Frame::new(source.into_plan()?)?).await?;
    Ok(layout.into_iter().fold(staged, Frame::with_file_layout))
}

/// The effect on a table without rows.
pub(crate) fn into_nothing(source: &Frame, clauses: &Clauses) -> Result<Effect> {
    Ok(Effect {
        source_rows: None,
        read: Vec::new(),
        scope: Scope::Table,
        inserts: Some(clauses.inserted(&prefixed(source)?)?),
        rewrite: None,
    })
}

/// `table` must have the definition that `clauses` were resolved for, and `source` be [`reusable`].
pub(crate) async fn into_table(
    session: &Session,
    table: &Table,
    source: &Frame,
    clauses: &Clauses,
) -> Result<Effect> {
    let location = table.location();
    if !session.executors_reach(location).await? {
        return exec_err!(
            "cannot merge into {location}: the executors do not reach it; put the table in a \
             folder or bucket that they share with the client"
        );
    }
    let (source, keys) = (prefixed(source)?, Keys::of(&clauses.on));
    let survey = survey::survey(session, location, &source, &keys).await?;
    let source_rows = survey.as_ref().map(|survey| survey.rows);
    if source_rows == Some(0) {
        let (read, scope) = (Vec::new(), Scope::Nothing);
        return Ok(Effect { source_rows, read, scope, inserts: None, rewrite: None });
    }
    let narrowing = survey::narrowing(&keys, survey.as_ref(), &source)?;
    let filter = FileFilter::new(session, table, narrowing.clone())?;
    let read = filter.keep(table.files().await?)?;
    let (inserts, rewrite) = if read.is_empty() {
        (Some(clauses.inserted(&source)?), None)
    } else {
        let narrowing = narrowing.into_iter().reduce(|all, next| all.and(next));
        let matching = Matching { session, table, files: &read, clauses, keys: &keys };
        let target = matching.target(narrowing.unwrap_or(lit(true)), survey)?;
        matching.run(source, target).await?
    };
    Ok(Effect { source_rows, read, scope: Scope::Files(Box::new(filter)), inserts, rewrite })
}
