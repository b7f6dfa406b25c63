//! Bounds on the size of a text and of its syntax tree.
//!
//! The parser limits its own recursion, but builds chains of operators and of queries in loops.

use std::ops::ControlFlow;

use sqlparser::ast::{Expr, Visit, Visitor};
use sqlparser::keywords::Keyword;
use sqlparser::parser::ParserError;
use sqlparser::tokenizer::Token;

/// A tree takes some hundred bytes for each token.
const MAX_TOKENS: usize = 1_000_000;
const MAX_TOKENS_IN_CHAIN: usize = 40_000;
/// Chains inside chains add up, and dropping a tree recurses.
const MAX_OPERATORS: usize = 100_000;
/// Each takes kilobytes, so more than any plan may have are refused before they are built.
const MAX_QUERY_WORDS: usize = 5000;
/// The parser tries each bracket of `((SELECT` as the start of the subquery, and the tries multiply.
const MAX_READINGS: usize = 16_384;
const MAX_COPIED_DEPTH: usize = 1000;
const MAX_COPIED_NODES: usize = 100_000;

/// Counts the tokens of a text, which may have several statements.
#[derive(Default)]
pub(super) struct Tally {
    tokens: usize,
    statement: Statement,
}

#[derive(Default)]
struct Statement {
    innermost: Level,
    outer: Vec<Level>,
    /// How many brackets were opened just now.
    opened: usize,
    operators: usize,
    query_words: usize,
}

/// What is inside a pair of brackets.
#[derive(Clone, Copy, Default)]
struct Level {
    /// The tokens since the last separator.
    chain: usize,
    /// How often the parser may come back to it.
    retries: usize,
}

impl Tally {
    pub(super) fn count(&mut self, token: &Token) -> Result<(), String> {
        self.tokens += 1;
        self.statement.count(token);
        let Statement { innermost, operators, query_words, .. } = self.statement;
        if self.tokens > MAX_TOKENS {
            Err(format!("the text passes {MAX_TOKENS} words and signs; split it"))
        } else if innermost.chain > MAX_TOKENS_IN_CHAIN || operators > MAX_OPERATORS {
            Err("the expression is too long; split it into several steps".into())
        } else if query_words > MAX_QUERY_WORDS {
            Err("the query has too many parts; split it into several steps".into())
        } else if innermost.retries >= MAX_READINGS {
            Err("subqueries in doubled brackets nest too deeply; name them in a WITH clause".into())
        } else {
            Ok(())
        }
    }
}

impl Statement {
    fn count(&mut self, token: &Token) {
        use Keyword::*;
        let (opened, level) = (std::mem::take(&mut self.opened), &mut self.innermost);
        match token {
            Token::SemiColon => *self = Self::default(),
            Token::Comma => level.chain = 0,
            Token::LParen => {
                self.outer.push(*level);
                (level.chain, self.opened) = (0, opened + 1);
            }
            Token::RParen => *level = self.outer.pop().unwrap_or_default(),
            Token::Word(word) => {
                if matches!(word.keyword, SELECT | WITH) {
                    level.retries = (level.retries + 1) * opened.max(1) - 1;
                }
                match word.keyword {
                    WHEN => level.chain = 0,
                    SELECT | UNION | INTERSECT | EXCEPT | MINUS | JOIN | PIVOT | UNPIVOT => {
                        self.query_words += 1;
                    }
                    AND | OR | DIV | IS | IN | LIKE | ILIKE | RLIKE | REGEXP => self.operators += 1,
                    _ => {}
                }
            }
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Period => {}
            _ => self.operators += 1,
        }
        self.innermost.chain += 1;
    }
}

/// So many copies of an operator's left side, which the parser only lends. Copying recurses.
pub(super) fn copies(expr: &Expr, count: usize) -> Result<Vec<Expr>, ParserError> {
    let mut measure = Measure { depth: 0, nodes_left: MAX_COPIED_NODES / count.max(1) };
    match expr.visit(&mut measure) {
        ControlFlow::Continue(()) => Ok(vec![expr.clone(); count]),
        ControlFlow::Break(()) => Err(ParserError::RecursionLimitExceeded),
    }
}

pub(super) fn copy(expr: &Expr) -> Result<Expr, ParserError> {
    Ok(copies(expr, 1)?.remove(0))
}

struct Measure {
    depth: usize,
    nodes_left: usize,
}

impl Visitor for Measure {
    type Break = ();

    fn pre_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
        if self.depth == MAX_COPIED_DEPTH || self.nodes_left == 0 {
            return ControlFlow::Break(());
        }
        (self.depth, self.nodes_left) = (self.depth + 1, self.nodes_left - 1);
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}
