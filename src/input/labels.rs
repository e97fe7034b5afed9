//! The names of encodings, as browsers, Windows, Java and Python spell them.

use encoding_rs::{
    BIG5, EUC_JP, EUC_KR, Encoding, GB18030, GBK, ISO_2022_JP, KOI8_R, KOI8_U, MACINTOSH, SHIFT_JIS, UTF_8, UTF_16BE,
    UTF_16LE, WINDOWS_1252, X_MAC_CYRILLIC,
};

pub(crate) fn encoding_named(label: &str) -> Option<&'static Encoding> {
    // The spellings differ mostly in case and punctuation: `latin-1`, `Latin_1`, `latin1`.
    let bare: String = label.chars().filter(|c| !matches!(c, '-' | '_' | ' ')).collect();
    let bare = bare.to_ascii_lowercase();
    standard(label)
        .or_else(|| standard(&label.replace('_', "-")))
        .or_else(|| standard(&bare))
        .or_else(|| alias(&bare))
        .or_else(|| code_page(&bare))
}

/// Looks it up among the labels of the WHATWG Encoding Standard.
fn standard(label: &str) -> Option<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// Looks it up among the names that Java and Python use.
fn alias(bare: &str) -> Option<&'static Encoding> {
    Some(match bare {
        "utf8sig" | "utf8bom" | "utf8mb4" | "u8" => UTF_8,
        "utf16" | "utf16le" | "ucs2" | "unicodelittle" | "unicodelittleunmarked" => UTF_16LE,
        "utf16be" | "unicodebig" | "unicodebigunmarked" => UTF_16BE,
        "usascii" | "latin" => WINDOWS_1252,
        "shiftjis" | "windows31j" => SHIFT_JIS,
        "eucjp" | "ujis" => EUC_JP,
        "iso2022jp" => ISO_2022_JP,
        "euckr" | "uhc" => EUC_KR,
        "euccn" => GBK,
        "big5hkscs" => BIG5,
        "koi8r" => KOI8_R,
        "koi8u" => KOI8_U,
        "macroman" | "xmacroman" => MACINTOSH,
        "maccyrillic" => X_MAC_CYRILLIC,
        "tis620" => return standard("tis-620"),
        "latin9" => return standard("iso-8859-15"),
        _ => return standard(&format!("iso-8859-{}", bare.trim_start_matches("iso").strip_prefix("8859")?)),
    })
}

/// Looks it up by the number that Windows gives it, as in `cp932`, `MS932` or `x-windows-949`.
fn code_page(bare: &str) -> Option<&'static Encoding> {
    let prefixes = ["cp", "ms", "windows", "xwindows", "win", "xcp"];
    let number: u32 = prefixes.iter().find_map(|prefix| bare.strip_prefix(prefix)?.parse().ok())?;
    Some(match number {
        932 => SHIFT_JIS,
        936 => GBK,
        949 | 51949 => EUC_KR,
        950 => BIG5,
        1200 => UTF_16LE,
        1201 => UTF_16BE,
        10000 => MACINTOSH,
        20127 => WINDOWS_1252,
        20866 => KOI8_R,
        21866 => KOI8_U,
        20932 | 51932 => EUC_JP,
        54936 => GB18030,
        65001 => UTF_8,
        28591..=28605 => return standard(&format!("iso-8859-{}", number - 28590)),
        _ => return standard(&format!("windows-{number}")).or_else(|| standard(&format!("cp{number}"))),
    })
}

#[cfg(test)]
mod tests {
    use super::encoding_named;

    #[test]
    fn the_spellings_of_windows_java_and_python_are_known() {
        let spellings = [
            ("UTF-8", "utf_8 UTF8 utf-8-sig cp65001"),
            ("windows-1252", "latin-1 latin_1 ISO8859_1 8859_1 Cp1252 us_ascii"),
            ("windows-1251", "cp1251 CP-1251 windows_1251 win-1251"),
            ("windows-874", "cp874 MS874 tis_620"),
            ("ISO-8859-15", "iso8859_15 latin-9 cp28605"),
            ("Shift_JIS", "cp932 MS932 shift-jis Windows-31J"),
            ("GBK", "cp936 ms936 EUC_CN gb_2312"),
            ("EUC-KR", "cp949 x-windows-949 euc_kr"),
            ("Big5", "cp950 MS950 big5hkscs"),
            ("KOI8-R", "koi8_r"),
            ("UTF-16LE", "utf_16_le utf_16"),
        ];
        for (name, labels) in spellings {
            for label in labels.split(' ') {
                assert_eq!(encoding_named(label).map(|encoding| encoding.name()), Some(name), "{label}");
            }
        }
        assert_eq!(["cp037", "cp437", "utf-7", ""].map(encoding_named), [None; 4]);
    }
}
