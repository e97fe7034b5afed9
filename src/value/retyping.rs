//! Telling that a text is a value of the input as a person or a spreadsheet has retyped it.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;

/// No longer text is taken for a number or a date.
const LONGEST_NUMBER_OR_DATE: usize = 48;
/// A spreadsheet keeps about 15 digits of a number.
const SPREADSHEET_PRECISION: f64 = 1e-14;
/// A fraction that was computed, such as a difference, has fewer digits that are right.
const FRACTION_PRECISION: f64 = 1e-11;
/// A spreadsheet shows numbers from this one on with an exponent.
const SMALLEST_SCIENTIFIC: f64 = 1e10;
/// A year of two digits is in the last century from this one on.
const FIRST_SHORT_YEAR: u32 = 70;
const CURRENCY_SIGNS: [char; 6] = ['$', '€', '£', '¥', '₽', '₹'];
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// How a typed text differs from the value that it stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Retyping {
    Exact,
    /// In case, quotes, dashes or kinds of space.
    Spelling,
    /// It is the same number, as `79.9` is for `79.90`.
    Number,
    /// It is the same date in another notation, perhaps without its time.
    Date,
}

/// A text that was typed, read once for comparing it with many values.
pub(crate) struct TypedText<'t> {
    pub(crate) text: &'t str,
    numbers: Vec<f64>,
    dates: Vec<WrittenDate>,
}

impl<'t> TypedText<'t> {
    pub(crate) fn new(text: &'t str) -> Self {
        Self { text, numbers: numbers_in(text).collect(), dates: dates_in(text) }
    }

    pub(crate) fn is_number(&self) -> bool {
        !self.numbers.is_empty()
    }

    pub(crate) fn is_date(&self) -> bool {
        !self.dates.is_empty()
    }

    /// It stands for no value that has more bytes than this.
    pub(crate) fn longest_value(&self) -> usize {
        ("“".len() * self.text.len()).max(LONGEST_NUMBER_OR_DATE)
    }

    /// None if it cannot stand for `value`. Both have normalised white space.
    pub(crate) fn retyping(&self, value: &str) -> Option<Retyping> {
        if self.text == value {
            return Some(Retyping::Exact);
        }
        if self.text.chars().map(fold).eq(value.chars().map(fold)) {
            return Some(Retyping::Spelling);
        }
        if self.is_number() && numbers_in(value).any(|exact| self.is_rounding_of(exact)) {
            return Some(Retyping::Number);
        }
        let is_meant = |date: &WrittenDate| self.dates.iter().any(|own| own.stands_for(date));
        (self.is_date() && dates_in(value).iter().any(is_meant)).then_some(Retyping::Date)
    }

    /// Whether it is that number, as far as a spreadsheet keeps it.
    pub(crate) fn is_rounding_of(&self, exact: f64) -> bool {
        // In `4.00638E+12`, all but the first digit and the point are decimals.
        let mantissa = self.text.find("E+").filter(|_| exact >= SMALLEST_SCIENTIFIC);
        let decimals = mantissa.map(|length| length.saturating_sub("4.".len()).max(1));
        let tolerance = decimals
            .map_or(if exact.fract() == 0.0 { SPREADSHEET_PRECISION } else { FRACTION_PRECISION }, |it| {
                0.1_f64.powi(it as i32)
            });
        self.numbers.iter().any(|rounded| (rounded - exact).abs() <= exact.abs() * tolerance)
    }
}

/// [`TypedText::retyping`], for one value.
pub(crate) fn retyping(typed: &str, value: &str) -> Option<Retyping> {
    TypedText::new(typed).retyping(value)
}

/// The character in lower case, and as the plainest of its kind.
pub(crate) fn fold(character: char) -> char {
    match character {
        '"' | '`' | '´' | '‘' | '’' | '‚' | '“' | '”' | '„' | '«' | '»' => '\'',
        _ if character.is_ascii() => character.to_ascii_lowercase(),
        '‐'..='―' | '−' => '-',
        'ς' => 'σ',
        _ if character.is_whitespace() => ' ',
        _ => character.to_lowercase().next().unwrap_or(character),
    }
}

/// It has as many characters as the text.
pub(crate) fn folded(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    for character in text.chars() {
        folded.push(if character.is_ascii_alphanumeric() { character.to_ascii_lowercase() } else { fold(character) });
    }
    folded
}

/// Hashes of all that a text may mean. A typed text shares one with each value that it stands for, unless it is rounded.
pub(crate) fn matching_keys(text: &str) -> Vec<u64> {
    number_and_day_keys(text).chain([text_key(text)]).collect()
}

