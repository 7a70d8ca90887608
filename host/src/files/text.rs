//! Reading text files within a size limit, however they were saved.

use super::opened::Opened;
use crate::error::{Error, Result, ensure};
use std::borrow::Cow;
use std::path::Path;

/// The bytes 0x80 to 0x9F of Windows-1252. The rest of it is the start of Unicode.
const WINDOWS_1252: [char; 32] = [
    '€', '�', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '�', 'Ž', '�', '�', '‘', '’',
    '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '�', 'ž', 'Ÿ',
];

/// A file's text, with `\n` for every line end.
pub(super) struct Decoded {
    pub(super) text: String,
    /// Whether bytes that are not UTF-8 were taken for Windows-1252, which the file does not declare.
    pub(super) guessed: bool,
}

/// The file's text, if it is at most `max_mib` MiB.
pub(crate) fn read(path: &Path, max_mib: u64) -> Result<String> {
    Ok(read_decoded(path, max_mib)?.text)
}

/// The same, and how sure its letters are.
pub(super) fn read_decoded(path: &Path, max_mib: u64) -> Result<Decoded> {
    let bytes = Opened::new(path)?.into_bytes(max_mib)?;
    decode(bytes).map_err(|error| error.within(path.display()))
}

/// The same from a file's bytes.
pub(super) fn decode(bytes: Vec<u8>) -> Result<Decoded> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        let text = String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>());
        text.ok().filter(|_| rest.is_empty()).ok_or_else(|| {
            Error::Input(
                "this is not text, or is damaged UTF-16: save it again as UTF-8 text".into(),
            )
        })
    };
    ensure!(
        !bytes.starts_with(b"PK\x03\x04") && !bytes.starts_with(b"\xD0\xCF\x11\xE0"),
        "this is a workbook or an archive, not text: save it as plain text (a sheet as CSV)"
    );
    let (text, guessed) = match bytes[..] {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => (utf16(&bytes, u16::from_le_bytes)?, false),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => (utf16(&bytes, u16::from_be_bytes)?, false),
        _ => String::from_utf8(bytes).map_or_else(
            |error| (legacy(error.as_bytes()), true),
            |text| (text, false),
        ),
    };
    ensure!(
        !text.contains('\0'),
        "this is not text in UTF-8, UTF-16 or a code page: save it as UTF-8 text"
    );
    ensure!(
        !text.trim().is_empty(),
        "the file is empty: save or export it again"
    );
    let tidied = if let Cow::Owned(tidied) = tidy(&text) {
        tidied
    } else {
        text
    };
    Ok(Decoded {
        text: tidied,
        guessed,
    })
}

/// Keeps what is UTF-8, since a file edited on two systems has both.
fn legacy(bytes: &[u8]) -> String {
    let letter = |&byte: &u8| {
        WINDOWS_1252
            .get(usize::from(byte) - 0x80)
            .copied()
            .unwrap_or(byte.into())
    };
    bytes
        .utf8_chunks()
        .flat_map(|chunk| {
            chunk
                .valid()
                .chars()
                .chain(chunk.invalid().iter().map(letter))
        })
        .collect()
}

/// Without a byte-order mark or a Markdown fence, and with `\n` for every line end. Lines keep their numbers.
pub(crate) fn tidy(text: &str) -> Cow<'_, str> {
    let mut text = Cow::Borrowed(text);
    if text.starts_with('\u{FEFF}') || text.ends_with('\x1A') {
        text = text
            .trim_start_matches('\u{FEFF}')
            .trim_end_matches('\x1A')
            .to_owned()
            .into();
    }
    if text.contains('\r') {
        text = text
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .into();
    }
    if text.trim_start().starts_with("```") {
        let lines = text.lines().map(|line| {
            if line.trim_start().starts_with("```") {
                ""
            } else {
                line
            }
        });
        text = lines.collect::<Vec<_>>().join("\n").into();
    }
    text
}

/// The number, from 1, of the line that holds the byte at `offset`.
pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text
        .bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
}
