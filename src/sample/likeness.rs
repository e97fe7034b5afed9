//! How near a record comes to holding a value that was retyped, mistyped, cut out of a value or joined from several.
//!
//! Texts are compared in one case, and with one kind of quote and of space. For a record with the values `79.90`,
//! `Oak Rake` and `North Quay`:
//!
//! | sought | distance |
//! | --- | --- |
//! | `79,9`, `oak rake` | [`Distance::Same`] |
//! | `Rake`, `Oak Rake (North Quay)` | [`Distance::InParts`] |
//! | `Oak Rkae` | [`Distance::Near`] |

use std::collections::BTreeMap;

use aho_corasick::AhoCorasick;
use foldhash::HashMap;

use crate::order::sorted_set;
use crate::value::{fold, folded, number_and_day_keys, retyping};
use crate::xml::{Tree, TreeNodeKind, normalize};

/// A shorter piece of text is in nearly every record.
const SHORTEST_PIECE_BYTES: usize = 3;

/// The distances of a row's values add up, and records are drawn in the order of that sum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Distance {
    /// It is a whole value of the record, perhaps in another notation.
    Same = 0,
    /// It is a part of a value, or the record has all its words.
    InParts = 1,
    /// The record has one half of it, or most of its words.
    Near = 2,
    Absent = 4,
}

/// By the number of a sought value. Those that are absent are left out.
pub(super) type Distances = BTreeMap<usize, Distance>;

pub(super) struct Likeness {
    values: Vec<String>,
    /// The numbers of the values, by their folded text, by the numbers and days that they may mean, and by their words.
    by_text: HashMap<String, Vec<usize>>,
    by_meaning: HashMap<u64, Vec<usize>>,
    by_word: HashMap<String, Vec<usize>>,
    /// By value, the number of its different words.
    word_counts: Vec<usize>,
    /// It finds the values and their halves inside other text. There is none if they are too many for it.
    pieces: Option<AhoCorasick>,
    /// By piece, its value and what finding it shows.
    piece_meanings: Vec<(usize, Distance)>,
}

impl Likeness {
    /// The values must be normalised.
    pub(super) fn new(values: Vec<String>) -> Self {
        let (mut by_text, mut by_meaning, mut by_word) = (HashMap::default(), HashMap::default(), HashMap::default());
        let (mut word_counts, mut pieces, mut piece_meanings) = (Vec::new(), Vec::new(), Vec::new());
        for (number, value) in values.iter().enumerate() {
            let text = folded(value);
            let own_words = sorted_set(words(&text));
            word_counts.push(own_words.len());
            own_words.iter().for_each(|&word| Vec::push(by_word.entry(word.to_owned()).or_default(), number));
            number_and_day_keys(value).for_each(|key| Vec::push(by_meaning.entry(key).or_default(), number));

            // Neither half has the middle character, so two neighbours that were exchanged leave one half whole.
            let (middle, character) = text.char_indices().nth(text.chars().count() / 2).unwrap_or_default();
            let halves = [text.get(..middle), text.get(middle + character.len_utf8()..)].into_iter().flatten();
            for (piece, distance) in halves.map(|half| (half, Distance::Near)).chain([(&*text, Distance::InParts)]) {
                if piece.len() >= SHORTEST_PIECE_BYTES {
                    pieces.push(piece.to_owned());
                    piece_meanings.push((number, distance));
                }
            }
            Vec::push(by_text.entry(text).or_default(), number);
        }
        Self {
            values,
            by_text,
            by_meaning,
            by_word,
            word_counts,
            pieces: AhoCorasick::new(pieces).ok(),
            piece_meanings,
        }
    }

    pub(super) fn distances(&self, record: &Tree<'_>) -> Distances {
        let mut distances = Distances::new();
        let mut note = |value: usize, distance: Distance| {
            distances.entry(value).and_modify(|known| *known = distance.min(*known)).or_insert(distance);
        };
        let mut all_text = String::new();
        let is_text = |kind| matches!(kind, TreeNodeKind::Element | TreeNodeKind::Attribute | TreeNodeKind::Text);
        let texts = record.nodes.iter().filter(|node| is_text(node.kind)).map(|node| normalize(node.value));
        for text in texts.filter(|text| !text.is_empty()) {
            let start = all_text.len();
            all_text.extend(text.chars().map(fold));
            self.by_text.get(&all_text[start..]).into_iter().flatten().for_each(|&value| note(value, Distance::Same));
            all_text.push(' ');
            if !self.by_meaning.is_empty() && text.bytes().any(|byte| byte.is_ascii_digit()) {
                let alike = number_and_day_keys(&text).filter_map(|key| self.by_meaning.get(&key)).flatten();
                let same = alike.filter(|&&value| retyping(&self.values[value], &text).is_some());
                same.for_each(|&value| note(value, Distance::Same));
            }
        }
        for found in self.pieces.iter().flat_map(|pieces| pieces.find_overlapping_iter(&all_text)) {
            let (value, distance) = self.piece_meanings[found.pattern().as_usize()];
            note(value, distance);
        }
        let mut held_words = BTreeMap::<usize, usize>::new();
        for word in sorted_set(words(&all_text).filter(|word| self.by_word.contains_key(*word))) {
            self.by_word[word].iter().for_each(|&value| *held_words.entry(value).or_default() += 1);
        }
        for (value, held) in held_words {
            match self.word_counts[value] {
                all if held == all => note(value, Distance::InParts),
                all if 2 * held > all => note(value, Distance::Near),
                _ => {}
            }
        }
        distances
    }
}

/// The runs of letters and digits, without leading zeros, so that `1/21/2014` has the words of a day that is kept as
/// `2014`, `01` and `21`.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric()).map(|word| word.trim_start_matches('0')).filter(|it| !it.is_empty())
}
