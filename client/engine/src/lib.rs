//! Runs an ACON: [`Program::check`] validates it, and [`Engine::start`] gives the [`Run`] that
//! executes it and reports a [`Summary`].

mod engine;
mod json_schema;
mod layout;
mod load;
mod notices;
mod parse_once;
mod program;
mod streams;
mod summary;
mod terminators;

pub use engine::{Engine, EngineOptions, Run};
pub use json_schema::json_schema;
pub use program::{Extensions, Program};
pub use summary::{OutputSummary, Status, Summary};
pub use terminators::{TerminatorStatus, TerminatorSummary, terminators_reference};
