//! Telling that two members of the records have changed places, in all of the feed or in part.

use super::comparison::RunComparison;
use super::odds::{RARE, Rate, spread};
use super::parts::QuerySlot;
use super::table::RecordColumn;
use super::values::profile_of;

/// How many records are classified, and how many of another member's values they are classified by.
const SOME: usize = 96;

impl<'c> RunComparison<'c> {
    /// The path of a remembered member with which these values have changed places.
    pub(super) fn swapped_with(&self, slot: &QuerySlot, before: &RecordColumn, now: &RecordColumn) -> Option<&'c str> {
        let others =
            self.memory.members.iter().filter_map(|(path, was)| Some((path, was, self.tonight.members.get(path)?)));
        let (homes, mut others): (Vec<_>, Vec<_>) = others.partition(|(_, was, _)| was.cells == before.cells);
        // Once a swap is repaired the slot reads the other's path, and the other must have the slot's in every record.
        if let Some((_, _, home)) = homes.first() {
            others.iter_mut().filter(|(_, _, is)| is.cells == now.cells).for_each(|(_, _, is)| *is = home);
        }
        let held = Vec::from_iter(self.pairs.iter().copied().filter(|&(old, new)| before.has(old) && now.has(new)));
        let changed = Vec::from_iter(held.iter().copied().filter(|&(old, new)| !before.agrees(old, now, new)));
        // Tonight's `previous` may be last night's `current`, so the old value must also turn up elsewhere.
        let has_moved = |old: usize, new: usize| others.iter().any(|(_, _, is)| before.agrees(old, is, new));
        for (path, was, _) in &others {
            let crossed =
                changed.iter().filter(|&&(old, new)| was.agrees(old, now, new) && has_moved(old, new)).count();
            if crossed >= 2 && 20 * crossed >= held.len() && 2 * crossed > changed.len() {
                return Some(path);
            }
        }
        let is_reversed =
            |was: &RecordColumn, is: &RecordColumn| order(before, was).zip(order(now, is)).is_some_and(|(a, b)| a != b);
        if let Some((path, ..)) = others.iter().find(|(_, was, is)| is_reversed(was, is)) {
            return Some(path);
        }
        let [usual, tonight] = self.value_profiles(slot, before, now);
        // Values that are as they were have not changed places, and most nights that spares looking at the others.
        let are_alike = tonight.form(&usual) > 0.9 && tonight.content(&usual).is_some_and(|content| content > 0.9);
        if usual.len() < 3 || are_alike && tonight.foreign(&usual).share() < 0.03 {
            return None;
        }
        let rows = spread(now.rows().filter(|&row| self.counts(slot, self.tonight, row)).collect(), SOME);
        let are_swapped = |was: &RecordColumn, is: &RecordColumn| {
            let other = profile_of(&spread(was.values(|row| self.counts(slot, self.memory, row)), SOME));
            let pulls = rows.iter().filter_map(|&row| {
                Some([other.pull(&usual, now.at(row).next()?), usual.pull(&other, is.at(row).next()?)])
            });
            let pulls: Vec<[f64; 2]> = pulls.collect();
            let are_unlike = usual.form(&other) < 0.5 || usual.content(&other).is_some_and(|content| content < 0.3);
            other.len() >= 3 && (have_defected(&pulls) || are_unlike && some_have_crossed(&pulls))
        };
        others.into_iter().find(|(_, was, is)| are_swapped(was, is)).map(|(path, ..)| path.as_str())
    }
}

/// An amount, or a date that starts with its year.
fn magnitude(value: &str) -> Option<(f64, &str)> {
    let (number, rest) = value.split_at(value.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(value.len()));
    (number.len() == 4 || !rest.contains(|c: char| c.is_ascii_digit())).then_some((number.parse().ok()?, rest))
}

/// For two columns whose ranges overlap, like a price and a sale price: whether the first is the lesser in nearly
/// all records. `None` if neither is.
fn order(one: &RecordColumn, other: &RecordColumn) -> Option<bool> {
    magnitude(&one.cells.first()?.1).and(magnitude(&other.cells.first()?.1))?;
    let both = one
        .rows()
        .take(300)
        .filter_map(|row| Some((magnitude(one.at(row).next()?)?, magnitude(other.at(row).next()?)?)));
    let unequal: Vec<_> = both.filter(|(a, b)| a != b).collect();
    let less = Rate::of(unequal.iter().map(|(a, b)| a < b));
    let is_less = less.share() > 0.5;
    let overlaps =
        unequal.iter().zip(unequal.iter().skip(1)).any(|((a, b), (c, d))| (a < d) != is_less || (c < b) != is_less);
    (less.1 >= 12 && !(0.05..=0.95).contains(&less.share()) && overlaps).then_some(is_less)
}

/// Whether each of two places now mostly holds what the other used to. Both must, since tonight's `start` may well
/// look like last night's `end`. A positive pull is towards the other place.
fn have_defected(pulls: &[[f64; 2]]) -> bool {
    let sides =
        [0, 1].map(|side| Rate::of(pulls.iter().filter(|pull| pull[side].abs() > 1.0).map(|pull| pull[side] > 0.0)));
    let both: Rate = sides.into_iter().sum();
    let enough = if both.is_all() { RARE / 2.0 } else { RARE };
    sides.iter().all(|side| side.share() >= 0.75) && both.surprise(Rate(500_000, 1_000_000)) > enough
}

fn some_have_crossed(pulls: &[[f64; 2]]) -> bool {
    let crossed = Rate::of(pulls.iter().map(|pulls| pulls.iter().all(|&pull| pull > 2.0)));
    crossed.0 >= 4 && crossed.share() >= 0.04
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_place_alone_makes_no_swap() {
        assert!(have_defected(&[[3.0, 3.0]; 20]));
        assert!(!have_defected(&[[3.0, -3.0]; 20]) && !have_defected(&[[3.0, 0.0]; 20]));
        assert!(some_have_crossed(&[[3.0, 3.0], [-3.0, -3.0]].repeat(10)));
        assert!(!some_have_crossed(&[[3.0, -3.0], [-3.0, 3.0]].repeat(10)));
    }
}
