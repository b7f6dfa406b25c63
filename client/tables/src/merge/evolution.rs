//! The columns that a merge adds to its table.

use arrow::datatypes::{Field, Schema};
use datafusion::error::Result;
use lhe_acon::{MergeOptions, Placed};
use lhe_functions::{Settings, types};
use lhe_sql::{Frame, Sides};

use super::{
    assignments::{Kind, path_of},
    clauses::{in_key, matched_scope, prefixed, unmatched_scope, without_rows},
};
use crate::delta::Columns;

/// The table's columns, followed at each level by those that the clauses set and it lacks.
pub(crate) fn evolve(
    table: &Columns,
    options: &MergeOptions,
    source: &Frame,
    settings: &Settings,
) -> Result<Columns> {
    let (mut table, renamed) = (table.clone(), prefixed(source)?);
    let updates_all = !options.insert_only && options.update_column_set.is_empty();
    if updates_all || options.insert_column_set.is_empty() {
        table.extend(&Columns::from_arrow(source.schema())?);
    }
    let scope = unmatched_scope(&renamed, settings);
    in_key(Kind::Insert.key(), add_set(&mut table, &options.insert_column_set, scope))?;
    if !options.insert_only && !updates_all {
        let scope = matched_scope(&without_rows(table.to_arrow()?)?, &renamed, settings);
        in_key(Kind::Update.key(), add_set(&mut table, &options.update_column_set, scope))?;
    }
    Ok(table)
}

fn add_set(table: &mut Columns, set: &[(String, Placed<String>)], mut scope: Sides) -> Result<()> {
    for (key, sql) in set {
        let (path, value) = (path_of(key, table)?, scope.value(sql)?);
        let Some((name, inner)) = path.split_first() else { continue };
        let data_type = (inner.iter().rev())
            .fold(scope.builder().type_of(&value)?, |part, name| types::struct_of([(name, part)]));
        table.extend(&Columns::from_arrow(&Schema::new(vec![Field::new(name, data_type, true)]))?);
    }
    Ok(())
}
