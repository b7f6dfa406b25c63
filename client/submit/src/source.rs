//! Data that is named on the command line rather than in an ACON.

use std::path::Path;

use clap::{Args, builder::PossibleValuesParser};
use lhe_acon::{Format, InputSpec, Node, Options, Problems, SchemaSource};

use crate::context::{Context, Failure};

#[derive(Args)]
pub(crate) struct Source {
    /// A table of the catalog, or the path of a Delta table, a file or a folder of files
    #[arg(value_name = "TABLE|PATH")]
    pub(crate) name: String,

    /// The format at the path [default: the file's ending, or else delta]
    #[arg(long, value_name = "FORMAT", value_parser = PossibleValuesParser::new(["delta", "parquet", "csv", "json", "avro"]))]
    data_format: Option<String>,

    /// An option of the reader, such as header=true; repeat it for more options
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = crate::cli::name_and_value)]
    options: Vec<(String, String)>,

    /// The columns of files, such as "id INT, name STRING"
    #[arg(long, value_name = "DDL")]
    schema: Option<String>,
}

impl Source {
    /// The input spec that the arguments amount to, checked like one of an ACON.
    pub(crate) fn input(&self, context: &Context) -> Result<InputSpec, Failure> {
        let path = Path::new(&self.name);
        let is_path = self.data_format.is_some() || self.name.contains('/') || path.exists();
        let by_ending = path
            .extension()
            .and_then(|ending| Format::from_name(ending.to_str()?))
            .filter(|format| format.has_location());
        let format = self
            .data_format
            .as_deref()
            .and_then(Format::from_name)
            .or(by_ending)
            .unwrap_or(Format::Delta);
        let input = InputSpec {
            spec_id: self.name.clone(),
            db_table: (!is_path).then(|| self.name.clone()),
            location: is_path.then(|| self.name.clone()),
            data_format: is_path.then_some(format),
            options: Options::from_pairs(self.options.iter().cloned()),
            schema: self
                .schema
                .as_deref()
                .map(|ddl| SchemaSource::Inline(Node::from_json(&ddl.into(), &Default::default()))),
            ..InputSpec::default()
        };
        let mut problems = Problems::default();
        lhe_tables::check_input(&input, &mut problems);
        if !problems.is_empty() {
            context.console.say(&format!("{problems}\n"));
        }
        if problems.has_errors() {
            Err(Failure::invalid(format!("cannot read {} with these arguments", self.name)))
        } else {
            Ok(input)
        }
    }
}
