//! Choosing among the hypotheses that fit, and saying what doubt remains.
//!
//! The likeliest hypothesis is not always the safest. Suppose that a narrow query has probability 0.4, and two broad
//! ones that nearly agree have 0.3 each. A broad one is then close to right 6 times in 10. So the choice is the
//! hypothesis whose results agree best (by F1) with those of all the others, weighted by their probabilities.

use super::groups::{GroupId, GroupSet, NodeGroups};
use super::search::{Hypothesis, with_filters};
use super::space::{CandidateFilter, SearchSpace};
use crate::learn::learned::Rival;
use crate::learn::task::{DisputedNodes, LearningTask};
use crate::order::Order;
use crate::query::Query;

/// How many of the likeliest hypotheses may be chosen, or give rise to questions.
const MOST_CONTENDERS: usize = 24;
/// A hypothesis is not chosen at lower odds against the likeliest.
const LEAST_ODDS_TO_BE_CHOSEN: f64 = 0.02;
/// At lower odds, a hypothesis has no say in the choice and is not listed as a rival.
const NEGLIGIBLE_ODDS: f64 = 0.001;
/// From these odds on, a rival is close enough to ask the user.
const CLOSE_ODDS: f64 = 0.1;
/// A table is on show for checking, with its columns, so its rivals have to be closer.
const CLOSE_ODDS_FOR_ROWS: f64 = 0.15;
/// A few rows always share something by chance, so a rival that would make the table no fuller must be closer still.
const CLOSE_ODDS_FOR_POORER_ROWS: f64 = 1.0 / 3.0;
/// Results that agree above this F1 count as exactly right.
const EXACT_F1: f64 = 0.99;
/// What being exactly right is worth, on top of F1.
const EXACTNESS_BONUS: f64 = 0.5;
/// The share of its worth that a hypothesis loses for each nat that it is less likely. Of two that are nearly the same,
/// this picks the likelier.
const UNLIKELINESS_DISCOUNT: f64 = 0.01;
/// How many rivals are listed.
const MOST_RIVALS: usize = 3;
/// How many of those that select the same nodes are listed.
const MOST_AGREEING_RIVALS: usize = 6;
/// How many groups are offered for questions. Some have no value that the user could paste.
const MOST_DISPUTED_GROUPS: usize = 6;
/// A question that would settle less than this is not worth asking. An even split of all hypotheses settles 0.25.
const LEAST_QUESTION_GAIN: f64 = 0.005;

pub(super) struct Decision<'a> {
    pub(super) chosen: &'a Hypothesis,
    pub(super) rivals: Vec<Rival>,
    pub(super) disputed: Vec<DisputedNodes>,
}

struct WeighedHypothesis<'a> {
    hypothesis: &'a Hypothesis,
    selected: GroupSet,
    /// How many nodes it selects that could have been examples.
    size: f64,
    /// Its probability, as a multiple of the likeliest one's.
    odds: f64,
}

/// The `hypotheses` come likeliest first. None if there are none.
pub(super) fn decide<'a>(
    task: &LearningTask<'_>,
    space: &SearchSpace,
    hypotheses: &'a [Hypothesis],
) -> Option<Decision<'a>> {
    let groups = &space.groups;
    let best_score = hypotheses.first()?.score;
    let weigh = |hypothesis: &'a Hypothesis| {
        let selected = hypothesis.selected(space);
        let size = groups.eligible_weight(selected.iter());
        WeighedHypothesis { hypothesis, selected, size, odds: (best_score - hypothesis.score).exp() }
    };
    let all: Vec<WeighedHypothesis<'a>> = hypotheses.iter().map(weigh).collect();

    // One example alone is no evidence for any filter.
    let is_lone_example = task.positives.len() == 1 && task.negatives.is_empty();
    let unfiltered = all.iter().find(|it| is_lone_example && it.hypothesis.filters.is_empty());
    let chosen = unfiltered.or_else(|| safest(groups, &all)).unwrap_or(&all[0]);

    let to_rival = |other: &WeighedHypothesis<'_>| Rival {
        query: Query::absolute(other.hypothesis.to_paths(task.forest, space)).to_string(),
        odds: other.odds / chosen.odds,
        matches: groups.weight(other.selected.iter()).round(),
    };
    let others = all.iter().filter(|other| other.selected != chosen.selected).take(MOST_RIVALS);
    let rivals: Vec<Rival> = others.clone().map(to_rival).filter(|rival| rival.odds >= NEGLIGIBLE_ODDS).collect();

    let least_odds = |other: &WeighedHypothesis<'_>| match task.table {
        None => CLOSE_ODDS,
        Some(_) if makes_table_fuller(groups, &chosen.selected, &other.selected) => CLOSE_ODDS_FOR_ROWS,
        Some(_) => CLOSE_ODDS_FOR_POORER_ROWS,
    };
    let mut disputed = Vec::new();
    if others.into_iter().any(|other| other.odds / chosen.odds >= least_odds(other)) {
        for group in most_telling_groups(groups, &all) {
            disputed.push(DisputedNodes {
                nodes: groups[group].nodes.clone(),
                are_selected: chosen.selected.contains(group),
            });
        }
    }
    Some(Decision { chosen: chosen.hypothesis, rivals, disputed })
}