pub(crate) fn number_and_day_keys(text: &str) -> impl Iterator<Item = u64> {
    number_keys(text).chain(day_keys(text))
}

pub(crate) fn text_key(text: &str) -> u64 {
    FixedState::default().hash_one(folded(text))
}

pub(crate) fn number_keys(text: &str) -> impl Iterator<Item = u64> {
    numbers_in(text).map(|number| u64::from((number as f32 + 0.0).to_bits()))
}

pub(crate) fn day_keys(text: &str) -> impl Iterator<Item = u64> + use<> {
    dates_in(text).into_iter().map(|date| FixedState::default().hash_one(date.day))
}

/// The numbers that a text may mean: with a decimal point, and with a decimal comma. `1.234` is two.
pub(crate) fn numbers_in(text: &str) -> impl Iterator<Item = f64> {
    let text = text.trim_matches(|it: char| CURRENCY_SIGNS.contains(&it) || it.is_whitespace());
    let may_be_number = text.len() <= LONGEST_NUMBER_OR_DATE && text.ends_with(|it: char| it.is_ascii_digit());
    let points = if text.contains(['.', ',']) { &['.', ','][..] } else { &['.'] };
    points.iter().filter(move |_| may_be_number).filter_map(move |&point| {
        let (whole, fraction) = text.split_once(point).unwrap_or((text, ""));
        let mut groups = whole.split(|it: char| matches!(fold(it), '.' | ',' | ' ' | '\''));
        let first = groups.next()?;
        if first.len() == text.len() {
            return text.parse().ok();
        }
        let is_grouped = groups.clone().all(|group| group.len() == "000".len() && !first.is_empty());
        format!("{first}{}.{fraction}", String::from_iter(groups)).parse().ok().filter(|_| is_grouped)
    })
}

/// One way to read a text as a date.
pub(crate) struct WrittenDate {
    /// The year, the month and the day.
    pub(crate) day: [u32; 3],
    /// The hour, the minute and the second, as far as they are written.
    time: Vec<u32>,
    /// The `strftime` format of the text, if it has nothing that this reader passes over.
    pub(crate) format: String,
}

impl WrittenDate {
    pub(crate) fn has_time(&self) -> bool {
        !self.time.is_empty()
    }

    /// A spreadsheet adds midnight to a day.
    fn stands_for(&self, other: &Self) -> bool {
        let other_time = other.time.iter().chain(std::iter::repeat(&0));
        self.day == other.day && self.time.iter().zip(other_time).all(|(own, other)| own == other)
    }
}

/// The dates that a text may mean. `3/4/2020` is two.
pub(crate) fn dates_in(text: &str) -> Vec<WrittenDate> {
    if !("1/2/03".len()..=LONGEST_NUMBER_OR_DATE).contains(&text.len())
        || !text.contains(|it: char| it.is_ascii_digit())
    {
        return Vec::new();
    }
    let bytes = text.as_bytes();
    let class = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic());
    let runs = bytes.chunk_by(|one, other| class(one) == class(other)).filter(|run| run[0].is_ascii_alphanumeric());
    let mut words: Vec<&str> = runs.filter_map(|run| str::from_utf8(run).ok()).collect();
    if let Some(&digits) = words.first().filter(|it| matches!(it.len(), 8 | 12 | 14) && it.parse::<u64>().is_ok()) {
        let pairs = (4..digits.len()).step_by(2).map(|start| &digits[start..start + 2]);
        words.splice(..1, std::iter::once(&digits[..4]).chain(pairs));
    }
    let has_weekday = words.first().is_some_and(|it| it.len() > 2 && it.parse::<u32>().is_err() && month(it).is_none());
    let orders = [["%Y", "%m", "%d"], ["%d", "%m", "%Y"], ["%m", "%d", "%Y"]];
    orders.iter().filter_map(|order| read_date(text, &words, has_weekday, order)).collect()
}

