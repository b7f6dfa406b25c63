//! One measuring scan: `rows → EvaluateChecks → aggregates`, giving one row.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::Arc,
};

use arrow::{
    array::{Array, ArrayRef, RecordBatch},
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
use lhe_functions::quality::{Tally, answer, tallies};
use lhe_operators::{
    apply,
    quality::{Evaluate, FAILURE_ORDER, NOTES, TALLIES, encode_expression},
    wire::{decode_message, encode_schema},
};
use lhe_proto::{
    CheckFormula, CheckNotes, EvaluateChecks, FailureCapture, FailureFile, FlagUnion, FormulaError,
    RowTally,
};

use super::Failures;
use crate::model::{RowCheck, Subject, only_where};

/// These pass over nulls, so they need no filter, which would copy every column of every batch.
const BLIND_TO_NULLS: &[&str] = &["count", "sum", "avg", "min", "max", "lhe_moments", "lhe_spread"];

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
    tallies: Vec<RowTally>,
    aggregates: IndexSet<Expr>,
    /// The formulas that they read.
    arguments: BTreeSet<u32>,
    outputs: Vec<Expr>,
    /// The flag that sets each bit, and the formula of each column of a failure file.
    flags: BTreeMap<u32, u32>,
    kept: BTreeMap<String, u32>,
    /// The formulas of the check that is being added.
    used: Vec<u32>,
}

/// Where one check finds its answers.
pub(super) struct Ticket {
    /// Among the tallies for a row check, else among the values.
    places: Range<usize>,
    formulas: Vec<u32>,
}

pub(super) struct Answers {
    values: Vec<ScalarValue>,
    tallies: Vec<Tally>,
    errors: Vec<FormulaError>,
    pub(super) files: Vec<FailureFile>,
}

impl Answers {
    /// Gives the ticket back, or the check's first error in reading order.
    pub(super) fn unless_raised(&self, ticket: Ticket) -> Result<Ticket, String> {
        let errors = self.errors.iter().filter(|error| ticket.formulas.contains(&error.formula));
        let first = errors.min_by_key(|error| (error.order, error.formula));
        first.map_or(Ok(ticket), |error| Err(error.message.clone()))
    }

    pub(super) fn metrics(&self, ticket: &Ticket) -> Vec<ScalarValue> {
        self.values.get(ticket.places.clone()).unwrap_or_default().to_vec()
    }

    /// A scan without rows has no tallies.
    pub(super) fn tally(&self, ticket: &Ticket) -> Tally {
        self.tallies.get(ticket.places.start).cloned().unwrap_or_default()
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
            tallies: Vec::new(),
            aggregates: IndexSet::new(),
            arguments: BTreeSet::new(),
            outputs: Vec::new(),
            flags: BTreeMap::new(),
            kept: BTreeMap::from([(FAILURE_ORDER.to_owned(), Self::ORDER)]),
            used: Vec::new(),
        };
        scan.formula(subject.order.clone(), None, false)?;
        Ok(scan)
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
            shown.push(formula);
        }
        if self.flags.is_empty() {
            for (name, column) in failures.whole_row() {
                let formula = self.formula(column.clone(), None, false)?;
                self.kept.insert(name, formula);
            }
        }
        self.flags.insert(bit as u32, unexpected);
        self.tallies.push(RowTally { selected, present, unexpected, shown });
        Ok(self.ticket(self.tallies.len() - 1..self.tallies.len()))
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
        let (outputs, start) = (outputs.collect::<Result<Vec<_>>>()?, self.outputs.len());
        self.outputs.extend(outputs);
        Ok(self.ticket(start..self.outputs.len()))
    }

    /// Moves the arguments of an aggregate into formulas, and gives the aggregate's column.
    fn lift(&mut self, mut call: AggregateFunction, selected: Option<u32>) -> Result<Expr> {
        let params = &mut call.params;
        let within = match params.filter.take().filter(|filter| **filter != lit(true)) {
            Some(filter) => Some(self.formula(*filter, selected, true)?),
            None => selected,
        };
        let is_blind = params.args.len() == 1 && BLIND_TO_NULLS.contains(&call.func.name());
        params.filter = within.filter(|_| !is_blind).map(|flag| Box::new(self.argument(flag)));
        let sorted_by = params.order_by.iter_mut().map(|sort| &mut sort.expr);
        for argument in params.args.iter_mut().chain(sorted_by) {
            if is_blind && within.is_some() || !matches!(argument, Expr::Literal(..)) {
                let formula = self.formula(std::mem::take(argument), within, false)?;
                *argument = self.argument(formula);
            }
        }
        let call = Expr::AggregateFunction(call);
        Ok(ident(format!("a{}", self.aggregates.insert_full(call).0)))
    }

    fn argument(&mut self, formula: u32) -> Expr {
        self.arguments.insert(formula);
        ident(field_name(formula))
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

    fn ticket(&mut self, places: Range<usize>) -> Ticket {
        Ticket { places, formulas: std::mem::take(&mut self.used) }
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

    fn into_plan(self, capture: Option<FailureCapture>) -> Result<LogicalPlan> {
        let expressions = self.formulas.keys().map(|formula| &formula.expression);
        let needed = expressions.flat_map(Expr::column_refs).sorted().dedup().cloned();
        let rows = LogicalPlanBuilder::from(self.rows.clone()).project(needed.map(Expr::Column))?;

        let (formulas, types): (Vec<_>, Vec<_>) = self.formulas.into_values().unzip();
        let fields = (0..).zip(types).map(|(at, of)| Field::new(field_name(at), of, true));
        let operator = Evaluate::new(EvaluateChecks {
            formula_schema: encode_schema(&Schema::new(fields.collect_vec()))?,
            formulas,
            order: Self::ORDER,
            capture,
            outputs: self.arguments.into_iter().collect(),
            tallies: self.tallies,
        })?;

        let notes = only_where(array_agg(ident(NOTES)), ident(NOTES).is_not_null())?;
        let own = [notes.alias(NOTES), tallies(ident(TALLIES)).alias(TALLIES)];
        let aggregates = (0..).zip(self.aggregates).map(|(at, call)| call.alias(format!("a{at}")));
        let outputs = (0..).zip(self.outputs).map(|(at, value)| value.alias(format!("m{at}")));
        LogicalPlanBuilder::from(apply(rows.build()?, Arc::new(operator))?)
            .aggregate(None::<Expr>, own.into_iter().chain(aggregates))?
            .project([NOTES, TALLIES].map(ident).into_iter().chain(outputs))?
            .build()
    }
}

fn field_name(formula: u32) -> String {
    format!("f{formula}")
}

fn answers(row: &RecordBatch) -> Result<Answers> {
    let value = |column: &ArrayRef| ScalarValue::try_from_array(column, 0);
    let mut answers = Answers {
        values: row.columns().iter().skip(2).map(value).collect::<Result<_>>()?,
        tallies: answer(&value(row.column(1))?)?,
        errors: Vec::new(),
        files: Vec::new(),
    };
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
