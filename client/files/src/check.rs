//! What can be known to be wrong with a file input before any data is read.

use lhe_acon::{InputSpec, Problems, SchemaSource};
use lhe_formats::Options;
use lhe_functions::Settings;
use lhe_operators::{scan, storage::Location};

use crate::{glob, options::FileOptions, parse_schema};

/// Checks an input whose `data_format` is a file format.
pub fn check_input(spec: &InputSpec, problems: &mut Problems) {
    let Some(format) = spec.data_format.map(|format| format.to_string()) else { return };
    if let Some(location) = &spec.location
        && let Err(error) = Location::parse(location).and_then(|at| glob::Glob::parse(&at))
    {
        problems.error(spec.node.place_of("location"), error.message());
    }

    let mut options = Options::new(spec.options.pairs());
    let common = FileOptions::new(&format, &mut options, &Settings::default());
    let reader = match scan::reader(&format, &mut options, &common.settings) {
        Ok(reader) => reader,
        Err(error) => {
            problems.error(spec.node.place_of("data_format"), error.message());
            return;
        }
    };
    let mode = spec.options.get("mode").filter(|mode| !mode.eq_ignore_ascii_case("DROPMALFORMED"));
    if common.bad_records.is_some() && mode.is_some() {
        let message = "`badRecordsPath` takes malformed rows out of the input, which contradicts \
                       this `mode`; remove one of the two";
        options.error("mode", message.into());
    }
    if common.recursive && common.base_path.is_some() {
        options.without_effect("basePath", "with `recursiveFileLookup`, folders are not columns");
    }
    report_option_problems(&options, &spec.options, problems);

    if let Some(SchemaSource::Inline(node)) = &spec.schema
        && let Err(error) = parse_schema(node).and_then(|s| reader.check_schema(s.fields()))
    {
        problems.error(&node.place, error.message());
    }
}

/// Gives the problems of a format's options their places among those that were `written`.
pub fn report_option_problems(
    options: &Options,
    written: &lhe_acon::Options,
    problems: &mut Problems,
) {
    for problem in options.problems() {
        let place = written.place_of(&problem.key);
        if problem.is_error {
            problems.error(place, problem.message);
        } else {
            problems.warning(place, problem.message);
        }
    }
}
