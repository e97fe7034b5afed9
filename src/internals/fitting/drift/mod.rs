//! Fitting the weights of the wrapper's match, on changes that are made to real files.
//!
//! | file | job |
//! | --- | --- |
//! | `feeds` | real files as trees, and tables that are drawn over them |
//! | `edit` | the steps that a change is made of |
//! | `changes` | what publishers do |
//! | `trials` | playing one change, and knowing the right answers |

mod changes;
mod edit;
mod feeds;
mod trials;

use std::collections::BTreeMap;
use std::path::Path;

use rayon::prelude::*;

use self::feeds::Source;
use self::trials::{Trial, count_trials, layout_trials};
use super::descent::{Observation, descend};
use crate::score::{Cost, Weights};
use crate::wrapper::{CLEAR, Sign, reading_costs};

const USAGE: &str =
    "fit drift WEIGHTS.toml SOURCE...: a source is an XML file, or a folder with the nights of one feed";
const HEADING: &str = "# The cost of each sign in matching/features.rs, in nats. `docs/nightly.md` has the command that writes this file.\n";
/// The number of tables that are drawn from a file of up to 200 kB, from a larger one, and from a series.
const TABLES: [usize; 3] = [2, 12, 20];
/// One source in this many is left out of the first fit, and measures it.
const LEFT_OUT: usize = 4;
/// Most real nights change nothing, and most trials do. So a part that is where it was counts for this many.
const USUAL_IMPORTANCE: f64 = 6.0;
/// The standard deviation of each weight's prior.
const SPREAD: f64 = 0.05;
const PASSES: usize = 6;
const PRIOR: &str = include_str!("prior.toml");

pub(super) fn run(arguments: &[String]) -> Result<(), String> {
    let (target, sources) = arguments.split_first().filter(|(_, sources)| !sources.is_empty()).ok_or(USAGE)?;
    let trials: Vec<Vec<Trial>> =
        sources.par_iter().enumerate().map(|(seed, it)| trials_of(it.as_ref(), seed as u64)).collect();
    let of_sources = |is_taken: &dyn Fn(usize) -> bool| -> Vec<&Trial> {
        trials.iter().enumerate().filter(|(number, _)| is_taken(*number)).flat_map(|(_, trials)| trials).collect()
    };
    let mut weights = Weights::<Sign>::read(PRIOR);
    fit(&mut weights, &of_sources(&|number| number % LEFT_OUT > 0));
    report(&weights, &of_sources(&|number| number % LEFT_OUT == 0));
    weights = Weights::read(PRIOR);
    fit(&mut weights, &of_sources(&|_| true));
    println!("fitted on {} trials", of_sources(&|_| true).len());
    std::fs::write(target, HEADING.to_owned() + &weights.to_lines()).map_err(|why| format!("{target}: {why}"))
}

fn trials_of(path: &Path, seed: u64) -> Vec<Trial> {
    let Some(source) = Source::read(path) else { return Vec::new() };
    let is_large = path.metadata().is_ok_and(|file| file.len() > 200_000);
    let tables = TABLES[if source.nights.len() > 1 { 2 } else { usize::from(is_large) }];
    let random = &mut fastrand::Rng::with_seed(seed);
    let mut trials = Vec::from_iter((0..tables).filter_map(|_| layout_trials(&source, random)).flatten());
    trials.extend((0..tables / 4).filter_map(|_| count_trials(&source, random)).flatten());
    trials
}

/// For each part of a trial that has an answer: the costs of its readings, and which are right.
fn answered<'t>(trial: &'t Trial, weights: &Weights<Sign>) -> Vec<(Vec<Cost>, &'t [bool])> {
    let parts = trial
        .questions
        .iter()
        .flat_map(|it| it.right.iter().enumerate().map(move |(number, right)| (it, number, right)));
    parts
        .filter_map(|(it, number, right)| Some((right.as_deref()?, it, number)))
        .map(|(right, it, number)| (reading_costs(&it.parts, number, weights), right))
        .collect()
}

fn cost_of_right(costs: &[Cost], right: &[bool]) -> Cost {
    Cost::any(costs.iter().zip(right).filter(|(_, is_right)| **is_right).map(|(cost, _)| cost.clone()))
}

fn fit(weights: &mut Weights<Sign>, trials: &[&Trial]) {
    let observe = |(costs, right): (Vec<Cost>, &[bool])| {
        let importance = if right[0] { USUAL_IMPORTANCE } else { 1.0 };
        Observation::new(&cost_of_right(&costs, right), &Cost::any(costs), importance)
    };
    let observations = Vec::from_iter(trials.iter().flat_map(|trial| answered(trial, weights)).filter_map(observe));
    let prior = Weights::<Sign>::read(PRIOR).by_number;
    descend(&mut weights.by_number, &Vec::from_iter(&observations), &prior, SPREAD, PASSES);
}

/// Prints how the trials of each change end: with the right table, with a stop, or with a wrong table.
fn report(weights: &Weights<Sign>, trials: &[&Trial]) {
    let mut tally = BTreeMap::<(&str, &str), [usize; 3]>::new();
    for trial in trials {
        let parts = answered(trial, weights);
        let ending = |(costs, right): &(Vec<Cost>, &[bool])| {
            let all = Cost::any(costs.clone());
            let is_clear = |cost: &Cost| cost.odds_against(&all) >= CLEAR;
            let is_wrong =
                costs.iter().zip(*right).enumerate().any(|(at, (cost, right))| at != 1 && !right && is_clear(cost));
            if !right[1] && is_clear(&cost_of_right(costs, right)) { 0 } else { 1 + usize::from(is_wrong) }
        };
        let endings = Vec::from_iter(parts.iter().map(ending));
        let ending = if endings.contains(&1) { 1 } else { endings.iter().copied().max().unwrap_or(0) };
        let kind = match () {
            () if parts.iter().any(|(_, right)| right[1]) => "must stop",
            () if parts.iter().all(|(_, right)| right[0]) => "harmless",
            () => "repairable",
        };
        for change in [trial.change, "(all)"] {
            tally.entry((kind, change)).or_default()[ending] += 1;
        }
    }
    println!("{:46} right stopped wrong", "on the sources that were left out");
    for ((kind, change), [right, stopped, wrong]) in tally {
        println!("{kind:12}{change:34} {right:5} {stopped:7} {wrong:5}");
    }
}
