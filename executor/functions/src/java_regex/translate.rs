//! Parses a pattern as `java.util.regex` does and spells it for the Rust engines.

use super::anchor::Anchor;
use super::classes;
use super::cursor::{Cursor, Parsed};

/// Each level may take several in the translation, and the engines have limits of their own.
const MAX_NESTING: usize = 30;

/// Bytes of the translation with every count written out. The engines bound only each of their parts.
const MAX_UNROLLED_BYTES: usize = 8 << 20;

enum Piece {
    Text(String),
    Anchor(Anchor),
    BackReference { group: usize, ignore_case: bool },
}

/// What a quantifier would apply to.
#[derive(Clone, Copy, PartialEq)]
enum Width {
    Zero,
    Some,
}

pub(super) struct Translation {
    pieces: Vec<Piece>,
    /// The name of each capturing group, if it has one, from group 1 on.
    pub(super) groups: Vec<Option<String>>,
    /// Whether the pattern has parts that only a backtracking engine can run.
    pub(super) backtracks: bool,
    /// Whether it has `\G`, the end of the previous match.
    pub(super) continues: bool,
}

impl Translation {
    pub(super) fn of(pattern: &str) -> Parsed<Self> {
        let translation =
            Self { pieces: Vec::new(), groups: Vec::new(), backtracks: false, continues: false };
        let mut parser = Parser { cursor: Cursor::new(pattern), out: translation, unrolled: 0 };
        parser.alternatives(0)?;
        match parser.cursor.peek() {
            None => Ok(parser.out),
            Some(_) => Err("a `)` closes no group".into()),
        }
    }

    pub(super) fn anchors(&self) -> Vec<Anchor> {
        let mut anchors = Vec::new();
        for piece in &self.pieces {
            if let Piece::Anchor(anchor) = piece
                && !anchors.contains(anchor)
            {
                anchors.push(*anchor);
            }
        }
        anchors
    }

    pub(super) fn group_named(&self, name: &str) -> Option<usize> {
        self.groups.iter().position(|group| group.as_deref() == Some(name)).map(|index| index + 1)
    }

    pub(super) fn spell(&self, anchor: fn(Anchor) -> String) -> String {
        let spell = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Anchor(which) => anchor(*which),
            // Java accepts a reference to a group that does not exist; it never matches.
            Piece::BackReference { group, .. } if *group > self.groups.len() => {
                r"[^\x{0}-\x{10FFFF}]".into()
            }
            Piece::BackReference { group, ignore_case: true } => format!(r"(?i:\{group})"),
            Piece::BackReference { group, ignore_case: false } => format!(r"(?:\{group})"),
        };
        self.pieces.iter().map(spell).collect()
    }
}

struct Parser {
    cursor: Cursor,
    out: Translation,
    unrolled: usize,
}

impl Parser {
    fn emit(&mut self, text: impl Into<String>, width: Width) -> Width {
        let text = text.into();
        self.unrolled = self.unrolled.saturating_add(text.len());
        self.out.pieces.push(Piece::Text(text));
        width
    }

    fn anchor(&mut self, anchor: Anchor) -> Width {
        self.out.pieces.push(Piece::Anchor(anchor));
        Width::Zero
    }

    fn wrap(&mut self, start: usize, before: &str, after: &str) {
        self.out.pieces.insert(start, Piece::Text(before.into()));
        self.out.pieces.push(Piece::Text(after.into()));
    }

    fn alternatives(&mut self, depth: usize) -> Parsed<Width> {
        let mut widest = Width::Zero;
        while let Some(next) = self.cursor.peek().filter(|next| *next != ')') {
            if self.cursor.eat('|') {
                self.emit("|", Width::Zero);
                continue;
            }
            let (start, before) = (self.out.pieces.len(), self.unrolled);
            // Java reads a count that follows nothing as a repetition of the empty text.
            let atom = if next == '{' { Some(Width::Zero) } else { self.atom(depth)? };
            if let Some(width) = atom {
                let once = self.unrolled - before;
                let copies = self.quantifier(start, width)?;
                self.unrolled = before.saturating_add(once.saturating_mul(copies));
                if self.unrolled > MAX_UNROLLED_BYTES {
                    return Err("it is too large with its counts written out; use `+` or `*`, \
                                and test the length apart"
                        .into());
                }
                if width == Width::Some {
                    widest = width;
                }
            }
        }
        Ok(widest)
    }

