//! Expressions taken apart into steps, so that what several have in common is computed once.
//!
//! A step runs on all rows, even those that an `AND` above it would have kept away. So its error
//! decides nothing: the step is given up, and whoever needs it evaluates the expression as written.

use std::{collections::HashMap, sync::Arc};

use arrow::{
    array::RecordBatch,
    datatypes::{DataType, Schema},
};
use datafusion::{
    common::{
        internal_datafusion_err,
        tree_node::{Transformed, TreeNode, TreeNodeRecursion},
    },
    error::Result,
    logical_expr::{Expr, ident},
};

use super::{
    coder::Coder,
    step::{Columns, Step},
    values::Values,
};

/// For each of [`Shared::columns`], unless its step has failed or nothing needs it any longer.
pub(super) type Computed = Vec<Option<Arc<Values>>>;

pub(super) struct Shared {
    /// The input's, then one for each step.
    pub(super) columns: Columns,
    coders: Vec<Coder>,
    /// `None` once it has failed.
    steps: Vec<Option<Step>>,
    known: HashMap<Expr, usize>,
    /// For each column, the last column whose step reads it, or [`KEPT`].
    last_readers: Vec<usize>,
}

const KEPT: usize = usize::MAX;

impl Shared {
    pub(super) fn new(input: &Schema) -> Self {
        let columns = input.fields().iter().map(|field| match field.data_type() {
            DataType::Dictionary(_, values) => (field.name().clone(), values.as_ref().clone()),
            plain => (field.name().clone(), plain.clone()),
        });
        let columns: Columns = columns.collect();
        Self {
            coders: columns.iter().map(|_| Coder::default()).collect(),
            last_readers: vec![KEPT; columns.len()],
            columns,
            steps: Vec::new(),
            known: HashMap::new(),
        }
    }

    /// The column that will hold `expression`, which must give equal results for equal values.
    pub(super) fn add(&mut self, expression: Expr) -> Result<usize> {
        let enter = |node: Expr| {
            let next = if is_taken_apart(&node) {
                TreeNodeRecursion::Continue
            } else {
                TreeNodeRecursion::Jump
            };
            Ok(Transformed::new(node, false, next))
        };
        let replace = |node: Expr| match node {
            Expr::Column(_) => Ok(Transformed::no(node)),
            constant if !constant.any_column_refs() => Ok(Transformed::no(constant)),
            other => Ok(Transformed::yes(ident(name_of(self.step(other)?)))),
        };
        let column = match expression.transform_down_up(enter, replace)?.data {
            Expr::Column(column) => (self.columns.get_index_of(&column.name))
                .ok_or_else(|| internal_datafusion_err!("a check's input lacks {column}"))?,
            constant => self.step(constant)?,
        };
        self.last_readers[column] = KEPT;
        Ok(column)
    }

    fn step(&mut self, expression: Expr) -> Result<usize> {
        if let Some(column) = self.known.get(&expression) {
            return Ok(*column);
        }
        let (step, column) = (Step::new(&expression, &self.columns)?, self.columns.len());
        if self.columns.contains_key(&name_of(column)) {
            return Err(internal_datafusion_err!("the input has a column with a step's name"));
        }
        let reads_values = !matches!(expression, Expr::IsNull(_) | Expr::IsNotNull(_));
        for input in &step.inputs {
            self.last_readers[*input] = column.max(self.last_readers[*input]);
            if let Some(coder) = self.coders.get_mut(*input) {
                coder.tries_ranges |= reads_values;
            }
        }
        self.columns.insert(name_of(column), step.data_type.clone());
        self.last_readers.push(column);
        self.steps.push(Some(step));
        self.known.insert(expression, column);
        Ok(column)
    }

    pub(super) fn compute(&mut self, batch: &RecordBatch) -> Result<Computed> {
        let mut computed = Computed::with_capacity(self.columns.len());
        for (coder, column) in self.coders.iter_mut().zip(batch.columns()) {
            computed.push(Some(Arc::new(coder.code(column)?)));
        }
        for place in &mut self.steps {
            let values = place.as_mut().and_then(|step| {
                let (inputs, rows) = (inputs_of(step, &computed)?, batch.num_rows());
                let by_entry = step.by_entry(&inputs, rows);
                by_entry.or_else(|| step.by_row(&inputs, rows, None).ok().map(Values::Plain))
            });
            for input in place.iter().flat_map(|step| &step.inputs) {
                if self.last_readers[*input] == computed.len() {
                    computed[*input] = None;
                }
            }
            place.take_if(|_| values.is_none());
            computed.push(values.map(Arc::new));
        }
        Ok(computed)
    }
}

pub(super) fn inputs_of<'a>(step: &Step, computed: &'a Computed) -> Option<Vec<&'a Values>> {
    step.inputs.iter().map(|input| computed.get(*input)?.as_deref()).collect()
}

fn name_of(column: usize) -> String {
    format!("__lhe_step_{column}")
}

/// `CASE` and its kin stay whole, because they are written to spare most rows some work.
fn is_taken_apart(node: &Expr) -> bool {
    use Expr::*;
    match node {
        ScalarFunction(_) => !node.short_circuits(),
        BinaryExpr(_) | Not(_) | Negative(_) | Cast(_) | TryCast(_) | InList(_) | Like(_) => true,
        IsNull(_) | IsNotNull(_) | IsTrue(_) | IsNotTrue(_) | IsFalse(_) | IsNotFalse(_) => true,
        _ => false,
    }
}
