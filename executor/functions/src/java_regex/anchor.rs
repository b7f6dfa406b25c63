//! Java's line and word anchors, which only look-around can express for every text.
//!
//! On most texts each of them equals an anchor of the fast engine, so each has two spellings.

const WORD: &str = r"[\p{L}\p{Nd}_]";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Anchor {
    /// `$` and `\Z`: the end, or just before a final line break.
    End { unix_lines: bool },
    /// `^` under `(?m)`, which never matches at the very end.
    LineStart { unix_lines: bool },
    /// `$` under `(?m)`.
    LineEnd { unix_lines: bool },
    /// `\b`, or `\B` when negated. Up to Java 18 it knows letters beyond ASCII, although `\w` does not.
    WordBoundary { negated: bool },
}

impl Anchor {
    /// Whether [`Self::plain`] means the same as [`Self::exact`] on this text.
    #[inline]
    pub(super) fn is_plain_on(self, text: &str) -> bool {
        let breaks_line = |c| matches!(c, '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}');
        match self {
            Self::End { .. } => !text.ends_with(breaks_line),
            Self::LineStart { .. } | Self::LineEnd { .. } => {
                !text.is_empty()
                    && !text.ends_with('\n')
                    && !text.contains(|c| c != '\n' && breaks_line(c))
            }
            Self::WordBoundary { .. } => text.is_ascii(),
        }
    }

    pub(super) fn plain(self) -> &'static str {
        match self {
            Self::End { .. } => r"\z",
            Self::LineStart { .. } => "(?m:^)",
            Self::LineEnd { .. } => "(?m:$)",
            Self::WordBoundary { negated: false } => r"(?-u:\b)",
            Self::WordBoundary { negated: true } => r"(?-u:\B)",
        }
    }

    pub(super) fn exact(self) -> String {
        let other_break = r"[\r\x{85}\x{2028}\x{2029}]";
        match self {
            Self::End { unix_lines: true } => r"(?=\n?\z)".into(),
            Self::End { unix_lines: false } => format!(r"(?=(?:\r\n|(?<!\r)\n|{other_break})?\z)"),
            Self::LineStart { unix_lines: true } => r"(?:(?m:^)(?!\z))".into(),
            Self::LineStart { unix_lines: false } => {
                r"(?:(?:\A|(?<=[\n\x{85}\x{2028}\x{2029}])|(?<=\r)(?!\n))(?!\z))".into()
            }
            Self::LineEnd { unix_lines: true } => "(?m:$)".into(),
            Self::LineEnd { unix_lines: false } => format!(r"(?=\z|(?<!\r)\n|{other_break})"),
            Self::WordBoundary { negated } => {
                // A combining mark belongs to the word of the letter that carries it.
                let carried = r"[\p{L}\p{Nd}]\p{Mn}";
                let in_word = format!(r"(?:(?<={WORD})|(?<={carried})|(?<={carried}\p{{Mn}}))");
                let goes_on = format!(r"(?:{WORD}|(?<!_)\p{{Mn}})");
                let boundary = format!("{in_word}(?!{goes_on})|(?!{in_word})(?={WORD})");
                format!("(?{}{boundary})", if negated { '!' } else { '=' })
            }
        }
    }
}
