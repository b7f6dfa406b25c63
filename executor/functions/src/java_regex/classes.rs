//! Java's character classes as sets of characters, so that no engine's own idea of `\w` or of case applies.

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};

use super::cursor::{Cursor, Flags, Parsed};

const MAX_NESTING: usize = 20;
const UNICODE_SPACE: &str = r"\p{White_Space}";
const UNICODE_WORD: &str = r"\p{Alphabetic}\p{M}\p{Nd}\p{Pc}\p{Join_Control}";
const UNICODE_CASED: &str = r"\p{Lowercase}\p{Uppercase}\p{Lt}";

/// Name, members by default, members under `(?U)` or with the prefix `Is`.
const POSIX: &[(&str, &str, &str)] = &[
    ("Alnum", "0-9A-Za-z", r"\p{Alphabetic}\p{Nd}"),
    ("Alpha", "A-Za-z", r"\p{Alphabetic}"),
    ("ASCII", r"\x00-\x7F", r"\x00-\x7F"),
    ("Blank", r"\x20\t", r"\p{Zs}\t"),
    ("Cntrl", r"\x00-\x1F\x7F", r"\p{Cc}"),
    ("Digit", "0-9", r"\p{Nd}"),
    ("Graph", r"\x21-\x7E", r"^\p{Z}\p{Cc}\p{Cn}"),
    ("Lower", "a-z", r"\p{Lowercase}"),
    ("Print", r"\x20-\x7E", r"^\p{Zl}\p{Zp}\p{Cc}\p{Cn}"),
    ("Punct", "[:punct:]", r"\p{P}"),
    ("Space", r"\x20\t-\r", UNICODE_SPACE),
    ("Upper", "A-Z", r"\p{Uppercase}"),
    ("XDigit", "0-9A-Fa-f", r"\p{Nd}\p{Hex_Digit}"),
];

/// Names that Unicode does not define, and the commonest blocks, in lower case without separators.
const NAMED: &[(&str, &str)] = &[
    ("all", r"\x00-\x{10FFFF}"),
    ("l1", r"\x00-\xFF"),
    ("ld", r"\p{L}\p{Nd}"),
    ("isword", UNICODE_WORD),
    ("istitlecase", r"\p{Lt}"),
    ("javaalphabetic", r"\p{Alphabetic}"),
    ("javadigit", r"\p{Nd}"),
    ("javaisocontrol", r"\p{Cc}"),
    ("javaletter", r"\p{L}"),
    ("javaletterordigit", r"\p{L}\p{Nd}"),
    ("javalowercase", r"\p{Lowercase}"),
    ("javaspacechar", r"\p{Z}"),
    ("javauppercase", r"\p{Uppercase}"),
    ("javawhitespace", r"\t-\r\x1C-\x1F[\p{Z}--[\xA0\x{2007}\x{202F}]]"),
    ("inarabic", r"\x{600}-\x{6FF}"),
    ("inbasiclatin", r"\x00-\x7F"),
    ("incjkunifiedideographs", r"\x{4E00}-\x{9FFF}"),
    ("incombiningdiacriticalmarks", r"\x{300}-\x{36F}"),
    ("incyrillic", r"\x{400}-\x{4FF}"),
    ("ingreek", r"\x{370}-\x{3FF}"),
    ("inhebrew", r"\x{590}-\x{5FF}"),
    ("inhiragana", r"\x{3040}-\x{309F}"),
    ("inkatakana", r"\x{30A0}-\x{30FF}"),
    ("inlatin1supplement", r"\x80-\xFF"),
    ("inthai", r"\x{E00}-\x{E7F}"),
];

/// The characters from `first` to `last`, in both cases if the flags say so.
pub(super) fn range(first: u32, last: u32, flags: Flags) -> ClassUnicode {
    // Halves of surrogate pairs never occur in valid text.
    let first = char::from_u32(first).unwrap_or('\u{E000}');
    let last = char::from_u32(last).unwrap_or('\u{D7FF}');
    let mut set = ClassUnicode::new((first <= last).then(|| ClassUnicodeRange::new(first, last)));
    if flags.ignore_case && flags.unicode_case {
        set.case_fold_simple();
    } else if flags.ignore_case {
        for letter in (first..=last.min('z')).filter(char::is_ascii_alphabetic) {
            let other = char::from(letter as u8 ^ 0x20);
            set.push(ClassUnicodeRange::new(other, other));
        }
    }
    set
}

/// The class that `\d`, `\p{…}` and their like stand for, or `None` if `letter` starts no such escape.
pub(super) fn escaped(cursor: &mut Cursor, letter: char) -> Parsed<Option<ClassUnicode>> {
    let unicode = cursor.flags.unicode_classes;
    let mut set = match letter.to_ascii_lowercase() {
        'd' => members(if unicode { r"\p{Nd}" } else { "0-9" }),
        's' => members(if unicode { UNICODE_SPACE } else { r"\x20\t-\r" }),
        'w' => members(if unicode { UNICODE_WORD } else { "0-9A-Za-z_" }),
        'h' => members(r"\x20\t\xA0\x{1680}\x{180E}\x{2000}-\x{200A}\x{202F}\x{205F}\x{3000}"),
        'v' => members(r"\n-\r\x85\x{2028}\x{2029}"),
        'p' => {
            let name = if cursor.eat('{') {
                cursor.until('}')?
            } else {
                cursor.next().into_iter().collect()
            };
            let set = property(&name, cursor.flags);
            Some(set.ok_or_else(|| {
                format!("the character property `{name}` is unknown or not supported")
            })?)
        }
        _ => None,
    };
    if letter.is_ascii_uppercase() {
        set.iter_mut().for_each(ClassUnicode::negate);
    }
    Ok(set)
}

