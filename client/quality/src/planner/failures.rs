//! The failing rows that a measurement has staged. The client knows only their files and counts.

use std::{collections::BTreeMap, sync::Arc};

use arrow::{
    array::{RecordBatch, StringArray},
    datatypes::{DataType, Field, Schema},
};
use datafusion::{
    error::Result,
    logical_expr::{Expr, LogicalPlan, ident, lit},
};
use indexmap::IndexSet;
use itertools::Itertools;
use lhe_functions::quality::Tally;
use lhe_operators::{
    apply, inline,
    quality::{FAILURE_ORDER, GROUP, ReadFailures, SELECTION, word_name},
    storage::Location,
    wire::encode_schema,
};
use lhe_proto::{FailureFile, FailureSelection};
use lhe_sql::Frame;

use super::{Keep, Part, is_unexpected};
use crate::model::{Finding, RowCheck, Subject};

/// Each check has the bit of its position in the list that was measured.
pub(crate) struct Failures {
    pub(super) subject: Subject,
    pub(super) folder: Option<Location>,
    pub(super) files: Vec<FailureFile>,
    pub(super) row_checks: BTreeMap<usize, Enlisted>,
    pub(super) is_key_unique: bool,
    checks: usize,
    keep: Keep,
    /// The columns of the files, which name them by their position here.
    columns: IndexSet<Expr>,
}

pub(super) struct Enlisted {
    columns: Vec<(String, Expr)>,
    /// What finds the unexpected rows again, unless that needs other rows.
    pub(super) predicate: Option<Expr>,
    pub(super) unexpected: u64,
}

/// The rows that fail any of `checks`, with these of the files' columns.
pub(crate) struct Selection {
    pub checks: Vec<usize>,
    pub columns: Vec<String>,
    pub group: usize,
}

impl Failures {
    pub(super) fn new(
        subject: Subject,
        checks: usize,
        folder: Option<Location>,
        keep: Keep,
    ) -> Self {
        let kept = if keep == Keep::WholeRows { &subject.frame.columns() } else { &subject.key };
        let columns = kept.iter().map(|(_, column)| column.clone()).collect();
        let (files, row_checks) = Default::default();
        Self { subject, folder, files, row_checks, is_key_unique: false, checks, keep, columns }
    }

    pub(super) fn enlist(&mut self, index: usize, check: RowCheck, counted: Option<Tally>) -> Part {
        if self.keep == Keep::Rows {
            self.columns.extend(check.columns.iter().map(|(_, column)| column.clone()));
        }
        let predicate = counted.is_none().then(|| is_unexpected(&check));
        let columns = check.columns.clone();
        self.row_checks.insert(index, Enlisted { columns, predicate, unexpected: 0 });
        Part::Rows { check, counted }
    }

    pub(super) fn settle(&mut self, findings: &[Finding], is_key_unique: bool) {
        self.is_key_unique = is_key_unique || self.subject.key.is_empty();
        for (index, enlisted) in &mut self.row_checks {
            if let Some(Finding::Rows(tally)) = findings.get(*index) {
                enlisted.unexpected = tally.unexpected;
            }
        }
    }

    /// How many words hold the bits of all checks.
    pub(crate) fn words(&self) -> usize {
        self.checks.div_ceil(64).max(1)
    }

    /// The name of `column` in the files, if it is kept.
    pub(super) fn name_of(&self, column: &Expr) -> Option<String> {
        self.columns.get_index_of(column).map(|index| format!("c{index}"))
    }

    /// The columns that are kept whichever check a row fails, with their names in the files.
    pub(super) fn whole_row(&self) -> impl Iterator<Item = (String, &Expr)> {
        let columns = self.columns.iter().filter(|_| self.keep == Keep::WholeRows);
        columns.filter_map(|column| Some((self.name_of(column)?, column)))
    }

    /// After [`Keep::WholeRows`]: the rows that fail any of `checks`, and a flag for each check.
    /// The flags read further columns, which follow the subject's.
    pub(crate) fn whole_rows(
        &self,
        checks: &[usize],
        partitions: usize,
    ) -> Result<(Frame, Vec<Expr>)> {
        let stored = self.whole_row().map(|(stored, _)| stored).chain(self.word_names());
        let columns = stored.collect_vec();
        let names = self.subject.frame.names().map(str::to_owned).chain(self.word_names());
        let renamed = names.zip(columns.iter().map(ident)).collect();
        let selection = Selection { checks: checks.to_vec(), columns, group: 0 };
        let rows = Frame::new(self.read(vec![selection], partitions)?)?.select(renamed)?;
        let bit = |check: &usize| ident(word_name(check / 64)) & lit(1_i64 << (check % 64));
        Ok((rows, checks.iter().map(|check| bit(check).not_eq(lit(0_i64))).collect()))
    }

    /// The key and the columns of a check: their names, their names in the files, and their types.
    pub(crate) fn columns_of(&self, check: usize) -> Result<Vec<(String, String, DataType)>> {
        let own = self.row_checks.get(&check).into_iter().flat_map(|check| &check.columns);
        let columns = self.subject.key.iter().chain(own).unique_by(|(_, column)| column);
        let kept = columns.filter_map(|(name, column)| Some((name, self.name_of(column)?, column)));
        kept.map(|(name, kept, column)| {
            Ok((name.clone(), kept, self.subject.frame.type_of(column)?))
        })
        .collect()
    }

    pub(super) fn mask(&self, checks: &[usize]) -> Vec<u64> {
        let of_word = |word| checks.iter().filter(move |check| *check / 64 == word);
        let bits = |word| of_word(word).fold(0, |bits, check| bits | 1 << (check % 64));
        (0..self.words()).map(bits).collect()
    }

    /// A plan of the selected rows, each with its selection and group. A row of a file appears once
    /// for each selection that has it.
    pub(crate) fn read(
        &self,
        selections: Vec<Selection>,
        partitions: usize,
    ) -> Result<LogicalPlan> {
        let mut known = vec![Field::new(FAILURE_ORDER, DataType::Int64, true)];
        known.extend(
            (0..self.words()).map(|word| Field::new(word_name(word), DataType::Int64, true)),
        );
        for column in &self.columns {
            let name = self.name_of(column).unwrap_or_default();
            known.push(Field::new(name, self.subject.frame.type_of(column)?, true));
        }
        known.retain(|field| selections.iter().any(|s| s.columns.contains(field.name())));
        let labels = [GROUP, SELECTION].map(|name| Field::new(name, DataType::Int32, false));
        let selections = selections.into_iter().map(|Selection { checks, columns, group }| {
            FailureSelection { mask: self.mask(&checks), columns, group: group as i32 }
        });
        let operator = ReadFailures::new(lhe_proto::ReadFailures {
            schema: encode_schema(&Schema::new([labels.to_vec(), known].concat()))?,
            selections: selections.collect(),
        })?;

        let work = Arc::new(Schema::new(vec![Field::new("url", DataType::Utf8, false)]));
        let share = self.files.len().div_ceil(partitions.max(1)).max(1);
        let shares = self.files.chunks(share).map(|files| {
            let urls = StringArray::from_iter_values(files.iter().map(|file| &file.url));
            Ok(vec![RecordBatch::try_new(work.clone(), vec![Arc::new(urls)])?])
        });
        apply(inline::partitions(work.clone(), shares.collect::<Result<_>>()?)?, Arc::new(operator))
    }
}
