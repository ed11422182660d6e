//! Detects, decodes and restores the encodings of text files.

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::source::Encoding;

/// A file's encoding and whether it has a byte-order mark, so that it can be written back the same way.
#[derive(Clone, Copy, Debug)]
pub struct Saved {
    pub encoding: Encoding,
    has_mark: bool,
}

const MARK: char = '\u{feff}';

/// Guesses the encoding. Without a byte-order mark, the first character is assumed to be ASCII, so
/// the zero bytes around it show the width and order of the code units.
fn detect(bytes: &[u8]) -> Encoding {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => Encoding::Utf32 { is_big_endian: false },
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => Encoding::Utf32 { is_big_endian: true },
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Encoding::Utf16 { is_big_endian: false },
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Encoding::Utf16 { is_big_endian: true },
        _ if str::from_utf8(bytes).is_ok() => Encoding::Utf8,
        _ => Encoding::Legacy,
    }
}

/// Decodes a file to text in Unicode NFC, in which every line break contains `\n`. `None` for a binary file.
pub fn decode(bytes: &[u8]) -> Option<(String, Saved)> {
    let encoding = detect(bytes);
    let text = match encoding {
        Encoding::Utf8 => String::from_utf8_lossy(bytes).into_owned(),
        Encoding::Legacy => WINDOWS_1252
            .decode_without_bom_handling(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes))
            .0
            .into_owned(),
        Encoding::Utf16 { is_big_endian } => {
            let order = if is_big_endian { UTF_16BE } else { UTF_16LE };
            order.decode_without_bom_handling_and_without_replacement(bytes)?.into_owned()
        }
        Encoding::Utf32 { is_big_endian } => {
            let read = if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
            bytes
                .chunks(4)
                .map(|unit| char::from_u32(read(unit.try_into().ok()?)))
                .collect::<Option<_>>()?
        }
    };
    let saved = Saved { encoding, has_mark: text.starts_with(MARK) };
    let text = text.strip_prefix(MARK).unwrap_or(&text);
    let text = if is_nfc(text) { text.to_owned() } else { text.nfc().collect() };
    let has_lone_return = text.split('\r').skip(1).any(|rest| !rest.starts_with(['\n', '\r']));
    let text = if has_lone_return { text.replace("\r\n", "\n").replace('\r', "\n") } else { text };
    (!text.trim_end_matches('\0').contains('\0'))
        .then(|| (text.trim_end_matches('\0').to_owned(), saved))
}

impl Saved {
    pub fn encode(self, text: &str) -> Vec<u8> {
        let text = String::from_iter(self.has_mark.then_some(MARK)) + text;
        match self.encoding {
            Encoding::Utf8 => text.into_bytes(),
            Encoding::Legacy => WINDOWS_1252.encode(&text).0.into_owned(),
            Encoding::Utf16 { is_big_endian } => text
                .encode_utf16()
                .flat_map(if is_big_endian { u16::to_be_bytes } else { u16::to_le_bytes })
                .collect(),
            Encoding::Utf32 { is_big_endian } => text
                .chars()
                .map(u32::from)
                .flat_map(if is_big_endian { u32::to_be_bytes } else { u32::to_le_bytes })
                .collect(),
        }
    }
}