    /// `None` for a group that only sets flags.
    fn atom(&mut self, depth: usize) -> Parsed<Option<Width>> {
        let flags = self.cursor.flags;
        let unix_lines = flags.unix_lines;
        Ok(Some(match self.cursor.next().ok_or("it ends too early")? {
            '(' => return self.group(depth + 1),
            '[' => {
                let set = classes::bracketed(&mut self.cursor, 0)?;
                self.emit(classes::spell(&set), Width::Some)
            }
            '\\' => self.escape()?,
            '^' if flags.multi_line => self.anchor(Anchor::LineStart { unix_lines }),
            '^' => self.emit(r"\A", Width::Zero),
            '$' if flags.multi_line => self.anchor(Anchor::LineEnd { unix_lines }),
            '$' => self.anchor(Anchor::End { unix_lines }),
            '.' if flags.dot_all => self.emit("(?s:.)", Width::Some),
            '.' if unix_lines => self.emit(r"[^\n]", Width::Some),
            '.' => self.emit(r"[^\n\r\x{85}\x{2028}\x{2029}]", Width::Some),
            sign @ ('*' | '+' | '?') => {
                return Err(format!(
                    r"`{sign}` has nothing to repeat; write `\{sign}` to match the sign itself"
                ));
            }
            literal => self.literal(literal.into()),
        }))
    }

    fn literal(&mut self, code: u32) -> Width {
        self.emit(classes::spell(&classes::range(code, code, self.cursor.flags)), Width::Some)
    }

    fn escape(&mut self) -> Parsed<Width> {
        let letter = self.cursor.next_raw().ok_or("it ends with a backslash")?;
        if let Some(set) = classes::escaped(&mut self.cursor, letter)? {
            return Ok(self.emit(classes::spell(&set), Width::Some));
        }
        Ok(match letter {
            'A' => self.emit(r"\A", Width::Zero),
            'z' => self.emit(r"\z", Width::Zero),
            'Z' => self.anchor(Anchor::End { unix_lines: self.cursor.flags.unix_lines }),
            'b' if (self.cursor.ahead(0), self.cursor.ahead(1)) == (Some('{'), Some('g')) => {
                return Err(r"`\b{g}` is not supported".into());
            }
            'b' | 'B' if self.cursor.flags.unicode_classes => {
                self.emit(format!(r"\{letter}"), Width::Zero)
            }
            'b' | 'B' => self.anchor(Anchor::WordBoundary { negated: letter == 'B' }),
            'G' => {
                (self.out.backtracks, self.out.continues) = (true, true);
                // Outside an alternation, the engine ends the search at the first place where
                // `\G` fails, even if it is in a look-behind.
                self.emit(r"(?:\G|[^\x{0}-\x{10FFFF}])", Width::Zero)
            }
            'R' => self.emit(r"(?:\r\n|[\n-\r\x{85}\x{2028}\x{2029}])", Width::Some),
            'k' if self.cursor.eat('<') => {
                let name = self.cursor.until('>')?;
                let group = self
                    .out
                    .group_named(&name)
                    .ok_or_else(|| format!("no earlier group is named `{name}`"))?;
                self.back_reference(group)
            }
            '1'..='9' => {
                // Further digits count only while they name a group that has been opened.
                let mut group = letter as usize - '0' as usize;
                while let Some(digit) = self.cursor.peek().and_then(|c| c.to_digit(10))
                    && group * 10 + digit as usize <= self.out.groups.len()
                {
                    group = group * 10 + digit as usize;
                    self.cursor.next();
                }
                self.back_reference(group)
            }
            _ => {
                let code = self.cursor.escaped_code(letter)?;
                self.literal(code)
            }
        })
    }

    fn back_reference(&mut self, group: usize) -> Width {
        self.out.backtracks = true;
        self.out
            .pieces
            .push(Piece::BackReference { group, ignore_case: self.cursor.flags.ignore_case });
        Width::Some
    }

    fn group(&mut self, depth: usize) -> Parsed<Option<Width>> {
        if depth > MAX_NESTING {
            return Err(format!("its groups are nested more than {MAX_NESTING} deep"));
        }
        let outer_flags = self.cursor.flags;
        let Some(opening) = self.group_opening()? else { return Ok(None) };
        self.out.backtracks |= !matches!(opening, "(" | "(?:");
        self.emit(opening, Width::Zero);
        let inner = self.alternatives(depth)?;
        if !self.cursor.eat(')') {
            return Err(r"a group is not closed; write `\(` to match a parenthesis".into());
        }
        self.cursor.flags = outer_flags;
        Ok(Some(
            self.emit(
                ")",
                if matches!(opening, "(" | "(?:" | "(?>") { inner } else { Width::Zero },
            ),
        ))
    }

