//! Tests that span the formats.

mod as_saved;
mod fuzz;
mod plain_values;
