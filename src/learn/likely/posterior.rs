//! Deciding among the hypotheses that fit, and saying what doubt remains.

use fixedbitset::FixedBitSet;

use super::search::Hypothesis;
use super::space::Space;
use crate::learn::Rival;
use crate::learn::task::Answer;
use crate::query::Query;
use crate::xml::Forest;

/// How many of the likeliest hypotheses may be chosen.
const CONTENDERS: usize = 24;
/// What being exactly right is worth, on top of F1.
const EXACTNESS: f64 = 0.5;
/// A rival is close from these odds on.
const CLOSE: f64 = 0.1;

struct Belief<'a> {
    hypothesis: &'a Hypothesis,
    selected: FixedBitSet,
    chance: f64,
    mass: f64,
}

/// The answer that agrees best, on average, with what the user may have meant. `pool` has the likeliest first.
pub(super) fn decide(forest: &Forest, space: &Space, pool: &[Hypothesis], is_plain: bool) -> Answer {
    let mass = |cohorts: &mut dyn Iterator<Item = usize>| cohorts.map(|it| f64::from(space.masses[it].1)).sum::<f64>();
    let believe = |hypothesis| {
        let selected = Hypothesis::selected(hypothesis, space);
        let chance = (pool[0].score - hypothesis.score).exp();
        Belief { hypothesis, chance, mass: mass(&mut selected.ones()), selected }
    };
    let beliefs: Vec<Belief<'_>> = pool.iter().map(believe).collect();
    let worth = |choice: &Belief<'_>| {
        let gain = |truth: &Belief<'_>| {
            let f1 = 2.0 * mass(&mut choice.selected.intersection(&truth.selected)) / (choice.mass + truth.mass);
            truth.chance * (f1 + if f1 > 0.99 { EXACTNESS } else { 0.0 })
        };
        let expected: f64 = beliefs.iter().filter(|truth| truth.chance > 1e-3).map(gain).sum();
        // Of two that are nearly the same, the likelier is the one to show.
        expected * (1.0 + 0.01 * choice.chance.ln())
    };
    let contenders = beliefs.iter().take(CONTENDERS).filter(|belief| belief.chance > 0.02);
    let likeliest = contenders.map(|belief| (worth(belief), belief)).reduce(|a, b| if b.0 > a.0 { b } else { a });
    let plain = beliefs.iter().find(|belief| is_plain && belief.hypothesis.features.is_empty());
    let chosen = plain.or(likeliest.map(|(_, belief)| belief)).unwrap_or(&beliefs[0]);

    let others: Vec<&Belief<'_>> = beliefs.iter().filter(|belief| belief.selected != chosen.selected).collect();
    let rival = |belief: &&Belief<'_>| Rival {
        query: Query::absolute(belief.hypothesis.paths(forest, space)).to_string(),
        odds: belief.chance / chosen.chance,
        matches: belief.selected.ones().map(|cohort| space.cohorts[cohort].matches).sum::<f64>().round(),
    };
    let rivals: Vec<Rival> = others.iter().take(3).map(rival).filter(|rival| rival.odds >= 0.001).collect();
    let is_close = rivals.first().is_some_and(|rival| rival.odds >= CLOSE);
    let doubts = if is_close { doubts(space, &beliefs) } else { Vec::new() };
    let doubts = doubts.into_iter().map(|at| (space.cohorts[at].nodes.clone(), chosen.selected.contains(at))).collect();
    Answer { paths: chosen.hypothesis.paths(forest, space), rivals, doubts, ..Answer::default() }
}

/// Cohorts whose marking tells the most, each given the answers for those before it.
fn doubts(space: &Space, beliefs: &[Belief<'_>]) -> Vec<usize> {
    let (mut groups, mut asked) = (vec![beliefs.iter().take(CONTENDERS).collect::<Vec<_>>()], Vec::new());
    let total: f64 = groups[0].iter().map(|belief| belief.chance).sum();
    while asked.len() < 6 {
        let mut gains = vec![0.0; space.cohorts.len()];
        for group in groups.iter().filter(|group| group.len() > 1) {
            let (all, mut inside) = (group.iter().map(|belief| belief.chance).sum::<f64>(), vec![0.0; gains.len()]);
            group.iter().for_each(|belief| belief.selected.ones().for_each(|cohort| inside[cohort] += belief.chance));
            gains.iter_mut().zip(inside).for_each(|(gain, inside)| *gain += inside * (all - inside) / all / total);
        }
        space.positives.iter().flatten().for_each(|&cohort| gains[cohort] = 0.0);
        let best = (0..gains.len()).rev().max_by(|&a, &b| gains[a].total_cmp(&gains[b]));
        let Some(cohort) = best.filter(|&cohort| gains[cohort] > 0.005) else { break };
        asked.push(cohort);
        let split = groups.into_iter().map(|group| group.into_iter().partition(|it| it.selected.contains(cohort)));
        groups = split.flat_map(|(inside, outside)| [inside, outside]).collect();
    }
    asked
}
