//! One measuring scan: `rows → EvaluateChecks → aggregates`, giving one row.

use std::{collections::BTreeMap, ops::Range, sync::Arc};

use arrow::{
    array::{Array, RecordBatch},
    datatypes::{DataType, Field, Schema},
};
use datafusion::{
    common::{
        ScalarValue,
        cast::{as_binary_array, as_list_array},
        internal_err,
        tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion},
    },
    error::Result,
    functions_aggregate::expr_fn::array_agg,
    logical_expr::{
        Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator, expr::AggregateFunction,
        ident, lit, simplify::SimplifyContext, utils::split_binary,
    },
    optimizer::simplify_expressions::ExprSimplifier,
};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_functions::quality::tally;
use lhe_operators::{
    apply,
    quality::{Evaluate, FAILURE_ORDER, encode_expression},
    wire::{decode_message, encode_schema},
};
use lhe_proto::{
    CheckFormula, CheckNotes, EvaluateChecks, FailureCapture, FailureFile, FlagUnion, FormulaError,
};

use super::Failures;
use crate::model::{RowCheck, Subject, only_where};

const NOTES: &str = "notes";

/// What the operator computes for each row. Equal formulas are computed once.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Formula {
    expression: Expr,
    within: Option<u32>,
    is_flag: bool,
}

pub(super) struct Scan<'a> {
    rows: &'a LogicalPlan,
    subject: &'a Subject,
    simplifier: ExprSimplifier,
    formulas: IndexMap<Formula, (CheckFormula, DataType)>,
    aggregates: IndexSet<Expr>,
    outputs: Vec<Expr>,
    /// The flag that sets each bit, and the formula of each column of a failure file.
    flags: BTreeMap<u32, u32>,
    kept: BTreeMap<String, u32>,
    /// The formulas of the check that is being added.
    used: Vec<u32>,
}

/// Where one check finds its answers.
pub(super) struct Ticket {
    outputs: Range<usize>,
    formulas: Vec<u32>,
}

pub(super) struct Answers {
    values: Vec<ScalarValue>,
    errors: Vec<FormulaError>,
    pub(super) files: Vec<FailureFile>,
}

impl Answers {
    /// The values of a check's metrics, or its first error in reading order.
    pub(super) fn of(&self, ticket: &Ticket) -> Result<Vec<ScalarValue>, String> {
        let errors = self.errors.iter().filter(|error| ticket.formulas.contains(&error.formula));
        match errors.min_by_key(|error| (error.order, error.formula)) {
            Some(error) => Err(error.message.clone()),
            None => Ok(self.values.get(ticket.outputs.clone()).unwrap_or_default().to_vec()),
        }
    }
}

impl<'a> Scan<'a> {
    /// The first formula is the reading order.
    const ORDER: u32 = 0;

    pub(super) fn new(rows: &'a LogicalPlan, subject: &'a Subject) -> Result<Self> {
        let context = SimplifyContext::builder().with_schema(rows.schema().clone()).build();
        let mut scan = Self {
            rows,
            subject,
            simplifier: ExprSimplifier::new(context),
            formulas: IndexMap::new(),
            aggregates: IndexSet::new(),
            outputs: Vec::new(),
            flags: BTreeMap::new(),
            kept: BTreeMap::from([(FAILURE_ORDER.to_owned(), Self::ORDER)]),
            used: Vec::new(),
        };
        scan.read(subject.order.clone())?;
        Ok(scan)
    }

    /// Makes the scan read `column`, whether or not a check needs it.
    pub(super) fn read(&mut self, column: Expr) -> Result<()> {
        self.formula(column, None, false).map(drop)
    }

