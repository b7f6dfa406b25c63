//! The JSON Schema of an ACON, from the crates that check its parts.

use lhe_acon::json_schema::{Parts, document};
use lhe_quality::{Registry, json_schema as quality};

use crate::terminators;

/// Describes the ACONs that use these `expectations`.
pub fn json_schema(expectations: &Registry) -> serde_json::Value {
    document(Parts {
        transformers: lhe_transform::json_schema(),
        terminators: terminators::json_schema(),
        dq_spec: quality::dq_spec(expectations),
        known_checks: quality::known_checks(expectations),
    })
}
