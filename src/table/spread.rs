//! The subsampler, for wherever there are more nodes, records or values than are worth looking at.

/// 2⁶⁴ over the golden ratio. Multiplying by it spreads neighbouring numbers far apart.
const HASH_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

/// At most `most` of the items, in their order, from the first to the last.
///
/// Each is taken from a stretch of its own, so a sorted feed is covered from end to end. Its place in the stretch
/// varies, because items at even distances could all be the same one of a cycle, such as a record's first key.
pub(crate) fn spread<T>(items: &[T], most: usize) -> impl ExactSizeIterator<Item = &T> + Clone {
    let count = items.len().min(most);
    (0..count).map(move |nth| &items[position(nth, count, items.len())])
}

/// Where the `nth` of `count` picks lies among `length` items.
fn position(nth: usize, count: usize, length: usize) -> usize {
    let [start, end] = [nth, nth + 1].map(|bound| bound * length / count);
    if nth > 0 && end == length {
        return length - 1;
    }
    // One multiplication alone would advance by a fixed step, with which some cycles keep pace.
    let mix = |bits: u64| (bits ^ bits >> 31).wrapping_mul(HASH_MULTIPLIER);
    let fraction = mix(mix(mix(nth as u64)));
    start + ((u128::from(fraction) * (end - start) as u128) >> u64::BITS) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    fn picks(length: usize, most: usize) -> Vec<usize> {
        spread(&Vec::from_iter(0..length), most).copied().collect()
    }

    #[test]
    fn it_takes_different_items_in_order_and_both_ends() {
        for (length, most) in (0..40).flat_map(|length| (0..45).map(move |most| (length, most))) {
            let picks = picks(length, most);
            assert_eq!(picks.len(), length.min(most));
            assert!(picks.is_sorted_by(|one, next| one < next), "{picks:?}");
            assert!(picks.len() < 2 || (picks[0], picks[picks.len() - 1]) == (0, length - 1), "{picks:?}");
        }
    }

    #[test]
    fn every_place_of_a_cycle_gets_its_share() {
        const PICKS: usize = 1200;
        for (cycle, stretch) in (2..=12).flat_map(|cycle| (2..=24).map(move |stretch| (cycle, stretch))) {
            let picks = picks(stretch * PICKS, PICKS);
            for place in 0..cycle {
                let share = picks.iter().filter(|&pick| pick % cycle == place).count() as f64 / PICKS as f64;
                assert!((0.6..1.4).contains(&(share * cycle as f64)), "{place} of {cycle}, one in {stretch}: {share}");
            }
        }
    }
}
