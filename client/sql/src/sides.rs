//! Expressions over the rows of two frames that are joined later, as in a merge.

use arrow::datatypes::Field;
use datafusion::common::{JoinType, Result};
use datafusion::logical_expr::Expr;
use lhe_functions::Settings;

use crate::resolve::{MissingField, Relation, Resolver, Scope};
use crate::syntax::parse_expression;
use crate::{Builder, Frame, plans, quote_name};

/// A frame that SQL calls `alias`. The names of its columns start with `prefix`, which SQL omits.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub alias: &'a str,
    pub prefix: &'a str,
    pub frame: &'a Frame,
}

/// Resolves SQL to expressions for [`Frame::join`], and for the frame that it gives.
pub struct Sides<'a> {
    resolver: Resolver<'a>,
    columns: Relation,
}

impl<'a> Sides<'a> {
    pub fn new(first: Side, others: &[Side], settings: &'a Settings) -> Self {
        let mut resolver = Resolver::new(settings);
        let mut enter = |side: &Side| resolver.enter(side.frame).into_side(side.alias, side.prefix);
        let columns = enter(&first);
        let columns = others.iter().map(enter).fold(columns, Relation::with_names_of);
        Self { resolver, columns }
    }

    pub fn builder(&self) -> Builder<'_> {
        self.resolver.builder()
    }

    /// A value that each row gives by itself.
    pub fn value(&mut self, text: &str) -> Result<Expr> {
        let scope = Scope::row_wise(&self.columns, "an expression for single rows");
        self.resolver.expr(&parse_expression(text)?, scope)
    }

    /// A Boolean whose ANDs are still plain, so that the keys of a join can be found in it.
    pub fn condition(&mut self, text: &str) -> Result<Expr> {
        let value = self.value(text)?;
        self.builder().condition(value, "a condition")
    }

    /// The value in the type of `column`, with the fields of structs matched by name.
    pub fn stored(&mut self, value: Expr, column: &Field, missing: &MissingField) -> Result<Expr> {
        self.resolver.stored(value, column.data_type(), &quote_name(column.name()), missing)
    }
}

impl Frame {
    /// Joins the visible columns of two frames, whose names must all differ.
    pub fn join(self, right: Self, kind: JoinType, condition: Expr) -> Result<Self> {
        let is_replayable = self.is_replayable() && right.is_replayable();
        let joined = plans::join(self.into_plan()?, right.into_plan()?, kind, Some(condition))?;
        Ok(Self::new(joined)?.replayable_if(is_replayable))
    }
}