/// `words` are the runs of digits and of letters in the text, and `order` says what the first three are.
fn read_date(text: &str, words: &[&str], has_weekday: bool, order: &[&'static str; 3]) -> Option<WrittenDate> {
    let (day_words, rest) = words[usize::from(has_weekday)..].split_at_checked(order.len())?;
    let mut codes = Vec::from_iter(has_weekday.then(|| (words[0], "%a")));
    let mut day = [0; 3];
    for (&word, &code) in day_words.iter().zip(order) {
        let (place, number, code) = match (code, word.parse::<u32>().ok(), word.len()) {
            ("%Y", Some(year), 4) => (0, year, code),
            ("%Y", Some(year), 2) if order[0] != code => {
                (0, year + if year < FIRST_SHORT_YEAR { 2000 } else { 1900 }, "%y")
            }
            ("%m", Some(month @ 1..=12), ..=2) => (1, month, code),
            ("%m", None, length) => (1, month(word)?, if length > "Jan".len() { "%B" } else { "%b" }),
            ("%d", Some(day @ 1..=31), ..=2) => (2, day, code),
            _ => return None,
        };
        day[place] = number;
        codes.push((word, code));
    }
    let clock = rest.strip_prefix(&["T"]).unwrap_or(rest);
    let offset = |word: &str| word.as_ptr().addr() - text.as_ptr().addr();
    let is_in_clock = |word: &&&str| word.len() <= 2 && !text[..offset(word)].ends_with(['+', '-']);
    let mut time: Vec<u32> = clock.iter().take_while(is_in_clock).take(3).map_while(|it| it.parse().ok()).collect();
    codes.extend(clock.iter().copied().zip(["%H", "%M", "%S"]).take(time.len()));
    match (time.len(), clock.get(time.len()).map(|word| word.to_ascii_lowercase()).as_deref()) {
        (0, Some(word)) if word != "z" && word.parse::<u32>().is_err() => return None,
        (1, _) => return None,
        (2.., Some(half @ ("am" | "pm"))) => time[0] = time[0] % 12 + if half == "pm" { 12 } else { 0 },
        _ => {}
    }
    let mut format = String::new();
    let mut end = 0;
    for (word, code) in codes {
        format.extend([&text[end..offset(word)], code]);
        end = offset(word) + word.len();
    }
    format += if text[end..].starts_with([' ']) && text[end + 1..].starts_with(['+', '-']) { " %z" } else { "" };
    Some(WrittenDate { day, time, format })
}

fn month(word: &str) -> Option<u32> {
    let is_named = |month: &&str| word.len() >= "Jan".len() && month.starts_with(&word.to_ascii_lowercase());
    MONTHS.iter().position(is_named).map(|index| index as u32 + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_retypings(expected: Option<Retyping>, pairs: &[(&str, &str)]) {
        for (typed, value) in pairs {
            assert_eq!(retyping(typed, value), expected, "{typed} for {value}");
        }
    }

    #[test]
    fn a_number_may_lose_zeros_and_change_its_separators() {
        let same = [("79.9", "79.90"), ("1067", "01067"), ("1000.0", "1000"), ("1.234,5", "1234.50"), ("70", "70,00")];
        assert_retypings(Some(Retyping::Number), &same);
        let shown = [("$22.36", "22.36"), ("1\u{a0}234", "1234"), ("4.00638E+12", "4006381333931"), ("-0,5", "-.50")];
        assert_retypings(Some(Retyping::Number), &shown);
        assert_retypings(None, &[("79.9", "79.99"), ("70,00", "370,00"), ("1,5", "15"), ("1 2", "12"), ("5", "-5")]);
    }

    #[test]
    fn a_date_may_change_its_notation_and_lose_its_time() {
        let value = "2014-01-21T20:26:05.383";
        let typed = ["1/21/2014", "21.01.2014", "21-Jan-14", "January 21, 2014", "1/21/2014 8:26 PM", "2014-01-21"];
        assert_retypings(Some(Retyping::Date), &typed.map(|typed| (typed, value)));
        let others = [("21.01.2014", "Tue, 21 Jan 2014 10:00:00 +0000"), ("2014-01-21 00:00:00", "20140121")];
        assert_retypings(Some(Retyping::Date), &others);
        assert_retypings(None, &[("1/22/2014", value), ("1/21/2014 8:26", value), ("1/21/2014", "2014-01-21 and on")]);
    }

    #[test]
    fn a_date_tells_its_format() {
        let formats = |text| Vec::from_iter(dates_in(text).into_iter().map(|date| date.format));
        assert_eq!(formats("3/4/2020 10:30"), ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"]);
        assert_eq!(formats("20200304103000 +0100"), ["%Y%m%d%H%M%S %z"]);
    }

    #[test]
    fn text_may_change_its_case_quotes_and_spaces() {
        assert_retypings(Some(Retyping::Spelling), &[("TRUE", "true"), ("it's \"ж\" - so", "It’s «Ж»\u{a0}– so")]);
        assert_retypings(None, &[("Capitol", "Capital")]);
    }
}