/// Reads a class whose `[` has been consumed.
pub(super) fn bracketed(cursor: &mut Cursor, depth: usize) -> Parsed<ClassUnicode> {
    if depth > MAX_NESTING {
        return Err("its character classes are nested too deeply".into());
    }
    let negated = cursor.ahead(0) == Some('^') && cursor.eat('^');
    // One union for each side of `&&`.
    let mut sides: Vec<ClassUnicode> = Vec::new();
    let mut side: Option<ClassUnicode> = None;
    loop {
        let item = match cursor.next().ok_or("a character class is not closed")? {
            ']' if side.is_some() || !sides.is_empty() => break,
            '[' => bracketed(cursor, depth + 1)?,
            '&' if cursor.eat('&') => {
                sides.extend(side.take());
                continue;
            }
            first => class_item(cursor, first)?,
        };
        side.get_or_insert_with(ClassUnicode::empty).union(&item);
    }
    let mut set = side.or_else(|| sides.pop()).unwrap_or_else(ClassUnicode::empty);
    sides.iter().for_each(|other| set.intersect(other));
    if negated {
        set.negate();
    }
    Ok(set)
}

fn class_item(cursor: &mut Cursor, first: char) -> Parsed<ClassUnicode> {
    let low = if first == '\\' {
        let letter = cursor.next_raw().ok_or("a character class is not closed")?;
        if let Some(set) = escaped(cursor, letter)? {
            return Ok(set);
        }
        cursor.escaped_code(letter)?
    } else {
        first.into()
    };
    let is_range = cursor.peek() == Some('-')
        && !matches!(cursor.ahead(1), Some('[' | ']'))
        && cursor.eat('-');
    if !is_range {
        return Ok(range(low, low, cursor.flags));
    }
    let high = match cursor.next().ok_or("a character class is not closed")? {
        '\\' => {
            let letter = cursor.next_raw().ok_or("a character class is not closed")?;
            cursor.escaped_code(letter)?
        }
        last => last.into(),
    };
    if high < low {
        Err("a range in a character class runs backwards".into())
    } else {
        Ok(range(low, high, cursor.flags))
    }
}

fn property(name: &str, flags: Flags) -> Option<ClassUnicode> {
    if !name.chars().all(|c| c.is_ascii_alphanumeric() || "_-= ".contains(c)) {
        return None;
    }
    if let Some((key, value)) = name.split_once('=') {
        return match key.to_ascii_lowercase().as_str() {
            "sc" | "script" => members(&format!(r"\p{{sc={value}}}")),
            "gc" | "general_category" => members(&format!(r"\p{{gc={value}}}")),
            "blk" | "block" => property(&format!("In{value}"), flags),
            _ => None,
        };
    }
    let bare = name.strip_prefix("Is").unwrap_or(name);
    let prefixed = bare.len() < name.len();
    let unicode = flags.unicode_classes || prefixed;
    if flags.ignore_case {
        match bare {
            "Lower" | "Upper" if !unicode => return members("A-Za-z"),
            "Lu" | "Ll" | "Lt" => return members(r"\p{LC}"),
            "Lower" | "Upper" | "Lowercase" | "Uppercase" | "javaLowerCase" | "javaUpperCase" => {
                return members(UNICODE_CASED);
            }
            _ => {}
        }
    }
    let posix = POSIX
        .iter()
        .find(|(known, ..)| *known == bare || (unicode && known.eq_ignore_ascii_case(bare)));
    if let Some((_, ascii, wide)) = posix {
        return members(if unicode { wide } else { ascii });
    }
    let key = name.replace(['_', '-', ' '], "").to_ascii_lowercase();
    match NAMED.iter().find(|(known, _)| *known == key) {
        Some((_, set)) => members(set),
        None if bare == "Cs" => Some(ClassUnicode::empty()),
        None if prefixed => members(&format!(r"\p{{{bare}}}")),
        None if name.len() <= 2 && name.starts_with(char::is_uppercase) => {
            members(&format!(r"\p{{gc={name}}}"))
        }
        None => None,
    }
}

/// The set that the inside of a class in Rust's syntax describes.
fn members(inside: &str) -> Option<ClassUnicode> {
    match regex_syntax::parse(&format!("[{inside}]")).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(set)) => Some(set),
        HirKind::Literal(only) => {
            let only = std::str::from_utf8(&only.0).ok()?.chars().next()?;
            Some(ClassUnicode::new([ClassUnicodeRange::new(only, only)]))
        }
        _ => None,
    }
}

/// The set in the syntax that both engines read.
pub(super) fn spell(set: &ClassUnicode) -> String {
    let code = |c: char| format!(r"\x{{{:X}}}", u32::from(c));
    match set.ranges() {
        [] => r"[^\x{0}-\x{10FFFF}]".into(),
        [only] if only.start() == only.end() => code(only.start()),
        ranges => {
            let inside: String =
                ranges.iter().map(|r| format!("{}-{}", code(r.start()), code(r.end()))).collect();
            format!("[{inside}]")
        }
    }
}
