//! The one declaration of a key, from which validation, defaults and the reference pages come.

#[derive(Clone, Copy, Debug)]
pub struct Key {
    pub name: &'static str,
    pub kind: Kind,
    pub presence: Presence,
    /// A sentence or two of Markdown.
    pub about: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Required,
    Optional,
    /// The default, as JSON (`true`, `7`) or else as plain text (`latest`).
    Default(&'static str),
}

/// What a key holds, as documented. The type that it is read as does the checking.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Any,
    Bool,
    Integer,
    Number,
    Text,
    TextList,
    /// A map from the user's names to strings.
    TextMap,
    List,
    Map,
    OneOf(&'static [&'static str]),
    /// A map with these keys.
    Record(&'static [Key]),
    /// A list of maps with these keys.
    Records(&'static [Key]),
}

impl Key {
    pub const fn required(name: &'static str, kind: Kind, about: &'static str) -> Self {
        Self { name, kind, presence: Presence::Required, about }
    }

    pub const fn optional(name: &'static str, kind: Kind, about: &'static str) -> Self {
        Self { name, kind, presence: Presence::Optional, about }
    }

    pub const fn with_default(
        name: &'static str,
        kind: Kind,
        default: &'static str,
        about: &'static str,
    ) -> Self {
        Self { name, kind, presence: Presence::Default(default), about }
    }

    pub fn default_value(&self) -> Option<serde_json::Value> {
        let Presence::Default(text) = self.presence else { return None };
        Some(serde_json::from_str(text).unwrap_or_else(|_| text.into()))
    }
}

impl Kind {
    pub fn describe(self) -> String {
        match self {
            Self::Any => "any",
            Self::Bool => "boolean",
            Self::Integer => "integer",
            Self::Number => "number",
            Self::Text => "string",
            Self::TextList => "list of strings",
            Self::TextMap => "map of strings",
            Self::List => "list",
            Self::Map | Self::Record(_) => "map",
            Self::Records(_) => "list of maps",
            Self::OneOf(names) => return format!("`{}`", names.join("`, `")),
        }
        .into()
    }
}

/// A Markdown table of `keys`, for a reference page.
pub fn key_table(keys: &[Key]) -> String {
    let mut table =
        String::from("| key | value | default | meaning |\n| --- | --- | --- | --- |\n");
    for Key { name, kind, presence, about } in keys {
        let default = match presence {
            Presence::Required => "required".into(),
            Presence::Optional | Presence::Default("") => String::new(),
            Presence::Default(value) => format!("`{value}`"),
        };
        let cells = [format!("`{name}`"), kind.describe(), default, (*about).into()];
        table += &format!("| {} |\n", cells.map(|cell| cell.replace('|', "\\|")).join(" | "));
    }
    table
}