    pub(super) fn add_rows(
        &mut self,
        bit: usize,
        check: &RowCheck,
        failures: &Failures,
    ) -> Result<Ticket> {
        self.used.clear();
        let selected = self.formula(check.filter.clone().unwrap_or(lit(true)), None, true)?;
        let present = self.formula(check.present.clone(), Some(selected), true)?;
        let tested = if check.tests_missing { selected } else { present };
        let unexpected = self.formula(check.unexpected.clone(), Some(tested), true)?;
        let mut shown = Vec::new();
        for (_, column) in check.columns.iter().chain(&self.subject.key) {
            let formula = self.formula(column.clone(), None, false)?;
            self.kept.extend(failures.name_of(column).map(|name| (name, formula)));
            shown.push(output(formula));
        }
        if self.flags.is_empty() {
            for (name, column) in failures.whole_row() {
                let formula = self.formula(column.clone(), None, false)?;
                self.kept.insert(name, formula);
            }
        }
        self.flags.insert(bit as u32, unexpected);
        let flags = [selected, present, unexpected].map(output);
        let tally = self.aggregate(tally(flags, output(Self::ORDER), shown));
        Ok(self.ticket(vec![tally]))
    }

    pub(super) fn add_metrics(
        &mut self,
        filter: Option<&Expr>,
        metrics: &[Expr],
    ) -> Result<Ticket> {
        self.used.clear();
        let selected = filter.map(|filter| self.formula(filter.clone(), None, true)).transpose()?;
        let mut lift = |metric: Expr| match metric {
            Expr::AggregateFunction(call) => {
                Ok(Transformed::new(self.lift(call, selected)?, true, TreeNodeRecursion::Jump))
            }
            other => Ok(Transformed::no(other)),
        };
        let outputs = metrics.iter().map(|metric| metric.clone().transform_down(&mut lift).data());
        let outputs = outputs.collect::<Result<_>>()?;
        Ok(self.ticket(outputs))
    }

    /// Moves the arguments of an aggregate into formulas, and gives the aggregate's column.
    fn lift(&mut self, mut call: AggregateFunction, selected: Option<u32>) -> Result<Expr> {
        let params = &mut call.params;
        let within = match params.filter.take().filter(|filter| **filter != lit(true)) {
            Some(filter) => Some(self.formula(*filter, selected, true)?),
            None => selected,
        };
        params.filter = within.map(|flag| Box::new(output(flag)));
        let sorted_by = params.order_by.iter_mut().map(|sort| &mut sort.expr);
        for argument in params.args.iter_mut().chain(sorted_by) {
            if !matches!(argument, Expr::Literal(..)) {
                *argument = output(self.formula(std::mem::take(argument), within, false)?);
            }
        }
        Ok(self.aggregate(Expr::AggregateFunction(call)))
    }

    fn formula(&mut self, expression: Expr, within: Option<u32>, is_flag: bool) -> Result<u32> {
        let within = within.filter(|flag| Some(*flag) != self.known_flag(&lit(true)));
        let union = (is_flag && within.is_none()).then(|| self.union_of(&expression)).flatten();
        self.used.extend(union.iter().flat_map(|union| &union.flags));
        let formula = Formula { expression, within, is_flag };
        let index = match self.formulas.get_index_of(&formula) {
            Some(index) => index,
            None => {
                let (expression, data_type) = match union {
                    Some(_) => (Vec::new(), DataType::Boolean),
                    None => self.encode(&formula)?,
                };
                let message = CheckFormula { expression, within, is_flag, union };
                self.formulas.insert_full(formula, (message, data_type)).0
            }
        } as u32;
        self.used.push(index);
        Ok(index)
    }

    /// The optimizer does not look inside an operator, so its work is done here.
    fn encode(&self, formula: &Formula) -> Result<(Vec<u8>, DataType)> {
        let schema = self.rows.schema();
        let bare = formula.expression.clone().unalias_nested().data;
        let bare = if formula.is_flag { bare.cast_to(&DataType::Boolean, schema)? } else { bare };
        let ready = self.simplifier.simplify(self.simplifier.coerce(bare, schema)?)?;
        Ok((encode_expression(&ready)?, ready.get_type(schema)?))
    }

    /// The flag that is `expression` in every row, if there is one already.
    fn known_flag(&self, expression: &Expr) -> Option<u32> {
        let formula = Formula { expression: expression.clone(), within: None, is_flag: true };
        self.formulas.get_index_of(&formula).map(|index| index as u32)
    }

