//! Jinja templates.

use lhe_acon::{Reader, Secrets};
use minijinja::{AutoEscape, Environment};
use serde_json::Value;

use crate::{Attempt, settings};

#[derive(Clone)]
pub(crate) struct Template {
    source: String,
    /// Whether values are escaped.
    is_html: bool,
}

impl Template {
    pub(crate) fn new(source: &str, is_html: bool) -> Self {
        Self { source: source.into(), is_html }
    }

    /// None if the key is absent or empty. A syntax error is added to the problems.
    pub(crate) fn read(reader: &mut Reader, key: &str, is_html: bool) -> Option<Self> {
        let template = Self { source: settings::filled(reader, key)?, is_html };
        let parsed = template.environment().template_from_str(&template.source).map(drop);
        settings::checked(reader, key, parsed.map_err(|error| explain(&error)));
        Some(template)
    }

    /// Values are masked first, since escapes would disguise a secret.
    pub(crate) fn render(&self, values: Value, secrets: &Secrets) -> Attempt<String> {
        let rendered = self.environment().render_str(&self.source, secrets.mask_json(values));
        rendered.map(|text| secrets.mask(&text)).map_err(|error| explain(&error))
    }

    fn environment<'a>(&self) -> Environment<'a> {
        let mut environment = Environment::new();
        let escape = if self.is_html { AutoEscape::Html } else { AutoEscape::None };
        environment.set_auto_escape_callback(move |_| escape);
        // Templates that were written for Python call methods such as `items()` and `upper()`.
        environment
            .set_unknown_method_callback(minijinja_contrib::pycompat::unknown_method_callback);
        environment
    }
}

fn explain(error: &minijinja::Error) -> String {
    let line = error.line().map(|line| format!(" in line {line}")).unwrap_or_default();
    let detail = error.detail().map(|detail| format!(": {detail}")).unwrap_or_default();
    format!("the template fails{line}: {}{detail}", error.kind())
}
