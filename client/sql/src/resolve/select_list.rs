//! The items of a select list: stars, aliases that later items may use, and generators.

use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::Expr;
use sqlparser::ast::{
    self, Ident, SelectItem, SelectItemQualifiedWildcardKind, WildcardAdditionalOptions,
};

use super::column_name::column_name;
use super::generator::Generation;
use super::scope::parts_of;
use super::{Resolver, Scope, unsupported};
use crate::names::{self, same_name};

#[derive(Default)]
pub(super) struct SelectList {
    pub(super) items: Vec<(String, Expr)>,
    /// What the items read must be generated first.
    pub(super) generations: Vec<Generation>,
}

impl Resolver<'_> {
    pub(super) fn select_list(
        &mut self,
        written: &[SelectItem],
        scope: Scope,
    ) -> Result<SelectList> {
        let mut list = SelectList::default();
        let mut aliases: Vec<(String, Expr)> = Vec::new();
        for item in written {
            let scope = Scope { outputs: &aliases, ..scope };
            let (expr, names): (&ast::Expr, &[Ident]) = match item {
                SelectItem::Wildcard(options) => {
                    list.items.extend(self.star_except(&[], options, scope)?);
                    continue;
                }
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(name),
                    options,
                ) => {
                    list.items.extend(self.star_except(&parts_of(name), options, scope)?);
                    continue;
                }
                SelectItem::QualifiedWildcard(..) => return unsupported(format_args!("`{item}`")),
                SelectItem::UnnamedExpr(expr) => (expr, &[]),
                SelectItem::ExprWithAlias { expr, alias } => (expr, std::slice::from_ref(alias)),
                SelectItem::ExprWithAliases { expr, aliases } => (expr, aliases),
            };
            let added = match (self.generator(expr, scope)?, names) {
                (Some(generation), _) => {
                    let generation = generation.named(names.iter())?;
                    let outputs = generation.outputs.clone();
                    list.generations.push(generation);
                    outputs
                }
                (None, []) => {
                    let value = self.expr(expr, scope)?;
                    vec![(column_name(expr, scope), value)]
                }
                (None, [name]) => {
                    let value = self.expr(expr, scope)?;
                    vec![(name.value.clone(), self.shared(value, scope)?)]
                }
                (None, _) => return plan_err!("only a generator can have several names: `{item}`"),
            };
            aliases.extend(added.iter().filter(|_| !names.is_empty()).cloned());
            list.items.extend(added);
        }
        Ok(list)
    }

    fn star_except(
        &mut self,
        qualifier: &[&str],
        options: &WildcardAdditionalOptions,
        scope: Scope,
    ) -> Result<Vec<(String, Expr)>> {
        let mut columns = self.star(qualifier, scope)?;
        let excepted = options.opt_except.iter();
        for name in excepted
            .flat_map(|list| [&list.first_element].into_iter().chain(&list.additional_elements))
        {
            names::position(
                "column",
                &name.value,
                columns.iter().map(|(known, _)| known.as_str()),
            )?;
            columns.retain(|(known, _)| !same_name(known, &name.value));
        }
        Ok(columns)
    }
}