    /// "Any of these checks fails", or its negation, need not evaluate the checks again.
    fn union_of(&self, expression: &Expr) -> Option<FlagUnion> {
        let (terms, is_negated) = match expression {
            Expr::Not(terms) => (terms.as_ref(), true),
            terms => (terms, false),
        };
        // A flag has lost its nulls, so only a term that has none can stand for it.
        let flag = |term: &Expr| match term {
            Expr::IsTrue(_) | Expr::IsNotTrue(_) => self.known_flag(term),
            _ => None,
        };
        let flags = split_binary(terms, Operator::Or).into_iter().map(flag);
        Some(FlagUnion { flags: flags.collect::<Option<_>>()?, is_negated })
    }

    fn aggregate(&mut self, call: Expr) -> Expr {
        ident(format!("a{}", self.aggregates.insert_full(call).0))
    }

    fn ticket(&mut self, outputs: Vec<Expr>) -> Ticket {
        let start = self.outputs.len();
        self.outputs.extend(outputs);
        Ticket { outputs: start..self.outputs.len(), formulas: std::mem::take(&mut self.used) }
    }

    /// `None` when plans are only shown.
    pub(super) async fn run(
        mut self,
        session: &Session,
        label: &str,
        failures: &Failures,
    ) -> Result<Option<Answers>> {
        let (flags, columns) = (std::mem::take(&mut self.flags), std::mem::take(&mut self.kept));
        let capture = failures.folder.as_ref().filter(|_| !flags.is_empty()).map(|folder| {
            let words = failures.words() as u32;
            FailureCapture { folder: folder.url().to_string(), flags, words, columns }
        });
        let batches = session.collect(label, self.into_plan(capture)?).await?;
        match batches.iter().find(|batch| batch.num_rows() > 0) {
            Some(row) => answers(row).map(Some),
            None if session.is_explaining() => Ok(None),
            None => internal_err!("a measuring scan returned no row"),
        }
    }

    pub(super) fn into_plan(self, capture: Option<FailureCapture>) -> Result<LogicalPlan> {
        let expressions = self.formulas.keys().map(|formula| &formula.expression);
        let needed = expressions.flat_map(Expr::column_refs).sorted().dedup().cloned();
        let rows = LogicalPlanBuilder::from(self.rows.clone()).project(needed.map(Expr::Column))?;

        let (formulas, types): (Vec<_>, Vec<_>) = self.formulas.into_values().unzip();
        let fields = (0..).zip(types).map(|(at, of)| Field::new(format!("f{at}"), of, true));
        let fields: Vec<_> = fields.chain([Field::new(NOTES, DataType::Binary, true)]).collect();
        let schema = encode_schema(&Schema::new(fields))?;
        let operator =
            Evaluate::new(EvaluateChecks { schema, formulas, order: Self::ORDER, capture })?;

        let notes = only_where(array_agg(ident(NOTES)), ident(NOTES).is_not_null())?.alias(NOTES);
        let aggregates = (0..).zip(self.aggregates).map(|(at, call)| call.alias(format!("a{at}")));
        let outputs = (0..).zip(self.outputs).map(|(at, value)| value.alias(format!("m{at}")));
        LogicalPlanBuilder::from(apply(rows.build()?, Arc::new(operator))?)
            .aggregate(None::<Expr>, [notes].into_iter().chain(aggregates))?
            .project([ident(NOTES)].into_iter().chain(outputs))?
            .build()
    }
}

fn output(formula: u32) -> Expr {
    ident(format!("f{formula}"))
}

fn answers(row: &RecordBatch) -> Result<Answers> {
    let values = row.columns().iter().skip(1).map(|column| ScalarValue::try_from_array(column, 0));
    let mut answers =
        Answers { values: values.collect::<Result<_>>()?, errors: Vec::new(), files: Vec::new() };
    let partitions = as_list_array(row.column(0))?;
    if partitions.is_valid(0) {
        for notes in as_binary_array(&partitions.value(0))?.iter().flatten() {
            let notes: CheckNotes = decode_message(notes)?;
            answers.errors.extend(notes.errors);
            answers.files.extend(notes.files);
        }
    }
    Ok(answers)
}
