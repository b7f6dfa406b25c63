//! The reference page of the ACON, made from the declared keys.

use crate::specs::{FIXED_SETTINGS, LOAD_KEYS, REFUSED_FORMATS, TUNING_PREFIXES, VALIDATION_KEYS};
use crate::{Key, Kind, key_table};

/// The text of `docs/reference/acon.md`.
pub fn reference() -> String {
    let mut page = String::from(
        "# ACON keys\n\nGenerated from the code. An ACON is a load or a validation at rest; \
         [the ACON page](../acon.md) explains variables and validation.\n",
    );
    page += &format!("\n## A load\n\n{}", key_table(LOAD_KEYS));
    page += &format!(
        "\n## A validation at rest\n\nIts specs have the keys of `input_specs` and `dq_specs`.\n\n{}",
        key_table(VALIDATION_KEYS)
    );
    add_sections(&mut page, "##", LOAD_KEYS);
    page += "\nThese settings are accepted only with the values shown:\n\n| setting | value |\n| --- | --- |\n";
    for (name, values) in FIXED_SETTINGS {
        page += &format!("| `{name}` | `{}` |\n", values.join("`, `"));
    }
    page += &format!(
        "\nSettings that start as follows only tune Spark, and get a note: `{}`.\n",
        TUNING_PREFIXES.join("`, `")
    );
    page += "\n## Formats that are not supported\n\n| format | alternative |\n| --- | --- |\n";
    for (name, alternative) in REFUSED_FORMATS {
        page += &format!("| `{name}` | {alternative} |\n");
    }
    page
}

fn add_sections(page: &mut String, heading: &str, keys: &[Key]) {
    for key in keys {
        if let Kind::Record(inner) | Kind::Records(inner) = key.kind {
            *page += &format!("\n{heading} `{}`\n\n{}", key.name, key_table(inner));
            add_sections(page, &format!("{heading}#"), inner);
        }
    }
}
