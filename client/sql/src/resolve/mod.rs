//! From the syntax tree to plans and expressions.
//!
//! Every column gets an internal name of its own, so that DataFusion never resolves a name and one
//! growing schema types all expressions. What users call the columns is kept in a [`Relation`].

mod column_name;
mod expr;
mod from;
mod function;
mod generator;
mod grouping;
mod join;
mod lambda;
mod literal;
mod pivot;
mod query;
mod relation;
mod scope;
mod select;
mod select_list;
mod set;
mod store;
mod subquery;
mod union_by_name;
mod window;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Display;

use arrow::datatypes::{DataType, Field};
use datafusion::common::{DFSchema, Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Expr, LogicalPlan};
pub(crate) use function::SPECIAL_FUNCTIONS;
pub(crate) use generator::GENERATORS;
pub(crate) use lambda::LAMBDA_FUNCTIONS;
use lhe_functions::Settings;
pub(crate) use relation::Relation;
pub(crate) use scope::Scope;
pub(crate) use select::Selection;
pub use store::MissingField;
pub(crate) use window::WINDOW_FUNCTIONS;

use crate::{Builder, Frame, TableName};

/// The frames that a text's table names stand for.
pub type Tables = HashMap<TableName, Frame>;

/// The values of `:name` parameters.
pub type Parameters = BTreeMap<String, ScalarValue>;

/// Bounds the size of a plan, in which a WITH clause is repeated wherever it is used.
const MAX_RELATIONS: usize = 2000;

/// What SQL text may refer to, besides the columns of a frame.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub settings: &'a Settings,
    pub tables: Option<&'a Tables>,
    pub parameters: Option<&'a Parameters>,
}

impl<'a> Context<'a> {
    pub fn with_tables(self, tables: &'a Tables) -> Self {
        Self { tables: Some(tables), ..self }
    }

    pub fn with_parameters(self, parameters: &'a Parameters) -> Self {
        Self { parameters: Some(parameters), ..self }
    }
}

impl<'a> From<&'a Settings> for Context<'a> {
    fn from(settings: &'a Settings) -> Self {
        Self { settings, tables: None, parameters: None }
    }
}

pub(crate) struct Resolver<'a> {
    context: Context<'a>,
    /// Every column so far.
    schema: DFSchema,
    next_number: usize,
    definitions: Vec<query::Definition>,
    /// The columns of outer queries that subqueries have mentioned.
    outer_uses: HashSet<String>,
    relations: usize,
    depth: usize,
    pub(crate) is_replayable: bool,
}

impl<'a> Resolver<'a> {
    pub(crate) fn new(context: impl Into<Context<'a>>) -> Self {
        Self {
            context: context.into(),
            schema: DFSchema::empty(),
            next_number: 0,
            definitions: Vec::new(),
            outer_uses: HashSet::new(),
            relations: 0,
            depth: 0,
            is_replayable: true,
        }
    }

    pub(crate) fn builder(&self) -> Builder<'_> {
        Builder::new(&self.schema, self.context.settings)
    }

    fn call(&self, name: &str, args: Vec<Expr>) -> Result<Expr> {
        self.builder().call(name, args)
    }

    fn type_of(&self, expr: &Expr) -> Result<DataType> {
        self.builder().type_of(expr)
    }

    /// A new internal name, which starts like the user's so that plans can be read.
    fn fresh(&mut self, name: &str) -> String {
        self.next_number += 1;
        format!("{}#{}", name.chars().take(32).collect::<String>(), self.next_number)
    }

    /// Makes the columns of a plan known.
    fn known(&mut self, plan: LogicalPlan) -> LogicalPlan {
        self.schema.merge(plan.schema());
        plan
    }

    /// A new column of this type, which is in no plan yet.
    fn declare(&mut self, name: &str, data_type: DataType) -> Result<String> {
        let name = self.fresh(name);
        let fields = vec![Field::new(&name, data_type, true)];
        self.schema.merge(&DFSchema::from_unqualified_fields(fields.into(), HashMap::new())?);
        Ok(name)
    }

    fn count_relations(&mut self, added: usize) -> Result<()> {
        self.relations += added;
        if self.relations > MAX_RELATIONS {
            return plan_err!("the query has too many parts; split it into several steps");
        }
        Ok(())
    }
}

fn unsupported<T>(what: impl Display) -> Result<T> {
    plan_err!("{what} is not supported")
}

/// An error for the first of these clauses that is present.
fn refuse(clauses: &[(&str, bool)]) -> Result<()> {
    clauses.iter().find(|(_, is_present)| *is_present).map_or(Ok(()), |(what, _)| unsupported(what))
}