    fn group_opening(&mut self) -> Parsed<Option<&'static str>> {
        if !self.cursor.eat('?') {
            self.out.groups.push(None);
            return Ok(Some("("));
        }
        for (sign, opening) in [('=', "(?="), ('!', "(?!"), ('>', "(?>")] {
            if self.cursor.eat(sign) {
                return Ok(Some(opening));
            }
        }
        if !self.cursor.eat('<') {
            return self.inline_flags();
        }
        for (sign, opening) in [('=', "(?<="), ('!', "(?<!")] {
            if self.cursor.eat(sign) {
                return Ok(Some(opening));
            }
        }
        let name = self.cursor.until('>')?;
        if !name.starts_with(|c: char| c.is_ascii_alphabetic())
            || !name.chars().all(|c| c.is_ascii_alphanumeric())
        {
            return Err(format!(
                "the group name `{name}` is not a letter followed by letters and digits"
            ));
        }
        if self.out.group_named(&name).is_some() {
            return Err(format!("two groups are named `{name}`"));
        }
        self.out.groups.push(Some(name));
        Ok(Some("("))
    }

    fn inline_flags(&mut self) -> Parsed<Option<&'static str>> {
        let mut on = true;
        loop {
            let letter = self.cursor.next().ok_or("a group is not closed")?;
            let flags = &mut self.cursor.flags;
            match letter {
                ')' => return Ok(None),
                ':' => return Ok(Some("(?:")),
                '-' if on => on = false,
                'i' => flags.ignore_case = on,
                'm' => flags.multi_line = on,
                's' => flags.dot_all = on,
                'd' => flags.unix_lines = on,
                'x' => flags.comments = on,
                'u' => flags.unicode_case = on,
                'U' => (flags.unicode_classes, flags.unicode_case) = (on, on),
                'P' => return Err("Java writes a named group as `(?<name>…)`".into()),
                other => {
                    return Err(format!(
                        "`{other}` is not a flag; the flags are i, m, s, d, x, u and U"
                    ));
                }
            }
        }
    }

    /// Applies the quantifier that follows, if any, to the pieces from `start` on, and tells how many
    /// copies of them an engine makes.
    fn quantifier(&mut self, start: usize, width: Width) -> Parsed<usize> {
        let Some(sign @ ('?' | '*' | '+' | '{')) = self.cursor.peek() else { return Ok(1) };
        self.cursor.next();
        let (least, most) = match sign {
            '?' => (0, Some(1)),
            '*' => (0, None),
            '+' => (1, None),
            _ => self.counts()?,
        };
        let lazy = self.cursor.eat('?');
        let possessive = !lazy && self.cursor.eat('+');
        match (width, most) {
            // The engines drop the groups inside `{0}`, which would renumber or lose them.
            (_, Some(0)) => self.wrap(start, r"(?:|[^\x{0}-\x{10FFFF}]", ")"),
            // The backtracking engine refuses to repeat what has no width, and once is as good as often.
            (Width::Zero, _) if least > 0 => {}
            (Width::Zero, _) if lazy => self.wrap(start, "(?:|", ")"),
            (Width::Zero, _) => self.wrap(start, "(?:", "|)"),
            (Width::Some, _) => {
                let most = most.map(|most| most.to_string()).unwrap_or_default();
                self.emit(format!("{{{least},{most}}}{}", if lazy { "?" } else { "" }), width);
            }
        }
        if possessive {
            self.out.backtracks = true;
            self.wrap(start, "(?>", ")");
        }
        Ok(if width == Width::Zero { 1 } else { most.unwrap_or(least).max(1) as usize })
    }

    fn counts(&mut self) -> Parsed<(i32, Option<i32>)> {
        let problem = || {
            r"`{` does not start a count such as {2} or {2,5}; write `\{` to match a brace"
                .to_string()
        };
        let count = |digits: &str| {
            digits.parse().ok().filter(|_| digits.bytes().all(|b| b.is_ascii_digit()))
        };
        let inside = self.cursor.until('}').map_err(|_| problem())?;
        let (least, most) = inside.split_once(',').unwrap_or((&inside, &inside));
        let least: i32 = count(least).ok_or_else(problem)?;
        if most.is_empty() {
            return Ok((least, None));
        }
        Ok((least, Some(count(most).filter(|most| *most >= least).ok_or_else(problem)?)))
    }
}
