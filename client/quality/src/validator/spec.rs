//! A `validator` or `prisma` spec, read and checked without any data.

use lhe_acon::{DqSpec, DqType, Node, Problems, Reader};

use super::{KEYS, gates::Gates, prisma::Prisma, sink::Sink};
use crate::expectations::{Function, Registry, parameters::fraction};

#[derive(Clone, Debug)]
pub(crate) struct Spec {
    pub spec_id: String,
    pub input_id: String,
    pub(super) functions: Vec<Function>,
    pub(super) key: Vec<String>,
    /// The table whose properties name the key.
    pub(super) key_table: Option<String>,
    pub(super) takes_conditions: bool,
    pub(super) tags_rows: bool,
    pub(super) splits_rows: bool,
    pub(super) gates: Gates,
    pub(super) sink: Sink,
    pub(super) prisma: Option<Prisma>,
}

impl Spec {
    pub(crate) fn parse(
        spec: &DqSpec,
        registry: &Registry,
        problems: &mut Problems,
    ) -> Option<Self> {
        let is_prisma = spec.dq_type? == DqType::Prisma;
        let mut reader = Reader::lenient(&spec.settings, "a DQ spec", KEYS, problems);
        let tags_rows = reader.value("tag_source_data");
        let takes_conditions = reader.value("enable_row_condition");
        let prisma = Prisma::read(&mut reader, is_prisma, registry);
        let mut functions = Vec::new();
        if prisma.as_ref().is_none_or(|prisma| !prisma.has_rules_table()) {
            functions = read_functions(&mut reader, "dq_functions", registry, takes_conditions);
        }
        if !is_prisma {
            let critical = read_functions(&mut reader, "critical_functions", registry, true);
            functions.extend(
                critical.into_iter().map(|function| Function { is_critical: true, ..function }),
            );
        }
        let (key, key_table) = read_key(&mut reader, tags_rows, is_prisma);
        Some(Self {
            spec_id: spec.spec_id.clone(),
            input_id: spec.input_id.clone(),
            functions,
            key,
            key_table,
            takes_conditions,
            tags_rows,
            splits_rows: false,
            gates: read_gates(&mut reader, tags_rows, is_prisma),
            sink: Sink::read(&mut reader, spec, tags_rows, is_prisma),
            prisma,
        })
    }

    pub(crate) fn keep_failures(&mut self) {
        self.splits_rows = true;
    }
}

fn read_functions(
    reader: &mut Reader,
    key: &str,
    registry: &Registry,
    takes_conditions: bool,
) -> Vec<Function> {
    let nodes: Vec<Node> = reader.value(key);
    let read = |node| Function::read(node, registry, takes_conditions, reader.problems);
    nodes.iter().filter_map(read).collect()
}

fn read_key(
    reader: &mut Reader,
    tags_rows: bool,
    is_prisma: bool,
) -> (Vec<String>, Option<String>) {
    let key: Vec<String> = reader.value("unexpected_rows_pk");
    let table = reader.get("tbl_to_derive_pk").filter(|_| key.is_empty());
    if key.is_empty() && table.is_none() {
        let needs = "needs `unexpected_rows_pk` or `tbl_to_derive_pk`";
        if is_prisma {
            reader.problems.error(reader.place(), format!("a prisma spec {needs}"));
        } else if tags_rows && !reader.has("unexpected_rows_pk") {
            reader
                .problems
                .error(reader.place_of("tag_source_data"), format!("`tag_source_data` {needs}"))
                .help(
                    "if the rows have no key, write `unexpected_rows_pk: []` to tag each by itself",
                );
        }
    }
    (key, table)
}

fn read_gates(reader: &mut Reader, tags_rows: bool, is_prisma: bool) -> Gates {
    let fail_on_error = reader.get("fail_on_error");
    if tags_rows {
        reader
            .without_effect(&["fail_on_error"], "with `tag_source_data`; use `critical_functions`");
    }
    let limit = reader.node("max_percentage_failure");
    let most_failing = limit.and_then(|limit| fraction(limit, reader.problems)?.as_f64());
    Gates { fail_on_error: fail_on_error.unwrap_or(!is_prisma) && !tags_rows, most_failing }
}
