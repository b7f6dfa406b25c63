//! The typed ACON and its validation.
//!
//! [`parse`] turns JSON or YAML into a tree of [`Node`]s that know their [`Place`], fills variables,
//! and types the specs. It never stops at the first mistake: it gives a best-effort [`Acon`] beside its
//! [`Problems`]. Other crates read the parts that they own (options, arguments, checks) with a
//! [`Reader`] into the same list. An `Acon` may be run only when that list holds no error.

mod document;
mod from_node;
pub mod json_schema;
mod key;
mod node;
mod options;
mod problems;
mod reader;
mod reference;
mod secrets;
mod specs;
mod spelling;
mod suggest;
#[cfg(test)]
mod tests;
mod variables;

pub use document::{MAX_DOCUMENT_BYTES, document_text, is_table_file, parse_document, parse_table};
pub use from_node::{FromNode, Placed};
pub use key::{Key, Kind, Presence, key_table};
pub use node::{Entry, Node, Place, Value};
pub use options::Options;
pub use problems::{Problem, Problems, Severity};
pub use reader::Reader;
pub use reference::reference;
pub use secrets::Secrets;
pub use specs::*;
pub use spelling::{flow_yaml, without_variables};
pub use suggest::{closest, suggest};
pub use variables::Variables;

/// Reads the ACON in `bytes`. `file` names it in problems.
pub fn parse(file: &str, bytes: &[u8], variables: &Variables) -> (Acon, Problems) {
    let mut problems = Problems::default();
    let Some(mut root) = parse_document(file, bytes, &mut problems) else {
        return (Acon::default(), problems);
    };
    variables.fill(&mut root, &mut problems);
    problems.secrets().add_credentials(&root);
    let acon = Acon::read(&root, &mut problems);
    (acon, problems)
}
