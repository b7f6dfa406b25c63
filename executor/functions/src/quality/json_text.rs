//! Tests of text that should be JSON.

use arrow::array::ArrayRef;
use boon::{Compiler, Format, SchemaIndex, Schemas, SchemeUrlLoader};
use datafusion::{common::plan_datafusion_err, error::Result};
use serde::de::IgnoredAny;

use crate::table::Args;

pub(super) fn is_json(args: &Args) -> Result<ArrayRef> {
    let text = args.text(0)?;
    args.map_bool(|row| Ok(Some(python_reads(text.at(row)))))
}

/// Python also reads `NaN` and the infinities. Their stand-in is harmless inside a string.
fn python_reads(text: &str) -> bool {
    let parses = |text: &str| serde_json::from_str::<IgnoredAny>(text).is_ok();
    let extras = ["NaN", "-Infinity", "Infinity"];
    parses(text)
        || extras.iter().any(|word| text.contains(word))
            && parses(&extras.iter().fold(text.to_owned(), |text, word| text.replace(word, "[]")))
}

pub(super) fn matches_schema(args: &Args) -> Result<ArrayRef> {
    let (text, mut schemas) = (args.text(0)?, args.compiled(1, Schema::compile)?);
    args.map_bool(|row| Ok(Some(schemas.at(row)?.allows(text.at(row)))))
}

/// Says what is wrong with the text of a JSON Schema.
pub fn check_json_schema(schema: &str) -> Result<()> {
    Schema::compile(schema).map(drop)
}

/// The crate asserts these in drafts before 2019, where Python's validator does not.
const FORMATS: &str = "date date-time duration email hostname idn-email idn-hostname ipv4 ipv6 iri \
    iri-reference json-pointer period relative-json-pointer time uri uri-reference uri-template uuid";

struct Schema {
    compiled: Schemas,
    root: SchemaIndex,
}

impl Schema {
    fn compile(text: &str) -> Result<Self> {
        const NAME: &str = "lhe:///json_schema";
        let invalid = |cause: String| plan_datafusion_err!("not a valid JSON Schema: {cause}");
        let schema = serde_json::from_str(text).map_err(|error| invalid(error.to_string()))?;
        let (mut compiler, mut compiled) = (Compiler::new(), Schemas::new());
        // With no scheme registered, a `$ref` reaches neither an executor's files nor the network.
        compiler.use_loader(Box::new(SchemeUrlLoader::new()));
        for name in FORMATS.split(' ') {
            compiler.register_format(Format { name, func: |_| Ok(()) });
        }
        let root = compiler
            .add_resource(NAME, schema)
            .map_err(|error| invalid(error.to_string()))
            .and_then(|()| {
                compiler.compile(NAME, &mut compiled).map_err(|error| invalid(format!("{error:#}")))
            })?;
        Ok(Self { compiled, root })
    }

    fn allows(&self, text: &str) -> bool {
        serde_json::from_str(text)
            .is_ok_and(|value| self.compiled.validate(&value, self.root).is_ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_is_what_python_reads() {
        for text in ["1e999", " [NaN, -Infinity] ", r#""\ud800""#, r#"{"NaN": Infinity}"#] {
            assert!(python_reads(text), "{text}");
        }
        for text in ["", "-NaN", r#""\NaN""#, "{NaN: 1}", "01", "\"a\tb\"", "[1] 2"] {
            assert!(!python_reads(text), "{text}");
        }
    }

    #[test]
    fn a_schema_names_its_draft_and_cannot_refer_outside_itself() {
        let old = r#"{"$schema": "http://json-schema.org/draft-04/schema#",
                      "maximum": 3, "exclusiveMaximum": true, "format": "email"}"#;
        let schema = Schema::compile(old).unwrap();
        assert!(schema.allows("2") && !schema.allows("3") && !schema.allows("two"));
        assert!(schema.allows(r#""no address""#));

        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("other.json");
        std::fs::write(&file, "{}").unwrap();
        assert!(check_json_schema(&format!(r#"{{"$ref": "file://{}"}}"#, file.display())).is_err());
    }
}
