//! One expression over some columns: computed for each row, or for each entry of their codes.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, UInt32Array},
    compute::{cast, take},
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{
    common::{DFSchema, internal_datafusion_err},
    error::Result,
    logical_expr::{Expr, ExprSchemable},
    physical_expr::{PhysicalExpr, create_physical_expr},
};
use indexmap::IndexMap;

use super::values::{Coded, Values};

/// The type of each column by its name. Columns are known by their position here.
pub(super) type Columns = IndexMap<String, DataType>;

pub(super) struct Step {
    pub(super) inputs: Vec<usize>,
    pub(super) data_type: DataType,
    expression: Arc<dyn PhysicalExpr>,
    schema: SchemaRef,
    /// The inputs' last entries, and the results for them unless one of those failed.
    kept: Option<(Vec<ArrayRef>, Option<ArrayRef>)>,
}

impl Step {
    pub(super) fn new(expression: &Expr, columns: &Columns) -> Result<Self> {
        let (mut inputs, mut fields) = (Vec::new(), Vec::new());
        for column in expression.column_refs() {
            let (input, name, data_type) = (columns.get_full(&column.name))
                .ok_or_else(|| internal_datafusion_err!("a check's input lacks {column}"))?;
            inputs.push(input);
            fields.push(Field::new(name, data_type.clone(), true));
        }
        let schema = DFSchema::try_from(Schema::new(fields))?;
        let (properties, planning) = Default::default();
        Ok(Self {
            inputs,
            data_type: expression.get_type(&schema)?,
            expression: create_physical_expr(expression, &schema, &properties, &planning)?,
            schema: schema.inner().clone(),
            kept: None,
        })
    }

    /// An error in a row where `within` is false does not count. Filtering a batch is dearer than
    /// most expressions, so it is done only to get past an error.
    pub(super) fn by_row(
        &self,
        inputs: &[&Values],
        rows: usize,
        within: Option<&BooleanArray>,
    ) -> Result<ArrayRef> {
        let columns = inputs.iter().map(|input| input.plain().cloned()).collect::<Result<_>>()?;
        self.evaluate(columns, rows, within)
    }

    /// `None` unless all inputs are coded, and have few combinations. An entry for which the
    /// expression fails need not occur in any row, so that too is left to [`Self::by_row`].
    pub(super) fn by_entry(&mut self, inputs: &[&Values], rows: usize) -> Option<Values> {
        let inputs: Vec<_> = inputs.iter().map(|input| input.coded()).collect::<Option<_>>()?;
        let grid = Grid::of(&inputs, rows)?;
        let is_kept = self.kept.as_ref().is_some_and(|(kept, _)| {
            kept.iter().zip(&inputs).all(|(kept, input)| Arc::ptr_eq(kept, &input.entries))
        });
        if !is_kept {
            let columns: Result<_> = inputs.iter().map(|input| grid.entries_of(input)).collect();
            let results = columns.and_then(|columns| self.evaluate(columns, grid.size, None));
            let entries = inputs.iter().map(|input| input.entries.clone()).collect();
            self.kept = Some((entries, results.ok()));
        }
        let entries = self.kept.as_ref()?.1.clone()?;
        Some(Coded { codes: grid.codes()?, entries }.into())
    }

    fn evaluate(
        &self,
        columns: Vec<ArrayRef>,
        rows: usize,
        within: Option<&BooleanArray>,
    ) -> Result<ArrayRef> {
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?;
        let values = match (self.expression.evaluate(&batch), within) {
            (Err(_), Some(within)) => self.expression.evaluate_selection(&batch, within),
            (outcome, _) => outcome,
        };
        let values = values?.into_array(rows)?;
        Ok(if values.data_type() == &self.data_type {
            values
        } else {
            cast(&values, &self.data_type)?
        })
    }
}

/// Every combination of the entries of some columns. Those with the same codes share an axis.
struct Grid<'a> {
    /// Each with the number of combinations of the axes before it.
    axes: Vec<(&'a Coded, usize)>,
    size: usize,
}

impl<'a> Grid<'a> {
    fn of(columns: &[&'a Coded], rows: usize) -> Option<Self> {
        let mut grid = Self { axes: Vec::new(), size: 1 };
        for column in columns {
            if grid.stride_of(column).is_none() {
                grid.axes.push((column, grid.size));
                grid.size = grid.size.checked_mul(column.entries.len())?;
            }
        }
        // One dictionary may be longer than a batch, since it serves a whole row group.
        (grid.axes.len() == 1 || grid.axes.len() > 1 && grid.size <= rows).then_some(grid)
    }

    fn stride_of(&self, column: &Coded) -> Option<usize> {
        let axis = self.axes.iter().find(|(axis, _)| Arc::ptr_eq(&axis.codes, &column.codes));
        axis.map(|(_, stride)| *stride)
    }

    /// The entry that `column` has in each combination.
    fn entries_of(&self, column: &Coded) -> Result<ArrayRef> {
        let (entries, stride) = (&column.entries, self.stride_of(column).unwrap_or(1));
        if entries.len() == self.size {
            return Ok(entries.clone());
        }
        let picks = (0..self.size).map(|at| (at / stride % entries.len()) as u32);
        Ok(take(entries, &UInt32Array::from_iter_values(picks), None)?)
    }

    /// The combination that each row has.
    fn codes(&self) -> Option<Arc<UInt32Array>> {
        let ((first, _), others) = self.axes.split_first()?;
        Some(others.iter().fold(first.codes.clone(), |codes, (axis, stride)| {
            let pairs = codes.values().iter().zip(axis.codes.values());
            let combined = pairs.map(|(code, more)| code + more * *stride as u32);
            Arc::new(UInt32Array::from_iter_values(combined))
        }))
    }
}
