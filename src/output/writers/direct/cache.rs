//! The translations that have been made, by their places. One vector comparison tells whether one fits the text.

use fearless_simd::prelude::*;
use fearless_simd::u8x64;

use super::translation::{MarkupEffect, MarkupPlace, Translation};
use crate::output::shape::UsesVersion;
use crate::xml::scan::{BLOCK, JsonBuffer, padded_bytes};

/// How many translations a place keeps. A further one replaces the last.
const CHOICES: usize = 8;
/// After this many finds that were not a place's first choice, the latest moves up by one. So the commonest come to be
/// tried first. Moving every time would make the order too restless for the processor to predict.
const FINDS_BETWEEN_MOVES: u32 = 13;

/// A translation, with its first bytes where they can be compared and copied at a fixed size.
#[repr(C, align(64))]
pub(super) struct CachedTranslation {
    markup_start: [u8; BLOCK],
    json_start: [u8; BLOCK],
    /// A bit for each byte of `markup_start` that belongs to the markup.
    markup_bits: u64,
    /// The uses of keys to which its own were last added.
    pub(super) noted_in: Option<UsesVersion>,
    whole: Translation,
}

impl CachedTranslation {
    fn new(whole: Translation) -> Self {
        let start = |bytes: &[u8]| *padded_bytes(bytes, 0, &mut None);
        Self {
            markup_start: start(&whole.markup),
            json_start: start(&whole.json),
            markup_bits: !u64::MAX.unbounded_shl(whole.markup.len() as u32),
            noted_in: None,
            whole,
        }
    }

    #[inline(always)]
    pub(super) fn effect(&self) -> &MarkupEffect {
        &self.whole.effect
    }

    #[inline(always)]
    pub(super) fn markup_length(&self) -> usize {
        self.whole.markup.len()
    }

    #[inline(always)]
    pub(super) fn put_json(&self, out: &mut JsonBuffer) {
        match self.whole.json.len() {
            length @ ..=BLOCK => out.put_first(&self.json_start, length),
            _ => out.put_slice(&self.whole.json),
        }
    }
}

#[derive(Default)]
pub(super) struct TranslationCache {
    translations: Vec<CachedTranslation>,
    /// By place, the indexes of its translations in the order in which they are tried. [`NO_CHOICE`] fills it up.
    choices: Vec<[u32; CHOICES]>,
    finds_until_move: u32,
}

const NO_CHOICE: u32 = u32::MAX;

impl TranslationCache {
    pub(super) fn len(&self) -> usize {
        self.translations.len()
    }

    #[inline(always)]
    pub(super) fn get_mut(&mut self, index: usize) -> &mut CachedTranslation {
        &mut self.translations[index]
    }

    /// The index of a translation for this place whose markup stands at `at`.
    #[inline(always)]
    pub(super) fn find<S: Simd>(&mut self, simd: S, place: MarkupPlace, text: &[u8], at: usize) -> Option<usize> {
        let choices = self.choices.get_mut(place.index())?;
        // The text is padded with blanks, and no markup ends in one. So none is found beyond the end of the text.
        let block = u8x64::from_slice(simd, padded_bytes::<BLOCK>(text, at, &mut None));
        for rank in 0..CHOICES {
            let index = choices[rank] as usize;
            let cached = self.translations.get(index)?;
            let equal_bits = block.simd_eq(u8x64::from_slice(simd, &cached.markup_start)).to_bitmask();
            if cached.markup_bits & !equal_bits == 0
                && (cached.markup_length() <= BLOCK || text.get(at..)?.starts_with(&cached.whole.markup))
            {
                if rank > 0 && self.finds_until_move == 0 {
                    choices.swap(rank - 1, rank);
                    self.finds_until_move = FINDS_BETWEEN_MOVES;
                }
                self.finds_until_move -= u32::from(rank > 0);
                return Some(index);
            }
        }
        None
    }

    /// `made` is left with the one that it has replaced, or with an empty one.
    pub(super) fn add(&mut self, place: MarkupPlace, made: &mut Translation) {
        self.choices.resize(self.choices.len().max(place.index() + 1), [NO_CHOICE; CHOICES]);
        let choices = &mut self.choices[place.index()];
        let rank = choices.iter().position(|&choice| choice == NO_CHOICE).unwrap_or(CHOICES - 1);
        let cached = CachedTranslation::new(std::mem::take(made));
        match self.translations.get_mut(choices[rank] as usize) {
            Some(last) => *made = std::mem::replace(last, cached).whole,
            None => {
                choices[rank] = self.translations.len() as u32;
                self.translations.push(cached);
            }
        }
    }
}
