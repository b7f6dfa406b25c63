//! Bytes to text.

/// The text of UTF-8, UTF-16 or UTF-32, without a byte order mark and with `\n` for each line end.
///
/// A code page would be a guess, so it is an error. No error quotes the bytes, which may be a secret.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            return Err("the file is an Office document or an archive; save it as plain text, \
                        or a sheet as CSV UTF-8"
                .into());
        }
        _ if bytes.starts_with(br"{\rtf1") => {
            return Err("the file is rich text (RTF); save it as plain text".into());
        }
        [0xFF, 0xFE, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
        // PowerShell's `>>` appends UTF-16 to any file.
        _ if bytes.contains(&0) => None,
        _ => Some(utf8(bytes)?),
    };
    let text = text.filter(|text| !text.contains('\0'));
    let text = text.ok_or("the file is not text, or mixes encodings; save it as UTF-8")?;
    Ok(with_line_feeds(text.trim_start_matches('\u{feff}')))
}

fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn utf8(bytes: &[u8]) -> Result<String, String> {
    let Some(start) = bytes.utf8_chunks().next() else { return Ok(String::new()) };
    if start.invalid().is_empty() {
        return Ok(start.valid().to_owned());
    }
    let line = with_line_feeds(start.valid()).matches('\n').count() + 1;
    Err(format!(
        "line {line} is not UTF-8, but probably in a Windows code page; save the file as UTF-8"
    ))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    units.iter().copied().map(unit).map(char::from_u32).collect()
}