/// Whether the `rival` adds some row that fills the columns, or drops rows of which none does.
fn makes_table_fuller(groups: &NodeGroups, chosen: &GroupSet, rival: &GroupSet) -> bool {
    let has_filled_row = |group: GroupId| groups[group].unfilled_weight < groups[group].weight;
    let dropped = || chosen.iter().filter(|&group| !rival.contains(group));
    rival.iter().filter(|&group| !chosen.contains(group)).any(has_filled_row)
        || dropped().next().is_some() && !dropped().any(has_filled_row)
}

/// The chosen hypothesis with one of its filters exchanged for another that selects the same nodes.
pub(super) fn agreeing_rivals(task: &LearningTask<'_>, space: &SearchSpace, chosen: &Hypothesis) -> Vec<Rival> {
    let selected = chosen.selected(space);
    let candidates = space.filter_ids().map(|id| &space[id]).chain(&space.equivalent_filters);
    let mut rivals = Vec::new();
    for &exchanged in &chosen.filters {
        let kept: Vec<&CandidateFilter> =
            chosen.filters.iter().filter(|&&id| id != exchanged).map(|&id| &space[id]).collect();
        let mut passing_kept = space.selected_by(chosen.path).clone();
        kept.iter().for_each(|filter| passing_kept.intersect_with(&filter.passing));
        let selects_the_same = |other: &&CandidateFilter| {
            other.paths.contains(chosen.path)
                && !std::ptr::eq(*other, &space[exchanged])
                && selected.is_subset(&other.passing)
                && passing_kept.intersection_count(&other.passing) == selected.iter().count()
        };
        for other in candidates.clone().filter(selects_the_same) {
            let branch = |branch: &Vec<_>| with_filters(task.forest, branch, [&kept[..], &[other]].concat());
            rivals.push(Rival {
                query: Query::absolute(space[chosen.path].branches.iter().map(branch).collect()).to_string(),
                odds: (space[exchanged].cost - other.cost).exp(),
                matches: space.groups.weight(selected.iter()).round(),
            });
        }
    }
    rivals.order_by(|one, other| other.odds.total_cmp(&one.odds));
    rivals.truncate(MOST_AGREEING_RIVALS);
    rivals
}

/// The hypothesis that agrees best, on average, with what the user may have meant.
fn safest<'w, 'a>(groups: &NodeGroups, all: &'w [WeighedHypothesis<'a>]) -> Option<&'w WeighedHypothesis<'a>> {
    let worth = |choice: &WeighedHypothesis<'_>| {
        let gain_if_meant = |meant: &WeighedHypothesis<'_>| {
            let common = groups.eligible_weight(choice.selected.intersection(&meant.selected));
            let f1 = 2.0 * common / (choice.size + meant.size);
            meant.odds * (f1 + if f1 > EXACT_F1 { EXACTNESS_BONUS } else { 0.0 })
        };
        let expected: f64 = all.iter().filter(|meant| meant.odds > NEGLIGIBLE_ODDS).map(gain_if_meant).sum();
        expected * (1.0 + UNLIKELINESS_DISCOUNT * choice.odds.ln())
    };
    let contenders = all.iter().take(MOST_CONTENDERS).filter(|it| it.odds > LEAST_ODDS_TO_BE_CHOSEN);
    let best = contenders.map(|it| (worth(it), it)).reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.map(|(_, hypothesis)| hypothesis)
}

/// The groups whose marking would tell the most. Each is the one that most evenly splits the hypotheses which the
/// answers for the groups before it would leave undecided.
fn most_telling_groups(groups: &NodeGroups, all: &[WeighedHypothesis<'_>]) -> Vec<GroupId> {
    let total_odds = |hypotheses: &[&WeighedHypothesis<'_>]| hypotheses.iter().map(|it| it.odds).sum::<f64>();
    let contenders: Vec<&WeighedHypothesis<'_>> = all.iter().take(MOST_CONTENDERS).collect();
    let all_odds = total_odds(&contenders);
    // The hypotheses in each of these lists agree on all the groups chosen so far.
    let mut undecided = vec![contenders];
    let mut chosen = Vec::new();
    while chosen.len() < MOST_DISPUTED_GROUPS {
        let mut gains = vec![0.0; groups.ids().len()];
        for hypotheses in undecided.iter().filter(|hypotheses| hypotheses.len() > 1) {
            let odds = total_odds(hypotheses);
            let mut odds_selected = vec![0.0; gains.len()];
            for hypothesis in hypotheses {
                hypothesis.selected.iter().for_each(|group| odds_selected[group.index()] += hypothesis.odds);
            }
            for (gain, selected) in gains.iter_mut().zip(odds_selected) {
                *gain += selected * (odds - selected) / odds / all_odds;
            }
        }
        for example_group in groups.positives.iter().flatten() {
            gains[example_group.index()] = 0.0;
        }
        let best = groups.ids().rev().max_by(|a, b| gains[a.index()].total_cmp(&gains[b.index()]));
        let Some(group) = best.filter(|group| gains[group.index()] > LEAST_QUESTION_GAIN) else { break };
        chosen.push(group);
        let split = undecided.into_iter().map(|list| list.into_iter().partition(|it| it.selected.contains(group)));
        undecided = split.flat_map(|(selecting, rejecting)| [selecting, rejecting]).collect();
    }
    chosen
}
