//! A table of settings as a spreadsheet saves it: CSV with any usual separator, below any title.

use super::{MAX_NODES, SyntaxError};
use crate::suggest::letters;
use crate::{Entry, Key, Node, Place, Value};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

/// A list with a map for each row. An empty cell is null.
pub(super) fn parse(
    text: &str,
    file: &Place,
    keys: &[Key],
    needed: &[&str],
) -> Result<Node, SyntaxError> {
    let Some((title, separator)) = find_header(text, needed) else {
        let text = format!("no line is a header with the columns `{}`", needed.join("`, `"));
        let help = "name the columns above the rows, separated by `,`, `;`, `|` or tabs";
        return Err(SyntaxError::new(file.clone(), text).help(help));
    };
    let place = Place { line: title.lines().count() + 1, column: 1, ..file.clone() };
    let mut rows = Rows { rest: &text[title.len()..], separator, place: place.clone(), cells: 0 };
    let header = rows.next()?;
    let names = column_names(&header, keys)?;
    check_title(title, separator, names.len(), file)?;
    let mut maps = Vec::new();
    while !rows.rest.is_empty() {
        let (place, is_comment) = (rows.place.clone(), rows.rest.starts_with('#'));
        let cells = rows.next()?;
        let fits = cells.len() == header.len();
        let repeats_header = || cells.iter().zip(&header).all(|(a, b)| a.value == b.value);
        if cells.iter().all(Node::is_null) || if fits { repeats_header() } else { is_comment } {
            continue;
        }
        if !fits {
            let text =
                format!("this row has {} cells, and the header {}", cells.len(), names.len());
            let help =
                format!("fill each column, and put a cell that holds {separator:?} in quotes");
            return Err(SyntaxError::new(place, text).help(help));
        }
        let mut entries = Vec::new();
        for ((mut node, name), heading) in cells.into_iter().zip(&names).zip(&header) {
            node.place.path = name.as_str().into();
            if !node.is_null() {
                entries.push(Entry { key: name.clone(), key_place: heading.place.clone(), node });
            }
        }
        maps.push(Node { value: Value::Map(entries), place });
    }
    Ok(Node { value: Value::List(maps), place })
}

/// The text above the first line that names all `needed` columns, and that line's separator.
fn find_header<'a>(text: &'a str, needed: &[&str]) -> Option<(&'a str, char)> {
    let needed: Vec<String> = needed.iter().map(|name| letters(name)).collect();
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let names_all = |separator: &char| {
            needed.iter().all(|name| line.split(*separator).any(|cell| letters(cell) == *name))
        };
        if let Some(separator) = SEPARATORS.into_iter().find(names_all) {
            return Some((&text[..start], separator));
        }
        start += line.len();
    }
    None
}

/// Sorting a sheet can move its header below rows, which must not pass for a title.
fn check_title(
    title: &str,
    separator: char,
    width: usize,
    file: &Place,
) -> Result<(), SyntaxError> {
    let is_row = |line: &str| {
        let filled = line.split(separator).filter(|cell| !cell.trim().is_empty()).count();
        !line.starts_with('#') && filled >= 3 && line.split(separator).count() >= width
    };
    let Some(index) = title.lines().position(is_row) else { return Ok(()) };
    let place = Place { line: index + 1, column: 1, ..file.clone() };
    Err(SyntaxError::new(place, "this row stands above the header").help("move the header up"))
}

/// The keys that the headings mean: `Rule Type` is `rule_type`.
fn column_names(header: &[Node], keys: &[Key]) -> Result<Vec<String>, SyntaxError> {
    let mut seen = std::collections::HashSet::new();
    let name = |heading: &Node| {
        let written = heading.as_str().unwrap_or_default();
        let key = keys.iter().find(|key| letters(key.name) == letters(written));
        match key {
            Some(key) if !seen.insert(key.name) => {
                let text = format!("two columns are named `{}`", key.name);
                Err(SyntaxError::new(heading.place.clone(), text).help("keep one"))
            }
            _ => Ok(key.map_or(written, |key| key.name).to_owned()),
        }
    };
    header.iter().map(name).collect()
}

struct Rows<'a> {
    rest: &'a str,
    separator: char,
    /// Its column counts cells.
    place: Place,
    cells: usize,
}

impl Rows<'_> {
    fn next(&mut self) -> Result<Vec<Node>, SyntaxError> {
        let mut cells = Vec::new();
        loop {
            let place = Place { column: cells.len() + 1, ..self.place.clone() };
            self.cells += 1;
            if self.cells > MAX_NODES {
                return Err(SyntaxError::too_large(place));
            }
            let Some(text) = self.cell() else {
                let help = "put the whole cell in quotes, and double each quote inside it";
                return Err(SyntaxError::new(place, "the cell's quotes do not match").help(help));
            };
            self.place.line += text.matches('\n').count();
            let value = match text.trim_matches(is_blank) {
                "" => Value::Null,
                text => Value::Text(text.to_owned()),
            };
            cells.push(Node { value, place });
            let mut after = self.rest.chars();
            let end = after.next();
            self.rest = after.as_str();
            if end != Some(self.separator) {
                self.place.line += 1;
                return Ok(cells);
            }
        }
    }

    /// Reads up to the next separator or line end that is not in quotes.
    fn cell(&mut self) -> Option<String> {
        let ends = [self.separator, '\n'];
        let is_padding = |c: char| is_blank(c) && !ends.contains(&c);
        let Some(mut quoted) = self.rest.trim_start_matches(is_padding).strip_prefix('"') else {
            let (cell, rest) = self.rest.split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
            self.rest = rest;
            return Some(cell.to_owned());
        };
        let mut cell = String::new();
        loop {
            let (part, after) = quoted.split_once('"')?;
            cell.push_str(part);
            let Some(more) = after.strip_prefix('"') else {
                self.rest = after.trim_start_matches(is_padding);
                return (self.rest.is_empty() || self.rest.starts_with(ends)).then_some(cell);
            };
            cell.push('"');
            quoted = more;
        }
    }
}

fn is_blank(character: char) -> bool {
    character.is_whitespace() || lhe_text::is_odd_space(character)
}
