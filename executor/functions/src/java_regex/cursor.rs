//! Reads the characters of a Java pattern, with `\Q…\E` and comments taken care of.

/// Why a pattern cannot be used, as the end of a sentence.
pub(super) type Parsed<T> = Result<T, String>;

/// Java's inline flags.
#[derive(Clone, Copy, Default)]
pub(super) struct Flags {
    pub(super) ignore_case: bool,
    pub(super) multi_line: bool,
    pub(super) dot_all: bool,
    pub(super) unix_lines: bool,
    pub(super) comments: bool,
    pub(super) unicode_case: bool,
    pub(super) unicode_classes: bool,
}

pub(super) struct Cursor {
    chars: Vec<char>,
    position: usize,
    pub(super) flags: Flags,
}

impl Cursor {
    pub(super) fn new(pattern: &str) -> Self {
        Self {
            chars: without_quoting(pattern).chars().collect(),
            position: 0,
            flags: Flags::default(),
        }
    }

    /// The next character that counts: under `(?x)`, blanks and comments do not.
    pub(super) fn peek(&mut self) -> Option<char> {
        while self.flags.comments {
            match self.ahead(0) {
                Some(' ' | '\t'..='\r') => self.position += 1,
                Some('#') => while self.next_raw().is_some_and(|c| c != '\n' && c != '\r') {},
                _ => break,
            }
        }
        self.ahead(0)
    }

    pub(super) fn next(&mut self) -> Option<char> {
        self.peek()?;
        self.next_raw()
    }

    pub(super) fn next_raw(&mut self) -> Option<char> {
        let next = self.ahead(0)?;
        self.position += 1;
        Some(next)
    }

    pub(super) fn ahead(&self, distance: usize) -> Option<char> {
        self.chars.get(self.position + distance).copied()
    }

    pub(super) fn eat(&mut self, expected: char) -> bool {
        let found = self.peek() == Some(expected);
        self.position += usize::from(found);
        found
    }

    /// The text up to `end`, which is consumed too.
    pub(super) fn until(&mut self, end: char) -> Parsed<String> {
        let mut text = String::new();
        loop {
            match self.next() {
                Some(c) if c == end => return Ok(text),
                Some(c) => text.push(c),
                None => return Err(format!("a closing `{end}` is missing")),
            }
        }
    }

    /// The code of the character that an escape such as `\t` or `\x41` stands for; `letter` follows the backslash.
    pub(super) fn escaped_code(&mut self, letter: char) -> Parsed<u32> {
        match letter {
            'a' => Ok(0x07),
            'e' => Ok(0x1B),
            'f' => Ok(0x0C),
            'n' => Ok(0x0A),
            'r' => Ok(0x0D),
            't' => Ok(0x09),
            'c' => {
                self.next().map(|c| u32::from(c) ^ 64).ok_or_else(|| r"`\c` needs a letter".into())
            }
            '0' => self.octal(),
            'x' if self.eat('{') => {
                let digits = self.until('}')?;
                u32::from_str_radix(&digits, 16)
                    .ok()
                    .filter(|code| *code <= 0x10FFFF && !digits.starts_with('+'))
                    .ok_or_else(|| format!(r"`\x{{{digits}}}` is not a character"))
            }
            'x' => self.hexadecimal(2),
            'u' => self.utf16(),
            'N' | 'X' => Err(format!(r"`\{letter}` is not supported")),
            c if c.is_ascii_alphanumeric() => Err(format!(r"`\{c}` means nothing here")),
            c => Ok(c.into()),
        }
    }

    fn octal(&mut self) -> Parsed<u32> {
        let (mut code, mut digits) = (0, 0);
        while let Some(digit) =
            self.ahead(0).and_then(|c| c.to_digit(8)).filter(|_| digits < 3 && code < 0o40)
        {
            code = code * 8 + digit;
            digits += 1;
            self.position += 1;
        }
        if digits == 0 { Err(r"`\0` needs octal digits".into()) } else { Ok(code) }
    }

    fn hexadecimal(&mut self, digits: usize) -> Parsed<u32> {
        (0..digits).try_fold(0, |code, _| match self.next().and_then(|c| c.to_digit(16)) {
            Some(digit) => Ok(code * 16 + digit),
            None => Err(format!("an escape needs {digits} hexadecimal digits")),
        })
    }

    /// `\uD83D\uDE00` is one character.
    fn utf16(&mut self) -> Parsed<u32> {
        let high = self.hexadecimal(4)?;
        if (0xD800..0xDC00).contains(&high)
            && (self.ahead(0), self.ahead(1)) == (Some('\\'), Some('u'))
        {
            let before = self.position;
            self.position += 2;
            let low = self.hexadecimal(4)?;
            if (0xDC00..0xE000).contains(&low) {
                return Ok(0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00));
            }
            self.position = before;
        }
        Ok(high)
    }
}

/// Spells each character between `\Q` and `\E` as an escape.
fn without_quoting(pattern: &str) -> String {
    let mut result = String::with_capacity(pattern.len());
    let mut rest = pattern;
    while let Some((before, after)) = rest.split_once('\\') {
        result.push_str(before);
        let mut after = after.chars();
        match after.next() {
            Some('Q') => {
                let (quoted, tail) =
                    after.as_str().split_once(r"\E").unwrap_or((after.as_str(), ""));
                result.extend(quoted.chars().map(|c| format!(r"\x{{{:X}}}", u32::from(c))));
                rest = tail;
            }
            escaped => {
                result.push('\\');
                result.extend(escaped);
                rest = after.as_str();
            }
        }
    }
    result + rest
}
