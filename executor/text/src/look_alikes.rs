//! What word processors and web pages put in place of quotes, spaces and hyphens.

pub fn is_typographic_quote(character: char) -> bool {
    matches!(character, '\u{2018}'..='\u{201F}' | '＂' | '＇')
}

/// A no-break space, or a character without any width.
pub fn is_odd_space(character: char) -> bool {
    is_no_break_space(character) || matches!(character, '\u{200B}' | '\u{2060}' | '\u{FEFF}')
}

fn is_no_break_space(character: char) -> bool {
    matches!(character, '\u{A0}' | '\u{2007}' | '\u{202F}')
}

/// Names a character that passes for another, and says what to write in its place.
pub fn look_alike(character: char) -> Option<String> {
    let (name, way_out) = match character {
        _ if is_typographic_quote(character) => {
            ("a typographic quote", "write a straight one, \" or '")
        }
        _ if is_no_break_space(character) => ("a no-break space", "write a plain space"),
        _ if is_odd_space(character) => ("an invisible character", "delete it"),
        '\u{2010}'..='\u{2014}' | '\u{2212}' => ("a typographic dash", "write a plain -"),
        _ => return None,
    };
    Some(format!("{name} (U+{:04X}); {way_out}", u32::from(character)))
}
