//! The expected matches are those of `java.util.regex` in Java 17.

use proptest::{prelude::*, test_runner::RngSeed};

use super::*;

/// The text with each match in angle brackets.
fn marked(regex: &JavaRegex, text: &str) -> Result<String> {
    let (mut out, mut copied) = (String::new(), 0);
    regex.each_match(text, 0, &mut |found| {
        out.extend([&text[copied..found.range().start], "<", found.group(0), ">"]);
        copied = found.range().end;
        Ok(true)
    })?;
    Ok(out + &text[copied..])
}

#[test]
fn matches_are_javas() {
    let cases = [
        (r"\d+|\w", "<12>٣é<x>"),
        (r"(?U)\d+", "<12٣>x"),
        (r"(?i)é|k", "<é>É<K>\u{212A}"),
        (r"(?iu)é", "<é><É>"),
        (r"(a(?i)b)c", "<aBc> aBC"),
        (r"\d$", "1<2>\r\n"),
        (r"\d$", "12\n\n"),
        (r"(?m)^", "<>a\r\n<>b\n"),
        (r"(?m)$", "a<>\r\nb<>\n<>"),
        (r".+", "<a>\r<b>\u{2028}"),
        (r"\b", "<>été<> <>a_1<>"),
        (r"b*", "<>a<b><>c<>"),
        (r"\Qa.\E+", "<a..>ab"),
        (r"[a-z&&[^aeiou]]+", "a<bc>e"),
        (r"[^a[b]]", "ab<c>"),
        (r"[]\d-x]+", "<]1-x>w"),
        (r"\p{Alpha}+\p{Punct}", "é<ab$>"),
        (r"\p{IsGreek}\p{Lu}", "<αÉ>aB"),
        (r"a++a|(?>b+)c", "aaa<bbc>"),
        (r"(?<n>.)\k<n>\1", "ab<ccc>"),
        (r"(a)\10", "<aa0>"),
        (r"(?<=\d{1,3}-)x", "12-<x>-x"),
        (r"(?x) a \  b # comment", "<a b>"),
        (r"\x41\0101\u0041\uD83D\uDE00\cJ", "<AAA😀\n>"),
        (r"a{2}{3}", "<aa>a"),
        (r"(a){0}b^*", "a<b>"),
        (r"\G\d", "<1><2>x3"),
        (r"(?<=\G..)", "ab<>cd<>e"),
        (r"\Gx*", "<x><>ax"),
        (r"[\uD800-\uDFFF]", "a"),
    ];
    for (pattern, expected) in cases {
        let regex = JavaRegex::new(pattern).unwrap();
        assert_eq!(
            marked(&regex, &expected.replace(['<', '>'], "")).unwrap(),
            expected,
            "{pattern}"
        );
    }
}

#[test]
fn a_faulty_pattern_is_explained() {
    let cases = [
        ("(a", "group is not closed"),
        ("a)", "closes no group"),
        ("*a", "nothing to repeat"),
        ("a{,2}", "does not start a count"),
        ("[b-a]", "runs backwards"),
        ("[a", "class is not closed"),
        (r"\p{Nope}", "`Nope` is unknown"),
        (r"\y", "means nothing"),
        (r"\X", "not supported"),
        ("(?P<n>a)", "(?<name>"),
        (&"(".repeat(10_000), "nested"),
    ];
    for (pattern, cause) in cases {
        let error = JavaRegex::new(pattern).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn only_backtracking_patterns_can_give_up() {
    let text = "a".repeat(40) + "!";
    assert!(!JavaRegex::new("^(a+)+$").unwrap().is_match(&text).unwrap());
    let error = JavaRegex::new(r"^(a|aa)+\1$").unwrap().is_match(&text).unwrap_err();
    assert!(error.to_string().contains("backtracks too much"), "{error}");
}

fn joined(pieces: &'static str, most: usize) -> impl Strategy<Value = String> {
    let pieces: Vec<_> = pieces.split('~').collect();
    prop::collection::vec(prop::sample::select(pieces), 0..most).prop_map(|pieces| pieces.concat())
}

const SYNTAX: &str = r"a~b~é~.~^~$~\b~\B~\d~\W~[~[^~]~-~&&~(~(?:~(?=~(?<!~(?>~)~)~|~*~+~?~{2}~{0,~}~\1~\~\Q~\E~(?i)~(?m)~(?x)~ ~#~\p{L}~\x~\u~0";
const TEXTS: &str = "a~b~A~é~😀~1~ ~\n~\r";

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_pattern_panics(pattern in joined(SYNTAX, 8), text in joined(TEXTS, 6)) {
        if let Ok(regex) = JavaRegex::new(&pattern) {
            let result = marked(&regex, &text).unwrap();
            prop_assert_eq!(result != text, regex.is_match(&text).unwrap());
        }
    }

    #[test]
    fn all_engines_agree(pattern in joined(r"a~b*~.~(a|1)+~\d?~$~\b~(?m)~^~[^a]", 5), text in joined(TEXTS, 5)) {
        let mut regex = JavaRegex::new(&format!("^{pattern}")).unwrap();
        regex.expect_many_texts();
        let fast = (marked(&regex, &text).unwrap(), regex.is_match(&text).unwrap());
        regex.linear = None;
        prop_assert_eq!(fast, (marked(&regex, &text).unwrap(), regex.is_match(&text).unwrap()));
    }
}
