//! Fills the templates. Their names end in `.html`, which makes minijinja escape every value.

use datafusion::{common::internal_datafusion_err, error::Result};
use indicatif::HumanCount;
use minijinja::{Environment, Value, value::ViaDeserialize};
use serde::Serialize;

const TEMPLATES: [(&str, &str); 7] = [
    ("history.html", include_str!("../templates/history.html")),
    ("index.html", include_str!("../templates/index.html")),
    ("layout.html", include_str!("../templates/layout.html")),
    ("parts.html", include_str!("../templates/parts.html")),
    ("profile.html", include_str!("../templates/profile.html")),
    ("run.html", include_str!("../templates/run.html")),
    ("style.css", include_str!("../templates/style.css")),
];

pub(crate) struct Pages(Environment<'static>);

impl Pages {
    pub(crate) fn new() -> Result<Self> {
        let mut environment = Environment::new();
        environment.set_trim_blocks(true);
        environment.set_lstrip_blocks(true);
        environment.add_filter("count", |number: u64| HumanCount(number).to_string());
        environment.add_filter("number", lhe_quality::assistant::short_number);
        environment.add_filter("shown", |value: ViaDeserialize<serde_json::Value>| {
            crate::check::shown(&value)
        });
        environment
            .add_filter("minute", |time: &str| time.get(..16).unwrap_or(time).replace('T', " "));
        TEMPLATES
            .into_iter()
            .try_for_each(|(name, text)| environment.add_template(name, text))
            .map_err(broken)?;
        Ok(Self(environment))
    }

    pub(crate) fn render(&self, template: &str, values: &impl Serialize) -> Result<String> {
        self.0
            .get_template(template)
            .and_then(|template| template.render(Value::from_serialize(values)))
            .map_err(broken)
    }
}

fn broken(error: minijinja::Error) -> datafusion::error::DataFusionError {
    internal_datafusion_err!("a page of the Data Docs: {error:#}")
}
