//! `lhe-submit init`.

use std::{
    fs::{self, File},
    io::Write,
    path::Path,
};

use clap::{Args, ValueHint, builder::PossibleValuesParser};
use datafusion::error::DataFusionError;
use lhe_acon::{Format, Options, Variables};
use lhe_engine::{Program, Status};
use lhe_operators::storage::Location;

use crate::{
    cli::name_and_value,
    context::{Context, Failure, parse_location},
    draft::{Draft, Sample},
};

const EXAMPLE_ACON: &str = include_str!("../../../../examples/quickstart/acon.yaml");
const EXAMPLE_DATA: &str = include_str!("../../../../examples/quickstart/data/orders.csv");
const EXAMPLE_DATA_PATH: &str = "data/orders.csv";

#[derive(Args)]
pub(crate) struct Init {
    /// A file, folder or glob of CSV, JSON, Parquet or Avro, or the folder of a Delta table
    #[arg(value_hint = ValueHint::AnyPath)]
    sample: Option<String>,

    /// Without a sample: write a small example, with its data in data/orders.csv
    #[arg(long, conflicts_with_all = ["sample", "data_format", "options"])]
    example: bool,

    /// The new YAML file, or - for standard output
    #[arg(long, short, value_name = "FILE", default_value = "acon.yaml")]
    output: String,

    /// The sample's format [default: what its ending or its content says]
    #[arg(long, value_name = "FORMAT", value_parser = PossibleValuesParser::new(["csv", "json", "parquet", "avro", "delta"]))]
    data_format: Option<String>,

    /// An option of the reader, in place of what is detected, such as header=false; repeat it for more
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = name_and_value)]
    options: Vec<(String, String)>,
}

impl Init {
    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        self.check_sample()?;
        self.check_output()?;
        let (acon, table, what) = match &self.sample {
            Some(sample) => {
                let draft = self.draft(sample, context).await?;
                let what = format!("loads rows of {} into {}", draft.format(), draft.table);
                (validated(draft.to_yaml(), context).await?, draft.table, what)
            }
            None => {
                refuse_existing(EXAMPLE_DATA_PATH, "try the example in an empty folder")?;
                create(EXAMPLE_DATA_PATH, EXAMPLE_DATA)?;
                let acon = EXAMPLE_ACON.replace("examples/quickstart/data", EXAMPLE_DATA_PATH);
                let what = format!("checks {EXAMPLE_DATA_PATH} and loads it into shop.orders");
                (acon, "shop.orders".to_owned(), what)
            }
        };
        if self.output == "-" {
            context.console.print(acon.trim_end());
            return Ok(());
        }
        create(&self.output, &acon)?;
        context.console.print(&format!(
            "wrote {}, which {what}. Next:\n  lhe-submit run {}\n  lhe-submit sql \"SELECT * FROM {table} LIMIT 10\"",
            self.output,
            shell_word(&self.output)
        ));
        Ok(())
    }

    fn check_sample(&self) -> Result<(), Failure> {
        match &self.sample {
            None if !self.example => {
                Err(Failure::invalid("name a file or folder of your data, or pass --example"))
            }
            Some(name) if name.ends_with(".yaml") || name.ends_with(".yml") => Err(
                Failure::invalid("`init` takes a sample of data; name the new ACON with --output"),
            ),
            _ => Ok(()),
        }
    }

    fn check_output(&self) -> Result<(), Failure> {
        if self.output == "-" {
            return Ok(());
        }
        if self.output.to_lowercase().ends_with(".json") || self.output.contains("://") {
            return Err(Failure::invalid(
                "--output must name a local YAML file, such as acon.yaml",
            ));
        }
        refuse_existing(&self.output, "name another file with --output")
    }

    async fn draft(&self, location: &str, context: &Context) -> Result<Draft, Failure> {
        parse_location("the sample", location)?;
        if self.options.iter().any(|(name, _)| name.eq_ignore_ascii_case("locale")) {
            return Err(Failure::invalid(
                "in place of `locale`, give `decimalSeparator` or `thousandsSeparator`, which hold for every type of number",
            ));
        }
        let sample = Sample {
            location,
            format: self.data_format.as_deref().and_then(Format::from_name),
            options: Options::from_pairs(self.options.iter().cloned()),
            acon: Location::parse(&self.output).ok().filter(|_| self.output != "-"),
        };
        let (engine, session) = context.session().await?;
        let draft = async { Ok(Box::pin(Draft::of(sample, &engine, &session)).await) };
        let draft = context.finish(&session, draft).await?.map_err(refusal)?;
        draft.doubts().iter().for_each(|doubt| context.console.warn(doubt));
        Ok(draft)
    }
}

fn refusal(error: DataFusionError) -> Failure {
    let is_invalid = matches!(error.find_root(), DataFusionError::Plan(_));
    let Failure { status, mut message } = error.into();
    // A reader names its options as an ACON has them.
    if message.contains('`') {
        message += "\n  help: `init` takes the reader's options as --option NAME=VALUE";
    }
    Failure { status: if is_invalid { Status::Invalid } else { status }, message }
}

/// Options that the user gave may contradict each other.
async fn validated(acon: String, context: &Context) -> Result<String, Failure> {
    let (variables, extensions) = (Variables::default(), &context.extensions);
    match Program::check("the draft", acon.as_bytes(), &variables, extensions).await {
        (Some(_), _) => Ok(acon),
        (None, problems) => Err(Failure::invalid(format!("no valid ACON came of it:\n{problems}"))),
    }
}

fn refuse_existing(path: &str, way_out: &str) -> Result<(), Failure> {
    match Path::new(path).symlink_metadata() {
        Ok(_) => Err(Failure::invalid(format!("{path} exists, and is left as it is; {way_out}"))),
        Err(_) => Ok(()),
    }
}

fn create(path: &str, text: &str) -> Result<(), Failure> {
    let write = || {
        Path::new(path).parent().map_or(Ok(()), fs::create_dir_all)?;
        File::create_new(path)?.write_all(text.as_bytes())
    };
    write().map_err(|error| Failure {
        status: Status::Failed,
        message: format!("cannot write {path}: {error}"),
    })
}

fn shell_word(text: &str) -> String {
    match text.chars().all(|c| c.is_ascii_alphanumeric() || "._-/".contains(c)) {
        true => text.to_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
