//! Fields that ask for a number or a boolean.

use crate::query::ValueType;

/// Writes `text` as a JSON value of a type other than string. `None` if it is no such value.
pub(super) fn write_typed(text: &str, wanted: ValueType, out: &mut Vec<u8>) -> Option<()> {
    if wanted == ValueType::Number {
        return write_number(text, out);
    }
    let is_any = |words: [&str; 3]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    let truth = is_any(["true", "1", "yes"]);
    (truth || is_any(["false", "0", "no"])).then(|| out.extend_from_slice(if truth { b"true" } else { b"false" }))
}

/// The digits are copied, not converted, so none is lost.
fn write_number(text: &str, out: &mut Vec<u8>) -> Option<()> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    // Rust's syntax for numbers is the one wanted, apart from `inf` and `nan`.
    text.parse::<f64>().ok().filter(|number| number.is_finite())?;
    let (digits, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let whole = whole.trim_start_matches('0');
    let sign = if text.starts_with('-') { "-" } else { "" };
    for part in [
        sign,
        if whole.is_empty() { "0" } else { whole },
        if fraction.is_empty() { "" } else { "." },
        fraction,
        exponent,
    ] {
        out.extend_from_slice(part.as_bytes());
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn typed(text: &str, wanted: ValueType) -> Option<String> {
        let mut out = Vec::new();
        write_typed(text, wanted, &mut out).map(|()| String::from_utf8(out).unwrap())
    }

    #[test]
    fn numbers_become_json_without_losing_digits() {
        let good = [("007", "7"), ("+1.50", "1.50"), ("-.5", "-0.5"), ("5.", "5"), ("4E10", "4E10"), ("0", "0")];
        for (text, json) in good.into_iter().chain([("90071992547409931", "90071992547409931")]) {
            assert_eq!(typed(text, ValueType::Number).as_deref(), Some(json));
        }
        for text in ["", "12,75", "1 000", "NaN", "inf", "1e999", "0x1F", "--1", ".", "12 EUR", "1_0"] {
            assert_eq!(typed(text, ValueType::Number), None, "{text}");
        }
    }

    #[test]
    fn booleans_take_the_usual_words() {
        assert_eq!(typed("True", ValueType::Boolean).as_deref(), Some("true"));
        assert_eq!(typed("0", ValueType::Boolean).as_deref(), Some("false"));
        assert_eq!(typed("maybe", ValueType::Boolean), None);
    }
}
